"""Moves the constants until the model gives known shares."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hlogit.analysis.forecasts.demand import LOGSUM, expected_demand
from hlogit.analysis.forecasts.situation import Situation
from hlogit.arrays import Floats
from hlogit.errors import InputError, counted, listed
from hlogit.estimation.covariance import Covariance, no_covariance
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.names import Names
from hlogit.observer import SILENT, Observer

SUM_TOLERANCE = 1e-6
ACCURACY = 1e-10  # of each share's logarithm
MOST_STEPS = 100
LONGEST_STEP = 3.0  # of a constant
RANK_TOLERANCE = 1e-6  # slopes by differences are no better


@frozen(eq=False)
class Calibration:
    covariance: Covariance  # with the new values
    before: Floats  # the values
    moved: tuple[int, ...]  # the parameters
    shares_before: Floats
    shares: Floats
    iterations: int


def target_shares(likelihood: Likelihood, targets: Mapping[str, float]) -> Floats:
    """In the order of the alternatives; refused unless constants could give them."""
    names, totals = likelihood.model.all_alternatives, likelihood.totals_by_alternative
    known, shares = Names(names), np.full(len(names), np.nan)
    for word, share in targets.items():
        if not np.isnan(shares[j := known.index(word, "alternative")]):
            raise InputError(f"There are two targets for {names[j]}.", "Remove one.")
        shares[j] = share
    if lacking := [names[j] for j in np.flatnonzero(np.isnan(shares)).tolist()]:
        text = f"The targets lack {listed(lacking)}."
        raise InputError(text, "Give a share for each alternative, so that they sum to 1.")
    if abs(shares.sum() - 1) > SUM_TOLERANCE:
        raise InputError(
            f"The targets sum to {shares.sum():.10g}, and not to 1.",
            "Give shares, not percentages or counts, and correct any rounding.",
        )
    offered = totals.available / totals.weight
    is_beyond = ((shares <= 0) | (shares >= offered)) & ((shares != 0) | (offered > 0))
    if is_beyond.any():
        j = int(is_beyond.argmax())
        raise InputError(
            f"No constant gives {names[j]} a share of {shares[j]:g}: it is available in "
            f"{offered[j]:.2%} of the cases.",
            "Give a share above 0 and below that. To remove it, use a scenario `without` it.",
        )
    return shares / shares.sum()


def movable_constants(model: Model, targets: Floats) -> Floats:
    """(free parameters, constants): 1 where a constant or a threshold moves a parameter.

    One that each latent class has for itself moves by the same amount in all of them.
    """
    one, constraints = model.one_class, model.constraints
    lognormal = {coefficient.parameter for coefficient in one.mixing.lognormal}
    constants = one.utilities.constants.union(one.of_kind(Kind.THRESHOLD)) - lognormal
    everywhere = set(model.places[:, sorted(constants)].ravel().tolist())
    is_constant = [everywhere.issuperset(members) for members in constraints.members]
    groups = dict.fromkeys(
        tuple(sorted({slot for slot in slots if slot >= 0 and is_constant[slot]}))
        for slots in constraints.slots[model.places[:, sorted(constants)]].T.tolist()
    )
    groups.pop((), None)
    if len(groups) < (needed := int(np.count_nonzero(targets)) - 1):
        raise _too_few(f"the model has {counted(len(groups), 'free constant')}", needed)
    axes = np.zeros((constraints.count, len(groups)))
    for place, slots in enumerate(groups):
        axes[list(slots), place] = 1
    return axes


def _too_few(what: str, needed: int) -> InputError:
    return InputError(
        f"There are too few constants to calibrate: {what}, and the targets need {needed:,}.",
        "Give every alternative but one a free constant of its own, added to its utility.",
    )


class _Shares:
    """The logarithms of the shares that have targets, as functions of the free parameters."""

    def __init__(self, likelihood: Likelihood, targets: Floats, observer: Observer) -> None:
        self.likelihood, self.targets, self.observer = likelihood, targets, observer
        self.to_all = likelihood.model.constraints.matrix()
        self.situation = Situation(likelihood.model, likelihood.data)

    def at(self, values: Floats, axes: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The shares, the gaps from the targets, and the gaps' slopes along axes of the free."""
        along = None if axes is None else self.to_all @ axes
        demand = expected_demand(
            self.likelihood, self.situation, values, along, None, "Calibrating", self.observer
        )
        wanted = self.targets > 0
        with np.errstate(all="ignore"):
            slopes = demand.slopes[0, :LOGSUM][wanted] / demand.by_alternative[wanted, None]
            return demand.shares, np.log(demand.shares[wanted] / self.targets[wanted]), slopes

    def solve(self, slopes: Floats, gaps: Floats) -> Floats:
        """The shortest move of the constants that closes the gaps.

        Shares sum to 1, so the largest follows from the others.
        """
        others = np.arange(len(gaps)) != self.targets[self.targets > 0].argmax()
        return np.linalg.lstsq(slopes[others], -gaps[others], RANK_TOLERANCE)[0]


