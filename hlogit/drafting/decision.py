"""Ranks the readings of a table, and settles on the best only where it leads clearly."""

from collections.abc import Sequence
from dataclasses import replace

from hlogit.drafting.columns import Sample
from hlogit.drafting.long_layout import long_readings
from hlogit.drafting.outcomes import outcome_readings
from hlogit.drafting.reading import LEAD, PROVEN, Given, Option, Question, Reading
from hlogit.drafting.vocabulary import choice_points, is_called
from hlogit.drafting.wide_layout import wide_readings
from hlogit.errors import InputError, listed

MOST_OPTIONS = 8


def _readings(sample: Sample, given: Given) -> list[Reading]:
    """The best first. Where a column fits a structure, it is not also read without one."""
    layout = "long" if given.case or given.alternative else given.layout
    layout = "outcome" if given.is_ordered else layout
    is_column = not given.choice or sample.table.header.all(given.choice)
    found: list[Reading] = []
    if layout in (None, "long") and is_column:
        found += long_readings(sample, given)
    if layout in (None, "wide"):
        long = {reading.choice for reading in found}
        found += (reading for reading in wide_readings(sample, given) if reading.choice not in long)
    if layout in (None, "outcome") and not (given.choice and found):
        placed = {reading.choice for reading in found}
        found += (r for r in outcome_readings(sample, given) if r.choice not in placed)
    if given.choice and not is_column and not found:
        sample.named(given.choice)
    return sorted(found, key=lambda reading: -reading.points)


def _option(reading: Reading) -> Option:
    named = ", and is named like a choice" if choice_points(reading.choice) >= PROVEN - 1 else ""
    return Option(f"{listed(reading.reasons)}{named}", {"choice": reading.choice})


def _which_choice(readings: Sequence[Reading]) -> Question:
    first = {reading.choice: reading for reading in reversed(readings)}
    best = [reading for reading in readings if first[reading.choice] is reading]
    options = tuple(map(_option, best[:MOST_OPTIONS]))
    return Question("choice", "Which column says what was chosen?", options)


def _which_alternatives(readings: Sequence[Reading]) -> Question:
    options = (
        Option(listed(r.alternatives), {"alternatives": tuple(r.alternatives)}) for r in readings
    )
    text = "The names of the columns can be split in several ways. What are the alternatives?"
    return Question("alternatives", text, tuple(options))


def _may_be_long(sample: Sample, reading: Reading) -> Question | None:
    """A table with a column of alternatives hardly has a row for each case."""
    named = [c.name for c in sample.distinct if is_called("alternative", c.name)]
    named = [name for name in named if name != reading.choice]
    if len(reading.alternatives) > 2:  # mode or brand may then be a characteristic
        named = [name for name in named if name.lower().startswith("alt")]
    if not named and (sample.is_whole or len(reading.alternatives) > 2):
        return None
    hint = f"There is a column {named[0]}" if named else "The table was not read to its end"
    text = (
        f"{hint}, and no columns were found within which {reading.choice} marks one row. If there "
        "is a row for each alternative, which columns tell the cases apart?"
    )
    return Question("case", text, (Option("none: each row is a case", {"layout": "outcome"}),))


def _nothing_fits(given: Given) -> InputError:
    if given.case or given.alternative:
        within = f"each {listed(given.case)}" if given.case else "each case"
        return InputError(
            f"{given.choice or 'No column'} {'does not mark' if given.choice else 'marks'} exactly "
            f"one row of {within}.",
            "Check --choice, and give --case all the columns that tell the cases apart.",
        )
    return InputError(
        "No column looks like a choice among a few alternatives.",
        "Check that the table has column names, and name the choice with --choice.",
    )


def best_reading(sample: Sample, given: Given) -> Reading:
    """The likeliest reading, with a question for whatever is not beyond reasonable doubt."""
    for name in filter(None, (given.alternative, given.panel, *given.case)):
        sample.named(name)
    readings = _readings(sample, given)
    if not readings:
        raise _nothing_fits(given)
    best = readings[0]
    rivals = [reading for reading in readings[1:] if reading.points > best.points - LEAD]
    questions = []
    is_contested = any(rival.choice != best.choice for rival in rivals)
    if not given.choice and (best.points < PROVEN or is_contested):
        questions.append(_which_choice(readings))
    same = [r for r in rivals if r.choice == best.choice and r.layout == best.layout == "wide"]
    if same := [r for r in same if set(r.alternatives) != set(best.alternatives)]:
        questions.append(_which_alternatives([best, *same]))
    if best.layout == "outcome" and not given.layout and not given.is_ordered:
        questions += filter(None, [_may_be_long(sample, best)])
    return replace(best, questions=questions + best.questions, family=best.family or given.family)
