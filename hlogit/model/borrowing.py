"""A new alternative that borrows the parameters and the nest of an estimated one."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Ints
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Formula, Terms, Utilities


def with_borrowed_alternative(model: Model, name: str, lender: int, first_column: int) -> Model:
    """A model to predict with, whose last alternative is the new one.

    Where the lender's utility reads column c, the new one's reads `first_column` + c.
    """
    family = model.family.with_alternative_like(model, lender, name)
    tree, utilities, new = model.tree, model.utilities, len(model.alternatives)

    def moved(nodes: Ints) -> Ints:
        return nodes + (nodes >= new)

    def members(nodes: tuple[int, ...]) -> tuple[int, ...]:
        return (*(node + (node >= new) for node in nodes), *([new] if lender in nodes else []))

    def with_terms(terms: Terms) -> Terms:
        own = terms.select(terms.node == lender)
        columns = np.where(own.column == ONE, ONE, own.column + first_column)
        added = Terms(own.parameter, columns, np.full(len(own), new))
        return Terms.joined([replace(terms, node=moved(terms.node)), added])

    def with_formula(formula: Formula) -> Formula:
        own = formula.columns[formula.nodes == lender] + first_column
        nodes = np.append(moved(formula.nodes), np.full(len(own), new))
        return replace(formula, nodes=nodes, columns=np.vstack([formula.columns, own]))

    sizes = utilities.sizes
    return replace(
        model,
        family=family,
        tree=replace(
            tree,
            alternatives=(*tree.alternatives, name),
            nests=tuple(replace(nest, members=members(nest.members)) for nest in tree.nests),
            top_order=(),
        ),
        utilities=Utilities(
            with_terms(utilities.terms),
            replace(sizes, terms=with_terms(sizes.terms)) if sizes else None,
            tuple(map(with_formula, utilities.formulas)),
        ),
        attributes=tuple(replace(own, columns=(*own.columns, None)) for own in model.attributes),
    )
