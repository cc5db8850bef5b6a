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
    """Turn a long table into a wide one, which has a row for each case.

    A column that varies within a case becomes `time_car`, `time_bus` and so on. Where rows are
    missing, `available_car` and so on are added.

    Args:
        data: A data frame or a file's name, with a row for each alternative of each case.
        case: The column, or the columns, that tell the cases apart.
        alternative: The column that names the alternatives.
        choice: The column that marks the chosen rows. It will hold the chosen alternative's name.

    Returns:
        The same kind of frame as `data`, or an Arrow table if that is a file's name.

    Examples:
        >>> wide = hlogit.to_wide(frame, case="individual", alternative="mode", choice="choice")
        >>> wide[["individual", "choice", "gc_air", "gc_car"]].head(1)
           individual choice  gc_air  gc_car
        0           1    car      70      30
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
    """Turn a wide table into a long one, which has a row for each alternative of each case.

    Columns such as `time_car`, `time.car`, `car_time` or a repeated `time` become one, `time`.

    Args:
        data: A data frame or a file's name, with a row for each case.
        alternatives: Their names, as they stand in the names of the columns.
        choice: The column that says what was chosen. It will hold 0 and 1.
        case: The column that tells the cases apart. If there is none, it is made, counting from 1.
        alternative: The name of the new column that names the alternatives.
        available: A variable that is 0 where an alternative is to get no row.
        first_code: The number by which `choice` means the first alternative, if it has numbers.

    Returns:
        The same kind of frame as `data`, or an Arrow table if that is a file's name.

    Examples:
        >>> wide = pandas.DataFrame({"took": ["bus"], "time_car": [20], "time_bus": [35]})
        >>> hlogit.to_long(wide, alternatives=["car", "bus"], choice="took")
           case alternative  took  time
        0     1         car     0    20
        1     1         bus     1    35
    """
    names = reshaping.LongNames(case, alternative, choice, available)
    table = as_table(data, FileOptions(), [choice or case])
    columns = reshaping.to_long(table, tuple(map(str, alternatives)), names, first_code)
    return frame_like(data, by_name(*columns))
