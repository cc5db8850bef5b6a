"""Packs the choice sets of a long table with very many alternatives; see model/roster.py.

The rest of the reader then sees a table whose few alternatives are the places.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from hlogit.arrays import Ints
from hlogit.model.roster import Roster
from hlogit.modelfile.alternatives import AlternativeCodes
from hlogit.modelfile.cases.index import CaseIndex
from hlogit.modelfile.coding import Coding, Packing, Shape
from hlogit.modelfile.specification import Specification
from hlogit.names import Names
from hlogit.tables.cells import MISSING
from hlogit.tables.numbering import Numbering
from hlogit.tables.table import Labels
from hlogit.tables.texts import Texts

LEAST_ALTERNATIVES = 100  # with fewer, a place for each costs little
MOST_SPELT = 20_000  # labels past this many are taken exactly as written, which needs no loop
COMMON_SHARE = 0.5  # of the cases: such an alternative may be an opt-out, and keeps its own place


def may_pack(specification: Specification, index: CaseIndex) -> bool:
    """Whether many alternatives are likely to have the same utility and one nest."""
    members = [member for nest in specification.nests.values() for member in nest]
    return (
        index.alternatives is not None
        and len(index.alternatives.levels) >= LEAST_ALTERNATIVES
        and specification.family.family_class.is_logit
        and specification.constants is not True
        and all(entry.is_attribute or entry.listed for entry in specification.entries)
        and len(set(members)) == len(members)
    )


def _named(specification: Specification) -> Iterator[str]:
    """The alternatives and nests that have something of their own."""
    yield from (name for entry in specification.entries for name in entry.listed)
    yield from specification.constants if isinstance(specification.constants, tuple) else ()
    yield from specification.utilities
    yield from filter(None, [specification.reference])


def _numbers(names: Sequence[str], codes: Sequence[str], labels: Labels) -> Ints:
    """Each row's alternative, or -1."""
    if len(names) <= MOST_SPELT or codes:
        return AlternativeCodes(names, codes).of(labels)
    return labels.codes if names is labels.levels else Numbering(names).find(labels)


def _found(names: Sequence[str], wanted: Sequence[str]) -> Ints:
    return (
        _numbers(names, (), Labels.of(np.arange(len(wanted)), wanted))
        if wanted
        else np.zeros(0, np.int64)
    )


def _groups(specification: Specification, names: Sequence[str], own: Sequence[str]) -> Ints:
    """By alternative: first those with places of their own, then those in no nest, then by nest."""
    groups = np.full(len(names) + 1, len(own))  # the last takes what is no alternative
    for number, members in enumerate(specification.nests.values(), len(own) + 1):
        groups[_found(names, members)] = number
    groups[_found(names, own)] = np.arange(len(own))
    return groups[:-1]


def _turns(case: Ints, group: Ints) -> Ints:
    """For each row, how many rows of its case and its group come before it."""
    order = np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable")
    key, rows = group[order] * (case[-1] + 1) + case[order], np.arange(len(case))
    turns = np.empty(len(case), np.int64)
    turns[order] = rows - np.maximum.accumulate(np.where(np.diff(key, prepend=-1) != 0, rows, 0))
    return turns


def _first_alike(case: Ints, numbers: Ints) -> Ints | None:
    """For each row the first of its case and alternative; None if no case has one twice."""
    key = case * (int(numbers.max()) + 2) + numbers
    ordered = np.sort(key)
    if (ordered[1:] != ordered[:-1]).all():
        return None
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    return first[which]


def _place_names(specification: Specification, packing: Packing) -> tuple[str, ...]:
    nests = zip(("", *specification.nests), packing.places, strict=True)
    shared = (f"{nest} #{n + 1}".strip() for nest, count in nests for n in range(count))
    return (*packing.own, *shared)


def _place_groups(packing: Packing) -> Ints:
    counts = [1] * len(packing.own) + list(packing.places)
    return np.repeat(np.arange(len(counts)), counts)


