"""APPLY: demand, the transformations after the model, tables, scenarios and outliers."""

import numpy as np

from hlogit.alogit.files.sheets import Labels
from hlogit.alogit.log.records import Application
from hlogit.alogit.reading.journal import record_name
from hlogit.alogit.reading.processing import Applied, Processing
from hlogit.alogit.running.statistics import StatisticsGatherer
from hlogit.analysis.demand_elasticities import DemandElasticities
from hlogit.analysis.fit_tables import (
    Outcomes,
    ScenarioTotals,
    TableTotals,
    spread_chosen_nests,
)
from hlogit.analysis.forecasts.demand import Demand
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.totals import observed_shares
from hlogit.likelihood.kernel import Need


class Applier:
    def __init__(
        self,
        processing: Processing,
        statistics: StatisticsGatherer,
        elasticities: DemandElasticities | None,
    ) -> None:
        self.processing, self.statistics, self.elasticities = processing, statistics, elasticities
        self.control, self.compiled = processing.control, processing.compiled
        model, requests = self.control.model, self.compiled.requests
        assert model is not None and requests.rows is not None
        self.model, self.kernel, self.plan = model, model.family.kernel(model), requests.rows
        self.observed = np.zeros(len(model.alternatives))
        self.demand = Demand.of(np.zeros((1, 0)), np.zeros((0, len(self.observed))), np.zeros(0))
        self.loglik = 0.0
        self.without_row = 0
        self.tables = TableTotals(self.plan, requests.dimensions, requests.variables)
        self.scenarios = {
            scenario: ScenarioTotals(self.plan if scenario.by_row else None, scenario.observed)
            for scenario in requests.scenarios
        }

    def run(self, labels: Labels) -> Application:
        for part in self.processing.applied(self.kernel):
            self._add(part)
        earlier, journal = self.control.earlier, self.processing.journal
        comparable = self.observed.any() and "rank" not in self.compiled.observed
        return Application(
            self.model.alternatives,
            journal.accepted,
            self.demand.by_alternative,
            self.observed if self.observed.any() else None,
            self.demand.mean_logsum,
            self.loglik if self.observed.any() else None,
            earlier.loglik if earlier and comparable else None,
            tuple(self.tables.tables(labels)),
            self.without_row,
            dict(journal.reasons),
        )

    def _add(self, part: Applied) -> None:
        data, values, final = part.batch.data, self.model.constraints.start, part.final
        probabilities, logsums, weights = part.probabilities, part.logsums, data.weights()
        kept = self.compiled.final.single(final, "place").astype(np.int64)
        if not len(kept):
            return
        rows = part.batch.rows
        if len(kept) < data.count:
            fields = {name: data.rows(name)[kept] for name in data.layout.dtype.names or ()}
            data, rows, weights = data.with_rows(**fields), rows[kept], weights[kept]
            probabilities, logsums = probabilities[kept], logsums[kept]
        observed, choices = observed_shares(data), data.choices()
        spread_chosen_nests(self.model.tree, choices, observed, probabilities)
        self.demand += Demand.of(weights[None], probabilities, logsums)
        self.observed += weights @ observed
        if self.compiled.has_choice:
            for chunk in self.kernel.split(data):
                self.loglik += self.kernel.sums(chunk, values, Need.VALUE).loglik
            self._note_outliers(rows, choices, probabilities)
        self.statistics.add(final, rows, data)
        if self.elasticities:
            self.elasticities.add(self.kernel, data, values)
        if self.tables.dimensions or self.scenarios:
            self._tabulate(final, data, observed, probabilities)

    def _note_outliers(self, rows: Floats, choices: Ints, probabilities: Floats) -> None:
        if not (limit := self.control.controls.options["prob"]):
            return
        tree, chance = self.model.tree, np.ones(len(choices))
        for node in np.unique(choices[choices != NO_CHOICE]).tolist():
            chose = choices == node
            chance[chose] = probabilities[chose][:, tree.leaves[node]].sum(axis=1)
        outliers = np.flatnonzero(chance < limit)

        def line(index: int) -> str:
            at = outliers[index]
            return (
                f"{record_name(*rows[at, :2])} is an outlier: it chose {tree.names[choices[at]]} "
                f"with probability {chance[at]:.3g}."
            )

        self.processing.journal.log(rows[outliers, 0], line)

    def _tabulate(self, final: Floats, data: Data, observed: Floats, probabilities: Floats) -> None:
        row = self.compiled.final
        rows, good = self.plan.assign(row.part(final, "rows"), data.availability())
        self.without_row += int((~good).sum())
        if not good.any():
            return
        final, count = final[good], len(self.observed)
        shares = (observed[good], probabilities[good])
        outcomes = Outcomes(
            data.weights()[good], *shares, rows[good], row.part(final, "dimensions")
        )

        def variables(part: str, each: int) -> Floats:
            numbers = row.part(final, part)
            return numbers.reshape(len(final), numbers.shape[1] // each, each)

        self.tables.add(outcomes, variables("variables", count))
        for scenario, totals in self.scenarios.items():
            totals.add(outcomes, variables(scenario.part, count if scenario.by_row else 1))
