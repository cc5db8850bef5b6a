"""Readings with a row for each alternative: some column marks exactly one row of each case."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from hlogit.arrays import Bools, Ints
from hlogit.drafting.columns import Column, Sample, count_distinct, dense_codes, is_constant_within
from hlogit.drafting.reading import LEAD, PROVEN, Given, Question, Reading
from hlogit.drafting.vocabulary import choice_points, is_called, may_be_ranks, suggests
from hlogit.errors import counted, listed
from hlogit.frozen import frozen

MOST_MARKS = 40  # columns that are tried as the choice
MOST_KEY_PARTS = 7  # columns that are tried in pairs and triples as the case
# Among few cases, some column marks one row of each by chance.
LEAST_CASES = 15
LEAST_NAMED_CASES = 3  # if that column is named like a choice
LEAST_LOOSE_CASES = 40  # if, as with an opt-out, many cases have no mark


@frozen(eq=False)
class Mark:
    """Rows that a column singles out. `obstacle` is why hlogit cannot take it as it is."""

    column: Column
    rows: Bools
    is_ranking: bool = False
    obstacle: str = ""


def _is_named(column: Column) -> bool:
    return choice_points(column.name) >= PROVEN


def _is_rank(column: Column) -> bool:
    is_whole = column.is_numeric and column.is_discrete
    return may_be_ranks(column.name) and is_whole and 1 in column.values


def _has_the_same_labels(choice: Column, other: Column) -> bool:
    return set(choice.levels) <= set(other.levels) and other.count <= 2 * choice.count


def _nearly_flags(column: Column) -> Ints | None:
    """0, 1, and -1 for the few other rows, such as a line of units or of totals."""
    for pair in (("0", "1"), ("false", "true"), ("no", "yes")):
        places = column.positions(pair)
        if np.count_nonzero(places < 0) <= 1 + 0.01 * len(places):
            return places
    return None


def _marks_of(column: Column, sample: Sample) -> Iterator[Mark]:
    if column.flags is not None:
        yield Mark(column, column.flags == 1)
        return
    if (places := _nearly_flags(column)) is not None:
        yield Mark(column, places == 1)
        return
    if column.count > 2 and _is_rank(column):
        yield Mark(column, column.values == 1, is_ranking=True)
    if len(column.levels) == 2 and choice_points(column.name):
        for place, level in enumerate(column.levels):
            advice = f"Write 1 and 0 in it, in place of {level} and {column.levels[1 - place]}."
            yield Mark(column, column.positions(column.levels) == place, obstacle=advice)
    if column.levels and choice_points(column.name):
        for other in sample.distinct:
            if other is not column and _has_the_same_labels(column, other):
                same = column.positions(other.levels) == other.positions(other.levels)
                advice = f"Add a column that is 1 where it equals {other.name}, and else 0."
                yield Mark(column, same, obstacle=advice)


def _marks(sample: Sample, given: Given) -> Iterator[Mark]:
    columns = [sample.named(given.choice)] if given.choice else sample.distinct
    fitting = [column for column in columns if column.levels and column.count > 1]
    fitting.sort(key=lambda column: (-choice_points(column.name), column.flags is None))
    for column in fitting[:MOST_MARKS]:
        least = LEAST_NAMED_CASES if _is_named(column) and sample.rows < 60 else LEAST_CASES
        for mark in _marks_of(column, sample):
            if given.case or least <= mark.rows.sum() <= 0.55 * sample.rows:
                yield mark


def _cases(key: Sequence[Column]) -> Ints:
    cases = key[0].codes
    for column in key[1:]:
        cases = dense_codes(cases * (column.count + 1) + column.codes)
    return cases


def _seem_unique(key: Sequence[Column], rows: Ints) -> bool:
    """A quick test on some of the marked rows, which must be in different cases."""
    return len(np.unique([column.values[rows] for column in key], axis=1).T) >= 0.9 * len(rows)


def _keys(sample: Sample, mark: Mark) -> Iterator[tuple[Column, ...]]:
    """Columns, and small groups of them, that may tell the cases apart; the likeliest first."""
    marked = np.flatnonzero(mark.rows)
    columns = [c for c in sample.distinct if c is not mark.column and c.count > 1]
    columns = [c for c in columns if c.count <= 0.6 * sample.rows and c.missing.mean() < 0.01]

    def is_key(column: Column) -> bool:
        return suggests("case", column.name) or suggests("person", column.name)

    columns.sort(key=lambda c: (not c.is_discrete, not is_key(c), c.index))
    alone = [c for c in columns if 0.95 * len(marked) <= c.count <= 2 * len(marked)]
    parts = [c for c in columns if c.is_discrete and 2 < c.count + is_key(c) <= len(marked)]
    alone.sort(key=lambda c: (not c.is_discrete, not suggests("case", c.name)))
    pairs = combinations(parts[:MOST_KEY_PARTS], 2)
    triples = combinations(filter(is_key, parts[:MOST_KEY_PARTS]), 3)
    for key in (*((column,) for column in alone), *pairs, *triples):
        if _seem_unique(key, marked[:2_000]):
            yield key


def _misfits(cases: Ints, mark: Mark) -> tuple[int, int]:
    """How many cases have no marked row, and how many have several."""
    marks = np.bincount(cases, mark.rows)
    return int(np.count_nonzero(marks == 0)), int(np.count_nonzero(marks > 1))


def _best_key(sample: Sample, mark: Mark, keys: Iterable[tuple[Column, ...]]) -> tuple[Column, ...]:
    """The key that leaves the fewest cases without their one mark; none if none comes near."""
    best: tuple[Column, ...] = ()
    fewest = sample.rows
    most_unmarked = 0.6 if _is_named(mark.column) and mark.rows.sum() >= LEAST_LOOSE_CASES else 0.03
    for key in keys:
        cases = _cases(key)
        count, (unmarked, several) = cases.max() + 1, _misfits(cases, mark)
        fits = unmarked <= (not sample.is_whole) + most_unmarked * count and several <= 0.03 * count
        if fits and np.mean(np.bincount(cases) > 1) > 0.8 and unmarked + several < fewest:
            best, fewest = key, unmarked + several
            if fewest <= (not sample.is_whole):
                break
    return best


def places_in_case(cases: Ints) -> Ints:
    """Each row's place among those of its case, from 0."""
    order = np.argsort(cases, kind="stable")
    sizes = np.bincount(cases)
    places = np.empty(len(cases), np.int64)
    places[order] = np.arange(len(cases)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return places


def _tells_rows_apart(cases: Ints, column: Column) -> bool:
    if column.missing.any() or column.count < np.median(np.bincount(cases)):
        return False
    return count_distinct(cases * column.count + column.codes) >= 0.995 * len(cases)


def _alternative(sample: Sample, cases: Ints, taken: Sequence[Column]) -> Column | None:
    """An attribute may differ on all rows of a case too, so numbers need a name or a pattern."""
    places = places_in_case(cases)
    fitting = [
        column
        for column in sample.distinct
        if column not in taken and column.is_discrete and column.count <= len(cases) / 2
        if suggests("alternative", column.name)
        or (column.is_text and column.count <= 3 * (places.max() + 1))
        or (column.count == places.max() + 1 and is_constant_within(places, column.values))
        if _tells_rows_apart(cases, column)
    ]

    def likelihood(column: Column) -> tuple[bool, bool, bool, int]:
        named = (test("alternative", column.name) for test in (suggests, is_called))
        return next(named), column.is_text, next(named), -column.count

    return max(fitting, key=likelihood, default=None)


def _is_a_ranking(cases: Ints, column: Column) -> bool:
    """Whether hardly a case gives one rank twice, or a rank beyond its size."""
    ranked = column.values > 0
    pairs = count_distinct(cases[ranked] * (column.count + 1) + column.codes[ranked])
    within = column.values[ranked] <= np.bincount(cases)[cases[ranked]]
    return pairs >= 0.98 * ranked.sum() and within.mean() >= 0.98


def _block_size(mark: Mark) -> int:
    """The size of the runs of rows that each have exactly one mark; 0 if there is none."""
    count = int(mark.rows.sum())
    size = round(len(mark.rows) / max(count, 1))
    blocks = mark.rows[: len(mark.rows) // size * size].reshape(-1, size)
    is_even = count >= LEAST_CASES and (blocks.sum(axis=1) == 1).mean() > 0.97
    return size if is_even and size > 1 else 0


def _without_a_key(mark: Mark, size: int) -> Reading:
    name = mark.column.name
    reason = f"{name} marks one of every {size} rows"
    reading = Reading("long", name, PROVEN + choice_points(name), [reason], mark.rows.astype(int))
    reading.cases = np.arange(len(mark.rows)) // size
    text = f"Each {size} rows seem to be one case, but no column numbers the cases. Add one."
    reading.questions.append(Question("case", text, can_be_asked=False))
    return reading


def _reading(sample: Sample, given: Given, mark: Mark, key: tuple[Column, ...]) -> Reading:
    name, cases = mark.column.name, _cases(key)
    unmarked, several = _misfits(cases, mark)
    unmarked = max(0, unmarked - (not sample.is_whole))  # the last case may be cut
    which = "the" if unmarked + several == 0 else "most of the"
    what = "ranks the rows" if mark.is_ranking else "marks exactly one row"
    reason = f"{name} {what} in {which} {cases.max() + 1:,} cases of {listed(c.name for c in key)}"
    points = PROVEN + (LEAD if mark.is_ranking else choice_points(name))
    reading = Reading("long", name, points, [reason], mark.rows.astype(int), mark.is_ranking)
    reading.case, reading.cases = key, cases
    reading.alternative = (
        sample.named(given.alternative)
        if given.alternative
        else _alternative(sample, cases, [mark.column, *key])
    )
    reading.alternatives = list(given.alternatives)
    if mark.obstacle:
        text = f"{name} singles out one row of each case, but not as a 1. {mark.obstacle}"
        reading.questions.append(Question("choice", text, can_be_asked=False))
    elif unmarked + several:
        reading.remarks.append(
            f"{name} marks no row in {counted(unmarked, 'case')}, and several in {several:,}. The "
            "model runs once each has one. An opt-out needs a row of its own."
        )
    return reading


def _follows_from_the_design(reading: Reading) -> bool:
    """Whether the mark is only a dummy for one alternative, or for the first row."""
    assert reading.cases is not None
    groups = [places_in_case(reading.cases)]
    if reading.alternative is not None:
        groups.append(reading.alternative.codes)
    return any(is_constant_within(group, reading.chosen.astype(float)) for group in groups)


def long_readings(sample: Sample, given: Given) -> Iterator[Reading]:
    """One for each column that could be the choice or the rank in a long table."""
    stated = tuple(map(sample.named, given.case))
    for mark in _marks(sample, given):
        key = _best_key(sample, mark, [stated] if stated else _keys(sample, mark))
        if key and (not mark.is_ranking or _is_a_ranking(_cases(key), mark.column)):
            reading = _reading(sample, given, mark, key)
        elif not (key or stated or mark.is_ranking) and (size := _block_size(mark)):
            reading = _without_a_key(mark, size)
        else:
            continue
        is_vouched_for = given.choice or reading.points >= 2 * PROVEN
        if is_vouched_for or not _follows_from_the_design(reading):
            yield reading
