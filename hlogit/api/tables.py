"""Tables from long to wide and back."""

from collections.abc import Sequence
from typing import Any

from hlogit.api.keywords import Name, as_table
from hlogit.modelfile import reshaping
from hlogit.tables.frames import frame_like
from hlogit.tables.table import FileOptions
from hlogit.tables.writing import by_name


def to_wide(
    data: Any, *, case: str | Sequence[str], alternative: str, choice: str | None = None
) -> Any:
    """A row for each case, as the same kind of frame; from a file, as an Arrow table.

    A column that varies within a case becomes `time_car` and so on, and the choice becomes the
    chosen alternative's name. Where rows are missing, `available_car` and so on are added.
    """
    cases = [case] if isinstance(case, str) else list(case)
    table = as_table(data, FileOptions(), [*cases, alternative])
    return frame_like(data, by_name(*reshaping.to_wide(table, cases, alternative, choice)))


def to_long(
    data: Any,
    *,
    alternatives: Sequence[Name],
    choice: str | None = None,
    case: str = "case",
    alternative: str = "alternative",
    available: str | None = None,
    first_code: int | None = None,
) -> Any:
    """A row for each alternative of each case, as the same kind of frame.

    `time_car`, `time.car`, `car_time` or a repeated `time` become one column `time`, and the
    choice becomes 0 and 1. `case` is numbered from 1 unless it exists. Rows are left out where
    the variable `available` is 0.
    """
    names = reshaping.LongNames(case, alternative, choice, available)
    table = as_table(data, FileOptions(), [choice or case])
    columns = reshaping.to_long(table, tuple(map(str, alternatives)), names, first_code)
    return frame_like(data, by_name(*columns))
