"""Linear models that stand in for a nonlinear one, for its starts and its diagnosis."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats
from hlogit.formulas import algebra
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.expression import Expression, number, parameter, substitute, walk
from hlogit.formulas.splitting import Products, separate
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.utilities import Formula


def with_numbers(expression: Expression, values: Floats, indices: Iterable[int]) -> Expression:
    """The expression with these parameters replaced by their values."""
    return substitute(expression, {parameter(i): number(values[i]) for i in indices})


def _linear_formula(formula: Formula, data: Mapping[Expression, Expression]) -> Formula:
    """On the same columns: the sum of each coefficient times its data."""
    summands = (algebra.multiply(coefficient, part) for coefficient, part in data.items())
    return replace(formula, expression=algebra.add(*summands), is_linear=True)


def _as_coefficient(own: Parameter) -> Parameter:
    return replace(own, kind=Kind.COEFFICIENT) if own.kind is Kind.NONLINEAR else own


def tangent_model(model: Model, values: Floats) -> Model:
    """The closed form in which each parameter multiplies the utilities' slope by it at `values`."""
    values, formulas = values.copy(), []
    for coefficient in model.mixing.lognormal:
        median = np.exp(min(values[coefficient.parameter], 99.0))
        values[coefficient.parameter] = coefficient.sign * median
    for formula in model.utilities.formulas:
        used = sorted(formula.expression.parameters)
        slopes = {parameter(i): derivative(formula.expression, parameter(i)) for i in used}
        data = {own: with_numbers(slope, values, used) for own, slope in slopes.items()}
        formulas.append(_linear_formula(formula, data))
    return replace(
        model.core,
        parameters=tuple(map(_as_coefficient, model.core.parameters)),
        utilities=replace(model.utilities, formulas=tuple(formulas)),
    )


def shape_parameters(model: Model, values: Floats, known: set[int]) -> set[int]:
    """Which others must be known too, for each formula to be a sum of coefficients times data.

    A Box-Cox power is one; a scale is not.
    """
    held = set(known)
    for formula in model.utilities.formulas:
        while separate(rest := with_numbers(formula.expression, values, held)) is None:
            innermost = next(p for p in walk(rest) if p.parameters and separate(p) is None)
            held |= innermost.parameters
    return held - known


def separated(model: Model, values: Floats, held: set[int]) -> list[Products]:
    """Each formula's data by coefficient. The `held` parameters must include all shapes."""
    parts = (with_numbers(formula.expression, values, held) for formula in model.utilities.formulas)
    return [separate(part) or {} for part in parts]


def unrestricted_model(
    model: Model, values: Floats, held: set[int]
) -> tuple[Model, list[Expression]]:
    """The linear model with a free parameter for each coefficient, such as `scale * b`.

    Those follow the model's own. Beside it comes what each of its parameters stands for.
    """
    products = separated(model, values, held)
    coefficients = dict.fromkeys(c for own in products for c in own if c is not algebra.ONE)
    made = [coefficient for coefficient in coefficients if coefficient.op != "parameter"]
    bare = {c.value for c in coefficients if c.op == "parameter"}
    bare.update(model.utilities.terms.parameter.tolist())
    parameters = [
        replace(
            _as_coefficient(own),
            value=float(values[index]),
            fixed=own.fixed or index in held or (own.kind is Kind.NONLINEAR and index not in bare),
            tie=own.tie if own.kind is not Kind.NONLINEAR else None,
            start_given=own.start_given and own.kind is not Kind.NONLINEAR,
        )
        for index, own in enumerate(model.parameters)
    ]
    stand_in = {coefficient: parameter(n) for n, coefficient in enumerate(made, len(parameters))}
    formulas = tuple(
        _linear_formula(formula, {stand_in.get(c, c): data for c, data in own.items()})
        for formula, own in zip(model.utilities.formulas, products, strict=True)
    )
    linear = replace(
        model,
        parameters=(*parameters, *(Parameter(f"product {n}") for n in range(len(made)))),
        utilities=replace(model.utilities, formulas=formulas),
    )
    return linear, [*map(parameter, range(len(parameters))), *made]
