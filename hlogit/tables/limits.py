"""Sizes past which model files and tables are refused. docs/model-file.md lists them."""

MODEL_FILE_CHARACTERS = 4 << 20
KEY_PARTS = 20  # of a dotted key
TABLE_COLUMNS = 200_000
TITLE_ROWS = 100  # above the header
LEVELS = 500  # of a text column that becomes dummies
LINKED_FILES = 100  # joined tables; and files of matrices
FACTORS = 10  # in one product
STORED_COLUMNS = 1_000_000  # variables times alternatives
TERMS = 2_000_000  # in all utilities together
RESHAPED_CELLS = 200_000_000
UNPACKED_BYTES = 2 << 30  # of a workbook, or another compressed file that is read whole
