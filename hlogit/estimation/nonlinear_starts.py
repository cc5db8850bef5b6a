"""Starting values for nonlinear utilities, from a linear model whose likelihood has one peak."""

import numpy as np

from hlogit import limits
from hlogit.arrays import Bools, Floats
from hlogit.estimation.identification import Identification
from hlogit.estimation.linearisation import separated, shape_parameters, unrestricted_model
from hlogit.estimation.minimum_distance import nearest_values
from hlogit.estimation.starts import PILOT, climb_part, given_starts, sample_of
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

LINEAR_KINDS = (Kind.COEFFICIENT, Kind.THRESHOLD)
MOST_PRODUCTS = 400  # more would take longer to fit than a poor start costs


def _free_among(model: Model, indices: set[int]) -> Bools:
    """By free parameter: all that it stands for are among these."""
    return np.array([indices.issuperset(tied) for tied in model.constraints.members], bool)


def nonlinear_start(
    likelihood: Likelihood, values: Floats, identification: Identification
) -> Floats:
    """For a closed form. Shapes, such as a Box-Cox power, stay where they start.

    If the utilities are linear in the rest once the user's starts are held, we climb those. If
    not, as in willingness-to-pay space, each product of parameters is estimated freely first.
    """
    model, sample = likelihood.model, sample_of(likelihood)
    still = np.append(identification.held | given_starts(model), True)[model.constraints.slots]
    held = set(np.flatnonzero(still).tolist())
    held |= shape_parameters(model, values, held)
    movable = set(model.of_kind(Kind.NONLINEAR, *LINEAR_KINDS)) - held
    if movable.isdisjoint(model.utilities.in_formulas):
        return values

    declared = {index for index in movable if model.parameters[index].start_given}
    coefficients = {c for own in separated(model, values, held | declared) for c in own}
    if all(coefficient.op == "parameter" for coefficient in coefficients):
        return climb_part(
            sample, values, identification, _free_among(model, movable - declared), PILOT
        )

    products = {c for own in separated(model, values, held) for c in own}
    if len(products) > min(MOST_PRODUCTS, limits.PARAMETERS - len(values)):
        return values
    linear, formulas = unrestricted_model(model, values, held)
    estimates, information = _fitted(sample.for_model(linear))
    if not np.isfinite(information).all():
        return values
    slots = linear.constraints.of_kind(*LINEAR_KINDS)
    return nearest_values(
        [formulas[linear.constraints.members[slot][0]] for slot in slots],
        linear.constraints.free(estimates)[slots],
        information[np.ix_(slots, slots)],
        model.constraints,
        values,
        _free_among(model, movable),
    )


def _fitted(likelihood: Likelihood) -> tuple[Floats, Floats]:
    """A linear model's estimates, and minus its Hessian there."""
    model = likelihood.model
    found = model.family.identify(likelihood)
    estimates = climb_part(likelihood, model.constraints.start, found, found.linear, PILOT)
    return estimates, -likelihood(estimates, Need.HESSIAN).hessian
