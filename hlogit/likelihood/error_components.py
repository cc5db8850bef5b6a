"""The multinomial logit averaged over draws of error components that are stored with the data.

The work is products of matrices, (draws * alternatives) by parameters for each observation, which
NumPy hands to BLAS. Arrays are indexed n (observation), d (draw), j (alternative), k (parameter).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hlogit.arrays import Array, Bools, Floats, Ints
from hlogit.data.blocks import LANES, NO_CHOICE, Data
from hlogit.data.utility_layer import UtilityLayer
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.model.model import Model
from hlogit.model.utilities import ONE, Terms

PIECE_NUMBERS = 400_000  # in the largest array; more would leave the cache
CHUNK_NUMBERS = 8_000_000


def _triples(terms: Terms) -> list[tuple[int, int, int]]:
    return list(
        zip(terms.parameter.tolist(), terms.column.tolist(), terms.node.tolist(), strict=True)
    )


def _normalise(logs: Floats, axis: int) -> tuple[Floats, Floats]:
    """The shares of exp(logs) along an axis, and the log of their sum."""
    best = logs.max(axis=axis, keepdims=True)
    shares = np.exp(logs - best)
    total = shares.sum(axis=axis, keepdims=True)
    return shares / total, (best + np.log(total)).squeeze(axis)


@dataclass(frozen=True, eq=False)
class _Rows:
    values: Floats  # with a last column of ones, which serves ONE
    available: Bools
    choices: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class _Point:
    utilities: Floats  # (n, d, j); minus infinity where unavailable
    exponentials: list[Floats]  # each (n, d)
    log_sizes: Floats  # (n, j)
    probabilities: Floats  # (n, d, j)
    logsums: Floats  # (n, d)


class _Response(Response):
    def __init__(self, probabilities: Floats, products: Floats, values: Floats) -> None:
        self.probabilities, self._values = probabilities, values
        own = np.where(probabilities > 0, probabilities, 1.0)[:, :, None]
        self._by_utility = np.eye(probabilities.shape[1]) - products / own

    def slopes(self, rates: UtilityLayer) -> Floats:
        return self._by_utility * rates.values(self._values)[:, None, :]


class ErrorComponentLogit(Kernel[Data]):
    """The model has no nests, and the weights in its size functions are fixed."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        components = model.mixing.components
        assert components is not None
        self._draws, self._alternatives = components.draws, len(model.alternatives)
        self._terms, self._linear = _triples(model.utilities.terms), _triples(components.linear)
        self._exponentials = _triples(components.exponentials)
        self._shapes = [
            _triples(components.shapes.select(components.shapes.node == number))
            for number in range(len(self._exponentials))
        ]
        self._sizes = _triples(model.utilities.sizes.terms) if model.utilities.sizes else []
        multiplier = model.utilities.sizes.multiplier if model.utilities.sizes else None
        self._multiplier = ONE if multiplier is None else multiplier
        self._free = model.constraints.count
        # What is not free goes to a last slot, which is then dropped.
        slots = np.append(model.constraints.slots, -1)
        self._slots: list[int] = np.where(slots < 0, self._free, slots).tolist()
        self._numbers_each = self._draws * self._alternatives * (self._free + 1)

    def split(self, data: Data) -> list[Data]:
        return list(data.split(max(1, CHUNK_NUMBERS // (LANES * self._numbers_each))))

    def _pieces(self, data: Data) -> Iterator[_Rows]:
        values = np.column_stack([data.values(), np.ones(data.count)])
        fields: tuple[Array, ...] = (values, data.availability(), data.choices(), data.weights())
        step = max(1, PIECE_NUMBERS // self._numbers_each)
        for start in range(0, data.count, step):
            yield _Rows(*(field[start : start + step] for field in fields))

    def _component(self, rows: _Rows, first: int) -> Floats:
        return rows.values[:, first : first + self._draws]

    def _at(self, rows: _Rows, values: Floats) -> _Point:
        x, factors, logs = rows.values, np.append(values, 1.0), np.append(values, 0.0)
        fixed, sizes = np.zeros((2, len(x), self._alternatives))
        for parameter, column, node in self._terms:
            fixed[:, node] += factors[parameter] * x[:, column]
        for parameter, column, node in self._sizes:
            sizes[:, node] += np.exp(logs[parameter]) * x[:, column]
        log_sizes = np.log(sizes, out=np.zeros_like(sizes), where=sizes > 0)
        fixed += factors[self._multiplier] * log_sizes

        utilities = np.repeat(fixed[:, None, :], self._draws, axis=1)
        for parameter, first, node in self._linear:
            utilities[:, :, node] += factors[parameter] * self._component(rows, first)
        exponentials = []
        for (mean, column, node), shapes in zip(self._exponentials, self._shapes, strict=True):
            power = np.full((len(x), self._draws), logs[mean])
            for parameter, first, _ in shapes:
                power += factors[parameter] * self._component(rows, first)
            exponentials.append(x[:, [column]] * np.exp(power))
            utilities[:, :, node] += exponentials[-1]
        utilities = np.where(rows.available[:, None, :], utilities, -np.inf)
        return _Point(utilities, exponentials, log_sizes, *_normalise(utilities, 2))

    def _inner_slopes(self, rows: _Rows, number: int) -> list[tuple[int, Floats]]:
        """The derivatives of what an exponential has inside, each with its slot."""
        slopes = [(self._slots[self._exponentials[number][0]], rows.values[:, [ONE]])]
        return slopes + [
            (self._slots[p], self._component(rows, c)) for p, c, _ in self._shapes[number]
        ]

    def _slopes(self, rows: _Rows, point: _Point) -> Floats:
        """(n, d, j, k): the derivatives of the utilities."""
        x, slots = rows.values, self._slots
        fixed = np.zeros((len(x), 1, self._alternatives, self._free + 1))
        for parameter, column, node in self._terms:
            fixed[:, 0, node, slots[parameter]] += x[:, column]
        fixed[:, 0, :, slots[self._multiplier]] += point.log_sizes
        slopes = np.repeat(fixed, self._draws, axis=1)
        for parameter, first, node in self._linear:
            slopes[:, :, node, slots[parameter]] += self._component(rows, first)
        for number, (_, _, node) in enumerate(self._exponentials):
            for slot, inner in self._inner_slopes(rows, number):
                slopes[:, :, node, slot] += point.exponentials[number] * inner
        return slopes

    def _curvature(self, rows: _Rows, point: _Point, importance: Floats) -> Floats:
        """The part of the Hessian that the utilities' own second derivatives give."""
        total = np.zeros((self._free + 1, self._free + 1))
        for number, (_, _, node) in enumerate(self._exponentials):
            residuals = (rows.choices == node)[:, None] - point.probabilities[:, :, node]
            scaled = importance * residuals * point.exponentials[number]
            inner = self._inner_slopes(rows, number)
            for slot, one in inner:
                for other_slot, other in inner:
                    total[slot, other_slot] += (scaled * one * other).sum()
        return total

    def _evaluate(self, rows: _Rows, values: Floats, need: Need) -> tuple[Sums, Floats, Floats]:
        """The sums, and each observation's weighted score and log likelihood."""
        point, free = self._at(rows, values), self._free
        weights = np.where(rows.choices == NO_CHOICE, 0.0, rows.weights)
        chosen = np.where(rows.choices == NO_CHOICE, rows.available.argmax(axis=1), rows.choices)
        everyone = np.arange(len(chosen))
        posterior, logliks = _normalise(point.utilities[everyone, :, chosen] - point.logsums, 1)
        logliks = weights * (logliks - np.log(self._draws))
        sums = Sums.zeros(free, need, float(logliks.sum()))
        if not need:
            return sums, np.zeros(0), logliks

        slopes = self._slopes(rows, point)
        means = point.probabilities[:, :, None, :] @ slopes
        slopes -= means
        by_draw = slopes[everyone, :, chosen]
        scores = (posterior[:, None, :] @ by_draw)[:, 0, :free]
        weighted = weights[:, None] * scores
        sums.gradient[:] = weighted.sum(axis=0)
        if Need.OUTER in need:
            sums.outer[:] = weighted.T @ scores
        if Need.HESSIAN in need:
            importance = weights[:, None] * posterior
            slopes *= np.sqrt(importance[:, :, None] * point.probabilities)[..., None]
            within = slopes.reshape(-1, free + 1)
            between = (np.sqrt(importance)[..., None] * by_draw).reshape(-1, free + 1)
            spread = within.T @ within
            hessian = between.T @ between - spread + self._curvature(rows, point, importance)
            sums.hessian[:] = hessian[:free, :free] - weighted.T @ scores
            squares = importance.ravel() @ (means**2).reshape(-1, free + 1)
            sums.magnitude[:] = (squares + spread.diagonal())[:free]
        return sums, weighted, logliks

    def sums(self, chunk: Data, values: Floats, need: Need) -> Sums:
        with np.errstate(all="ignore"):  # a wild trial point may overflow; the caller checks
            parts = (self._evaluate(rows, values, need)[0] for rows in self._pieces(chunk))
            return sum(parts, start=Sums.zeros(self._free, need))

    def scores(self, chunk: Data, values: Floats) -> Scores:
        parts = [self._evaluate(rows, values, Need.GRADIENT)[1:] for rows in self._pieces(chunk)]
        weighted, logliks = map(np.concatenate, zip(*parts, strict=True))
        return Scores(weighted, logliks, chunk.weights(), chunk.choices(), None)

    def _points(self, batch: Data, values: Floats) -> Iterator[_Point]:
        for rows in self._pieces(batch):
            with np.errstate(all="ignore"):
                point = self._at(rows, values)
            yield point

    def predict(self, batch: Data, values: Floats) -> Prediction:
        parts = [
            (p.probabilities.mean(axis=1), p.utilities.mean(axis=1), p.logsums.mean(axis=1))
            for p in self._points(batch, values)
        ]
        probabilities, utilities, logsums = map(np.concatenate, zip(*parts, strict=True))
        return Prediction(probabilities, np.where(batch.availability(), utilities, 0.0), logsums)

    def respond(self, batch: Data, values: Floats) -> Response:
        parts = [
            (p.mean(axis=1), p.transpose(0, 2, 1) @ p / self._draws)
            for p in (point.probabilities for point in self._points(batch, values))
        ]
        probabilities, products = map(np.concatenate, zip(*parts, strict=True))
        return _Response(probabilities, products, values)
