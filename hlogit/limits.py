"""Sizes past which input is refused. docs/limits.md lists them for users."""

PARAMETERS = 2_000
ALTERNATIVES = 100_000
TREE_DEPTH = 100
MAXDIFF_ALTERNATIVES = 30  # in one case
MEMBERSHIPS = 20_000  # of a cross-nested logit's nests
LARGEST = 1e150  # of a value in the data: squares must not overflow
VARIABLES = 2_000  # NX + NXD of a parameter file
TEXT_FILE_BYTES = 64 << 20  # profiles, parameter, model and control files; never data
TEXT_FILE_LINES = 1_000_000
LINE_BYTES = 16 << 20  # one line of data
FORMAT_CHARACTERS = 2_000
FORMAT_DEPTH = 20
FORMAT_STEPS = 100_000  # edit descriptors worked through for one observation
FORMAT_COLUMN = 1_000_000
COMMANDS = 10_000
SAMPLED_ALTERNATIVES = 10_000  # for each case
SCENARIOS = 10_000
STARTS = 10_000  # of one estimation
PRINTED_NUMBERS = 2_000_000  # one PRINT command
RESULT_NUMBERS = 100_000_000  # the matrices of one ELAST, PREDI or ICORR command
MATRIX_ALTERNATIVES = 1_000  # with more, ELAST and PREDI make no matrix of them by themselves
SEARCHED_ALTERNATIVES = 40  # TREES
CLASSES = 50
FORMULA_CHARACTERS = 20_000
FORMULA_DEPTH = 100  # brackets, calls and operators within one another; a sum counts once
