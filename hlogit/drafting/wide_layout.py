"""Readings with a row for each case, and columns that are named after the alternatives."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hlogit.drafting.code_order import ranked_orders
from hlogit.drafting.columns import Column, Sample, is_constant_within
from hlogit.drafting.groupings import Grouping, header_groupings, label_grouping, tails
from hlogit.drafting.reading import POSSIBLE, PROVEN, Given, Option, Question, Reading
from hlogit.drafting.vocabulary import (
    are_mere_numbers,
    choice_points,
    may_be_ranks,
    means_no_answer,
)
from hlogit.errors import InputError, listed
from hlogit.names import Names, fold

MOST_CHOICES = 40  # columns that are tried
RARE = 0.03  # a code 0 that is more common than this may be an opt-out
OPT_OUT = "none"


def _is_whole(label: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,15}", label) is not None


def _reading(
    column: Column, labels: Sequence[str], names: Sequence[str], grouping: Grouping
) -> Reading:
    """`labels` of the choice stand for the alternatives `names`, of which some may lack columns."""
    places, chosen = Names(names), column.positions(labels)
    reading = Reading("wide", column.name, choice_points(column.name), [], chosen)
    are_codes = all(map(_is_whole, labels)) and list(labels) != list(names)
    reading.alternatives = list(names if are_codes else labels)
    reading.codes = [int(label) for label in labels] if are_codes else []
    reading.no_answer = [level for level in column.levels if level not in labels]
    new = [places.get(name) for name in grouping.alternatives]
    spread = {
        variable: {place: c for j, c in columns.items() if (place := new[j]) is not None}
        for variable, columns in grouping.spread.items()
    }
    reading.spread = {name: dict(sorted(own.items())) for name, own in spread.items() if own}
    return reading


def _example(grouping: Grouping) -> str:
    return listed((c.name for c in grouping.spread[grouping.shared[0]].values()), 3)


def _is_dummy_of(column: Column, other: Column) -> bool:
    return (
        other.flags is not None
        and is_constant_within(column.codes, other.flags)
        and other.count > 1
    )


def _by_name(column: Column, sample: Sample, given: Given) -> Reading | None:
    """The choice holds words that occur in the names of other columns."""
    labels = [level for level in column.levels if not means_no_answer(level)]
    others = [c for c in sample.distinct if c is not column]
    grouping = label_grouping(labels, [c for c in others if not _is_dummy_of(column, c)])
    if grouping is None:
        return None
    first = {j: c.index for name in grouping.shared[::-1] for j, c in grouping.spread[name].items()}
    names = [labels[j] for j in sorted(range(len(labels)), key=lambda j: first.get(j, np.inf))]
    if given.alternatives and all(map(Names(labels).all, given.alternatives)):
        names = [labels[Names(labels).index(name, "alternative")] for name in given.alternatives]
    reading = _reading(column, names, names, grouping)
    is_slight = (len(labels) == 2 or are_mere_numbers(labels)) and not grouping.is_convincing
    reading.points += POSSIBLE if is_slight else PROVEN
    reading.reasons.append(f"the values of {column.name} recur in {_example(grouping)}")
    return reading


def _answers(column: Column, grouping: Grouping) -> list[str]:
    """The choice's labels in their own order, but for those that plainly mean no answer."""
    ordered = column.by_number() or sorted(column.levels, key=lambda label: (len(label), label))
    named = Names(grouping.alternatives)
    return [label for label in ordered if named.all(label) or not means_no_answer(label)]


def _as_given(column: Column, grouping: Grouping, names: Sequence[str]) -> Reading | None:
    labels = _answers(column, grouping)
    if sum(bool(Names(grouping.alternatives).all(name)) for name in names) < 2:
        return None
    if len(labels) != len(names) and set(names) <= set(labels):
        labels = list(names)
    elif len(labels) == len(names) + 1 and labels[0] == "0":
        labels = labels[1:]
    elif len(labels) < len(names) and all(map(_is_whole, labels)):  # some are never chosen
        labels = [str(place + (labels[0] != "0")) for place in range(len(names))]
    if len(labels) != len(names) or not set(column.levels) & set(labels):
        return None
    reading = _reading(column, labels, names, grouping)
    reading.points += PROVEN
    reading.reasons.append(f"the alternatives recur in {_example(grouping)}")
    return reading


