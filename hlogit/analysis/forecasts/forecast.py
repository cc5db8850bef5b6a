"""Shares, their changes and the consumer surplus under each scenario, with standard errors."""

from dataclasses import replace

import numpy as np

from hlogit.analysis.delta_method import error_axes
from hlogit.analysis.forecasts.demand import IN_MONEY, LOGSUM, Demand, expected_demand
from hlogit.analysis.forecasts.scenario import BASE, Questions, Scenario, ScenarioSource, blamed
from hlogit.analysis.forecasts.situation import Situation
from hlogit.analysis.forecasts.surplus import Money
from hlogit.arrays import Array, Floats, Ints
from hlogit.data.blocks import Data
from hlogit.estimation.covariance import Covariance
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer


@frozen(eq=False)
class Outcome:
    """Of a scenario, or of one of its segments. What is not known is NaN."""

    name: str
    weight: float
    shares: Floats
    std_errors: Floats
    change: Floats  # against the base
    change_std_errors: Floats
    logsum_change: float
    logsum_change_std_error: float
    surplus: float  # for each case, in units of money
    surplus_std_error: float
    segments: tuple["Outcome", ...] = ()

    @property
    def demand(self) -> Floats:
        return self.weight * self.shares

    @property
    def demand_std_errors(self) -> Floats:
        return self.weight * self.std_errors


@frozen(eq=False)
class Forecast:
    alternatives: tuple[str, ...]  # the model's, and then the new ones of all scenarios
    scenarios: tuple[Outcome, ...]  # the base first
    money: str | None
    by: str | None
    covariance_method: str | None  # None if there are no standard errors
    interrupted: bool = False


@frozen(eq=False)
class _Means:
    """A row of `Demand` over its weight, in the columns of all the forecast's alternatives."""

    weight: float
    values: Floats
    slopes: Floats

    @classmethod
    def of(cls, demand: Demand, rows: list[int], places: Ints, count: int) -> "_Means":
        weight, columns = float(demand.weights[rows].sum()), np.append(places, [LOGSUM, IN_MONEY])
        values, slopes = np.zeros(count + 2), np.zeros((count + 2, demand.slopes.shape[2]))
        values[columns] = demand.sums[rows].sum(axis=0)
        slopes[columns] = demand.slopes[rows].sum(axis=0)
        return cls(weight, values / (weight or np.nan), slopes / (weight or np.nan))

    def as_wide_as(self, other: "_Means") -> "_Means":
        added = [len(self.values) + LOGSUM] * (len(other.values) - len(self.values))
        return _Means(self.weight, *(np.insert(a, added, 0, 0) for a in (self.values, self.slopes)))


def _widened(outcome: Outcome, count: int, has_errors: bool) -> Outcome:
    """With zeros for the alternatives that only later scenarios have."""

    def padded(numbers: Floats, filler: float = 0.0) -> Floats:
        return np.append(numbers, np.full(count - len(numbers), filler))

    error = 0.0 if has_errors else np.nan
    return replace(
        outcome,
        shares=padded(outcome.shares),
        std_errors=padded(outcome.std_errors, error),
        change=padded(outcome.change),
        change_std_errors=padded(outcome.change_std_errors, error),
        segments=tuple(_widened(own, count, has_errors) for own in outcome.segments),
    )


def _outcome(name: str, own: _Means, base: _Means, has_errors: bool) -> Outcome:
    base = base.as_wide_as(own)
    change, unknown = own.values - base.values, 0.0 if has_errors else np.nan
    errors = np.linalg.norm(own.slopes, axis=1) + unknown
    errors[errors < 1e-9 * own.values] = 0  # a share that calibration has made certain
    change_errors = np.linalg.norm(own.slopes - base.slopes, axis=1) + unknown + 0 * change
    return Outcome(
        name,
        own.weight,
        own.values[:LOGSUM],
        errors[:LOGSUM],
        change[:LOGSUM],
        change_errors[:LOGSUM],
        float(change[LOGSUM]),
        float(change_errors[LOGSUM]),
        float(change[IN_MONEY]),
        float(change_errors[IN_MONEY]),
    )


