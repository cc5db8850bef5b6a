"""Whether the draws were enough: the likelihood again with fresh ones, and with more."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats
from hlogit.errors import InputError
from hlogit.estimation.covariance import Covariance
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.mixing import MOST_DRAWS
from hlogit.observer import SILENT, Observer

MOST_SETS = 100
MOST_FACTOR = 100
SMALL_SHIFT = 0.25  # standard errors; it adds 3% to an estimate's root mean square error


@frozen(eq=False)
class DrawCheck:
    """A shift is Newton's step to the maximum under other draws, in standard errors."""

    kind: str
    draws: int
    loglik: float
    fresh_logliks: Floats
    more_draws: int
    more_loglik: float
    names: tuple[str, ...]  # of the free parameters
    noise: Floats  # the root mean square of the shifts with fresh draws
    shifts: Floats  # with more draws

    @property
    def largest_shift(self) -> float:
        shifts = np.abs(np.concatenate([self.noise, self.shifts]))
        return float(shifts[np.isfinite(shifts)].max()) if np.isfinite(shifts).any() else np.nan

    @property
    def enough(self) -> bool:
        return self.largest_shift < SMALL_SHIFT


def check_simulated(likelihood: Likelihood, factor: int, sets: int) -> None:
    model = likelihood.model
    if model.mixing.components:
        raise InputError(
            "The check of the draws does not apply: a control file's draws are part of its data.",
            "Run it again with more iterations of the error components.",
        )
    if not model.family.uses_draws(model, likelihood.data):
        raise InputError(
            "The check of the draws does not apply: this likelihood is computed without draws.",
            "Leave the command out.",
        )
    if not (2 <= factor <= MOST_FACTOR and 1 <= sets <= MOST_SETS):
        raise InputError(
            f"The check of the draws takes a factor from 2 to {MOST_FACTOR} and 1 to {MOST_SETS} "
            f"fresh sets, not {factor:,} and {sets:,}.",
            "A factor of 4 and 5 sets usually do.",
        )


def check_draws(
    likelihood: Likelihood,
    covariance: Covariance,
    factor: int = 4,
    sets: int = 5,
    observer: Observer = SILENT,
) -> DrawCheck:
    check_simulated(likelihood, factor, sets)
    model, values = likelihood.model, covariance.values
    draws, own = model.mixing.draws, likelihood(values, Need.GRADIENT)
    counts = [draws.count] * sets + [min(factor * draws.count, 2 * MOST_DRAWS)]
    variances = covariance.uncorrected.diagonal()
    errors = np.sqrt(np.where((variances > 0) & ~covariance.unknown, variances, np.nan))
    logliks, shifts = [], []
    for edition, count in enumerate(counts, 1):
        observer.progress("Checking the draws", sum(counts[: edition - 1]) / sum(counts))
        mixing = replace(model.mixing, draws=replace(draws, count=count, edition=edition))
        sums = likelihood.for_model(replace(model, mixing=mixing))(values, Need.GRADIENT)
        logliks.append(sums.loglik)
        shifts.append(covariance.uncorrected @ (sums.gradient - own.gradient) / errors)
    return DrawCheck(
        "halton" if draws.kind == "quadrature" else draws.kind,
        draws.count,
        own.loglik,
        np.array(logliks[:-1]),
        counts[-1],
        logliks[-1],
        model.constraints.names,
        np.sqrt(np.mean(np.square(shifts[:-1]), axis=0)),
        shifts[-1],
    )
