"""The map from drawn parameters to coefficients, which the compiled kernel runs for each draw.

What depends on the data but not on the draws is computed here, once for each observation: that is
its *situation*. The kernel runs the map again only where the situation changes, so that a formula
of a person's own variables costs no more than one without data.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.utility_layer import second_derivatives
from hlogit.formulas import algebra
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.evaluation import evaluate_all
from hlogit.formulas.expression import Expression, name, parameter, walk
from hlogit.likelihood.programs import Program, compile_program
from hlogit.model.model import Model


class MapArrays(NamedTuple):
    """For ext/kernels/mixing.pyx. The outputs are the coefficients, slopes and bends in turn."""

    program: Program
    steps: int
    outputs: Ints
    values: Floats
    situations: Floats | None  # (observations, inputs after the tastes)
    coefficients: int
    slope_start: Ints  # the slopes by parameter p are start[p] to start[p + 1] - 1
    slope_column: Ints  # the coefficient that each is of
    bends: Ints  # (second derivatives, 3): a coefficient and two parameters


def _where_used(place: int, coefficient: Expression) -> Expression:
    """A coefficient with data may be undefined where it multiplies nothing."""
    if coefficient.has_data:
        coefficient = algebra.where(name(str(place)), coefficient, algebra.ZERO)
    return algebra.in_primitives(coefficient)


class CoefficientMap:
    """Its parameters are the random ones, and then the `others` that are free."""

    def __init__(self, model: Model, coefficients: Sequence[Expression]) -> None:
        random, slots = model.mixing.means, model.constraints.slots
        mapped = [_where_used(*pair) for pair in enumerate(coefficients)]
        named = frozenset().union(*(part.parameters for part in mapped))
        self.count = len(mapped)
        self.others = [index for index in sorted(named.difference(random)) if slots[index] >= 0]
        number = {index: place for place, index in enumerate([*random, *self.others])}
        slopes = {
            (number[index], place): derivative(part, parameter(index))
            for index in number
            for place, part in enumerate(mapped)
            if index in part.parameters
        }
        bends = {
            (place, number[one], number[other]): bend
            for place, part in enumerate(mapped)
            for (one, other), bend in second_derivatives(
                part, part.parameters & set(number)
            ).items()
        }
        by, self._slope_column = np.array(list(slopes), np.int64).reshape(-1, 2).T.copy()
        self._slope_start = np.searchsorted(by, np.arange(len(number) + 1)).astype(np.int64)
        self._bends = np.array(list(bends), np.int64).reshape(-1, 3)

        stages = [mapped, list(slopes.values()), list(bends.values())]
        outputs = [output for stage in stages for output in stage]
        parts = walk(*outputs, into=lambda part: not part.parameters.isdisjoint(random))
        self._inputs = [p for p in parts if p.has_data and p.parameters.isdisjoint(random)]
        self._program = compile_program(stages, [*map(parameter, random), *self._inputs])
        self._outputs = [np.concatenate(self._program.outputs[: order + 1]) for order in range(3)]

    @property
    def width(self) -> int:
        """Of a situation."""
        return len(self._inputs)

    def situations(self, columns: Floats, in_use: Floats, values: Floats) -> Floats:
        """(observations, width). `in_use` says where each coefficient multiplies something."""

        def lookup(leaf: Expression) -> Any:
            if leaf.op == "name":
                return in_use[:, int(leaf.value)]
            return values[leaf.value] if leaf.op == "parameter" else columns[:, leaf.value]

        return np.column_stack(evaluate_all(self._inputs, lookup))

    def at(self, values: Floats, order: int, situations: Floats | None) -> MapArrays:
        """With derivatives up to this order."""
        return MapArrays(
            self._program,
            self._program.stops[order],
            self._outputs[order],
            np.ascontiguousarray(values, float),
            None if situations is None else np.ascontiguousarray(situations),
            self.count,
            self._slope_start,
            self._slope_column,
            self._bends,
        )