def _pairing(labels: Sequence[str], names: Sequence[str]) -> str:
    return listed((f"{label} = {name}" for label, name in zip(labels, names, strict=True)), 8)


def _option(labels: Sequence[str], names: Sequence[str], more: str) -> Option:
    text = _pairing(labels, names) + (f" ({more})" if more else "")
    return Option(text, {"alternatives": tuple(names)})


def _with_an_extra_code(column: Column, labels: list[str], grouping: Grouping) -> Reading:
    """One code has no columns. It may be an opt-out, or stand for no answer."""
    names, options = grouping.alternatives, []
    is_numbered = set(tails(names)) < set(labels)
    extras = [label for label in labels if label not in tails(names)] if is_numbered else labels
    for extra in dict.fromkeys([extras[0], extras[-1]]):
        at = labels.index(extra)
        options.append(_option(labels, [*names[:at], OPT_OUT, *names[at:]], "an opt-out"))
        if is_numbered or extra == "0":
            others = [label for label in labels if label != extra]
            options.append(_option(others, names, f"leave out the rows with {extra}"))
    reading = _reading(column, labels, options[0].sets["alternatives"], grouping)
    reading.reasons.append(f"{column.name} has one value more than {_example(grouping)}")
    text = (
        f"{column.name} has the codes {listed(labels)}, but there are columns only for "
        f"{listed(names)}. Which code is which alternative?"
    )
    reading.questions.append(Question("alternatives", text, tuple(options)))
    return reading


def _in_some_order(column: Column, labels: list[str], grouping: Grouping) -> Reading:
    in_sequence = bool(column.by_number()) or are_mere_numbers(labels)
    orders = ranked_orders(grouping, column.positions(labels), in_sequence)
    names = [[grouping.alternatives[j] for j in order.alternatives] for order in orders]
    reading = _reading(column, labels, names[0], grouping)
    reading.points += (PROVEN - POSSIBLE) * (orders[0].is_proven and len(labels) > 2)
    if orders[0].is_settled:
        reading.remarks.append(
            f"In {column.name}, {_pairing(labels, names[0])}: {orders[0].reason}."
        )
    else:
        options = (_option(labels, n, order.reason) for n, order in zip(names, orders, strict=True))
        text = f"Which alternative does each value of {column.name} stand for?"
        reading.questions.append(Question("alternatives", text, tuple(options)))
    return reading


def _by_code(column: Column, grouping: Grouping) -> Reading | None:
    """The choice holds about as many codes as the columns have alternatives."""
    labels, names = _answers(column, grouping), grouping.alternatives
    is_rare = labels[:1] == ["0"] and (column.positions(["0"]) == 0).mean() < RARE
    if is_rare and len(labels) == len(names) + 1:
        labels = labels[1:]
    is_enough = 3 * len(labels) >= 2 * len(names) or (len(labels) > 20 and grouping.has_costs)
    if set(labels) <= set(tails(names)) and is_enough:
        reading = _reading(column, tails(names), names, grouping)
    elif len(labels) == len(names):
        reading = _in_some_order(column, labels, grouping)
    elif len(labels) == len(names) + 1 and choice_points(column.name) and grouping.is_convincing:
        return _with_an_extra_code(column, labels, grouping)
    else:
        return None
    reading.points += POSSIBLE
    reading.reasons.append(f"{column.name} has a value for each of {_example(grouping)}")
    return reading


def _unmatched(column: Column, grouping: Grouping) -> Reading:
    """A choice by its name, beside columns that are plainly of alternatives but do not match it."""
    names = grouping.alternatives
    reading = _reading(column, names, names, grouping)
    reading.chosen, reading.no_answer = np.zeros_like(reading.chosen), []
    reading.reasons.append(f"columns such as {_example(grouping)} belong to alternatives")
    text = (
        f"{column.name} has the values {listed(_answers(column, grouping))}, and the columns "
        f"speak of {listed(names)}. What are the alternatives, in the order of those values?"
    )
    reading.questions.append(Question("alternatives", text))
    return reading


