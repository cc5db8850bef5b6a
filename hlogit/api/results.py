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
    """Numbers with named rows and columns. It is indexed by two names, and NumPy takes it too.

    Attributes:
        title: What the numbers are.
        rows: The names of the rows.
        columns: The names of the columns.
        values: The numbers, as an array.

    Examples:
        >>> matrix = fit.elasticities("gc")
        >>> round(matrix["air", "car"], 3), matrix.values.shape
        (0.399, (4, 4))
    """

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
        """The standard errors of the values, if they have any. They are computed on first use.

        Examples:
            >>> round(matrix.std_errors["air", "car"], 2)
            0.09
        """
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
        """Give the matrix as a pandas DataFrame.

        Returns:
            The values, with the names as index and columns.

        Examples:
            >>> matrix.to_pandas().round(2)
                    air  train   bus   car
            air   -1.11   0.46  0.24  0.40
            train  0.44  -2.76  0.53  0.99
            bus    0.44   1.04 -2.83  0.99
            car    0.44   1.04  0.53 -1.79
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
    """A mapping from names to estimates, which prints as a table.

    Each estimate has `value`, `std_error`, `t`, `p_value` and `fixed`.

    Examples:
        >>> cost = fit.parameters["gc"]
        >>> round(cost.value, 4), round(cost.std_error, 4), cost.fixed
        (-0.0151, 0.0033, False)
    """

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
        """Give the estimates as a pandas DataFrame.

        Returns:
            A row for each parameter, with `value`, `std_error`, `t` and `p_value`. What is
            undefined is NaN.

        Examples:
            >>> fit.parameters.to_pandas().loc[["gc", "ttme"]].round(4)
                   value  std_error       t  p_value
            gc   -0.0151     0.0033 -4.5289      0.0
            ttme -0.0598     0.0142 -4.2061      0.0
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

    Attributes:
        cases: Their labels in a long table, and otherwise their positions, counted from 0.
        alternatives: The names of the columns.
        probabilities: An array of cases by alternatives, with 0 where one is unavailable.
        utilities: The same for the utilities, with NaN where an alternative is unavailable.
        logsums: One for each case; NaN in the families that have none.
        weights: One for each case.

    Examples:
        >>> prediction = fit.predict()
        >>> prediction.probabilities[0].round(2).tolist()
        [0.12, 0.36, 0.13, 0.38]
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

        Examples:
            >>> round(prediction.shares["car"], 3)
            0.278
        """
        means = self.weights @ self.probabilities / self.weights.sum()
        return dict(zip(self.alternatives, means.tolist(), strict=True))

    @property
    def most_probable(self) -> list[str]:
        """For each case, the name of the alternative with the highest probability.

        Examples:
            >>> prediction.most_probable[:3]
            ['car', 'car', 'car']
        """
        return [self.alternatives[j] for j in self.probabilities.argmax(axis=1).tolist()]

    def __len__(self) -> int:
        return len(self.probabilities)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.probabilities, dtype)

    def to_pandas(self) -> Any:
        """Give the probabilities as a pandas DataFrame.

        Returns:
            A row for each case, under its label, and a column for each alternative.

        Examples:
            >>> prediction.to_pandas().head(2).round(2)
                air  train   bus   car
            1  0.12   0.36  0.13  0.38
            2  0.24   0.20  0.03  0.54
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
    """The result of a test whose statistic is chi-squared under the hypothesis.

    Attributes:
        statistic: Its value.
        df: The degrees of freedom.
        p_value: The chance of so large a statistic if the hypothesis holds.

    Examples:
        >>> test = fit.likelihood_ratio(plain)
        >>> round(test.statistic, 3), test.df, round(test.p_value, 4)
        (8.369, 1, 0.0038)
    """

    def __init__(self, test: ChiSquaredTest) -> None:
        self._test = test
        self.statistic, self.df, self.p_value = float(test.statistic), test.df, test.p_value

    def _document(self) -> Document:
        return lay_out(self._test)


def as_record(result: Result) -> dict[str, Any]:
    return plain({"command": result.command, **to_json(result.record)})


class Report(Displayable):
    """The results of commands. `report["PREDI"]` is the last such record, as --json writes it.

    Examples:
        >>> report = fit.run("PREDI", "ELAST(1)")
        >>> report["PREDI"]["success_table"][0]
        [36.0, 3.0, 2.0, 17.0]
    """

    def __init__(self, results: Sequence[Result]) -> None:
        self._results = tuple(results)

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        """A dict for each command that ran, in order, with the keys that --json writes.

        Examples:
            >>> [record["command"] for record in report.records]
            ['PREDI', 'ELAST']
        """
        return list(map(as_record, self._results))

    def __getitem__(self, command: str) -> dict[str, Any]:
        last = {record["command"]: record for record in self.records}
        return list(last.values())[position_of(list(last), command.upper())]

    def _document(self) -> Document:
        return [block for r in self._results for block in lay_out_with_findings(r.record)]
