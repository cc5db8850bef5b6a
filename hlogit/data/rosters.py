"""From the places of a model with a roster to its alternatives. Without one, nothing changes.

`by_place` is (observations, places) throughout, and must be zero where a place is empty.
"""

from dataclasses import replace

import numpy as np

from hlogit import limits
from hlogit.arrays import Array, Floats, Ints
from hlogit.data.blocks import BlockMaker, Data, Layout
from hlogit.data.means import sole_users
from hlogit.data.totals import Totals, observed_shares
from hlogit.errors import InputError
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.tree import Tree
from hlogit.model.utilities import ONE, Terms, Utilities


def occupants(model: Model, batch: Data) -> Ints:
    """(observations, places): the alternative in each place; any, if the place is empty."""
    if model.roster is None:
        return np.broadcast_to(np.arange(len(model.alternatives)), batch.availability().shape)
    return batch.values()[:, model.roster.columns].astype(np.int64)


def by_alternative(model: Model, batch: Data, by_place: Array) -> Floats:
    """The weighted sum over the observations, for each of `model.all_alternatives`."""
    if model.roster is None:
        return batch.weights() @ by_place
    amounts = batch.weights()[:, None] * by_place
    count = len(model.roster.names)
    return np.asarray(np.bincount(occupants(model, batch).ravel(), amounts.ravel(), count), float)


