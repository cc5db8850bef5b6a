"""What an elasticity can be taken by: a variable in all its uses, or a coefficient's data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.recipes import downstream
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError, nearest, quoted
from hlogit.frozen import frozen
from hlogit.likelihood.kernel import Response
from hlogit.model.model import Model
from hlogit.model.utilities import ONE
from hlogit.model.variables import Attribute, Characteristic, Variable, stored_in


@frozen(eq=False)
class Lever:
    """Either a `variable` or a `coefficient`. Column j of a result is the change in utility j.

    Where a utility also reads other alternatives' values, as regret does, column j is instead
    the change in the value of j, wherever that is read.
    """

    model: Model
    name: str
    variable: Variable | None = None
    coefficient: int | None = None
    is_part: bool = False  # the variable moves more than this coefficient's data, so it may mislead

    @property
    def is_characteristic(self) -> bool:
        return isinstance(self.variable, Characteristic)

    @property
    def decides_class(self) -> bool:
        """If so, only its effect through all utilities together has a meaning."""
        return self.variable is not None and _decides_class(self.model, self.variable)

    @property
    def columns(self) -> Ints:
        """Those of the variable, or those that the coefficient multiplies."""
        if self.variable:
            return stored_in(self.variable)
        terms = self.model.utilities.terms
        return terms.column[(terms.parameter == self.coefficient) & (terms.column != ONE)]

    def within(self, model: Model) -> "Lever":
        """The same for a model with the same variables in other columns."""
        variable = next((v for v in model.variables if self.variable and v.name == self.name), None)
        return replace(self, model=model, variable=variable)

    def as_a_whole(self, matrices: Floats) -> Floats:
        """A characteristic changes in all utilities at once, which leaves one column."""
        return matrices.sum(axis=-1, keepdims=True) if self.is_characteristic else matrices

    def summed(
        self, response: Response, layer: UtilityLayer, weights: Floats, relative: bool
    ) -> Floats:
        """(alternatives, targets): the sum over the observations of weight times slope."""
        return _joined([response.summed(rates, weights) for rates in self._rates(layer, relative)])

    def slopes(self, response: Response, layer: UtilityLayer, relative: bool) -> Floats:
        """(observations, alternatives, targets): of the logarithms of the probabilities."""
        return _joined([response.slopes(rates) for rates in self._rates(layer, relative)])

    def own_slopes(self, response: Response, layer: UtilityLayer, relative: bool) -> Floats:
        """(observations, alternatives): by each one's own value, or by a characteristic's."""
        rates = self._rates(layer, relative)
        if self.is_characteristic:
            return response.total(next(rates))
        if self.variable and _is_also_named(self.model, stored_in(self.variable)):
            return self.slopes(response, layer, relative).diagonal(axis1=1, axis2=2)
        return response.own(next(rates))

    def _rates(self, layer: UtilityLayer, relative: bool) -> Iterator[UtilityLayer]:
        if self.coefficient is not None:
            yield layer.through(self.coefficient, relative)
            return
        assert self.variable is not None
        own, moves = self.variable.columns, [stored_in(self.variable)]
        if isinstance(self.variable, Attribute) and _is_also_named(self.model, moves[0]):
            moves = [np.array([] if c is None else [c], np.int64) for c in own[: layer.nodes]]
        yield from (layer.along(moved, self.model.recipes, relative) for moved in moves)


def _joined(parts: list[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.stack([part.sum(axis=-1) for part in parts], axis=-1)


def _is_also_named(model: Model, columns: Ints) -> bool:
    """Whether formulas name some of these columns by themselves, such as time_car."""
    return bool(np.isin([c.column for c in model.characteristics if c.in_formula], columns).any())


def _smoothly_moved(model: Model, variable: Variable) -> Ints:
    """Its columns, and those that follow them otherwise than through a condition."""
    smooth = [recipe for recipe in model.recipes if not recipe.expression.is_condition]
    own = stored_in(variable)
    return np.concatenate([own, *(recipe.outputs for recipe in downstream(smooth, own.tolist()))])


def _is_smooth(model: Model, variable: Variable) -> bool:
    read = np.append(model.utilities.uses[0], model.membership_columns)
    return bool(np.isin(_smoothly_moved(model, variable), read).any())


def _decides_class(model: Model, variable: Variable) -> bool:
    """Whether a small change in it moves people between latent classes."""
    if not model.classes:
        return False
    columns = np.setdiff1d(model.membership_columns, _condition_columns(model))
    return bool(len(columns) and np.isin(_smoothly_moved(model, variable), columns).any())


def _condition_columns(model: Model) -> Ints:
    made = [recipe.outputs for recipe in model.recipes if recipe.expression.is_condition]
    return np.concatenate([np.zeros(0, np.int64), *made])


def _reaches_further(model: Model, variable: Variable) -> bool:
    """Whether it enters through a product or a formula, so that no coefficient tells all."""
    own = stored_in(variable)
    if _decides_class(model, variable):
        return True
    if not (model.recipes or variable.in_formula):
        return False
    is_condition = np.isin(own, _condition_columns(model)).all()
    makes_others = len(_smoothly_moved(model, variable)) > len(own)
    return _is_smooth(model, variable) and (
        makes_others or (variable.in_formula and not is_condition)
    )


def total_levers(model: Model) -> list[Lever]:
    """The variables that have several coefficients, or that enter through products or formulas."""
    terms, found = model.utilities.terms, []
    for variable in model.variables:
        coefficients = set(terms.parameter[np.isin(terms.column, stored_in(variable))].tolist())
        if len(coefficients - {ONE}) > 1 or _reaches_further(model, variable):
            found.append(Lever(model, variable.name, variable))
    return found


def coefficient_levers(model: Model) -> list[Lever]:
    """The coefficients that enter linearly, but for the constants."""
    utilities = model.utilities
    entangled = [_smoothly_moved(model, v) for v in model.variables if _reaches_further(model, v)]
    columns = np.concatenate([np.zeros(0, np.int64), *entangled])
    parts = set(utilities.terms.parameter[np.isin(utilities.terms.column, columns)].tolist())
    return [
        Lever(model, model.one_class.names[index], coefficient=index, is_part=index in parts)
        for index in utilities.coefficients
        if index not in utilities.constants and index not in utilities.in_formulas
    ]


def switches(model: Model) -> list[Variable]:
    """The variables that enter only through conditions, and so have no derivative."""
    made = _condition_columns(model)
    return [
        variable
        for variable in (model.variables if len(made) else ())
        if not _is_smooth(model, variable) and not np.isin(stored_in(variable), made).all()
    ]


def find_lever(model: Model, name: str) -> Lever:
    """The variable or else the coefficient of this name, in any letter case if that is unique."""
    known = {lever.name: lever for lever in coefficient_levers(model)}
    known |= {variable.name: Lever(model, variable.name, variable) for variable in model.variables}
    alike = [other for other in known if other.casefold() == name.strip().casefold()]
    if name not in known and len(alike) != 1:
        raise InputError(f"The model has no variable {quoted(name)}.", nearest(name, known))
    return known[name if name in known else alike[0]]
