"""The best and the worst of a case as ordinary choices, in the two ways that there are."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from hlogit import limits
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.stages import Fields, Staging
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression, column
from hlogit.model.model import Model
from hlogit.model.tree import Tree
from hlogit.model.utilities import ONE, Formula, Terms, Utilities


class BestThenWorst(Staging):
    """The second stage has the utilities negated, and lacks the best.

    The case's columns are followed by the sign, and by the sign times each column of a term.
    """

    def __init__(self, model: Model, data: Data) -> None:
        terms, sign = model.utilities.terms, data.layout.columns
        self._signed = np.unique(terms.column[terms.column != ONE])
        moved = sign + np.searchsorted(self._signed, terms.column, "right")
        formulas = tuple(
            replace(
                formula,
                expression=algebra.multiply(column(formula.columns.shape[1]), formula.expression),
                columns=np.column_stack([formula.columns, np.full(len(formula.nodes), sign)]),
            )
            for formula in model.utilities.nonlinear
        )
        utilities = Utilities(replace(terms, column=moved), formulas=formulas)
        super().__init__(replace(model, utilities=utilities))

    def counts(self, batch: Data) -> Ints:
        return np.full(batch.count, 2)

    def own_fields(self, batch: Data) -> Fields:
        best, sign = batch.choices(), np.tile([[1.0], [-1.0]], (batch.count, 1))
        values, available = batch.values().repeat(2, axis=0), batch.availability().repeat(2, axis=0)
        available[1::2][np.arange(batch.count), best] = False
        return {
            "values": np.hstack([values, sign, sign * values[:, self._signed]]),
            "choice": np.column_stack([best, batch.rows("worst")]).ravel(),
            "available": available,
        }


def most_shown(data: Data) -> int:
    """The size of the largest choice set, which is refused if it has too many pairs."""
    most = max(int(batch.availability().sum(axis=1).max()) for batch in data.batches())
    if most > limits.MAXDIFF_ALTERNATIVES:
        raise InputError(
            f"A case has {most:,} alternatives, and the limit for maxdiff is "
            f"{limits.MAXDIFF_ALTERNATIVES}.",
            'Set model.best_worst = "sequential".',
        )
    return most


class OrderedPairs(Staging):
    """One choice among the pairs, each with the best one's utility less the worst one's.

    What a case shows is moved to the first *places*, so that the pairs are few however many
    alternatives there are. For each place, the case's columns are followed by what each parameter
    multiplies, the same negated, and the inputs of each formula with a 1 if it applies there.
    """

    def __init__(self, model: Model, data: Data) -> None:
        self._utilities, self._places = model.utilities, most_shown(data)
        self._parameters = np.unique(model.utilities.terms.parameter)
        self._pairs = np.array(list(permutations(range(self._places), 2)), np.int64)
        count, nodes = len(self._parameters), np.arange(len(self._pairs))
        widths = [2 * count, *(f.columns.shape[1] + 1 for f in model.utilities.nonlinear)]
        firsts = data.layout.columns + sum(widths) * self._pairs.T[:, :, None]  # (side, pair, 1)
        terms = Terms.joined(
            Terms(
                np.tile(self._parameters, len(nodes)),
                (first + side * count + np.arange(count)).ravel(),
                nodes.repeat(count),
            )
            for side, first in enumerate(firsts)
        )
        formulas: list[Formula] = []
        for formula, start in zip(model.utilities.nonlinear, np.cumsum(widths), strict=False):
            slots, expression = formula.columns.shape[1], formula.expression
            if len(formula.nodes) < len(model.alternatives):
                applies = Expression("!=", (column(slots), algebra.ZERO))
                expression = algebra.where(applies, expression, algebra.ZERO)
            formulas += (
                replace(
                    formula,
                    expression=own,
                    nodes=nodes,
                    columns=first + start + np.arange(slots + 1),
                )
                for own, first in zip((expression, algebra.negate(expression)), firsts, strict=True)
            )
        tree = Tree(tuple(f"#{best + 1} over #{worst + 1}" for best, worst in self._pairs.tolist()))
        utilities = Utilities(terms, formulas=tuple(formulas))
        super().__init__(
            replace(model, tree=tree, utilities=utilities, attributes=(), recipes=(), roster=None)
        )

    def counts(self, batch: Data) -> Ints:
        return np.ones(batch.count, np.int64)

    def _by_place(self, values: Floats, shown: Ints, alternatives: int) -> Floats:
        """(cases, places, columns of a place)"""
        cases = np.arange(len(values))[:, None]
        layer = UtilityLayer(Utilities(self._utilities.terms), values, alternatives)
        design = layer.slopes(np.zeros(0), self._parameters)[cases, shown]
        parts = [design, -design]
        for formula in self._utilities.nonlinear:
            rows = np.full(alternatives, -1)
            rows[formula.nodes] = np.arange(len(formula.nodes))
            parts += [values[cases[:, :, None], formula.columns[rows[shown]]]]
            parts += [(rows[shown] >= 0).astype(float)]
        return np.dstack(parts)

    def own_fields(self, batch: Data) -> Fields:
        values, available, cases = batch.values(), batch.availability(), np.arange(batch.count)
        shown = np.argsort(~available, axis=1, kind="stable")[:, : self._places]
        by_place = self._by_place(values, shown, available.shape[1])
        places = available.cumsum(axis=1) - 1
        best, worst = places[cases, batch.choices()], places[cases, batch.rows("worst")]
        return {
            "values": np.hstack([values, by_place.reshape(batch.count, -1)]),
            "choice": best * (self._places - 1) + worst - (worst > best),
            "available": self._pairs.max(axis=1) <= places[:, -1:],
        }
