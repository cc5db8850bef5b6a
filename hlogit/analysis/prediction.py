"""How well the model predicts the choices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hlogit import limits
from hlogit.analysis.batches import over_batches
from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.rosters import by_alternative, least_batch, occupants
from hlogit.data.totals import observed_shares
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.observer import SILENT, Observer


@frozen(eq=False)
class PredictionSummary:
    alternatives: Sequence[str]
    loglik: float
    loglik_zero: float
    loglik_predicted: float  # had everybody chosen the most probable alternative
    mean_logsum: float
    success_table: Floats | None  # rows are observed, columns predicted; None if they are very many
    share_correct: float
    shares_observed: Floats
    shares_max_probability: Floats
    shares_mean_probability: Floats

    @property
    def rho_squared(self) -> float:
        return 1 - self.loglik / self.loglik_zero if self.loglik_zero else np.nan


def summarise_predictions(
    likelihood: Likelihood, values: Floats, observer: Observer = SILENT
) -> PredictionSummary:
    model, count = likelihood.model, len(likelihood.model.all_alternatives)

    def sums(batch: Data) -> list[Any]:
        prediction, weights = likelihood.kernel.predict(batch, values), batch.weights()
        who, observed = occupants(model, batch), observed_shares(batch)
        best = who[np.arange(batch.count), prediction.probabilities.argmax(axis=1)]
        rows, places = np.nonzero(observed)
        chosen, amounts = who[rows, places], weights[rows] * observed[rows, places]
        return [
            (chosen, best[rows]),
            amounts,
            np.array([amounts @ (chosen == best[rows]), amounts.sum()]),
            weights @ np.log(prediction.probabilities.max(axis=1)),
            weights @ prediction.logsums,
            np.bincount(best, weights, minlength=count),
            by_alternative(model, batch, prediction.probabilities),
        ]

    table = np.zeros((count, count)) if count <= limits.MATRIX_ALTERNATIVES else None
    added: list[Any] = [0.0] * 5
    batches = likelihood.data.batches(8 * len(model.alternatives), least_batch(model))
    for cells, amounts, *parts in over_batches(likelihood, sums, batches, "Predicting", observer):
        if table is not None:
            np.add.at(table, cells, amounts)
        added = [total + part for total, part in zip(added, parts, strict=True)]
    (correct, observed), predicted, logsum, by_best, by_mean = added
    totals = likelihood.totals_by_alternative
    return PredictionSummary(
        model.all_alternatives,
        likelihood(values).loglik,
        totals.loglik_zero,
        float(predicted),
        float(logsum / totals.weight),
        table,
        float(correct / (observed or np.nan)),
        totals.shares,
        by_best / totals.weight,
        by_mean / totals.weight,
    )
