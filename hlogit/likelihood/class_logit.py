"""Latent classes of a linear multinomial logit, summed in one compiled pass.

The general way takes two passes of the inner kernel for each class. Here a chunk is first copied
so that lanes run across people. A *group* is 64 people with about as many choices, and a *sheet*
one choice of each: for every rival of the chosen alternative, a row of data for each coefficient
and one of offsets, all less the chosen one's.
"""

import numpy as np

from hlogit import _ext
from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import LANES, block_count, put_rows
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Need, Sums
from hlogit.likelihood.latent_classes import LatentClasses
from hlogit.likelihood.membership import People
from hlogit.likelihood.people import Part
from hlogit.model.model import Model
from hlogit.model.utilities import ONE

KNOWN_FIELDS = {"values", "weight", "choice", "available", "panel", "cluster"}
MOST_ENTRIES = 250  # of the matrices, which take a whole vector for each element
MOST_ZEROS = 4  # rows of a sheet for each term, beyond which the general way is quicker
MOST_BYTES = 32 << 20  # of one chunk's sheets, or of the workspace for one group
KEPT_BYTES = 96 << 20  # sheets past these are made anew in every pass


@frozen(eq=False)
class Sheets:
    rows: Floats  # (sheets, rivals, coefficients + 1, LANES)
    start: Ints  # group g has the sheets start[g] to start[g + 1] - 1
    people: Floats  # (groups, 1 + membership's columns, LANES): the weights, and the design
    order: Ints  # the person in each lane


def _aligned_zeros(*shape: int) -> Floats:
    raw = np.zeros(int(np.prod(shape)) + 8)
    first = -raw.ctypes.data % 64 // 8
    return raw[first : first + len(raw) - 8].reshape(shape)


class ClassLogit(LatentClasses):
    """For a model that `suits`. A chunk that does not suit goes the general way."""

    @staticmethod
    def suits(model: Model) -> bool:
        one, utilities, count = model.one_class, model.utilities, len(model.alternatives)
        entries = len(model.places) * (len(one.parameters) + 1 + len(model.membership_columns))
        return (
            one.is_closed_logit
            and not (one.tree.nests or utilities.nonlinear)
            and utilities.last_node < count
            and entries <= MOST_ENTRIES
            and 0 < (count - 1) * len(one.parameters) <= MOST_ZEROS * len(utilities.terms) + 100
        )

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        classes, terms, slots = self._classes, model.utilities.terms, model.constraints.slots
        self._coefficients, self._rivals = len(classes.names), len(model.alternatives) - 1
        self._sheet_bytes = 8 * LANES * self._rivals * (self._coefficients + 1)
        rows = np.where(terms.parameter == ONE, self._coefficients, terms.parameter)
        self._terms = np.column_stack([terms.node, rows, terms.column]).astype(np.int64)
        members = np.pad(slots[classes.membership], ((1, 0), (0, 0)), constant_values=-1)
        entries = np.hstack([slots[classes.places], members]).reshape(-1, 1)
        self._entries_to_free = 1.0 * (entries == np.arange(model.constraints.count))
        self._compiled = _ext.kernel("class_logit")

    def _sheets(self, chunk: Part) -> Sheets | None:
        people = self.people(chunk)
        sheets: Sheets | None = people.observations.kept or self._made(people)
        if chunk.numbers.stop * self._sheet_bytes <= KEPT_BYTES * LANES:
            people.observations.kept = sheets
        return sheets

    def _made(self, people: People) -> Sheets | None:
        part, layout = people.observations, people.observations.blocks.layout
        order = np.argsort(-people.lengths, kind="stable")
        periods = people.lengths[order[::LANES]]
        each = 8 * LANES * self._classes.count * (self._rivals + self._coefficients)
        if (
            not KNOWN_FIELDS.issuperset(layout.dtype.names or ())
            or max(periods.sum() * self._sheet_bytes, periods[0] * each) > MOST_BYTES
            or periods.sum() > 8 * block_count(part.count)  # a few people have most choices
            or part.rows("choice").max() > self._rivals
        ):
            return None
        if layout.alternatives != self._rivals + 1 or layout.columns <= self._terms[:, 2].max():
            raise ValueError("the data do not belong to this model")
        start = np.concatenate([[0], np.cumsum(periods)]).astype(np.int64)
        lanes = np.argsort(order).repeat(people.lengths)
        period = np.arange(part.count) - people.first.repeat(people.lengths)
        sources = np.full((start[-1], LANES), -1, np.int64)
        sources[start[lanes // LANES] + period, lanes % LANES] = part.skip + np.arange(part.count)
        rows = _aligned_zeros(len(sources), self._rivals, self._coefficients + 1, LANES)
        self._compiled.fill_sheets(
            part.blocks.blocks.view(np.uint8),
            (layout.dtype.itemsize, layout.offset("choice"), layout.offset("available")),
            sources, len(sources), self._terms, len(self._terms), self._rivals + 1,
            self._coefficients, rows,
        )  # fmt: skip
        about = _aligned_zeros(len(periods), 1 + len(people.design), LANES)
        put_rows(about, np.vstack([people.weights, people.design]).T[order])
        return Sheets(rows, start, about, order)

    def _run(self, sheets: Sheets, values: Floats, *outputs: Floats | None) -> float:
        classes = self._classes
        by_class = np.hstack([values[classes.places], classes.membership_values(values)])
        variables, periods = sheets.people.shape[1] - 1, int(sheets.start[1])
        shape = (classes.count, self._coefficients, variables, self._rivals, periods)
        arrays = (sheets.rows, sheets.start, sheets.people, len(sheets.people))
        loglik: float = self._compiled.sums(
            *arrays, shape, np.ascontiguousarray(by_class), *outputs
        )
        return loglik if np.isfinite(by_class).all() else np.nan

    def sums(self, chunk: Part, values: Floats, need: Need) -> Sums:
        if (sheets := self._sheets(chunk)) is None:
            return super().sums(chunk, values, need)
        to_free, nothing = self._entries_to_free, np.zeros((0, 0))
        own = Sums.zeros(len(to_free), need)
        minus = np.empty_like(own.hessian)
        outputs = [p if p.size else None for p in (own.gradient, own.hessian, minus, own.outer)]
        loglik = self._run(sheets, values, *outputs, None)
        if not need:
            return Sums.zeros(0, need, loglik)
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            return Sums(
                loglik,
                own.gradient @ to_free,
                to_free.T @ (own.hessian - minus) @ to_free if minus.size else nothing,
                to_free.T @ own.outer @ to_free if own.outer.size else nothing,
                (own.hessian + minus).diagonal() @ to_free if minus.size else own.magnitude,
            )

    def posteriors(self, chunk: Part, values: Floats) -> Floats:
        if (sheets := self._sheets(chunk)) is None:
            return super().posteriors(chunk, values)
        found = np.empty((len(sheets.people), self._classes.count, LANES))
        self._run(sheets, values, None, None, None, None, found)
        return found.transpose(1, 0, 2).reshape(self._classes.count, -1)[
            :, np.argsort(sheets.order)
        ]
