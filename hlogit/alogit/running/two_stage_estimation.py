"""The estimation of a control file's model: the linear one first, and then the whole."""

import copy
from dataclasses import fields, replace

import numpy as np

from hlogit.alogit.log.records import ControlEstimate, Step
from hlogit.alogit.reading.control_file import ControlFile
from hlogit.alogit.reading.journal import Journal
from hlogit.commands.session import Session
from hlogit.estimation.covariance import plain_covariance, uncorrected
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.settings import ReturnCode
from hlogit.formats.f12 import loglik_constants
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

BOTH_ERRORS = 2  # $PRINT EST.ERROR
EVERY_STEP, STEP_DETAILS, EVERYTHING = 3, 5, 6  # $PRINT ITER


def linear_model(model: Model) -> Model | None:
    """Without nesting and error components, and with sizes as they start; None if there is none."""
    tree, random = model.tree, model.mixing.components
    if model.utilities.last_node >= len(tree.alternatives) or (random and random.exponentials):
        return None
    free = {p.kind for p in model.parameters if not p.fixed}
    if Kind.COEFFICIENT not in free or (
        free == {Kind.COEFFICIENT} and not tree.nests and not random
    ):
        return None
    parameters = tuple(
        p
        if p.kind is Kind.COEFFICIENT
        else replace(
            p,
            fixed=True,
            value=p.neutral if p.kind in (Kind.DISSIMILARITY, Kind.SPREAD) else p.value,
        )
        for p in model.parameters
    )
    flat = replace(tree, nests=(), top_order=())
    return replace(model.core, tree=flat, parameters=parameters)


def estimate_linear(session: Session) -> Estimate | None:
    """The session goes on from these estimates, unless its own values fit better."""
    model = linear_model(session.model)
    if model is None:
        return None
    first = copy.copy(session)  # which keeps the same checkpoint
    first.adopt(model)
    result = first.estimate(session.study.settings)
    values = np.where(model.constraints.slots >= 0, result.values, session.values)
    # From the same start, the linear estimates cannot fit worse: that spares two passes.
    if result.converged and (
        np.array_equal(model.constraints.start, session.values)
        or not session.likelihood(values).loglik < session.likelihood(session.values).loglik
    ):
        session.values = values
    return result


def _steps(likelihood: Likelihood, result: Estimate, level: int) -> tuple[Step, ...]:
    """The derivatives and classical errors that the LOG is to show."""
    log = (
        result.log if level >= EVERY_STEP else result.log[-1:] * (level < 0 or not result.converged)
    )
    steps, nothing = [], np.zeros(len(result.estimated), bool)
    for point in log:
        with np.errstate(all="ignore"):
            sums = likelihood(point.values, Need.HESSIAN)
            if not np.isfinite(sums.hessian).all():
                continue
            covariance = plain_covariance(
                likelihood, point.values, False, result.estimated, nothing
            )
        matrices = level == EVERYTHING or (not result.converged and point is log[-1])
        moves = None
        if level >= STEP_DETAILS and point is not log[-1]:
            free = likelihood.model.constraints.free
            taken = free(log[point.number + 1].values) - free(point.values)
            moves = (covariance.free @ sums.gradient, taken)
        hessian = sums.hessian if matrices else None
        steps.append(Step(point.number, covariance, sums.gradient, moves, hessian))
    return tuple(steps)


def describe_estimate(
    control: ControlFile, likelihood: Likelihood, result: Estimate, journal: Journal | None
) -> ControlEstimate:
    options = control.controls.options
    interrupted = result.code is ReturnCode.INTERRUPTED
    return ControlEstimate(
        **{field.name: getattr(result, field.name) for field in fields(Estimate)},
        loglik_constants=loglik_constants(result.totals),
        classical=uncorrected(result.covariance) if options["est.error"] == BOTH_ERRORS else None,
        rejections=dict(journal.reasons) if journal else {},
        steps=() if interrupted else _steps(likelihood, result, int(options["iter"])),
    )
