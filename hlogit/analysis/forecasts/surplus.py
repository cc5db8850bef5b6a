"""The marginal utility of money, by which a change in the logsum becomes consumer surplus."""

from dataclasses import replace
from itertools import islice, product

import numpy as np

from hlogit.analysis.changed_data import with_columns
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.recipes import downstream
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError, listed
from hlogit.formulas import algebra
from hlogit.formulas.expression import apply, column
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Formula, Terms, Utilities
from hlogit.model.variables import stored_in
from hlogit.names import Names

OTHERWISE = "Without `money` the forecast still gives the change in the logsum."
FAR = 8.0  # standard deviations
MOST_CORNERS = 64


class Money:
    """A variable on which all utilities that have it depend by one slope, for each case."""

    def __init__(self, model: Model, word: str) -> None:
        names = Names(variable.name for variable in model.variables)
        variable = model.variables[names.index(word, "variable")]
        self.model, self.name, self._columns = model, variable.name, stored_in(variable)
        made = [recipe.outputs for recipe in downstream(model.recipes, self._columns)]
        read, nodes = model.utilities.uses
        self._nodes = np.unique(nodes[np.isin(read, np.concatenate([self._columns, *made]))])
        if variable.levels or not len(self._nodes):
            raise self._refusal("no utility has a slope by it", "Name the cost's variable.")
        if self._nodes.max() >= len(model.alternatives):
            raise self._refusal("it enters the utility of a nest", "Move it to the alternatives.")
        formulas = model.utilities.nonlinear
        self._is_plain = not (
            made or any(np.isin(f.columns, self._columns).any() for f in formulas)
        )

    def _refusal(self, reason: str, remedy: str) -> InputError:
        text = f"The surplus cannot be measured in {self.name}: {reason}."
        return InputError(text, f"{remedy} {OTHERWISE}")

    def _layer(self, batch: Data) -> UtilityLayer:
        return UtilityLayer(self.model.utilities, batch.by_column().T, self.model.tree.root)

    def _by_node(self, batch: Data) -> UtilityLayer:
        if self._is_plain:
            terms = self.model.utilities.terms
            terms = terms.select(np.isin(terms.column, self._columns))
            constant = Utilities(replace(terms, column=np.full(len(terms), ONE)))
            return UtilityLayer(constant, np.zeros((batch.count, 0)), self.model.tree.root)
        return self._layer(batch).along(self._columns, self.model.recipes, relative=False)

    def rates(self, batch: Data) -> UtilityLayer:
        """The slope as a utility of one node: that of each case's first alternative with one."""
        first = batch.availability()[:, self._nodes].argmax(axis=1)
        return _of_one_node(self._by_node(batch), self._nodes[first])

    def check(self, data: Data) -> None:
        """Raise unless the slope is the same for all alternatives and any amount of money.

        That is a matter of the model's form, so it is tried at values without a meaning.
        """
        constraints = self.model.constraints
        moved = constraints.free(constraints.start) + np.linspace(0.0713, 0.1371, constraints.count)
        values = constraints.expand(moved)
        for batch in [data.take(0, 1)] if self._is_plain else data.batches(8 * len(self._nodes)):
            slopes = self._by_node(batch).values(values)[:, self._nodes]
            counts = batch.availability()[:, self._nodes] | self._is_plain
            if not self._is_plain:
                self._check_linear(batch, values, np.where(counts, slopes, np.nan))
            common = slopes[np.arange(batch.count), counts.argmax(axis=1), None]
            if len(places := np.argwhere(counts & (abs(slopes - common) > 1e-9 * abs(common)))):
                case, other = places[0]
                pair = self._nodes[[counts[case].argmax(), other]]
                names = listed(self.model.alternatives[j] for j in pair)
                raise self._refusal(
                    f"the utility's slope by it differs between alternatives, such as {names}",
                    "Give it one coefficient.",
                )

    def _check_linear(self, batch: Data, values: Floats, slopes: Floats) -> None:
        money, before = batch.by_column(self._columns), self._layer(batch).values(values)
        rise = 1 + np.nanmax(np.abs(np.nan_to_num(money)))
        refusal = self._refusal(
            "the utility's slope by it changes with the money itself", "Let it enter linearly."
        )
        try:
            new = dict(zip(self._columns.tolist(), money + rise, strict=True))
            after = self._layer(with_columns(self.model, batch, values, new, "")).values(values)
        except InputError:
            raise refusal from None
        gap = (after - before)[:, self._nodes] - rise * slopes
        if (abs(gap) > 1e-8 * (abs(before) + abs(after))[:, self._nodes]).any():
            raise refusal

    def check_distribution(self, data: Data, values: Floats | None) -> None:
        """Raise if the slope is 0 for some tastes. Without `values`, only a normal is judged."""
        rates, mixing = self.rates(data.take(0, min(data.count, 1024))), self.model.mixing
        own = set(rates.utilities.coefficients)
        point = self.model.constraints.start + 1.0 if values is None else values
        spreads, ends = np.abs(mixing.spread_factor(point)).sum(axis=1), {}
        involved = [
            (c, s) for c, s in zip(mixing.random, spreads, strict=True) if c.parameter in own
        ]
        for coefficient, spread in involved:
            mean, reach = point[coefficient.parameter], spread if values is not None else 0.0
            if coefficient.from_normal:
                reach = FAR * (max(spread, abs(mean)) if spread else 0.0)
            both = np.array([mean - reach, mean + reach])
            ends[coefficient.parameter] = (
                coefficient.sign * np.exp(both) if coefficient.sign else both
            )
        corners = []
        for corner in islice(product(*ends.values()), MOST_CORNERS):
            tastes = point.copy()
            tastes[list(ends)] = corner
            corners.append(rates.values(tastes)[:, 0])
        if ((np.min(corners, axis=0) <= 0) & (np.max(corners, axis=0) >= 0)).any() and involved:
            kinds = (f"{self.model.names[c.parameter]} is {c.distribution}" for c, _ in involved)
            raise self._refusal(
                f"the distribution of its slope reaches 0 ({listed(kinds)}), so that dividing by "
                "it gives no mean",
                "Make its coefficient fixed or -lognormal.",
            )

    def not_negative(self) -> InputError:
        """The refusal for estimates at which more of it does not lower every utility."""
        return self._refusal(
            "the utility's slope by it is not negative for everybody",
            "Name a cost, and check its coefficient.",
        )


