"""Observed against predicted choices, by rows of alternatives and classes of choosers."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hlogit.analysis.hypotheses import chi_squared_tail
from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.frozen import frozen
from hlogit.model.tree import Tree

COLUMNS = 20
HIGHEST_ROW = 99_999
SCENARIO_DIMENSIONS = 9
STAR_CLASSES = ("-***", "-**", "-*", "-", "+", "+*", "+**", "+***")
RowLabels = Mapping[tuple[str, int], str]


@frozen(eq=False)
class RowPlan:
    """Rows are numbered: first the fixed ones, then one for each value that the data may give."""

    names: Sequence[str]  # of the fixed rows
    defined: int  # how many of them the user named; the rest are single alternatives
    fixed: Ints  # by alternative: its row, or -1 where the data gives it

    def assign(self, given: Floats, available: Bools) -> tuple[Ints, Bools]:
        """Each alternative's row, or -1; and the observations that have one for all they need."""
        rows, varying = np.tile(self.fixed, (len(given), 1)), self.fixed < 0
        values = np.rint(given.clip(0, HIGHEST_ROW + 1)).astype(np.int64)
        valid = (values >= 1) & (values <= HIGHEST_ROW)
        rows[:, varying] = np.where(valid, len(self.names) + values - 1, -1)
        return rows, (valid | ~available[:, varying]).all(axis=1)

    def value(self, row: int) -> int:
        """What the data gave for this row; below 1 for a fixed one."""
        return row - len(self.names) + 1

    def label(self, row: int, labels: RowLabels) -> str:
        if row < len(self.names):
            return self.names[row]
        return labels.get(("rows", self.value(row)), str(self.value(row)))

    def order(self, row: int) -> tuple[bool, int]:
        return self.defined <= row < len(self.names), row


@frozen(eq=False)
class Outcomes:
    """Some observations. The arrays of two dimensions are (observations, alternatives)."""

    weights: Floats
    observed: Floats
    probabilities: Floats
    rows: Ints
    dimensions: Floats  # (observations, dimensions)

    def by_row(self, *amounts: Floats) -> tuple[Ints, list[Floats]]:
        """The rows that occur, and each amount added up to (observations, rows)."""
        inside, count = self.rows >= 0, len(self.rows)
        present = np.bincount(self.rows[inside]) > 0
        width = int(present.sum())
        cells = (np.cumsum(present) - 1)[self.rows[inside]] + width * np.nonzero(inside)[0]
        sums: list[Array] = [
            np.bincount(cells, a[inside], count * width).reshape(count, width) for a in amounts
        ]
        return np.flatnonzero(present), sums


def spread_chosen_nests(tree: Tree, choices: Ints, observed: Floats, probabilities: Floats) -> None:
    """Share a chosen nest out among its alternatives, as the model would."""
    for nest in np.unique(choices[choices >= len(tree.alternatives)]).tolist():
        cells = np.ix_(choices == nest, tree.leaves[nest])
        within = probabilities[cells]
        observed[cells] = within / np.maximum(within.sum(axis=1, keepdims=True), 1e-300)


@frozen(eq=False)
class FitTable:
    """The arrays are (rows, columns)."""

    dimension: str
    rows: Sequence[str]
    columns: Sequence[str]
    observed: Floats
    predicted: Floats
    variance: Floats
    variables: Sequence[str]
    variable_totals: Floats  # (observed or predicted, variables, columns)
    dropped: int  # observations whose class is not from 1 to COLUMNS

    @property
    def has_choices(self) -> bool:
        return bool(self.observed.any())

    @property
    def deviations(self) -> Floats:
        """Predicted less observed in standard deviations, for the cells that can vary."""
        varies = self.variance > 1e-12
        return (self.predicted - self.observed)[varies] / np.sqrt(self.variance[varies])

    @property
    def root_mean_square(self) -> float:
        return float(np.sqrt(np.mean(self.deviations**2))) if self.deviations.size else math.nan

    @property
    def star_counts(self) -> Ints:
        """The cells in each of STAR_CLASSES."""
        z = self.deviations
        stars = np.minimum(np.abs(z), 3).astype(np.int64)
        return np.bincount(np.where(z < 0, 3 - stars, 4 + stars), minlength=len(STAR_CLASSES))

    @property
    def stars(self) -> int:
        return int(self.star_counts @ [name.count("*") for name in STAR_CLASSES])

    @property
    def expected_star_counts(self) -> Floats:
        below = [0, *(math.erfc(-z / math.sqrt(2)) / 2 for z in range(-3, 4)), 1]
        return np.diff(below) * self.deviations.size

    @property
    def chi_squared(self) -> float:
        """Of the star counts against a normal distribution."""
        expected = self.expected_star_counts
        return (
            float(((self.star_counts - expected) ** 2 / expected).sum())
            if expected.any()
            else math.nan
        )

    @property
    def p_value(self) -> float:
        statistic = self.chi_squared
        return (
            statistic
            if math.isnan(statistic)
            else chi_squared_tail(statistic, len(STAR_CLASSES) - 1)
        )

    def with_totals(self) -> tuple[Floats, Floats, Floats]:
        """Observed, standard deviation and predicted, with a last row and column of totals."""

        def bordered(cells: Floats, last_row: bool) -> Floats:
            cells = np.column_stack([cells, cells.sum(axis=1)])
            return np.vstack([cells, cells.sum(axis=0) * last_row])

        deviation = np.sqrt(bordered(self.variance, False))
        return bordered(self.observed, True), deviation, bordered(self.predicted, True)

    def means(self) -> Floats:
        """As `variable_totals`, for each unit of demand, with a last column over all."""
        totals = np.concatenate(
            [self.variable_totals, self.variable_totals.sum(2, keepdims=True)], 2
        )
        observed, _, predicted = self.with_totals()
        demand = np.stack([observed[-1], predicted[-1]])[:, None, :]
        return totals / np.where(demand > 0, demand, np.nan)

    def marks(self) -> list[list[str]]:
        """For each cell of `with_totals`: the sign of predicted less observed, and the stars."""
        observed, deviation, predicted = self.with_totals()
        gap = predicted - observed
        stars = np.minimum(np.abs(gap) / np.where(deviation > 1e-6, deviation, np.inf), 3)
        signs = np.where(
            np.abs(gap) <= 1e-5 * np.maximum(deviation, 1), "", np.where(gap > 0, "+", "-")
        )
        return np.char.add(signs, np.char.multiply("*", stars.astype(np.int64))).tolist()


