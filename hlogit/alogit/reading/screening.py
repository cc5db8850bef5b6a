"""Checks what the transformations give for each record, and makes observations of the good ones."""

import numpy as np

from hlogit.alogit.compiler.compilation import Compiled
from hlogit.alogit.compiler.dependence import NOTHING
from hlogit.alogit.reading.journal import Journal, Reason
from hlogit.alogit.reading.shared_columns import SharedColumns
from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.ranks import explode, tied, usable_ranks
from hlogit.data.sizes import close_below, close_zero_sizes
from hlogit.frozen import frozen
from hlogit.limits import LARGEST
from hlogit.model.model import Model


@frozen(eq=False)
class Batch:
    rows: Floats  # of the accepted records, as Compiled.observed describes them
    data: Data  # as many observations, unless rankings have become several choices each
    stored: Data  # the same, without the columns that they share
    records: Ints  # by observation, from 0


class _Sieve:
    """Rejects rows, each for the first reason that applies to it."""

    def __init__(self, rows: Floats, journal: Journal) -> None:
        self.rows, self.journal = rows, journal
        self.good = np.ones(len(rows), bool)

    def reject(self, which: Bools | np.bool_, reason: str) -> None:
        if (fresh := self.good & which).any():
            self.journal.reject(Reason(reason), self.rows[fresh, :2])
            self.good &= ~fresh