def _of_one_node(layer: UtilityLayer, nodes: Ints) -> UtilityLayer:
    """For each observation, the utility of its own node among `nodes`."""
    terms, count = layer.utilities.terms, len(nodes)
    terms = terms.select(np.isin(terms.node, nodes))
    parameters, places = np.unique(terms.parameter, return_inverse=True)
    rows, which = np.nonzero(nodes[:, None] == terms.node)
    padded = np.column_stack([layer.columns, np.ones(count)])
    parts, formulas = [np.zeros((count, len(parameters)))], []
    np.add.at(parts[0], (rows, places[which]), padded[rows, terms.column[which]])
    for formula in layer.utilities.formulas:
        matches, first = nodes[:, None] == formula.nodes, sum(part.shape[1] for part in parts)
        own = np.take_along_axis(layer.columns, formula.columns[matches.argmax(axis=1)], axis=1)
        parts += [own, matches.any(axis=1, keepdims=True).astype(float)]
        applies = apply("!=", column(own.shape[1]), algebra.ZERO)
        expression = algebra.where(applies, formula.expression, algebra.ZERO)
        columns = first + np.arange(own.shape[1] + 1)[None]
        formulas.append(Formula(expression, np.zeros(1, np.int64), columns))
    linear = Terms(parameters, np.arange(len(parameters)), np.zeros(len(parameters), np.int64))
    return UtilityLayer(Utilities(linear, formulas=tuple(formulas)), np.hstack(parts), 1)
