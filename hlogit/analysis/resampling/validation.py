"""Cross-validation: how well the model predicts the choices of units that it has not seen."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hlogit.analysis.batches import add_over_batches
from hlogit.analysis.resampling.refits import Failure, Refitter, describe_failures, run_refits
from hlogit.analysis.resampling.units import Units
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.totals import observed_shares
from hlogit.errors import InputError
from hlogit.estimation.estimate import Estimate
from hlogit.frozen import frozen
from hlogit.likelihood.engine import Engine
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer

BINS = 10  # of predicted probability, equally wide


@frozen(eq=False)
class Fold:
    """All sums are weighted, and over the units that were held out."""

    number: int
    units: int
    loglik: float
    loglik_zero: float
    loglik_in_sample: float  # at the estimates from all the data
    hits: float  # choices of the most probable alternative
    choices: float
    bins: Floats  # (3, BINS): alternatives on offer, their probabilities, their choices

    @property
    def hit_rate(self) -> float:
        return self.hits / self.choices if self.choices else np.nan


@frozen(eq=False)
class Validation:
    units: str  # such as "752 people"
    asked: int
    folds: Sequence[Fold]  # those that succeeded
    failures: tuple[Failure, ...]
    interrupted: bool

    @property
    def loglik(self) -> float:
        return sum(fold.loglik for fold in self.folds)

    @property
    def loglik_zero(self) -> float:
        return sum(fold.loglik_zero for fold in self.folds)

    @property
    def loglik_in_sample(self) -> float:
        return sum(fold.loglik_in_sample for fold in self.folds)

    @property
    def rho_squared(self) -> float:
        return 1 - self.loglik / self.loglik_zero if self.loglik_zero else np.nan

    @property
    def hit_rate(self) -> float:
        choices = sum(fold.choices for fold in self.folds)
        return sum(fold.hits for fold in self.folds) / choices if choices else np.nan

    @property
    def calibration(self) -> list[dict[str, float]]:
        """For each bin that is not empty: its ends, weight, mean probability and share chosen."""
        weights, predicted, observed = np.sum([fold.bins for fold in self.folds], axis=0).tolist()
        return [
            {
                "from": n / BINS,
                "to": (n + 1) / BINS,
                "weight": weight,
                "predicted": predicted[n] / weight,
                "observed": observed[n] / weight,
            }
            for n, weight in enumerate(weights)
            if weight > 0
        ]


def _hold_out(
    refitter: Refitter, units: Units, folds: int, estimates: Floats, number: int, engine: Engine
) -> Fold | str:
    training = units.outside(number, folds)
    values = refitter(refitter.likelihood(training, engine))
    if isinstance(values, str):
        return values
    held = refitter.likelihood(1 - training, engine)

    def sums(batch: Data) -> list[float | Floats]:
        probabilities = held.kernel.predict(batch, values).probabilities
        observed, weights = observed_shares(batch), batch.weights()
        hits = weights @ observed[np.arange(batch.count), probabilities.argmax(axis=1)]
        offered = (weights * observed.sum(axis=1))[:, None] * batch.availability()
        places = np.minimum(probabilities * BINS, BINS - 1).astype(np.int64).ravel()
        parts = (offered, offered * probabilities, weights[:, None] * observed)
        return [hits, np.array([np.bincount(places, part.ravel(), BINS) for part in parts])]

    hits, bins = add_over_batches(held, sums, 12 * len(held.model.alternatives), "", SILENT)
    return Fold(
        number,
        len(range(number, units.count, folds)),
        held(values).loglik,
        held.totals.loglik_zero,
        held(estimates).loglik,
        float(hits),
        float(bins[2].sum()),
        bins,
    )


def validate(
    likelihood: Likelihood, known: Estimate, folds: int, observer: Observer = SILENT
) -> Validation:
    """Unit i is held out in fold i mod `folds`."""
    units = Units.of(likelihood.data)
    units.check_groups(folds, "folds")
    work = partial(_hold_out, Refitter(likelihood, known), units, folds, known.values)
    refits = run_refits(likelihood, work, folds, "Validating", observer)
    failed = describe_failures(refits.failures, "fold") if refits.failures else ""
    if not refits.outcomes:
        if refits.interrupted:
            raise KeyboardInterrupt
        raise InputError(failed, "Use more folds, so that each refit keeps more of the data.")
    if failed:
        observer.warn(failed, "The sums leave their units out, so do not compare them with others.")
    return Validation(str(units), folds, refits.outcomes, refits.failures, refits.interrupted)
