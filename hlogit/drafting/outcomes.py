"""Readings with a row for each case and nothing that differs between alternatives."""

from collections.abc import Iterator

from hlogit.drafting.columns import FEW, Column, Sample
from hlogit.drafting.reading import Given, Option, Question, Reading
from hlogit.drafting.vocabulary import choice_points, means_no_answer, scale_order, suggests
from hlogit.errors import InputError, counted, listed
from hlogit.names import Names

MOST_OUTCOMES = 20  # unless the user names the column
MOST_CHOICES = 40


def _answers(column: Column) -> list[str]:
    """Its levels, but for codes such as -9 and 99 that stand apart from the others."""
    levels = column.by_number() or column.levels
    answers = [level for level in levels if not means_no_answer(level)]
    is_scale = {"-1", "1"} == set(levels) or {"-1", "0", "1"} <= set(levels) <= {
        str(point) for point in range(-(len(levels) // 2), len(levels) // 2 + 1)
    }
    return levels if is_scale or len(answers) < 2 else answers


def _known_order(column: Column, sample: Sample, levels: list[str]) -> tuple[list[str], str]:
    """The outcomes from low to high, and how that is known; none if it is not."""
    recorded = [level for level in sample.table.level_order(column.index) if level in levels]
    if len(recorded) == len(levels):
        return recorded, "as the file records them"
    if column.by_number():
        return levels, "by their numbers"
    return scale_order(levels) or [], "by their words"


def _ask_family(column: Column) -> Question:
    options = (
        Option("yes: an ordered logit", {"family": "ordered-logit"}),
        Option("no: a multinomial logit", {"family": "logit"}),
    )
    return Question("family", f"Do the values of {column.name} run from low to high?", options)


def _reading(column: Column, sample: Sample, given: Given) -> Reading:
    levels = _answers(column)
    order, source = _known_order(column, sample, levels)
    if given.alternatives:
        known = Names(column.levels)
        levels = order = [known.names[known.index(name, "outcome")] for name in given.alternatives]
        source = "as given"
    reason = f"{column.name} holds {listed(order or levels, 4)}"
    chosen = column.positions(order or levels)
    reading = Reading("outcome", column.name, choice_points(column.name), [reason], chosen)
    reading.no_answer = [level for level in column.levels if level not in levels]
    reading.family, reading.alternatives = given.family, order or levels
    reading.is_in_order = bool(order) or len(levels) == 2
    if column.flags is not None and len(levels) == 2 and not given.alternatives:
        is_reversed = (column.flags[chosen == 0] == 1).any()
        reading.alternatives = reading.alternatives[:: -1 if is_reversed else 1]
        reading.chosen = column.positions(reading.alternatives)
    elif given.family is None and len(levels) > 2 and order:
        is_declared = column.is_text and column.numbers is None  # an ordered factor, or a scale
        if is_declared or scale_order(levels):
            reading.family = "ordered-logit"
        elif not (suggests("choice", column.name) or suggests("chosen thing", column.name)):
            reading.questions.append(_ask_family(column))
    if (reading.family or "").startswith("ordered") and len(levels) > 2:
        if order:
            reading.remarks.append(f"The outcomes run from low to high {source}: {listed(order)}.")
        else:
            text = f"In what order do {listed(levels)} run, from low to high?"
            reading.questions.append(Question("alternatives", text))
    return reading


def outcome_readings(sample: Sample, given: Given) -> Iterator[Reading]:
    """One for each column with few values. Only its name, or the user, can settle one."""
    if given.choice:
        column = sample.named(given.choice)
        if not 2 <= len(column.levels) <= FEW:
            raise InputError(
                f"{column.name} has {counted(column.count, 'different value')}.",
                "Name a column that says which of a few alternatives was chosen.",
            )
        yield _reading(column, sample, given)
        return
    few = [column for column in sample.distinct if 1 < len(column.levels) <= MOST_OUTCOMES]
    few = [column for column in few if column.is_discrete and 2 * column.count <= sample.rows]
    few.sort(key=lambda column: -choice_points(column.name))
    for column in few[:MOST_CHOICES]:
        if all(map(Names(column.levels).all, given.alternatives)):
            yield _reading(column, sample, given)
