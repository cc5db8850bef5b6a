"""A fit's methods for what would happen if something changed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from hlogit.analysis.forecasts.scenario import Questions
from hlogit.api.fit_base import FitBase, checked
from hlogit.api.keywords import Name
from hlogit.api.records import Forecast, Record
from hlogit.commands.application import SIMUL
from hlogit.commands.forecasting import CALIBRATE, FORECAST
from hlogit.errors import InputError
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import Keys, plain
from hlogit.modelfile.scenarios.keys import read_question_keys

if TYPE_CHECKING:
    from hlogit.api.fit import Fit

SINGLE = "scenario"  # the name of one that is given by keywords


def _read(**tables: object) -> Questions:
    return read_question_keys(Keys(plain(tables), KeyLines()))


def _scenarios(given: Mapping[Any, Any]) -> Questions:
    """A `file` may be a data frame, which no key can hold."""
    frames = {name: own.get("file") for name, own in given.items() if isinstance(own, Mapping)}
    read = _read(
        scenarios={n: {**own, "file": None} if n in frames else own for n, own in given.items()}
    )
    pairs = zip(given, read.scenarios, strict=True)
    return replace(read, scenarios=tuple(replace(own, population=frames[n]) for n, own in pairs))


class ForecastMethods(FitBase):
    @property
    def _questions(self) -> Questions:
        if self._session:
            return self._session.study.questions
        return self._design.specification.questions if self._design else Questions()

    def forecast(
        self,
        set: Mapping[str, str | float] | None = None,
        *,
        without: Name | Sequence[Name] | None = None,
        like: Mapping[str, Name] | None = None,
        file: Any = None,
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        money: str | None = None,
        by: str | None = None,
        data: Any = None,
        verbose: bool = False,
    ) -> Forecast:
        """Shares, demand and consumer surplus under scenarios, with standard errors.

        The first four arguments make one scenario, named "scenario". Without any, and without
        `scenarios`, those of the study are run.

        Args:
            set: A formula for each variable that changes, all from the old values.
            without: Alternatives or nests that are taken away.
            like: New alternatives, each with the one whose parameters and nest it borrows.
            file: Another population, as a data frame or a file's name.
            scenarios: Several, by name, each a dict with any of those four keys.
            money: The variable that measures money, for the surplus.
            by: A variable or formula by whose values the results are also given.
            data: The cases of the base, by default those of the estimation.
            verbose: Show the progress.

        Returns:
            The base and each scenario.

        Examples:
            >>> dearer = fit.forecast({"gc": 'gc * where(mode == "car", 1.1, 1)'}, money="gc")
            >>> round(dearer.changes["scenario", "car"], 3), round(dearer["scenario"].surplus, 2)
            (-0.036, -2.44)
        """
        from hlogit.analysis.forecasts import forecast

        single = {"set": set, "without": without, "like": like, "file": file}
        if not isinstance(scenarios or {}, Mapping):
            raise InputError("scenarios must be a dict.", 'Write {"no_bus": {"without": ["bus"]}}.')
        given = dict(scenarios or {})
        if any(value is not None for value in single.values()):
            given[SINGLE] = single
        own, asked = self._questions, _read(forecast={"money": money, "by": by})
        questions = Questions(
            _scenarios(given).scenarios or own.scenarios,
            asked.money or own.money,
            asked.by or own.by,
        )
        record = self._call(FORECAST, questions, data=data, verbose=verbose).result.record
        assert isinstance(record, forecast.Forecast)
        return Forecast(record, self._protected)

    def calibrate(self, targets: Mapping[Any, float] | None = None, data: Any = None) -> "Fit":
        """Move the constants until the model gives known shares.

        Args:
            targets: A share for each alternative, summing to 1. By default the study's.
            data: The cases that are to have these shares, by default those of the estimation.

        Returns:
            A fit with the new constants, whose errors take the shares as certain.

        Examples:
            >>> known = fit.calibrate({"air": 0.14, "train": 0.13, "bus": 0.09, "car": 0.64})
            >>> round(known.predict().shares["car"], 4)
            0.64
        """
        shares = self._questions.targets if targets is None else _read(targets=targets).targets
        return self._after(self._call(CALIBRATE, shares or "", data=data))

    def simulate(
        self,
        variable: str,
        first: float,
        second: float,
        *,
        multiply: bool = False,
        average: Literal["plain", "means"] = "plain",
    ) -> Record:
        """Compute the shares at two values of one variable, as SIMUL does.

        Args:
            variable: A characteristic, or an attribute, which changes in all alternatives.
            first: Its first value or, with `multiply`, a factor.
            second: Its second value or factor.
            multiply: Multiply the variable by the numbers, and do not replace it.
            average: "plain" for the mean over the cases, or "means" for the average case.

        Returns:
            A record with `alternatives`, `first`, `second`, `difference` and `at_means`.

        Examples:
            >>> richer = fit.simulate("hinc", 1, 1.2, multiply=True)
            >>> richer.alternatives[0], round(richer.difference[0], 3)
            ('air', 0.017)
        """
        if average not in ("plain", "means"):
            raise InputError(f"average is {average!r}, but must be 'plain' or 'means'.")
        mode = (3 if average == "plain" else 1) + (not multiply)
        numbers = (checked(SIMUL.arguments[2], first), checked(SIMUL.arguments[3], second))
        return self._record(SIMUL, str(variable), mode, *numbers)
