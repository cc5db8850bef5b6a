"""The options of the tools that read a table without a model file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hlogit.formats.paths import find_input
from hlogit.modelfile.data_keys import file_options
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import Keys
from hlogit.tables.opening import open_table
from hlogit.tables.table import Table


def add_table_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("table", metavar="TABLE", help="CSV, TSV, Parquet, Excel, Stata or SPSS")
    add("--sheet", metavar="NAME", help="of a workbook with several")
    add("--separator", metavar="CHARACTER", help="if it is not found by itself")
    add("--decimal", metavar="MARK", help="a point or a comma, if the numbers leave it unclear")
    add("--encoding", metavar="NAME", help="such as cp1250, if letters come out wrong")


def given_keys(options: Namespace) -> dict[str, object]:
    """As [data] would have them."""
    keys = {key: getattr(options, key) for key in ("sheet", "separator", "decimal", "encoding")}
    if keys["separator"] == "\\t":
        keys["separator"] = "\t"
    if keys["sheet"] and keys["sheet"].isascii() and keys["sheet"].isdigit():
        keys["sheet"] = int(keys["sheet"][:18])
    return {key: value for key, value in keys.items() if value is not None}


def open_given_table(options: Namespace, *wanted: str | None) -> tuple[Path, Table]:
    path = find_input(options.table, Path(), "table", folder_too=True)
    how = file_options(Keys(given_keys(options), KeyLines()))
    return path, open_table(path, how, list(filter(None, wanted)))