class Screening:
    def __init__(
        self,
        compiled: Compiled,
        model: Model,
        journal: Journal,
        share_range: float,
        shared: SharedColumns,
    ) -> None:
        self.row, self.tree, self.journal = compiled.observed, model.tree, journal
        self.applying, self.share_range = compiled.handover is not None, share_range
        self.needs_choice = compiled.needs_choice
        alternatives = compiled.items.alternatives
        self.leaves, self.nodes = alternatives.elementary, len(alternatives)
        eligible = [n if n < alternatives.with_utility else NO_CHOICE for n in range(self.nodes)]
        self._node_by_code = alternatives.by_code(eligible, NO_CHOICE)
        self._sizes = model.utilities.sizes.terms if model.utilities.sizes else None
        self._shared = shared
        sizes = [] if self._sizes is None else self._sizes.column.tolist()
        stated = "avail" in self.row or "rank" in self.row
        self._sets_differ = stated or any(compiled.column_sources[c] != NOTHING for c in sizes)

    def _flag(self, rows: Floats, name: str) -> Bools:
        return self.row.single(rows, name) > 0 if name in self.row else np.zeros(len(rows), bool)

    def _availability(self, sieve: _Sieve) -> tuple[Bools, Bools]:
        """By alternative: as the control file states it, and with those of size zero closed."""
        rows, stated = sieve.rows, np.ones((len(sieve.rows), self.nodes), bool)
        if "avail" in self.row:
            stated = self.row.part(rows, "avail") > 0
            close_below(self.tree, stated)
        available = stated
        if self._sizes is not None:
            values = self.row.part(rows, "columns")
            available, negative = close_zero_sizes(self.tree, self._sizes, values, stated)
            sieve.reject(negative, "a size variable is negative")
        return stated[:, : self.leaves], available[:, : self.leaves]

    def _single_choice(self, rows: Floats) -> Ints:
        codes = self.row.single(rows, "choice") if "choice" in self.row else np.zeros(len(rows))
        whole = np.rint(codes)
        known = (np.abs(codes - whole) < 1e-6) & (whole >= 1) & (whole < len(self._node_by_code))
        return self._node_by_code[np.where(known, whole, 0).astype(np.int64)]

    def _shares(self, sieve: _Sieve, choice: Ints, judged: Bools) -> Floats:
        """PROP where it is given, and else the single choice."""
        shares = self.row.part(sieve.rows, "prop")[:, : self.leaves].copy()
        total, given = shares.sum(axis=1), shares.any(axis=1)
        sieve.reject(judged & (shares < 0).any(axis=1), "a PROP is negative")
        off = given & ((np.abs(total - 1) > self.share_range + 1e-12) | (total <= 0))
        sieve.reject(
            judged & off, f"PROP does not add up to 1 within CH.RANGE = {self.share_range:g}"
        )
        shares[given] /= np.where(total > 0, total, 1)[given, None]
        choice[given] = shares[given].argmax(axis=1)
        single = ~given & (choice >= 0) & (choice < self.leaves)
        shares[single, choice[single]] = 1
        return shares

    def _ranks(self, sieve: _Sieve, choice: Ints, available: Bools, judged: Bools) -> Floats:
        """Each available alternative's rank, the best lowest; infinity where it has none."""
        ranks = usable_ranks(self.row.part(sieve.rows, "rank")[:, : self.leaves], available)
        sieve.reject(judged & tied(ranks), "two alternatives have the same RANK")
        given = np.isfinite(ranks).any(axis=1)
        choice[given] = ranks[given].argmin(axis=1)
        return ranks

    def _open_in_choice(self, choice: Ints, available: Bools) -> Ints:
        """How many available alternatives the chosen node stands for."""
        single = (choice >= 0) & (choice < self.leaves)
        counts = (available[np.arange(len(choice)), choice * single] & single).astype(np.int64)
        for nest in np.unique(choice[choice >= self.leaves]).tolist():
            chose = choice == nest
            counts[chose] = available[chose][:, self.tree.leaves[nest]].sum(axis=1)
        return counts

    def accept(self, rows: Floats) -> Batch | None:
        sieve, row = _Sieve(rows, self.journal), self.row
        sieve.reject(row.single(rows, "weight") <= 0, "the weight is not positive")
        for name in ("weight", "columns"):
            part = row.part(rows, name)
            if max(part.max(initial=0), -part.min(initial=0)) >= LARGEST:
                huge = (np.abs(part) >= LARGEST).any(axis=1)
                sieve.reject(huge, f"the weight or a variable is beyond {LARGEST:g}")
        stated, available = self._availability(sieve)
        choiceless, sufficient = self._flag(rows, "no_choice"), self._flag(rows, "suff.stats")
        judged, choice = ~choiceless & self.needs_choice, self._single_choice(rows)
        shares = self._shares(sieve, choice, judged) if "prop" in row else None
        ranks = self._ranks(sieve, choice, available, judged) if "rank" in row else None

        closed = [self._open_in_choice(choice, mask) == 0 for mask in (stated, available)]
        if shares is not None:
            closed = [
                c | ((shares > 0) & ~m).any(axis=1)
                for c, m in zip(closed, (stated, available), strict=True)
            ]
        sieve.reject(
            judged & (choice == NO_CHOICE), "the choice is no alternative with a utility function"
        )
        sieve.reject(judged & closed[0], "the chosen alternative is unavailable")
        sieve.reject(
            judged & closed[1], "the size variables of the chosen alternative are all zero"
        )
        options = available.sum(axis=1)
        sieve.reject(options == 0, "no alternative is available")
        if not self.applying:
            alone = options == self._open_in_choice(choice, available)
            sieve.reject(judged & ~sufficient & alone, "no other alternative is available")
        choice[choiceless | closed[1]] = NO_CHOICE
        if not sieve.good.any():
            return None

        fields: dict[str, Array] = {
            "choice": choice,
            "weight": row.single(rows, "weight"),
        }
        if self._sets_differ or not available[sieve.good].all():
            fields["available"] = available
        if shares is not None:
            fields["shares"] = shares * (choice != NO_CHOICE)[:, None]
        if "suff.stats" in row or ("no_choice" in row and not self.applying):
            fields["exposure"] = ~sufficient
        if not sieve.good.all():
            rows, fields = rows[sieve.good], {name: f[sieve.good] for name, f in fields.items()}
        fields["record"] = row.single(rows, "count").astype(np.int64) - 1
        fields["values"] = self._shared.stored_values(rows)
        if ranks is not None and not self.applying:
            first = self.journal.accepted
            fields["cluster"] = np.arange(first, first + len(rows))
            fields = _exploded(fields, ranks[sieve.good])
        self.journal.accepted += len(rows)
        values, choice, records = map(fields.pop, ("values", "choice", "record"))
        stored = Data.from_rows(values, choice, self.leaves, **fields)
        return Batch(rows, self._shared.whole(stored), stored, records)


def _exploded(fields: dict[str, Array], ranks: Floats) -> dict[str, Array]:
    """A row for each stage of a ranking. A record without one keeps its CHOICE or PROP."""
    ranks = np.where(fields["choice"][:, None] == NO_CHOICE, np.inf, ranks)
    stages = explode(ranks, fields["available"])
    fields = {name: field[stages.case] for name, field in fields.items()}
    ranked = stages.choice != NO_CHOICE
    fields["available"] = stages.available
    fields["choice"][ranked] = stages.choice[ranked]
    if "shares" in fields:
        fields["shares"][ranked] = stages.choice[ranked, None] == np.arange(ranks.shape[1])
    return fields