class TableTotals:
    """Adds up the tables of all dimensions."""

    def __init__(self, plan: RowPlan, dimensions: Sequence[str], variables: Sequence[str]) -> None:
        self.plan, self.dimensions, self.variables = plan, dimensions, variables
        self._place = np.full(len(plan.names) + HIGHEST_ROW, -1)  # by row: its place in `_cells`
        self._cells = np.zeros((0, len(dimensions), 3, COLUMNS))
        self._variables = np.zeros((len(dimensions), 2, len(variables), COLUMNS))
        self._counts = np.zeros((len(dimensions), COLUMNS), np.int64)
        self._observations = 0

    @property
    def rows(self) -> list[int]:
        return sorted(np.flatnonzero(self._place >= 0).tolist(), key=self.plan.order)

    def add(self, outcomes: Outcomes, variables: Floats) -> None:
        """`variables` is (observations, variables, alternatives)."""
        rows, (observed, predicted) = outcomes.by_row(outcomes.observed, outcomes.probabilities)
        if len(new := rows[self._place[rows] < 0]):
            self._place[new] = len(self._cells) + np.arange(len(new))
            self._cells = np.concatenate(
                [self._cells, np.zeros((len(new), *self._cells.shape[1:]))]
            )
        # A weight multiplies the outcome of one choice, so the variance has its square.
        variance = outcomes.weights[:, None] * (predicted * (1 - predicted)).clip(0)
        amounts = np.stack([observed, predicted, variance])
        shares = np.stack([outcomes.observed, outcomes.probabilities])
        means = np.einsum("snj,nvj->svn", shares, variables)
        self._observations += len(outcomes.weights)
        for dimension, values in enumerate(outcomes.dimensions.T):
            member = np.rint(values)[:, None] == np.arange(1, COLUMNS + 1)
            weights = member * outcomes.weights[:, None]
            self._cells[self._place[rows], dimension] += amounts.transpose(2, 0, 1) @ weights
            self._variables[dimension] += means @ weights
            self._counts[dimension] += member.sum(axis=0)

    def tables(self, labels: RowLabels) -> Iterator[FitTable]:
        rows = self.rows
        for dimension, name in enumerate(self.dimensions):
            used = np.flatnonzero(self._counts[dimension])
            cells = self._cells[self._place[rows], dimension][:, :, used]
            yield FitTable(
                name,
                [self.plan.label(row, labels) for row in rows],
                [labels.get((name.lower(), value), str(value)) for value in (used + 1).tolist()],
                cells[:, 0],
                cells[:, 1],
                cells[:, 2],
                [labels.get((variable.lower(), 0), variable) for variable in self.variables],
                self._variables[dimension][:, :, used],
                self._observations - int(self._counts[dimension].sum()),
            )


class ScenarioTotals:
    """Adds up demand, and demand times each variable, by row and by the first dimensions."""

    def __init__(self, plan: RowPlan | None, observed: bool) -> None:
        """Without a `plan` there is a single row, and each variable is a single item."""
        self.plan, self.observed = plan, observed
        self._sums: dict[tuple[int, ...], Floats] = {}

    def add(self, outcomes: Outcomes, variables: Floats) -> None:
        shares = outcomes.observed if self.observed else outcomes.probabilities
        demand = shares * outcomes.weights[:, None]
        amounts = [demand, *(demand * variable for variable in variables.transpose(1, 0, 2))]
        if self.plan:
            rows, sums = outcomes.by_row(*amounts)
        else:
            rows, sums = np.zeros(1, np.int64), [a.sum(axis=1, keepdims=True) for a in amounts]
        classes = np.rint(outcomes.dimensions[:, :SCENARIO_DIMENSIONS].clip(-1e15, 1e15))
        keys, group = np.unique(classes.astype(np.int64), axis=0, return_inverse=True)
        totals = np.zeros((len(keys), len(rows), len(amounts)))
        np.add.at(totals, group.ravel(), np.stack(sums, axis=2))
        for key, row in np.argwhere(totals[:, :, 0] > 0).tolist():
            cell = (int(rows[row]), *keys[key].tolist())
            self._sums[cell] = self._sums.get(cell, 0) + totals[key, row]

    def cells(self, labels: RowLabels) -> Iterator[tuple[str, tuple[int, ...], float, list[float]]]:
        """Each one's row, dimensions, demand and means."""
        plan = self.plan
        for cell in sorted(
            self._sums, key=lambda c: (plan.order(c[0]), c) if plan else ((False, 0), c)
        ):
            sums = self._sums[cell]
            row = plan.label(cell[0], labels) if plan else "1"
            yield row, cell[1:], float(sums[0]), (sums[1:] / sums[0]).tolist()