def least_batch(model: Model) -> int:
    """The observations that a batch should have, to be worth a sum for every alternative."""
    return max(1, len(model.all_alternatives) // (4 * len(model.alternatives)))


def spread_out(model: Model, batch: Data, by_place: Array, filler: float = 0) -> Array:
    """(observations, all alternatives), with `filler` for those that an observation lacks."""
    if model.roster is None:
        return by_place
    rows, places = np.nonzero(batch.availability())
    full = np.full((batch.count, len(model.roster.names)), filler, by_place.dtype)
    full[rows, occupants(model, batch)[rows, places]] = by_place[rows, places]
    return full


def roster_totals(model: Model, data: Data, totals: Totals) -> Totals:
    """The same totals by alternative, where they are by place."""
    if model.roster is None:
        return totals
    count = len(model.roster.names)
    times, chosen, available = np.zeros(count, np.int64), np.zeros(count), np.zeros(count)
    for batch in data.batches():
        shares, who = observed_shares(batch), occupants(model, batch)
        weights, is_there = (
            np.broadcast_to(batch.weights()[:, None], who.shape),
            batch.availability(),
        )
        taken = (shares > 0) & (weights > 0)
        np.add.at(times, who[taken], 1)
        np.add.at(chosen, who[taken], (weights * shares)[taken])
        np.add.at(available, who[is_there], weights[is_there])
    return replace(totals, times_chosen=times, chosen=chosen, available=available)


class _Unpacker:
    """Gives each alternative a copy of the terms and the columns of its group's first place."""

    def __init__(self, model: Model, columns: int) -> None:
        assert model.roster is not None
        self.model, self.roster = model, model.roster
        self.like = np.unique(self.roster.place_groups, return_index=True)[1][self.roster.groups]
        # A place's columns, in ascending order, have the same meanings as its fellows'.
        self.users = sole_users(model, columns)
        owned = np.flatnonzero(self.users >= 0)
        self.owned = owned[np.argsort(self.users[owned], kind="stable")]
        self.counts = np.bincount(self.users[owned], minlength=len(model.alternatives))
        self.rank = np.zeros(columns, np.int64)
        self.rank[self.owned] = np.arange(len(owned)) - _starts(self.counts)[self.users[self.owned]]
        self.first = columns + _starts(self.counts[self.like])  # of each alternative's copies
        self.columns = columns + int(self.counts[self.like].sum())

    def _copies(self, places: Ints) -> tuple[Ints, Ints]:
        """For things that belong to these places: which is copied, and for which alternative."""
        which, alternatives = np.nonzero(places[:, None] == self.like)
        return which, alternatives

    def _moved(self, columns: Ints, alternatives: Ints) -> Ints:
        is_own = (columns != ONE) & (self.users[columns] >= 0)
        return np.where(is_own, self.first[alternatives] + self.rank[columns], columns)

    def _tree(self) -> Tree:
        tree, count = self.model.tree, len(self.like)

        def members(node: int) -> list[int]:
            if node >= len(tree.alternatives):
                return [node - len(tree.alternatives) + count]
            return np.flatnonzero(self.like == node).tolist()

        nests = [
            replace(n, members=tuple(m for node in n.members for m in members(node)))
            for n in tree.nests
        ]
        return Tree(tuple(self.roster.names), tuple(nests), tree.scaled)

    def unpacked_model(self) -> Model:
        model, terms = self.model, self.model.utilities.terms
        which, nodes = self._copies(terms.node)
        terms = Terms(terms.parameter[which], self._moved(terms.column[which], nodes), nodes)
        formulas, recipes, attributes = [], [], []
        for formula in model.utilities.formulas:
            which, nodes = self._copies(formula.nodes)
            columns = self._moved(formula.columns[which], nodes[:, None])
            formulas.append(replace(formula, nodes=nodes, columns=columns))
        for recipe in model.recipes:
            which, nodes = self._copies(self.users[recipe.outputs])
            if len(which):
                inputs = self._moved(recipe.inputs[which], nodes[:, None])
                recipe = replace(
                    recipe, outputs=self._moved(recipe.outputs[which], nodes), inputs=inputs
                )
            recipes.append(recipe)
        for attribute in model.attributes:
            own = np.array([ONE if column is None else column for column in attribute.columns])
            moved = self._moved(own[self.like], np.arange(len(self.like))).tolist()
            attributes.append(
                replace(attribute, columns=tuple(None if c == ONE else c for c in moved))
            )
        return replace(
            model,
            tree=self._tree(),
            utilities=Utilities(terms, None, tuple(formulas)),
            attributes=tuple(attributes),
            characteristics=tuple(
                replace(c, column=int(self._sole_copy(c.column))) for c in model.characteristics
            ),
            recipes=tuple(recipes),
            roster=None,
        )

    def _sole_copy(self, column: int) -> Ints:
        """A characteristic that only one place uses is that of an alternative with its own."""
        return self._moved(np.array(column), np.array(np.argmax(self.like == self.users[column])))

    def unpacked_batch(self, batch: Data) -> Data:
        packed, who, available = batch.values(), occupants(self.model, batch), batch.availability()
        values = np.zeros((batch.count, self.columns))
        values[:, : packed.shape[1]] = packed
        rows, which = np.nonzero(available[:, self.users[self.owned]])
        columns = self.owned[which]
        values[rows, self._moved(columns, who[rows, self.users[columns]])] = packed[rows, columns]
        for own in self.model.characteristics:
            values[:, self._sole_copy(own.column)] = packed[:, own.column]
        choice = batch.choices()
        fields = {name: batch.rows(name) for name in batch.layout.dtype.names or ()}
        fields = {
            name: spread_out(self.model, batch, rows) if rows.ndim == 2 else rows
            for name, rows in (fields | {"available": available}).items()
            if name not in ("values", "choice", "worst")
        }
        if batch.layout.worst:
            fields["worst"] = who[np.arange(batch.count), batch.rows("worst")]
        chosen = np.where(choice >= 0, who[np.arange(batch.count), choice], choice)
        return Data.from_rows(values, chosen, len(self.like), **fields)


def _starts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


@frozen(eq=False)
class _UnpackedBlocks(BlockMaker):
    unpacker: _Unpacker
    packed: Data

    def blocks(self, layout: Layout) -> Array:
        return self.unpacker.unpacked_batch(self.packed).blocks

    def slice(self, start: int, stop: int) -> "_UnpackedBlocks":
        return replace(self, packed=self.packed.slice(start, stop))

    def field(self, name: str) -> Array:
        if name in ("weight", "panel", "cluster", "total"):
            return self.packed.lane_weights() if name == "weight" else self.packed.blocks[name]
        return self.unpacker.unpacked_batch(self.packed).blocks[name]


def unpacked(model: Model, data: Data) -> tuple[Model, Data]:
    """The same model with every alternative in its tree, and a view of the data to go with it.

    Work on them takes observations times alternatives, so this is for what needs them all at once,
    such as an average observation.
    """
    if model.roster is None:
        return model, data
    if (count := len(model.roster.names)) > limits.ALTERNATIVES:
        raise InputError(
            f"This needs all {count:,} alternatives at once, and the limit for that is "
            f"{limits.ALTERNATIVES:,}.",
            "Average over the observations instead of taking the means, or leave the command out.",
        )
    unpacker = _Unpacker(model, data.layout.columns)
    layout = replace(data.layout, columns=unpacker.columns, alternatives=count, available=True)
    source = _UnpackedBlocks(unpacker, data)
    return unpacker.unpacked_model(), Data(layout, data.count, source, data.first)
