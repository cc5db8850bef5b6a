"""What the Python interface returns. Each shows itself in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hlogit.analysis.hypotheses import ChiSquaredTest
from hlogit.arrays import Array, Floats
from hlogit.errors import import_extra, nearest
from hlogit.estimation.covariance import Covariance, ParameterEstimate
from hlogit.names import Names
from hlogit.reports.document import Document, Paragraph, matrix_table
from hlogit.reports.excerpt import excerpt
from hlogit.reports.files import lay_out_with_findings
from hlogit.reports.html import render_fragment
from hlogit.reports.json_results import Result, plain
from hlogit.reports.layouts import lay_out, to_json
from hlogit.reports.layouts.estimation import parameter_tables
from hlogit.reports.text import render_text

SHOWN_CASES = 10
SHOWN_COLUMNS = 8  # of very many


class Displayable(ABC):
    @abstractmethod
    def _document(self) -> Document: ...

    def __repr__(self) -> str:
        return render_text(self._document()).rstrip()

    def _repr_html_(self) -> str:
        return render_fragment(self._document())


def position_of(names: Sequence[str], name: str | int) -> int:
    index = Names(names).get(str(name))
    if index is None and str(name) not in names:
        raise KeyError(f"There is no {name!r} here. {nearest(str(name), names)}")
    return names.index(str(name)) if index is None else index


def _data_frame(values: object, rows: Sequence[str], columns: Sequence[str]) -> Any:
    pandas = import_extra("pandas", "frames", "to_pandas")
    return pandas.DataFrame(values, index=list(rows), columns=list(columns))


@dataclass(frozen=True, eq=False, repr=False)
class Matrix(Displayable):
    """Numbers with named rows and columns: `matrix["air", "car"]`, or `matrix.values`."""

    title: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Floats
    _errors: Callable[[], Floats | None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """With its errors, in place of the model and data from which they would be computed."""
        errors = self.std_errors and partial(np.array, self.std_errors.values)
        return Matrix, (self.title, self.rows, self.columns, self.values, errors)

    @cached_property
    def std_errors(self) -> "Matrix | None":
        """The standard errors of the values, if they have any. They are computed on first use."""
        errors = self._errors() if self._errors else None
        title = f"Standard errors: {self.title}"
        return None if errors is None else Matrix(title, self.rows, self.columns, errors)

    def __getitem__(self, names: tuple[str | int, str | int]) -> float:
        if not isinstance(names, tuple) or len(names) != 2:
            raise KeyError("Give the names of a row and a column, or index `.values`.")
        row, column = position_of(self.rows, names[0]), position_of(self.columns, names[1])
        return float(self.values[row, column])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype)

    def to_pandas(self) -> Any:
        """Return the matrix as a pandas DataFrame, with its names as index and columns.

        Example:
            fit.elasticities("gc").to_pandas().loc["air", "car"]
        """
        return _data_frame(self.values, self.rows, self.columns)

    def _document(self) -> Document:
        rows = excerpt(len(self.rows), noun="rows")
        columns = excerpt(len(self.columns), noun="columns", keep=SHOWN_COLUMNS)
        corner = self.values[: len(rows.rows), : len(columns.rows)]
        note = f"{rows.note('')} {columns.note('')}".strip()
        note += " All are in `.values`." if note else ""
        names = rows.of(self.rows), columns.of(self.columns)
        return [matrix_table(self.title, *names, corner, "#.4g", note)]


class Parameters(Displayable, Mapping[str, ParameterEstimate]):
    """By name, each with `value`, `std_error`, `t`, `p_value` and `fixed`."""

    def __init__(self, covariance: Covariance, derived: bool = False) -> None:
        self._covariance, self._derived = covariance, derived
        self._by_name: dict[str, ParameterEstimate] = {}
        for parameter in covariance.derived if derived else covariance.parameters:
            name, number = parameter.name, 1
            while name in self._by_name:  # a profile may repeat a label
                number += 1
                name = f"{parameter.name} ({number})"
            self._by_name[name] = parameter

    def __getitem__(self, name: str) -> ParameterEstimate:
        if name not in self._by_name:
            name = list(self)[position_of(list(self), name)]
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def to_pandas(self) -> Any:
        """Return a pandas DataFrame with a row for each parameter.

        Its columns are `value`, `std_error`, `t` and `p_value`, with NaN for what is undefined.

        Example:
            fit.parameters.to_pandas().sort_values("p_value")
        """
        columns = ("value", "std_error", "t", "p_value")
        numbers = [[getattr(p, column) for column in columns] for p in self.values()]
        return _data_frame(np.array(numbers, float).reshape(-1, 4), list(self), columns)

    def _document(self) -> Document:
        tables = parameter_tables(self._covariance)
        return (tables[1:] or [Paragraph("Nothing is derived.")]) if self._derived else tables[:1]


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Displayable):
    """A row for each case, in the order of the data, and a column for each alternative.

    An unavailable alternative has the probability 0 and the utility NaN. Logsums are NaN in the
    families that have none.
    """

    cases: tuple[str, ...]  # their labels in a long table; else their positions, from 0
    alternatives: tuple[str, ...]
    probabilities: Floats
    utilities: Floats
    logsums: Floats
    weights: Floats

    @property
    def shares(self) -> dict[str, float]:
        """Each alternative's predicted share: the weighted mean of its probabilities.

        Example:
            fit.predict().shares["car"]
        """
        means = self.weights @ self.probabilities / self.weights.sum()
        return dict(zip(self.alternatives, means.tolist(), strict=True))

    @property
    def most_probable(self) -> list[str]:
        """For each case, the name of the alternative with the highest probability.

        Example:
            fit.predict().most_probable.count("car")
        """
        return [self.alternatives[j] for j in self.probabilities.argmax(axis=1).tolist()]

    def __len__(self) -> int:
        return len(self.probabilities)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.probabilities, dtype)

    def to_pandas(self) -> Any:
        """Return the probabilities as a pandas DataFrame of cases by alternatives.

        Example:
            fit.predict().to_pandas()["car"].describe()
        """
        return _data_frame(self.probabilities, self.cases, self.alternatives)

    def _document(self) -> Document:
        first = min(SHOWN_CASES, len(self))
        matrix = np.vstack([self.probabilities[:first], list(self.shares.values())])
        title = f"Probabilities of the first {first} of {len(self):,} cases"
        shown = excerpt(matrix.shape[1], matrix[-1], largest="most probable", keep=SHOWN_COLUMNS)
        rows, columns = [*self.cases[:first], "Mean of all"], shown.of(self.alternatives)
        note = shown.note("All are in `.probabilities`.")
        return [matrix_table(title, rows, columns, matrix[:, list(shown.rows)], note=note)]


class ChiSquared(Displayable):
    """A test's `statistic`, its degrees of freedom `df`, and its `p_value`."""

    def __init__(self, test: ChiSquaredTest) -> None:
        self._test = test
        self.statistic, self.df, self.p_value = float(test.statistic), test.df, test.p_value

    def _document(self) -> Document:
        return lay_out(self._test)


def as_record(result: Result) -> dict[str, Any]:
    return plain({"command": result.command, **to_json(result.record)})


class Report(Displayable):
    """The results of commands. `report["PREDI"]` is the last such record, as --json writes it."""

    def __init__(self, results: Sequence[Result]) -> None:
        self._results = tuple(results)

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        """A dict for each command that ran, in order, with the keys that --json writes.

        Example:
            [record["command"] for record in fit.run("PREDI", "ELAST(1)").records]
        """
        return list(map(as_record, self._results))

    def __getitem__(self, command: str) -> dict[str, Any]:
        last = {record["command"]: record for record in self.records}
        return list(last.values())[position_of(list(last), command.upper())]

    def _document(self) -> Document:
        return [block for r in self._results for block in lay_out_with_findings(r.record)]
