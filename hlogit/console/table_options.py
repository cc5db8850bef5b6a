"""The options of the tools that read a table without a model file."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from hlogit.formats.paths import find_input
from hlogit.modelfile.data_keys import file_options
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import Keys
from hlogit.observer import Observer
from hlogit.tables.opening import open_table
from hlogit.tables.table import Table


def add_table_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("table", metavar="TABLE", help="CSV, TSV, Parquet, Excel, Stata, SPSS or R")
    add("--sheet", metavar="NAME", help="of a workbook with several, or a data frame in an R file")
    add("--separator", metavar="CHARACTER", help="if it is not found by itself")
    add("--decimal", metavar="MARK", help="a point or a comma, if the numbers leave it unclear")
    add("--encoding", metavar="NAME", help="such as cp1250, if letters come out wrong")
    add("--no-header", dest="header", action="store_false", default=None, help="row 1 is data")
    add("--names", nargs="+", metavar="NAME", help="of all columns, where there is no header")


def split_names(words: Sequence[str] | None) -> tuple[str, ...]:
    """Names that are given one by one, or with commas between them."""
    parts = (part.strip() for word in words or () for part in word.split(","))
    return tuple(filter(None, parts))


def given_keys(options: Namespace) -> dict[str, object]:
    """As [data] would have them."""
    keys = {key: getattr(options, key) for key in ("sheet", "separator", "decimal", "encoding")}
    keys |= {"header": options.header, "names": list(split_names(options.names)) or None}
    if keys["separator"] == "\\t":
        keys["separator"] = "\t"
    if keys["sheet"] and keys["sheet"].isascii() and keys["sheet"].isdigit():
        keys["sheet"] = int(keys["sheet"][:18])
    return {key: value for key, value in keys.items() if value is not None}


def open_given_table(
    options: Namespace, observer: Observer, *wanted: str | None
) -> tuple[Path, Table]:
    path = find_input(options.table, Path(), "table", folder_too=True)
    how = file_options(Keys(given_keys(options), KeyLines()))
    return path, open_table(path, how, list(filter(None, wanted)), observer)
