"""Reads what was observed of each case: a choice, a ranking, the best and the worst, or counts."""

from collections.abc import Mapping

import numpy as np

from hlogit.arrays import Array, Bools, Floats
from hlogit.data.ranks import tied, usable_ranks
from hlogit.errors import InputError, listed, quoted
from hlogit.model.answers import Answer
from hlogit.modelfile.cases.cells import ColumnReader
from hlogit.modelfile.cases.layouts import Cases, Flags, LongCases, flag_readers
from hlogit.modelfile.cases.roles import Means, Roles
from hlogit.modelfile.cases.row_formulas import RowFormula
from hlogit.repeats import Repeats

Fields = dict[str, Array]  # of the data, with a row for each case
HIGHEST_RANK = 10**9
ROUNDING = 1e-9  # of a count that is whole


class ChoiceReader:
    """Without `has_choice`, a reader takes no more than how large each answer is to be."""

    has_fractions = False  # some count is not whole

    def __init__(self, roles: Roles, has_choice: bool) -> None:
        self.roles, self.data, self.has_choice = roles, roles.data, has_choice
        self.choice = roles.choice("choice") if has_choice and self.data.names_one else None
        self.worst = roles.choice("worst") if has_choice and self.data.worst else None

    @property
    def readers(self) -> list[ColumnReader]:
        return [*flag_readers(self.choice), *flag_readers(self.worst)]

    @property
    def labels(self) -> list[int]:
        """The columns that name an alternative."""
        return [own for own in (self.choice, self.worst) if isinstance(own, int)]

    def read(self, cases: Cases) -> Fields:
        best = cases.checked_choices(self.choice)
        if self.worst is None:
            return {"choice": best}
        worst = cases.checked_choices(self.worst, "worst")

        def explain(row: int) -> tuple[str, str]:
            name = cases.name_of(best[cases.case[row]], cases.case[row])
            text = f"In {cases.subject(row)}, {name} is both the best and the worst."
            return text, "Correct one of them, or leave the case out."

        same = np.flatnonzero(best == worst)
        cases.report("best is worst", cases.rows_of(same, worst[same]), explain)
        return {"choice": best, "worst": worst}

    def finish(self) -> None:
        """Say what only the whole table shows."""


class _NumberReader(ChoiceReader):
    """Of a number for each alternative."""

    def __init__(self, roles: Roles, has_choice: bool, means: Means) -> None:
        super().__init__(roles, has_choice)
        self.key, self.formulas = self.data.answer_key, self._bound(means)
        self.where = roles.places.of("data", self.key)

    def _bound(self, means: Means) -> Flags | None:
        try:
            return self.roles.numbers(means)
        except InputError:
            if self.has_choice:
                raise
            return None

    @property
    def readers(self) -> list[ColumnReader]:
        return flag_readers(self.formulas)

    def _values(self, cases: Cases, formula: RowFormula, used: Bools) -> Floats:
        """For each row. Only a count that is needed may not be empty."""
        is_rank = self.data.answer_key == "rank"
        values = cases.evaluate(formula, used, skips_empty=is_rank or not self.has_choice)
        values = np.nan_to_num(values)
        odd, wanted, remedy = values < 0, "a count", "A count or a share is 0 or more."
        if is_rank:
            odd |= (values % 1 != 0) | (values > HIGHEST_RANK)
            wanted = "a rank"
            remedy = "The best is 1, the next 2, and so on, without ties. Empty or 0 is unranked."
        cases.refuse_values(formula, values, odd & used, wanted, remedy)
        return np.where(odd, 0.0, values)

    def numbers(self, cases: Cases) -> Floats:
        """(cases, alternatives), with 0 where there is none."""
        formulas = self.formulas
        if isinstance(formulas, Mapping):
            each = (
                self._values(cases, formulas[j], used) for j, used in enumerate(cases.available)
            )
            numbers = np.array(list(each))
        else:
            assert formulas is not None and isinstance(cases, LongCases)
            numbers = cases.scattered(self._values(cases, formulas, cases.in_use))
        if self.has_choice:
            what = "is ranked" if self.key == "rank" else "has a count above 0"
            remedy = (
                f"Make it available, set its {self.key.rstrip('s')} to 0, or leave the case out."
            )
            _report(
                cases, ((numbers > 0) & ~cases.available).T, f"{what}, but is not available", remedy
            )
        return numbers.T  # people whose alternative a scenario closes stay in the total