class Forecaster:
    """Making one checks `money` and `by`; only one scenario's cases exist at a time."""

    def __init__(
        self,
        likelihood: Likelihood,
        values: Floats,
        questions: Questions,
        source: ScenarioSource,
        observer: Observer = SILENT,
    ) -> None:
        self.likelihood, self.values, self.questions = likelihood, values, questions
        self.source, self.observer = source, observer
        self.model, data = likelihood.model.starting_at(values), likelihood.data
        self._numbers: dict[str, int] = {}  # of the alternatives that the scenarios so far have had
        self.base = Situation(self.model, data)
        if questions.by:
            with blamed(questions.places.get("by")):
                self.base = replace(self.base, segments=source.segments(self.base, questions.by))
        with blamed(questions.places.get("money")):
            self.money = self._money(questions.money) if questions.money else None

    def _money(self, word: str) -> Money | None:
        first = self.likelihood.data.take(0, 1)
        with np.errstate(all="ignore"):
            if np.isnan(self.likelihood.kernel.predict(first, self.values).logsums).all():
                kind = self.model.description.lower()
                self.observer.note(f"There is no surplus: this model ({kind}) has no logsum.")
                return None
            money = Money(self.model, word)
            money.check(self.likelihood.data)
            money.check_distribution(self.likelihood.data, None)
        return money

    def _situation(self, scenario: Scenario) -> Situation:
        found = self.source.situation(self.base, scenario, self.questions.by, self.observer)
        if not found.has_own_cases:
            found = replace(found, segments=self.base.segments)
        if not (found.added or self._differs(found)):
            self.observer.warn(
                f"The scenario {scenario.name} changes nothing.",
                "Its data and choice sets are those of the base: check its formulas.",
                scenario.where(),
            )
        return found

    def _differs(self, situation: Situation) -> bool:
        base, read = (
            self.likelihood.data,
            np.union1d(self.model.utilities.uses[0], self.model.membership_columns),
        )

        def seen(batch: Data) -> list[Array]:
            return [batch.weights(), batch.availability(), batch.by_column(read)]

        shapes = {(data.count, data.layout.columns) for data in (situation.data, base)}
        return len(shapes) > 1 or not all(
            np.array_equal(new, old)
            for batch in situation.data.batches()
            for new, old in zip(
                seen(situation.changed(batch)),
                seen(base.part_like(batch)),
                strict=True,
            )
        )

    def rehearse(self) -> None:
        """Make the cases of every scenario, which needs no estimates."""
        for scenario in self.questions.scenarios:
            with blamed(scenario.where(), f"Scenario {scenario.name}: "):
                situation = self._situation(scenario)
                _ = situation.whole_model
                for batch in situation.data.batches():
                    situation.changed(batch)

    def _means(self, name: str, situation: Situation, axes: Floats | None) -> dict[object, _Means]:
        """Of each segment, and under None of all."""
        task, money = f"Forecasting {name}", self.money
        if money and situation.has_own_cases:
            money = Money(situation.model, money.name)
        demand = expected_demand(
            self.likelihood, situation, self.values, axes, money, task, self.observer
        )
        if self.money and not np.isfinite(demand.sums[:, IN_MONEY]).all():
            raise self.money.not_negative().at(self.questions.places.get("money"))
        numbers, names = self._numbers, situation.whole_model.all_alternatives
        places = np.array([numbers.setdefault(name, len(numbers)) for name in names])
        rows: dict[object, list[int]] = {None: list(range(len(demand.weights)))}
        if situation.segments:
            rows |= {name: [row] for row, name in enumerate(situation.segments.names)}
        return {key: _Means.of(demand, own, places, len(numbers)) for key, own in rows.items()}

    def run(self, covariance: Covariance | None) -> Forecast:
        """After Ctrl-C the result has the scenarios that were finished."""
        axes = error_axes(covariance)
        if self.money:
            with blamed(self.questions.places.get("money")), np.errstate(all="ignore"):
                for own in self.model.by_class(self.values):
                    self.money.check_distribution(self.likelihood.data, own)
        base = self._means(BASE, self.base, axes)
        unseen = replace(base[None], values=base[None].values * np.nan)

        def outcome(name: str, means: dict[object, _Means]) -> Outcome:
            whole, *segments = (
                _outcome(str(key or name), own, base.get(key, unseen), axes is not None)
                for key, own in means.items()
            )
            return replace(whole, segments=tuple(segments))

        outcomes, interrupted = [outcome(BASE, base)], False
        try:
            for scenario in self.questions.scenarios:
                with blamed(scenario.where(), f"Scenario {scenario.name}: "):
                    means = self._means(scenario.name, self._situation(scenario), axes)
                outcomes.append(outcome(scenario.name, means))
        except KeyboardInterrupt:
            interrupted = True
        return Forecast(
            tuple(self._numbers),
            tuple(_widened(own, len(self._numbers), axes is not None) for own in outcomes),
            self.money.name if self.money else None,
            self.questions.by,
            covariance.method if covariance and axes is not None else None,
            interrupted,
        )
