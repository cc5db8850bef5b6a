"""A model as the index arrays that ext/kernels/nested.pyx walks.

A node's *support* is the free parameters that its value depends on, in ascending order. The kernel
keeps derivatives only for those, a *row* for each, which is what makes the Hessian cheap.
Index `parameters`, one past the last, stands for the number 1.
"""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Ints
from hlogit.frozen import frozen
from hlogit.likelihood.formula_plan import SLOPES, FormulaPlan, plan_formulas
from hlogit.likelihood.wide_plan import WidePlan, plan_wide
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Terms


@frozen
class TermsByNode:
    start: Ints  # node n has the terms start[n] to start[n + 1] - 1, in the order of rows
    parameter: Ints
    column: Ints
    row: Ints  # within the node's support; -1 if the parameter is not free


@frozen
class Plan:
    alternatives: int
    nodes: int
    parameters: int
    free: int
    scaled: bool
    bottom_up: Ints  # the nests, then the root
    member_start: Ints
    members: Ints
    parents: Ints
    dissimilarity: Ints  # by node
    slot: Ints  # by parameter: its place among the free, or -1
    identity: Ints
    terms: TermsByNode
    sizes: TermsByNode
    sized: int
    size_index: Ints  # by node: which of the distinct size functions it has, or -1
    size_owner: Ints  # by size function: the first node that has it
    multiplier: int
    shifts: int
    shift: Ints  # by slot: its place among those that every alternative has, or -1
    support_start: Ints
    support: Ints
    support_in_parent: Ints  # beside `support`: the same parameter's row in the parent
    own_row: Ints  # by node: the row of its dissimilarity, or -1
    parent_row: Ints  # by node: the row of the dissimilarity that scales it, or -1
    multiplier_row: Ints
    formulas: FormulaPlan
    formula_places: Ints  # for each product of their slopes: its row in the node's support
    wide: WidePlan
    stack: int  # rows needed along the deepest path

    @property
    def work(self) -> int:
        """Roughly the multiplications that one observation's Hessian takes."""
        squares = int((np.diff(self.support_start) ** 2).sum())
        return squares // 2 + 60 * self.nodes + self.formulas.work


def _ints(values: object) -> Ints:
    return np.ascontiguousarray(values, np.int64)


def _places(chosen: Ints, count: int) -> Ints:
    places = np.full(count, -1, np.int64)
    places[chosen] = np.arange(len(chosen))
    return places


def _distinct_sizes(sizes: Terms, nodes: int) -> tuple[Ints, Ints]:
    """`size_index` and `size_owner`. A zone has one size, whatever the mode that leads there."""
    index = np.full(nodes, -1, np.int64)
    if not len(sizes):
        return index, index[:0]
    sizes = sizes.select(np.argsort(sizes.node, kind="stable"))
    sized, counts = np.unique(sizes.node, return_counts=True)
    codes = (sizes.column - ONE) * (sizes.parameter.max() + 2) + sizes.parameter - ONE
    functions = np.full((len(sized), counts.max()), -1, np.int64)
    functions[np.arange(counts.max()) < counts[:, None]] = codes
    _, first, same = np.unique(functions, axis=0, return_index=True, return_inverse=True)
    owners, index[sized] = np.unique(first[same.ravel()], return_inverse=True)
    return index, _ints(sized[owners])


def make_plan(model: Model) -> Plan:
    tree, one = model.tree, len(model.parameters)
    alternatives, nodes, free = len(tree.alternatives), tree.root + 1, model.constraints.count
    every_node = np.arange(nodes)
    slot = np.append(model.constraints.slots, -1)
    sizes = model.utilities.sizes.terms if model.utilities.sizes else Terms.of([])
    multiplier = model.utilities.sizes.multiplier if model.utilities.sizes else None
    multiplier = one if multiplier is None else multiplier
    sized = np.flatnonzero(np.bincount(sizes.node, minlength=nodes))
    dissimilarity = np.full(nodes, one)
    dissimilarity[alternatives:-1] = [
        one if n.parameter is None else n.parameter for n in tree.nests
    ]
    own_slot = slot[dissimilarity]
    # The root's parent is -1, the root itself, which has no dissimilarity.
    parent_slot = own_slot[tree.parents] if tree.scaled else np.full(nodes, -1)

    depends = np.zeros((nodes, free + 1), bool)  # the last column swallows slot -1
    depends[model.utilities.terms.node, slot[model.utilities.terms.parameter]] = True
    common = np.flatnonzero(depends[:alternatives, :-1].all(axis=0))
    if tree.nests and not tree.scaled:
        common = common[:0]  # there a shift of all utilities does change the probabilities
    depends[sizes.node, slot[sizes.parameter]] = True
    depends[sized, slot[multiplier]] = True
    formulas = plan_formulas(model.utilities.formulas, model.constraints.slots, nodes)
    slopes = formulas.products[SLOPES]
    if (formulas.runs[:, 1] >= alternatives).any():
        raise ValueError("only alternatives can have formulas")
    depends[slopes.node, slopes.slot] = True
    depends[every_node, own_slot] = True
    depends[every_node, parent_slot] = True
    depends[:, -1] = False
    stack = depends.sum(axis=1)
    for node in tree.nests_bottom_up:
        members = list(tree.members[node])
        depends[node] |= depends[members].any(axis=0)
        stack[node] = depends[node].sum() + stack[members].max()

    owner, support = np.nonzero(depends)
    support_start = np.searchsorted(owner, np.arange(nodes + 1))
    keys = owner * (free + 1) + support

    def rows(node: Ints, slots: Ints) -> Ints:
        found = np.searchsorted(keys, node * (free + 1) + slots) - support_start[node]
        return _ints(np.where(slots >= 0, found, -1))

    def by_node(terms: Terms) -> TermsByNode:
        terms = terms.select(np.lexsort((slot[terms.parameter], terms.node)))
        return TermsByNode(
            _ints(np.searchsorted(terms.node, np.arange(nodes + 1))),
            _ints(np.where(terms.parameter == ONE, one, terms.parameter)),
            _ints(terms.column),
            rows(terms.node, slot[terms.parameter]),
        )

    size_index, size_owner = _distinct_sizes(sizes, nodes)
    wide = plan_wide(
        replace(model.utilities.terms, parameter=slot[model.utilities.terms.parameter]),
        depends[:, :-1],
        alternatives,
        np.concatenate([slot[sizes.parameter], [slot[multiplier]], slopes.slot, own_slot]),
    )
    return Plan(
        alternatives=alternatives,
        nodes=nodes,
        parameters=one,
        free=free,
        scaled=tree.scaled,
        bottom_up=_ints(tree.nests_bottom_up),
        member_start=_ints(np.cumsum([0, *map(len, tree.members)])),
        members=_ints([member for members in tree.members for member in members]),
        parents=_ints(tree.parents),
        dissimilarity=_ints(dissimilarity),
        slot=_ints(slot),
        identity=_ints(np.arange(free)),
        terms=by_node(model.utilities.terms),
        sizes=by_node(sizes),
        sized=len(size_owner),
        size_index=size_index,
        size_owner=size_owner,
        multiplier=multiplier,
        shifts=len(common),
        shift=_places(common, free),
        support_start=_ints(support_start),
        support=_ints(support),
        support_in_parent=rows(tree.parents[owner] % nodes, support),
        own_row=rows(every_node, own_slot),
        parent_row=rows(every_node, parent_slot),
        multiplier_row=rows(every_node, np.full(nodes, slot[multiplier])),
        formulas=formulas,
        formula_places=rows(slopes.node, slopes.slot),
        wide=wide,
        stack=int(stack[-1]),
    )
