"""Sizes past which a control file is refused. docs/alogit.md lists them for users."""

LINES = 2_000_000  # with all included files
FAULTS = 1_000  # reported before we give up
FILES = 200
KEYS = 5
ARGUMENTS = 101
EXPRESSION_DEPTH = 100
BLOCK_DEPTH = 100  # DO and THEN
NUMBERS = 20_000_000  # all data items and array elements together
RECORD_WIDTH = 1_000_000  # numbers in a record of a file, or stored for one observation
RANGE = 100_000  # names in `d1 - d29`
EXCLUSIONS = 10_000
ALTERNATIVE_NUMBER = 999_999
STEPS = 500_000_000  # operations inside the loops of one observation
DUMMY_RECORDS = 1_000_000_000
DIMENSIONS = 100
CORRELATED = 500  # items in $GEN.STATS CORREL
LOGGED_LINES = 100_000  # from DUMP, nameless output files, rejections or outliers
