"""Totals and means of linked data, for which few formulas need a value in every cell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.linked.blocks import Linkage, LinkedBlocks
from hlogit.data.linked.sources import Cells, TableFormula, Varies, how_it_varies
from hlogit.data.lookups import stored_part
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression
from hlogit.formulas.splitting import separate


def _batches(stored: Data, linkage: Linkage) -> Iterator[tuple[Cells, Floats]]:
    for batch in stored.batches():
        yield Cells(linkage.sources, batch.values()), batch.weights()


def _by_products(stored: Data, linkage: Linkage, form: Expression) -> Floats | None:
    """The weighted sums of a formula that is a sum of values of the case times tables."""
    sources, total = linkage.sources, np.zeros(linkage.alternatives)
    products = separate(form, lambda leaf: how_it_varies(leaf, sources) is Varies.BY_CASE)
    if products is None:
        return None
    for factor, data in products.items():
        if (table := TableFormula.of(data, sources)) is None:
            return None
        by_row = np.zeros(len(table.cells))
        for cells, weights in _batches(stored, linkage):
            by_row += np.bincount(table.rows(cells), weights * cells.by_case(factor), len(by_row))
        for rows, values in table.parts(linkage.alternatives):
            taken = by_row[rows] != 0
            total += by_row[rows][taken] @ values[taken]
    return total


def _cell_by_cell(stored: Data, linkage: Linkage, form: Expression) -> tuple[Floats, Floats]:
    """The weighted sums of the values that count, and the weights of those."""
    sums, counted = np.zeros((2, linkage.alternatives))
    for cells, weights in _batches(stored, linkage):
        for cases, part in cells.in_parts(linkage.alternatives):
            values = part.evaluate(form)
            counts = linkage.availability(part) & ~np.isnan(values)
            sums += weights[cases] @ np.where(counts, values, 0.0)
            counted += weights[cases] @ counts
    return sums, counted


def weighted_sums(stored: Data, linkage: Linkage, form: Expression) -> tuple[Floats, Floats]:
    """By alternative, over the cases in which it is available and has a value: sum, and weight."""
    if (available := linkage.fixed_set) is not None:
        sums = _by_products(stored, linkage, form)
        if sums is not None and not np.isnan(sums[available]).any():
            weight = sum(batch.weights().sum() for batch in stored.batches())
            return np.where(available, sums, 0.0), np.where(available, weight, 0.0)
    return _cell_by_cell(stored, linkage, form)


def linked_means(data: Data, owners: Ints) -> Floats:
    """By column, over the cases that have its owner; over all, where that is negative."""
    assert isinstance(data.source, LinkedBlocks)
    stored, linkage = stored_part(data), data.source.linkage
    everywhere, means = replace(linkage, available=algebra.ONE), np.zeros(len(owners))
    for form, columns in linkage.groups:
        own = np.maximum(owners[columns], linkage.forms.owner[columns])
        if (own < 0).all():
            sums, weights = weighted_sums(stored, replace(everywhere, alternatives=1), form)
        else:
            sums, weights = weighted_sums(stored, linkage, form)
        means[columns] = np.divide(sums, weights, np.zeros(len(sums)), where=weights > 0)[own]
    return means


def choice_set_totals(data: Data) -> tuple[Floats, float]:
    """The weight that each alternative is available to; the weighted sum of log(set size)."""
    assert isinstance(data.source, LinkedBlocks)
    linkage = data.source.linkage
    available, logarithms = np.zeros(linkage.alternatives), 0.0
    for cells, weights in _batches(stored_part(data), linkage):
        if (fixed := linkage.fixed_set) is not None:
            available += weights.sum() * fixed
            logarithms += weights.sum() * np.log(max(fixed.sum(), 1))
            continue
        for cases, part in cells.in_parts(linkage.alternatives):
            sets = linkage.availability(part)
            available += weights[cases] @ sets
            logarithms += weights[cases] @ np.log(np.count_nonzero(sets, axis=1).clip(min=1))
    return available, float(logarithms)
