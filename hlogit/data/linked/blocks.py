"""Linked data as an ordinary `Data`, whose blocks are made when they are asked for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from hlogit import limits
from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import LANES, Data, Layout, allocate, block_count, put_rows
from hlogit.data.linked.forms import ColumnForms
from hlogit.data.linked.sources import Cells, Source, Varies, how_it_varies
from hlogit.data.lookups import StoredInPart
from hlogit.formulas import algebra
from hlogit.formulas.expression import Expression
from hlogit.frozen import frozen


@frozen(eq=False)
class Linkage:
    """How the columns and the choice sets follow from what each case stores."""

    alternatives: int
    sources: tuple[Source, ...]
    forms: ColumnForms
    read: Bools  # by column: a utility reads it, so that it holds 0 where it is undefined
    available: Expression = algebra.ONE  # 1 where an alternative is

    @cached_property
    def groups(self) -> list[tuple[Expression, Ints]]:
        return self.forms.groups()

    @cached_property
    def fixed_set(self) -> Bools | None:
        """By alternative, whether it is available; None if that differs between cases."""
        if Varies.BY_CASE in how_it_varies(self.available, self.sources):
            return None
        return self.availability(Cells(self.sources, np.zeros((1, 0))))[0]

    def availability(self, cells: Cells) -> Bools:
        """(cases, alternatives)"""
        return np.broadcast_to(cells.evaluate(self.available) == 1, (len(cells), self.alternatives))

    def columns(self, cells: Cells) -> Iterator[tuple[Ints, Floats]]:
        """Some columns at a time, with values that broadcast to (cases, those columns)."""
        for form, columns in self.groups:
            values, owners = cells.evaluate(form), self.forms.owner[columns]
            if values.shape[1] > 1 and not np.array_equal(owners, np.arange(self.alternatives)):
                values = values[:, owners]
            if not -limits.LARGEST < values.min() <= values.max() < limits.LARGEST:
                gaps = np.where(self.read[columns], 0.0, np.nan)
                values = np.where(np.abs(values) < limits.LARGEST, values, gaps)
            yield columns, values


@frozen(eq=False)
class LinkedBlocks(StoredInPart):
    linkage: Linkage

    def cells(self, parameters: Floats | None = None) -> Cells:
        return Cells(self.linkage.sources, self.stored.values(), parameters)

    def blocks(self, layout: Layout) -> Array:
        stored, count = self.stored.blocks, self.stored.count
        blocks = allocate(layout, len(stored))
        for name in set(layout.dtype.names or ()) - {"values"}:
            blocks[name] = self.field(name)
        target, (whole, rest) = blocks["values"], divmod(count, LANES)
        for columns, values in self.linkage.columns(self.cells()):
            values = np.broadcast_to(values, (count, len(columns)))
            in_blocks = values[: whole * LANES].reshape(whole, LANES, len(columns))
            is_run = columns[-1] - columns[0] == len(columns) - 1
            places = slice(columns[0], columns[-1] + 1) if is_run else columns
            target[:whole, places] = in_blocks.transpose(0, 2, 1)
            if rest:
                target[whole][places, :rest] = values[whole * LANES :].T
        return blocks

    def field(self, name: str) -> Array:
        if name != "available":
            return super().field(name)
        shape = block_count(self.stored.count), self.linkage.alternatives, LANES
        available = np.zeros(shape, np.uint8)
        put_rows(available, self.linkage.availability(self.cells()))
        return available


def linked_data(stored: Data, linkage: Linkage) -> Data:
    """Observations with all the columns that follow from the stored ones."""
    has_sets = linkage.available is not algebra.ONE
    layout = replace(stored.layout, columns=len(linkage.read), available=has_sets)
    return Data(layout, stored.count, LinkedBlocks(stored, linkage), stored.first)
