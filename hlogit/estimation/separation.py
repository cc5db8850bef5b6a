"""Directions in which the likelihood rises for ever.

There is one if the coefficients can move so that no chosen alternative loses utility against
another, and some gain. That is a linear program with a constraint for each observation and
alternative. We solve it for a few, look through the data for those that the answer breaks, add
them, and repeat.
"""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.totals import observed_shares
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import counted, listed
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.identification import Identification
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood

ROUNDS = 200
ROWS_PER_ROUND = 200
ENOUGH_ROWS = 50  # that are plainly broken, to end a round before the data does
MOST_FINDINGS = 20
TOLERANCE = 1e-8  # a loss this small beside the largest gain is rounding


@frozen(eq=False)
class _Margins:
    """What one direction does to the chosen alternatives' lead over the others."""

    broken: Floats  # (rows, free): the differences in the data where it does the most harm
    helped: int  # observations
    beaten: Bools  # by alternative: somewhere the chosen one gains on it


class SeparationSearch:
    """Among the linear coefficients. A family with other rivals overrides the leads."""

    def __init__(self, likelihood: Likelihood, identification: Identification) -> None:
        self.data = likelihood.data
        self.model = replace(likelihood.model, utilities=likelihood.model.utilities.linear_part())
        information = identification.information.diagonal()
        self.scales = np.sqrt(np.where(identification.linear, information, 1.0))
        gain = identification.gradient / self.scales
        self.gain = gain / (np.abs(gain).max(initial=0) or 1.0)
        self.rows = np.zeros((0, len(gain)))

    def _chosen(self, batch: Data) -> Bools:
        chosen, choices = observed_shares(batch) > 0, batch.choices()
        for nest in set(choices[choices >= chosen.shape[1]].tolist()) - {NO_CHOICE}:
            chosen[np.ix_(choices == nest, self.model.tree.leaves[nest])] = True
        return chosen & batch.availability() & (batch.weights() > 0)[:, None]

    def values(self, direction: Floats) -> Floats:
        """The direction over all parameters, in their own units."""
        nothing = np.zeros(len(self.model.parameters))
        return self.model.constraints.expand(direction / self.scales, nothing)

    def design(self, columns: Floats, alternatives: Ints) -> Floats:
        """(observations, parameters): the data of one alternative in each, with its nests'."""
        tree, nothing = self.model.tree, np.zeros(len(self.model.parameters))
        layer, nodes = UtilityLayer(self.model.utilities, columns, tree.root), alternatives
        rows = np.zeros((len(columns), len(nothing)))
        while (nodes != tree.root).any():
            rows += layer.slopes_in(nothing, nodes)
            nodes = np.where(nodes == tree.root, nodes, tree.parents[nodes])
        return rows

    def utilities(self, batch: Data, direction: Floats) -> Floats:
        """(observations, alternatives): how they change, with those of their nests."""
        tree = self.model.tree
        utilities = UtilityLayer.of(self.model, batch, tree.root).values(self.values(direction))
        for node in reversed(tree.nests_bottom_up[:-1]):
            utilities[:, list(tree.members[node])] += utilities[:, [node]]
        return utilities[:, : len(tree.alternatives)]

    def leads(self, batch: Data, direction: Floats) -> tuple[Floats, Ints]:
        """(observations, rivals): what the chosen alternative gains on each; and which it is."""
        utilities, chosen = self.utilities(batch, direction), self._chosen(batch)
        rivals = batch.availability() & chosen.any(axis=1, keepdims=True)
        own = np.where(chosen, utilities, np.inf).argmin(axis=1)
        return np.where(rivals, utilities[np.arange(batch.count), own][:, None] - utilities, 0), own

    def differences(self, columns: Floats, own: Ints, rival: Ints) -> Floats:
        """(observations, parameters): the data behind one lead of each."""
        return self.design(columns, own) - self.design(columns, rival)

    def margins(self, direction: Floats) -> _Margins:
        losses: list[float] = []
        pairs: list[tuple[Floats, int, int]] = []  # data, chosen alternative, rival
        helped, largest = 0, 0.0
        beaten = np.zeros(len(self.model.alternatives))
        for batch in self.data.batches(4 * len(beaten)):
            leads, own = self.leads(batch, direction)
            largest = max(largest, leads.max())
            beaten = np.maximum(beaten, leads.max(axis=0))
            helped += int((leads.max(axis=1) > 1e-6 * largest).sum())
            worst = np.argsort(leads.min(axis=1))[:ROWS_PER_ROUND]
            losses += leads.min(axis=1)[worst].tolist()
            pairs += zip(
                batch.values()[worst], own[worst], leads.argmin(axis=1)[worst], strict=True
            )
            keep = np.argsort(losses)[:ROWS_PER_ROUND]
            losses, pairs = [losses[i] for i in keep], [pairs[i] for i in keep]
            plainly = -1e-6 * max(largest, np.abs(direction).max())
            if len(losses) >= ENOUGH_ROWS and losses[ENOUGH_ROWS - 1] < plainly:
                break

        pairs = [
            pair for pair, loss in zip(pairs, losses, strict=True) if loss < -TOLERANCE * largest
        ]
        broken = np.zeros((0, len(direction)))
        if pairs:
            difference = self.differences(*map(np.array, zip(*pairs, strict=True)))
            broken = difference @ self.model.constraints.matrix() / self.scales
        return _Margins(broken, helped, beaten > 1e-6 * largest)

    def _sparsest(self, allowed: Bools) -> Floats | None:
        """The direction of least absolute sum that gains, and breaks none of the rows so far."""
        from scipy.optimize import linprog

        constraints = self.model.constraints
        rows = np.vstack([self.rows, self.gain])
        may_move = np.concatenate(
            [allowed & np.isinf(constraints.upper), allowed & np.isinf(constraints.lower)]
        )
        answer = linprog(
            np.ones(len(may_move)),
            A_ub=np.hstack([-rows, rows]),
            b_ub=np.append(np.zeros(len(self.rows)), -1),
            bounds=[(0, 1e6 if may else 0) for may in may_move],
        )
        if answer.status != 0:
            return None
        direction = answer.x[: len(allowed)] - answer.x[len(allowed) :]
        return np.where(np.abs(direction) > 1e-9 * np.abs(direction).max(), direction, 0.0)

    def find(self, allowed: Bools) -> tuple[Floats, _Margins] | None:
        last = None
        for _ in range(ROUNDS):
            direction = self._sparsest(allowed)
            if direction is None or (last is not None and (direction == last).all()):
                return None
            margins, last = self.margins(direction), direction
            if not len(margins.broken):
                return (direction, margins) if margins.helped else None
            sizes = np.abs(margins.broken).max(axis=1, keepdims=True)
            self.rows = np.vstack([self.rows, margins.broken / np.where(sizes > 0, sizes, 1)])
        return None


