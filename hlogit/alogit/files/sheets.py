"""The CSV files that take the place of ALOGIT's scenario and value label files."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from hlogit.analysis.fit_tables import COLUMNS, ScenarioTotals
from hlogit.errors import InputError, Location, nearest, quoted
from hlogit.formats.f12 import read_number
from hlogit.formats.text import read_text
from hlogit.observer import Observer

Labels = dict[tuple[str, int], str]  # by item in lower case and value
LABEL_HEADER = ["item", "value", "label"]
ROWS = "rows"  # the item that stands for the tables' rows
MAKE_ONE = "$VAL.LABEL * labels.csv writes one to edit."
FORMULA_STARTS = ("=", "+", "-", "@")


def _sheet(rows: Iterable[Sequence[object]]) -> str:
    """A spreadsheet must not take a label for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(FORMULA_STARTS) else c for c in row]
        for row in rows
    )
    return text.getvalue()


def read_labels(path: Path, items: Sequence[str], observer: Observer) -> Labels:
    """`items` are the dimensions and the table variables; a variable's own label has value 0."""
    lines, labels = read_text(path, observer=observer).lines, {}
    known = {ROWS, *map(str.lower, items)}
    separator = next((s for s in ",;\t" if lines and s in lines[0]), ",")
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator)
    try:
        rows = [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"The file cannot be read: {error}.", MAKE_ONE, Location(path)) from None
    header = [cell.lower() for cell in rows[0][1]] if rows else []
    if not set(header) >= set(LABEL_HEADER):
        raise InputError(
            "Labels are read from CSV with the header item,value,label. The layout of GRS label "
            "files is not published.",
            MAKE_ONE,
            Location(path, 1),
        )
    for line, cells in (row for row in rows[1:] if any(row[1])):
        named = dict(zip(header, cells, strict=False))
        row = [named.get(column, "") for column in LABEL_HEADER]
        value = None if any(cells[len(header) :]) else read_number(row[1])
        if value is None or value % 1:
            raise InputError(
                "A line has an item, a whole number and a label.", MAKE_ONE, Location(path, line)
            )
        if (item := row[0].lower().replace(" ", "_")) not in known:
            text = f"{quoted(row[0])} is in neither $DIMENSION nor $TAB.VARS."
            raise InputError(text, nearest(item, sorted(known)), Location(path, line))
        protected = row[2].startswith("'") and row[2][1:].startswith(FORMULA_STARTS)
        if row[2]:
            labels[item, int(value)] = row[2][protected:]
    return labels


def label_sheet(
    labels: Labels, dimensions: Sequence[str], variables: Sequence[str], rows: Iterable[int]
) -> str:
    """All that can have a label, with the one that it has or else its default."""
    entries = [(ROWS, value, str(value)) for value in rows]
    entries += [(name, value, str(value)) for name in dimensions for value in range(1, COLUMNS + 1)]
    entries += [(name, 0, name) for name in variables]
    return _sheet(
        [LABEL_HEADER, *((n, v, labels.get((n.lower(), v), own)) for n, v, own in entries)]
    )


def scenario_sheet(
    label: str,
    dimensions: Sequence[str],
    variables: Sequence[str],
    totals: ScenarioTotals,
    labels: Labels,
) -> str:
    """A line for each row and combination of dimensions: its demand, and the variables' means."""
    lines: list[Sequence[object]] = [["scenario", "row", *dimensions, "demand", *variables]]
    for row, values, demand, means in totals.cells(labels):
        named = (labels.get((d.lower(), v), v) for d, v in zip(dimensions, values, strict=True))
        lines.append([label, row, *named, demand, *means])
    return _sheet(lines)