def _report(cases: Cases, faulty: Bools, fault: str, remedy: str) -> None:
    """`faulty` is (cases, alternatives), and `fault` follows the name of the first."""

    def explain(row: int) -> tuple[str, str]:
        case = cases.case[row]
        return (
            f"In {cases.subject(row)}, {cases.name_of(faulty[case].argmax(), case)} {fault}.",
            remedy,
        )

    which = np.flatnonzero(faulty.any(axis=1))
    cases.report(fault, cases.rows_of(which, faulty[which].argmax(axis=1)), explain)


class RankReader(_NumberReader):
    def __init__(self, roles: Roles, has_choice: bool, means: Means) -> None:
        super().__init__(roles, has_choice, means)
        self.formulas = None if roles.rows.new_data else self.formulas
        self._skipping, self._lacks_one_each = Repeats(), True

    def _report_ties(self, cases: Cases, ranks: Floats) -> None:
        def explain(row: int) -> tuple[str, str]:
            case = cases.case[row]
            given, times = np.unique(ranks[case], return_counts=True)
            rank = given[(times > 1).argmax()]
            names = (cases.name_of(j, case) for j in np.flatnonzero(ranks[case] == rank).tolist())
            return (
                f"In {cases.subject(row)}, {listed(names)} are tied: they share the rank {rank:g}.",
                "Break the tie, or set these ranks and all worse ones to 0, which is unranked.",
            )

        cases.report("tied", cases.rows_of(np.flatnonzero(tied(ranks))), explain)

    def _report_unranked(self, cases: Cases, which: Array) -> None:
        if cases.faults.drops_incomplete and len(which):
            cases.faults.set_aside(which + cases.batch.first, self.data.choice)
            return
        remedy = 'Give the best the rank 1, or leave such cases out with missing = "drop".'
        cases.report(
            "unranked",
            cases.rows_of(which),
            lambda row: (f"In {cases.subject(row)}, no alternative is ranked.", remedy),
        )

    def read(self, cases: Cases) -> Fields:
        fields = super().read(cases)
        if self.formulas is None:
            return fields
        given, available = self.numbers(cases), cases.available.T
        if not self.has_choice:
            return fields | {"ranks": given * available}
        ranks, ranked = usable_ranks(given, available), np.count_nonzero(given, axis=1)
        self._report_ties(cases, ranks)
        self._report_unranked(cases, np.flatnonzero(ranked == 0))
        unranked = available.sum(axis=1) - ranked
        skipping = np.flatnonzero((unranked > 0) & (given.max(axis=1) > ranked))
        self._skipping.add(len(skipping), cases.rows.lines[cases.rows_of(skipping)])
        self._lacks_one_each &= bool((unranked == 1).all() and (ranked > 1).any())
        return {"choice": ranks.argmin(axis=1), "ranks": given}

    def finish(self) -> None:
        observer, name = self.roles.observer, self.data.choice
        if self._skipping.count:
            noun = ("line" if self.roles.index.table.path else "row") + "s" * (
                self._skipping.count > 1
            )
            observer.warn(
                f"In {self._skipping.count:,} of the cases {name} skips a rank and leaves others "
                f"unranked, which count as below all ranked ones: {noun} {self._skipping}.",
                "If only the best and the worst were asked for, give data.choice and data.worst.",
                self.where,
            )
        elif self.has_choice and self._lacks_one_each:
            observer.note(
                "In every case one alternative is unranked, and so last. If the ranks count from 0 "
                f"for the best, write {quoted(f'{name} + 1')}.",
                self.where,
            )


class CountReader(_NumberReader):
    _total = 0.0

    def read(self, cases: Cases) -> Fields:
        fields = super().read(cases)
        if self.formulas is None:
            return fields | {"total": np.ones(cases.count)}
        counts = self.numbers(cases)
        self.has_fractions |= bool((np.abs(counts - np.rint(counts)) > ROUNDING).any())
        self._total += counts.sum()
        fields["total"] = counts.sum(axis=1)
        if self.has_choice:
            fields["choice"] = np.where(cases.available.T, counts, -1).argmax(axis=1)
            fields["shares"] = counts
        return fields

    def finish(self) -> None:
        name = quoted(self.data.choice)
        if self.formulas is None:
            self.roles.observer.warn(
                f"The data lacks the counts {name}, so each case stands for one person.",
                "Add them, if cases differ in size. Only each case's total is used.",
                self.roles.index.table.whole,
            )
        elif not self._total:
            raise InputError(f"All counts in {name} are zero.", "Check data.counts.", self.where)


def answer_reader(roles: Roles, has_choice: bool, means: Means) -> ChoiceReader:
    readers = {Answer.RANKING: RankReader, Answer.COUNTS: CountReader}
    reader = readers.get(roles.specification.answer)
    return reader(roles, has_choice, means) if reader else ChoiceReader(roles, has_choice)