def find_separation(likelihood: Likelihood, identification: Identification) -> list[Finding]:
    allowed = identification.linear.copy()
    if likelihood.data.layout.exposure:  # its rows are parts of sums, not choices
        return []
    search = likelihood.model.family.separation_search(likelihood, identification)
    findings: list[Finding] = []
    while allowed.any() and len(findings) < MOST_FINDINGS and (found := search.find(allowed)):
        direction, margins = found
        findings.append(_explain(likelihood, direction, margins))
        allowed[direction != 0] = False
    return findings


def _explain(likelihood: Likelihood, direction: Floats, margins: _Margins) -> Finding:
    model = likelihood.model
    slots = np.flatnonzero(direction).tolist()
    names = listed((model.constraints.names[slot] for slot in slots), 40)
    if len(slots) == 1:
        movement = f"it goes to {'plus' if direction[slots[0]] > 0 else 'minus'} infinity"
        opening = f"{names} is not identified, and has no finite estimate"
    else:
        movement = "they go to infinity together"
        opening = f"{names} are not identified, and have no finite estimates"
    finding = Finding(
        Cause.SEPARATION,
        behind(model, slots),
        f"{opening}: there is separation. As {movement}, the choices of "
        f"{counted(margins.helped, 'observation')} are predicted ever better, and none worse.",
        f"Remove {'the variable' if len(slots) == 1 else 'one of the variables'} or those "
        "observations, or add data with exceptions to the pattern.",
    )
    if likelihood.totals.times_chosen[margins.beaten].any():
        return finding
    unchosen = listed(model.alternatives[index] for index in np.flatnonzero(margins.beaten))
    unchosen = (
        f"alternatives {unchosen} are" if margins.beaten.sum() > 1 else f"alternative {unchosen} is"
    )
    return replace(
        finding,
        cause=Cause.NEVER_CHOSEN,
        text=f"{opening}: {unchosen} never chosen, so the likelihood keeps rising as {movement}.",
        remedy="Drop the alternative, merge it with another, or take away its own coefficients.",
    )
