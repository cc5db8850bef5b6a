"""Expected demand: the weighted sums that FORECAST, CALIBRATE, SIMUL and APPLY all rest on."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from hlogit.analysis.batches import add_over_batches, check_size
from hlogit.analysis.delta_method import slopes_along
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.rosters import occupants
from hlogit.data.utility_layer import UtilityLayer
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.total import Likelihood, predicting_kernel
from hlogit.observer import SILENT, Observer

if TYPE_CHECKING:
    from hlogit.analysis.forecasts.situation import Situation
    from hlogit.analysis.forecasts.surplus import Money

LOGSUM, IN_MONEY = -2, -1  # the columns of `Demand.sums` after the alternatives


@frozen(eq=False)
class Demand:
    """Weighted sums, with a row for each segment."""

    weights: Floats  # (segments,)
    sums: Floats  # (segments, alternatives + 2): probabilities, the logsum, and that in money
    slopes: Floats  # (segments, alternatives + 2, axes): of the sums, along the parameters' axes

    @classmethod
    def of(
        cls,
        weights: Floats,
        probabilities: Floats,
        logsums: Floats,
        in_money: Floats | None = None,
        add_up: Callable[[Floats, Floats], Floats] = np.matmul,
    ) -> "Demand":
        """From what is predicted for each observation. `weights` is (segments, observations).

        `add_up` takes the weights and the probabilities to sums by alternative.
        """
        total = weights.sum(axis=1)
        money = np.full(len(weights), np.nan) if in_money is None else weights @ in_money
        sums = np.column_stack([add_up(weights, probabilities), weights @ logsums, money])
        return cls(total, sums, np.zeros((*sums.shape, 0)))

    def __add__(self, other: "Demand") -> "Demand":
        sums, slopes = self.sums + other.sums, self.slopes + other.slopes
        return Demand(self.weights + other.weights, sums, slopes)

    @property
    def by_alternative(self) -> Floats:
        """Over all segments."""
        return self.sums[:, :LOGSUM].sum(axis=0)

    @property
    def shares(self) -> Floats:
        return self.by_alternative / self.weights.sum()

    @property
    def mean_logsum(self) -> float:
        return float(self.sums[:, LOGSUM].sum() / self.weights.sum())


def _with_exact_slopes(
    kernel: Kernel, batch: Data, values: Floats, weights: Floats, rates: UtilityLayer | None
) -> Demand | None:
    """By each parameter, if the kernel has them."""
    rate = np.full(batch.count, np.nan) if rates is None else rates.values(values)[:, 0]
    worth = np.where(rate < 0, -1 / rate, np.nan)  # of a unit of utility, in money
    exact = kernel.demand_slopes(batch, values, weights, np.vstack([weights, weights * worth]))
    if exact is None:
        return None
    by_logsum, by_money = np.split(exact.of_logsums, 2)
    if rates is not None:
        by_rate = rates.slopes_in(values, np.zeros(batch.count, np.int64))
        by_money += (weights * exact.logsums * worth**2) @ by_rate
    here = Demand.of(weights, exact.probabilities, exact.logsums, exact.logsums * worth)
    last = np.stack([by_logsum, by_money], axis=1)
    return Demand(here.weights, here.sums, np.concatenate([exact.of_demand, last], axis=1))


def _of_batch(
    kernel: Kernel,
    batch: Data,
    values: Floats,
    weights: Floats,
    axes: Floats,
    rates: UtilityLayer | None,
) -> Demand:
    roster = kernel.model.roster
    who = occupants(kernel.model, batch).ravel() if roster else np.zeros(0, np.int64)

    def add_up(by_segment: Floats, probabilities: Floats) -> Floats:
        if roster is None:
            return by_segment @ probabilities
        amounts = ((own[:, None] * probabilities).ravel() for own in by_segment)
        return np.array([np.bincount(who, own, len(roster.names)) for own in amounts])

    def at(point: Floats) -> Demand:
        found = kernel.predict(batch, point)
        in_money = None if rates is None else kernel.logsums_in_money(batch, point, rates)
        return Demand.of(weights, found.probabilities, found.logsums, in_money, add_up)

    exact = (
        _with_exact_slopes(kernel, batch, values, weights, rates)
        if axes.size and not roster
        else None
    )
    if exact:
        return Demand(exact.weights, exact.sums, exact.slopes @ axes)
    here = at(values)
    slopes = list(slopes_along(lambda point: at(point).sums, values, axes, here.sums))
    return Demand(here.weights, here.sums, np.dstack([here.slopes, *slopes]))


def expected_demand(
    likelihood: Likelihood,
    situation: "Situation",
    values: Floats,
    axes: Floats | None = None,
    money: "Money | None" = None,
    task: str = "Forecasting",
    observer: Observer = SILENT,
) -> Demand:
    """By the situation's segments, and with the slopes along `axes` if there are any.

    A unit of money is worth to a case what it is in the study's own data, `likelihood.data`.
    """
    model, segments = situation.whole_model, situation.segments
    kernel = (
        predicting_kernel(model)
        if situation.added or situation.has_own_cases
        else likelihood.kernel
    )
    count = len(segments.names) if segments else 1
    along = np.zeros((len(values), 0)) if axes is None else axes
    size = len(model.all_alternatives) * count * (len(values) if along.size else 1)
    check_size(size, "The forecast with its standard errors")

    def sums(batch: Data) -> list[Demand]:
        start, stop = batch.first, batch.first + batch.count
        rates = None
        if money:
            own = situation.has_own_cases
            rates = money.rates(batch if own else likelihood.data.part_like(batch))
        batch = situation.changed(batch)
        weights = batch.weights()[None]
        if segments:
            weights = weights * (segments.codes[start:stop] == np.arange(count)[:, None])
        with np.errstate(divide="ignore", invalid="ignore"):
            return [_of_batch(kernel, batch, values, weights, along, rates)]

    each = 4 * len(model.alternatives) + count + (len(values) if along.size else 0)
    (total,) = add_over_batches(likelihood, sums, each, task, observer, data=situation.data)
    return total
