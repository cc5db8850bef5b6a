"""Starts for an ordered model's thresholds, and what its data cannot identify."""

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.errors import listed
from hlogit.estimation.curvature import dependent_sets, flat
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.estimation.identification import Identification, without_offsets
from hlogit.estimation.separation import SeparationSearch
from hlogit.likelihood.kernel import Need
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def threshold_starts(model: Model, values: Floats, cuts: Floats) -> Floats:
    """The `cuts` that fit the shares, stretched to pass through any that the user gave."""
    indices = model.of_kind(Kind.THRESHOLD)
    given = [model.parameters[i].start_given or model.constraints.slots[i] < 0 for i in indices]
    if any(given):
        cuts = cuts + np.interp(cuts, cuts[given], (values[indices] - cuts)[given])
    starts = values.copy()
    starts[indices] = np.where(given, values[indices], cuts)
    return starts


def identify_ordered(likelihood: Likelihood, cuts: Floats) -> Identification:
    """For a model without mixing, whose Hessian is singular everywhere or nowhere."""
    model, constraints = likelihood.model, likelihood.model.constraints
    values = np.zeros(len(model.parameters))
    values[model.of_kind(Kind.THRESHOLD)] = cuts
    sums = without_offsets(likelihood)(values, Need.HESSIAN)
    held, linear = np.zeros(constraints.count, bool), np.zeros(constraints.count, bool)
    slots = np.array(
        constraints.of_kind(Kind.THRESHOLD) + constraints.of_kind(Kind.COEFFICIENT), int
    )
    linear[slots] = np.isfinite(sums.hessian).all()

    sets = [[slot] for slot in np.flatnonzero(linear & flat(sums)).tolist()]
    varying = slots[(linear & ~flat(sums))[slots]]
    sets += [
        varying[rows].tolist() for rows in dependent_sets(-sums.hessian[np.ix_(varying, varying)])
    ]
    held[[dependent[-1] for dependent in sets]] = True
    linear &= ~held
    return Identification(
        tuple(_dependent(model, dependent) for dependent in sets),
        held,
        linear,
        np.where(np.outer(linear, linear), -sums.hessian, 0.0),
        np.where(linear, sums.gradient, 0.0),
    )


def _dependent(model: Model, slots: list[int]) -> Finding:
    constraints = model.constraints
    names = [constraints.names[s] for s in slots if constraints.kinds[s] is Kind.COEFFICIENT]
    if len(names) == 1:
        text = (
            f"{names[0]} is not identified: its variable has no variation, and the thresholds "
            "already do the work of a constant."
        )
        remedy = "Remove it. For a random intercept, fix its mean at zero."
        return Finding(Cause.NO_VARIATION, behind(model, slots), text, remedy)
    partner = " with the thresholds, which act as a constant" if len(names) < len(slots) else ""
    text = f"{listed(names, 40)} are not identified: their variables are collinear{partner}."
    return Finding(Cause.COLLINEARITY, behind(model, slots), text, "Remove or fix one of them.")


class OrderedSeparationSearch(SeparationSearch):
    """A category's rivals are its neighbours, and its lead is the index's distance to their cut."""

    def leads(self, batch: Data, direction: Floats) -> tuple[Floats, Ints]:
        model, own = self.model, np.maximum(batch.choices(), 0)
        index = self.utilities(batch, direction)[:, 0]
        cuts = np.array([0, *self.values(direction)[model.of_kind(Kind.THRESHOLD)], 0])
        steps = np.arange(len(model.alternatives)) - own[:, None]
        leads = (steps == 1) * (cuts[own + 1] - index)[:, None]
        leads += (steps == -1) * (index - cuts[own])[:, None]
        return leads * (batch.weights() > 0)[:, None], own

    def differences(self, columns: Floats, own: Ints, rival: Ints) -> Floats:
        rows, cuts = -self.design(columns, np.zeros_like(own)), self.model.of_kind(Kind.THRESHOLD)
        rows[np.arange(len(own)), np.array(cuts)[np.minimum(own, rival)]] = 1
        return rows * (rival - own)[:, None]
