"""What the methods for single commands return."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hlogit.api.keywords import PathName
from hlogit.api.results import Displayable, Matrix, as_record, position_of
from hlogit.errors import import_extra
from hlogit.formats.output import check_output
from hlogit.reports.document import Document
from hlogit.reports.figures import figures_of, illustrated
from hlogit.reports.files import write_report
from hlogit.reports.html import render_fragment
from hlogit.reports.json_results import Result
from hlogit.reports.layouts import lay_out

if TYPE_CHECKING:
    from hlogit.analysis.forecasts import forecast
    from hlogit.analysis.resampling.replications import ResampledEstimate, Resampling
    from hlogit.api.fit import Fit


class Record(Displayable):
    """The result of one command. The keys of its JSON record are its attributes.

    In a notebook it shows its figures too.

    Examples:
        >>> record = fit.prediction_table()
        >>> record.success_table[0]
        [36.0, 3.0, 2.0, 17.0]
    """

    def __init__(self, result: Result, protected: tuple[Path, ...] = ()) -> None:
        self._result, self._protected = result, protected

    @cached_property
    def _content(self) -> dict[str, Any]:
        return as_record(self._result)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        if key not in self._content:
            raise AttributeError(f"There is no {key!r} here, but {', '.join(self._content)}.")
        return self._content[key]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._content})

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            The record, as --json writes it.

        Examples:
            >>> record.to_dict()["command"]
            'PREDI'
        """
        return as_record(self._result)

    def report(self, path: PathName, title: str = "") -> None:
        """Write this result alone as a report; an HTML page has its figures.

        Args:
            path: Its extension names the format: .html, .tex, .md, .csv, .xlsx or .txt.
            title: By default the command's name.

        Examples:
            >>> record.report("predictions.md")
        """
        check_output(Path(path), self._protected)
        write_report(Path(path), title or self._result.command.capitalize(), None, [self._result])

    def _document(self) -> Document:
        return lay_out(self._result.record)

    def _repr_html_(self) -> str:
        return render_fragment(illustrated(self._document(), figures_of(self._result.record)))


class Forecast(Record):
    """The base and each scenario. `forecast["no_bus"]` is one of them, and `forecast[-1]` the last.

    A scenario has the arrays `shares`, `std_errors`, `demand`, `change` and `change_std_errors`, in
    the order of `alternatives`; the numbers `logsum_change`, `surplus` and `surplus_std_error`; and
    `segments`, which have the same. What is not known is NaN.

    Examples:
        >>> forecast = fit.forecast(scenarios={"no_bus": {"without": ["bus"]}}, money="gc")
        >>> round(forecast.changes["no_bus", "car"], 3), round(forecast["no_bus"].surplus, 2)
        (0.065, -7.97)
    """

    def __init__(self, record: "forecast.Forecast", protected: tuple[Path, ...] = ()) -> None:
        super().__init__(Result("FORECAST", record), protected)
        self._outcomes = record.scenarios
        self.alternatives: tuple[str, ...] = record.alternatives
        self.names: tuple[str, ...] = tuple(outcome.name for outcome in record.scenarios)

    def __getitem__(self, name: str | int) -> "forecast.Outcome":
        return self._outcomes[name if isinstance(name, int) else position_of(self.names, name)]

    def __iter__(self) -> Iterator["forecast.Outcome"]:
        return iter(self._outcomes)

    def __len__(self) -> int:
        return len(self._outcomes)

    def _matrix(self, title: str, values: str, errors: str) -> Matrix:
        numbers, spreads = (
            np.array([getattr(own, key) for own in self]) for key in (values, errors)
        )
        return Matrix(title, self.names, self.alternatives, numbers, spreads.copy)

    @property
    def shares(self) -> Matrix:
        """The shares, with a row for each scenario. The matrix has `std_errors`."""
        return self._matrix("Shares", "shares", "std_errors")

    @property
    def changes(self) -> Matrix:
        """Each share less the base's, with a row for each scenario. The matrix has `std_errors`."""
        return self._matrix("Changes in the shares", "change", "change_std_errors")

    def to_pandas(self) -> Any:
        """Give the forecast as a pandas DataFrame.

        Returns:
            A row for each scenario, segment and alternative. The segment of all cases is "all".

        Examples:
            >>> list(forecast.to_pandas())
            ['scenario', 'segment', 'alternative', 'demand', 'share', 'std_error', 'change',
             'change_std_error']
        """
        pandas = import_extra("pandas", "frames", "to_pandas")
        parts = [
            pandas.DataFrame(
                {
                    "scenario": outcome.name,
                    "segment": "all" if own is outcome else own.name,
                    "alternative": self.alternatives,
                    "demand": own.demand,
                    "share": own.shares,
                    "std_error": own.std_errors,
                    "change": own.change,
                    "change_std_error": own.change_std_errors,
                }
            )
            for outcome in self
            for own in (outcome, *outcome.segments)
        ]
        return pandas.concat(parts, ignore_index=True)


class Resampled(Record):
    """The result of a jackknife or a bootstrap.

    Attributes:
        parameters: By name, each with `value`, `std_error` and `bias`, and from a bootstrap
            `lower` and `upper`.
        derived: The same for ratios and other functions of the parameters.
        replicates: An array with the estimates of each refit that succeeded in a row.
        fit: The same estimates with this covariance, for forecasts and tests.

    Examples:
        >>> cost = plain.bootstrap(40).parameters["gc"]
        >>> cost.lower < cost.value < cost.upper
        True
    """

    def __init__(self, record: "Resampling", fit: "Fit", protected: tuple[Path, ...] = ()) -> None:
        super().__init__(Result(record.method.upper(), record), protected)
        self.fit, self.replicates = fit, record.replicates
        self.parameters: Mapping[str, ResampledEstimate] = dict(
            zip(fit.parameters, record.parameters, strict=True)
        )
        self.derived: Mapping[str, ResampledEstimate] = {own.name: own for own in record.derived}