def _packed(
    specification: Specification, index: CaseIndex, packing: Packing, numbers: Ints
) -> tuple[Packing, CaseIndex]:
    """With as many places as the table needs, and at least those that the packing has."""
    assert index.starts is not None and index.alternatives is not None
    case = np.arange(index.count).repeat(np.diff(index.starts))
    group = _groups(specification, packing.names, packing.own)[numbers]
    turns, first = _turns(case, group), _first_alike(case, numbers)
    needed = np.zeros(len(packing.own) + len(packing.places), np.int64)
    np.maximum.at(needed, group, turns + 1)
    # With two places, what they share can be told from what each has for itself.
    shared = np.maximum(needed[len(packing.own) :], packing.places)
    packing = replace(packing, places=tuple(np.where(shared == 1, 2, shared).tolist()))
    places = np.searchsorted(_place_groups(packing), group) + turns
    if first is not None:  # in one place, a second row is reported as it would be unpacked
        places = places[first]
    names = Texts.of(_place_names(specification, packing))
    if (numbers < 0).any():  # and so are these, under their own labels
        places = np.where(numbers < 0, len(names) + index.alternatives.codes, places)
        names = Texts.joined([names, index.alternatives.levels])
    packed = copy(index)
    packed.alternatives = Labels.of(places, names)
    packed.occupants = Labels(np.maximum(numbers, 0), packing.names)
    return packing, packed


def labels_as_alternatives(index: CaseIndex) -> Coding | None:
    """Where they are too many to look at one by one."""
    assert index.alternatives is not None
    if len(index.alternatives.levels) <= MOST_SPELT:
        return None
    levels = (
        index.alternatives.levels if index.kept is None else index.alternatives.in_order().levels
    )
    missing = levels.among(MISSING)
    return Coding(
        (), packing=Packing(levels.take(np.flatnonzero(~missing)) if missing.any() else levels)
    )


def pack(
    specification: Specification, index: CaseIndex, coding: Coding
) -> tuple[Coding, CaseIndex] | None:
    """The coding of the places, and the table as they see it; None if that would save little."""
    assert index.alternatives is not None
    names = coding.packing.names if coding.packing else coding.alternatives
    numbers = _numbers(names, coding.codes, index.alternatives)
    times = np.bincount(numbers + 1, minlength=len(names) + 1)[1:]
    singled_out = _found(names, list(_named(specification)))
    own = np.union1d(
        np.flatnonzero(times >= COMMON_SHARE * index.count), singled_out[singled_out >= 0]
    )
    packing = Packing(
        names, coding.codes, tuple(names[j] for j in own), (0,) * (len(specification.nests) + 1)
    )
    packing, packed = _packed(specification, index, packing, numbers)
    if 2 * len(places := _place_names(specification, packing)) > len(names):
        return None
    return Coding(places, left_out=coding.left_out, packing=packing), packed


def pack_again(
    specification: Specification, index: CaseIndex, coding: Coding
) -> tuple[Coding, CaseIndex]:
    """For new data, which may have larger choice sets, and alternatives that the fit never saw."""
    packing, labels = coding.packing, index.alternatives
    assert packing is not None and labels is not None
    numbers = _numbers(packing.names, packing.codes, labels)
    is_new = (numbers < 0) & ~labels.missing()
    if is_new.any() and packing.places[0] and not specification.data.alternatives:
        new = labels.take(is_new).in_order()
        numbers[is_new] = len(packing.names) + new.codes
        packing = replace(packing, names=Texts.joined([Texts.of(packing.names), new.levels]))
    packing, packed = _packed(specification, index, packing, numbers)
    places, own = _place_names(specification, packing), len(packing.own)

    def widened(shape: Shape) -> Shape:
        if shape.alternatives is None:
            return shape
        kept = (j for j in shape.alternatives if j < own)
        return replace(shape, alternatives=(*kept, *range(own, len(places))))

    shapes = {variable: widened(shape) for variable, shape in coding.shapes.items()}
    return replace(coding, alternatives=places, packing=packing, shapes=shapes), packed


def with_places(specification: Specification, packing: Packing | None) -> Specification:
    """With each nest's places as its members, in the stead of those who share them."""
    if packing is None:
        return specification
    places, groups = np.array(_place_names(specification, packing), object), _place_groups(packing)
    own, nests = Names(packing.own), {}
    for number, (nest, members) in enumerate(specification.nests.items(), len(packing.own) + 1):
        others = zip(members, _found(packing.names, members), strict=True)
        kept = (member for member, found in others if found < 0 or own.all(member))
        nests[nest] = (*kept, *places[groups == number])
    return replace(specification, nests=nests)


def roster_of(specification: Specification, packing: Packing, first_column: int) -> Roster:
    """Its columns follow all others."""
    used, places = np.unique(_place_groups(packing), return_inverse=True)
    groups = np.searchsorted(used, _groups(specification, packing.names, packing.own))
    return Roster(packing.names, groups, places, first_column + np.arange(len(places)))
