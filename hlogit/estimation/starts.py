"""Starting values from a simpler model."""

from dataclasses import replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.estimation.curvature import invert
from hlogit.estimation.identification import Identification
from hlogit.estimation.many_parameters import MANY, climb_by_gradients
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

ROUGH = Settings(algorithm=5, accuracy=0.1, iteration_limit=10)
PILOT = Settings(algorithm=5, accuracy=0.001, iteration_limit=10)
PILOT_FROM = 40_000  # observations
THINNING = 8


def _is_large(likelihood: Likelihood) -> bool:
    return len(likelihood.chunks) >= 3 * THINNING and likelihood.data.count >= PILOT_FROM


def sample_of(likelihood: Likelihood) -> Likelihood:
    """Enough of the data for a start."""
    return likelihood.thinned(THINNING) if _is_large(likelihood) else likelihood


def warm_start(likelihood: Likelihood, values: Floats, identification: Identification) -> Floats:
    """Roughly the multinomial logit's estimates, but for values that the user gave."""
    if likelihood.model.utilities.formulas:
        from hlogit.estimation.nonlinear_starts import nonlinear_start

        values = nonlinear_start(likelihood, values, identification)
    if _is_large(likelihood):
        moving = ~identification.held & ~given_starts(likelihood.model)
        if moving.sum() >= MANY and identification.linear[moving].all():
            information = identification.information
            objective = Objective(likelihood, values, ~moving, information.diagonal())
            return climb_by_gradients(objective, information, sample_of(likelihood), 1 / THINNING)
        pilot = _pilot(likelihood, values, identification)
        if pilot is not None:
            return pilot
    if identification.linear.all():
        return values
    return climb_part(likelihood, values, identification, identification.linear, ROUGH)


def _pilot(likelihood: Likelihood, values: Floats, identification: Identification) -> Floats | None:
    """Estimates from a part of large data, unless the whole shows that part to be unlike it."""
    thin = likelihood.thinned(THINNING)
    part = replace(identification, information=identification.information / THINNING)
    moving = ~identification.held & ~given_starts(likelihood.model)
    for stage in (identification.linear, moving):
        values = climb_part(thin, values, part, stage, PILOT)
    sums = likelihood(values, Need.HESSIAN)  # the first iteration needs this anyway
    inverse = invert(-sums.hessian, moving)
    # By chance alone, this distance is about THINNING for each parameter.
    distance = sums.gradient @ inverse.matrix @ sums.gradient
    return values if inverse.definite and distance < 3 * THINNING * (moving.sum() + 3) else None


def given_starts(model: Model) -> Bools:
    """By free parameter: the user chose its starting value, and it is to stay.

    Giving a value is also how a parameter of a formula is declared, so there `scale = 1` says
    little, unless all of them have one.
    """
    members = model.constraints.members
    given = np.array([any(model.parameters[i].start_given for i in tied) for tied in members], bool)
    nonlinear = model.constraints.of_kind(Kind.NONLINEAR)
    if not given[nonlinear].all():
        logarithms = model.constraints.slots[[c.parameter for c in model.mixing.lognormal]]
        given[np.setdiff1d(nonlinear, logarithms).astype(int)] = False
    return given


def climb_part(
    likelihood: Likelihood,
    values: Floats,
    identification: Identification,
    moving: Bools,
    settings: Settings,
) -> Floats:
    """Maximise over some free parameters, leaving alone those whose start the user gave."""
    held = ~moving | given_starts(likelihood.model)
    objective = Objective(likelihood, values, held, identification.information.diagonal())
    ascent = maximise(objective, settings)
    if ascent.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    return ascent.values


def default_settings(model: Model) -> Settings:
    """Of a bare ESTIM."""
    return Settings(5, 1e-6, warm_start=True)