def _spread_choices(grouping: Grouping, given: Given) -> Iterator[Reading]:
    """A variable that marks one alternative in each row, or ranks them."""
    count = len(grouping.alternatives)
    for name, own in grouping.spread.items():
        columns = [own[j] for j in range(count) if j in own]
        is_meant = fold(name) == fold(given.choice or name)
        if len(columns) < count or not is_meant or any(c.count > count + 1 for c in columns):
            continue
        is_flag = all(column.flags is not None for column in columns)
        values = np.column_stack([column.flags_or_values for column in columns])
        ranks = np.sort(np.where(values > 0, values, np.inf), axis=1)
        is_valid = ((ranks == np.arange(1, count + 1)) | np.isinf(ranks)).all(axis=1)
        is_one = is_valid & (ranks[:, 0] == 1)
        if is_one.mean() < 0.95 or not (is_flag or all(c.is_numeric for c in columns)):
            continue
        named = choice_points(name) if is_flag else PROVEN * may_be_ranks(name)
        reason = f"the columns of {name} {'mark one' if is_flag else 'rank those'} in each row"
        reading = Reading("wide", name, named + POSSIBLE, [reason], (values == 1).argmax(axis=1))
        reading.is_ranking, reading.alternatives = not is_flag, grouping.alternatives
        reading.spread = grouping.spread
        if named or len(grouping.shared) > 1:  # or it is any category, written as dummies
            yield reading


def _of_column(
    column: Column, sample: Sample, groupings: Sequence[Grouping], given: Given
) -> Iterator[Reading]:
    if not column.is_numeric and (reading := _by_name(column, sample, given)):
        yield reading
        return
    others = [g for g in groupings if all(column not in g.spread[v].values() for v in g.shared)]
    is_named = given.choice or choice_points(column.name)
    if given.alternatives:
        found = [_as_given(column, grouping, given.alternatives) for grouping in others]
        yield from list(filter(None, found))[:1]
        return
    others = [grouping for grouping in others if grouping.has_costs] or others
    fitting = [(g, _by_code(column, g)) for g in others if is_named or g.is_convincing]
    matched = [(grouping, reading) for grouping, reading in fitting if reading]
    for grouping, reading in matched:
        is_large = 4 * grouping.size >= 3 * matched[0][0].size
        is_subset = any(set(grouping.alternatives) < set(g.alternatives) for g, _ in matched)
        if is_large and not is_subset:
            if not grouping.is_convincing and not given.layout:
                reading.questions.insert(0, _wide_or_not(grouping))
            yield reading
    convincing = [grouping for grouping in others if grouping.is_convincing]
    if is_named and convincing and not matched:
        reading = _unmatched(column, convincing[0])
        if not given.layout:
            reading.questions.insert(0, _wide_or_not(convincing[0]))
        yield reading


def _wide_or_not(grouping: Grouping) -> Question:
    options = (
        Option("they are one variable, with a column for each alternative", {"layout": "wide"}),
        Option("they are different variables", {"layout": "outcome"}),
    )
    return Question("alternatives", f"What are {_example(grouping)}?", options)


def wide_readings(sample: Sample, given: Given) -> Iterator[Reading]:
    """One for each pairing of a possible choice with a possible set of alternatives."""
    groupings = header_groupings(sample.columns)
    is_spread = False
    for grouping in groupings:
        for reading in _spread_choices(grouping, given):
            is_spread = True
            yield reading
    if given.choice and is_spread:
        return
    columns = [sample.named(given.choice)] if given.choice else sample.distinct
    few = [column for column in columns if len(column.levels) > 1]
    few.sort(key=lambda column: (-choice_points(column.name), not column.is_text))
    for column in few[:MOST_CHOICES]:
        readings = list(_of_column(column, sample, groupings, given))
        is_outcome = all(map(Names(column.levels).all, given.alternatives))
        if given.choice and given.alternatives and not readings and not is_outcome:
            raise InputError(
                f"{listed(given.alternatives)} do not fit {column.name}, which has the values "
                f"{listed(column.levels)}.",
                "Give one name for each value, spelt as in the names of the columns.",
            )
        yield from readings