def _is_allowed(model: Model, values: Floats) -> bool:
    x, constraints = model.constraints.free(values), model.constraints
    rises = np.diff(model.by_class(values)[:, model.one_class.of_kind(Kind.THRESHOLD)]) > 0
    return bool(((constraints.lower <= x) & (x <= constraints.upper)).all() and rises.all())


def _better(shares: _Shares, values: Floats, move: Floats, gaps: Floats) -> Floats | None:
    """The first of ever shorter steps that brings the shares nearer."""
    length = min(1.0, LONGEST_STEP / np.abs(move).max(initial=1e-300))
    counts = np.arange(len(gaps)) != shares.targets[shares.targets > 0].argmax()
    for halvings in range(20):
        trial = values + length / 2**halvings * move
        if not _is_allowed(shares.likelihood.model, trial):
            continue
        if np.linalg.norm(shares.at(trial)[1][counts]) < np.linalg.norm(gaps[counts]):
            return trial
    return None


def _carried_over(
    covariance: Covariance, shares: _Shares, values: Floats, axes: Floats, slopes: Floats
) -> Covariance:
    """The constants now follow the other parameters, in whatever way keeps the shares."""
    errors = np.sqrt(covariance.free.diagonal().clip(min=0))
    errors[errors == 0] = 1.0
    by_all = shares.at(values, np.diag(errors))[2] / errors
    transform = np.eye(len(errors)) + axes @ shares.solve(slopes, by_all)
    return replace(
        covariance,
        values=values,
        basis=f"calibration to known shares, after {covariance.method}",
        correction="",
        free=transform @ covariance.free @ transform.T,
    )


def calibrate(
    likelihood: Likelihood,
    values: Floats,
    covariance: Covariance | None,
    targets: Mapping[str, float],
    observer: Observer = SILENT,
) -> Calibration:
    """By Newton's method. The targets are taken as certain."""
    model, wanted = likelihood.model, target_shares(likelihood, targets)
    needed = int(np.count_nonzero(wanted)) - 1
    axes, shares = movable_constants(model, wanted), _Shares(likelihood, wanted, observer)
    current = values
    before, gaps, slopes = now, _, _ = shares.at(values, axes)
    if np.isfinite(slopes).all() and (rank := np.linalg.matrix_rank(slopes, 1e-7)) < needed:
        raise _too_few(f"those of the model move the shares in {counted(int(rank), 'way')}", needed)
    iterations = 0
    while not np.abs(gaps).max() < ACCURACY:
        better = None
        if iterations < MOST_STEPS and np.isfinite(slopes).all() and np.isfinite(gaps).all():
            move = shares.to_all @ axes @ shares.solve(slopes, gaps)
            better = _better(shares, current, move, gaps)
        if better is None:
            worst = int(np.abs(now - wanted).argmax())
            raise InputError(
                f"The constants cannot reach the targets: {model.alternatives[worst]} stays at "
                f"{now[worst]:.4g}, for a target of {wanted[worst]:.4g}.",
                "Check the targets against the choice sets, and the bounds of the constants.",
            )
        current, iterations = better, iterations + 1
        now, gaps, slopes = shares.at(current, axes)
    if covariance is None:
        covariance = no_covariance(model, current)
    else:
        covariance = _carried_over(covariance, shares, current, axes, slopes)
    moved = tuple(np.flatnonzero((shares.to_all @ axes).any(axis=1)).tolist())
    return Calibration(covariance, values, moved, before, now, iterations)
