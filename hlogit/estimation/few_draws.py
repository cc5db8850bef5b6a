"""A head start for large simulated models: most of the way up is climbed with a few draws."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Floats
from hlogit.estimation.curvature import invert
from hlogit.estimation.identification import Identification
from hlogit.estimation.line_search import line_search
from hlogit.estimation.methods import BroydenFletcherGoldfarbShanno
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.estimation.signs import with_positive_signs
from hlogit.estimation.starts import given_starts
from hlogit.likelihood.draws import padded
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.parameters import Kind
from hlogit.observer import Observer

WORTHWHILE = 3_000_000  # observations times draws
FEWER = 16  # times
ROUGH = Settings(algorithm=5, accuracy=0.02, iteration_limit=25)
MOST_STEPS = 12
NEAR = 1e-7  # gradient times step, from which one step of Newton's ends the climb
TASK = "Finding a start with fewer draws"


def is_worthwhile(likelihood: Likelihood) -> bool:
    """Not for a small model, nor if the user gave the spreads' starts."""
    model, count = likelihood.model, likelihood.model.mixing.draws.count
    spreads = model.constraints.of_kind(Kind.SPREAD, Kind.ERROR)
    return (
        count >= 6 * padded(1)
        and count * likelihood.data.count >= WORTHWHILE
        and likelihood.kernel.analytic_hessian
        and model.mixing.draws.kind != "quadrature"
        and model.family.uses_draws(model, likelihood.data)
        and not given_starts(model)[spreads].all()
    )


def start_with_few_draws(
    likelihood: Likelihood, values: Floats, identification: Identification, observer: Observer
) -> Floats:
    """A point close to the maximum, or `values` if few draws have no proper one.

    Their Hessian is good enough to go on from there with gradients alone, which cost a fraction.
    """
    model, held = likelihood.model, identification.held
    draws = replace(model.mixing.draws, count=padded(model.mixing.draws.count // FEWER))
    few = likelihood.for_model(replace(model, mixing=replace(model.mixing, draws=draws)))
    information = identification.information.diagonal()
    observer.progress(TASK, None)
    ascent = maximise(Objective(few, values, held, information), ROUGH)
    if ascent.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    if ascent.code < 0 or ascent.code is ReturnCode.ITERATION_LIMIT:
        return values
    objective = Objective(likelihood, with_positive_signs(model, ascent.values), held, information)
    signs = np.where(objective.start == model.constraints.free(ascent.values), 1.0, -1.0)
    inverse = invert(-few(ascent.values, Need.HESSIAN).hessian * np.outer(signs, signs), ~held)
    if not inverse.definite:
        return values
    with np.errstate(all="ignore"):
        found = _climb_by_gradients(objective, inverse.matrix, observer)
    return values if found is None else objective.values(found)


def _climb_by_gradients(objective: Objective, inverse: Floats, observer: Observer) -> Floats | None:
    method, point = (
        BroydenFletcherGoldfarbShanno(objective),
        objective.at(objective.start, Need.GRADIENT),
    )
    if not point.finite:
        return None
    for _ in range(MOST_STEPS):
        observer.progress(TASK, None)
        direction = inverse @ point.gradient
        is_near = point.gradient @ direction < NEAR * objective.mean_weight
        if is_near or objective.blocked(point.x, direction).any():
            break
        if (found := line_search(objective, point, direction, 1.0, flatness=0.9)) is None:
            break
        step, change = found.x - point.x, (point.gradient - found.gradient) * ~objective.held
        if step @ change > 0:
            inverse = inverse + method.update(inverse, step, change)
        point = found
    return point.x
