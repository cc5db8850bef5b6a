"""How well the model predicts the choices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hlogit.analysis.batches import check_size, over_batches
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.totals import observed_shares
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer


@dataclass(frozen=True, eq=False)
class PredictionSummary:
    alternatives: tuple[str, ...]
    loglik: float
    loglik_zero: float
    loglik_predicted: float  # had everybody chosen the most probable alternative
    mean_logsum: float
    success_table: Floats  # weights; rows are observed, columns predicted
    shares_observed: Floats
    shares_max_probability: Floats
    shares_mean_probability: Floats

    @property
    def rho_squared(self) -> float:
        return 1 - self.loglik / self.loglik_zero if self.loglik_zero else np.nan

    @property
    def share_correct(self) -> float:
        return float(self.success_table.trace() / (self.success_table.sum() or np.nan))


def summarise_predictions(
    likelihood: Likelihood, values: Floats, observer: Observer = SILENT
) -> PredictionSummary:
    count = len(likelihood.model.alternatives)
    check_size(count**2, "The table of observed by predicted choices")

    def sums(batch: Data) -> list[Any]:
        prediction, weights = likelihood.kernel.predict(batch, values), batch.weights()
        best, observed = prediction.probabilities.argmax(axis=1), observed_shares(batch)
        rows, chosen = np.nonzero(observed)
        return [
            (chosen, best[rows]),
            weights[rows] * observed[rows, chosen],
            weights @ np.log(prediction.probabilities.max(axis=1)),
            weights @ prediction.logsums,
            np.bincount(best, weights, minlength=count),
            weights @ prediction.probabilities,
        ]

    table = np.zeros((count, count))
    added: list[Any] = [0.0, 0.0, np.zeros(count), np.zeros(count)]
    batches = likelihood.data.batches(8 * count)
    for cells, amounts, *parts in over_batches(likelihood, sums, batches, "Predicting", observer):
        np.add.at(table, cells, amounts)
        added = [total + part for total, part in zip(added, parts, strict=True)]
    predicted, logsum, by_best, by_mean = added
    totals = likelihood.totals
    return PredictionSummary(
        likelihood.model.alternatives,
        likelihood(values).loglik,
        totals.loglik_zero,
        float(predicted),
        float(logsum / totals.weight),
        table,
        totals.shares,
        by_best / totals.weight,
        by_mean / totals.weight,
    )
