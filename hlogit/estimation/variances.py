"""Spreads and error parameters that no data of this design can identify.

Normal terms act only through the covariance of a unit's utility differences, and a probit's scale
is arbitrary. So the derivatives of that covariance by the parameters must be independent of one
another and of the covariance itself. Simulation noise hides a failure of this from the Hessian.
The matrices may be huge, so we look at them through random contrasts.
"""

from collections.abc import Iterator

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import listed
from hlogit.estimation.curvature import dependent_sets
from hlogit.estimation.findings import Cause, Finding, behind
from hlogit.likelihood.drawn_utilities import slopes_by
from hlogit.likelihood.people import Cost, Part, person_starts, split_people
from hlogit.likelihood.total import Likelihood
from hlogit.model.mixing import Element
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.model.utilities import Utilities

CONTRAST_WORK = 5_000  # so that a part has a few thousand observations, of which one mostly does
MOST_ROUNDS = 12  # through the data, before a dependence is believed


class _Contrasts:
    def __init__(self, model: Model) -> None:
        self.model, self.family, constraints = model, model.family, model.constraints
        self.mixing = model.mixing
        self.random = np.random.default_rng(0)
        self.count = 1 if self.family.has_one_index else len(model.alternatives)
        generic = constraints.expand(self.random.uniform(0.5, 1.5, constraints.count))
        # Zeros below a free diagonal keep variables in very different units apart.
        spreads = self.mixing.spreads
        free = {e.row for e in spreads if e.row == e.column and constraints.slots[e.parameter] >= 0}
        for element in spreads:
            slot = constraints.slots[element.parameter]
            alone = slot >= 0 and len(constraints.members[slot]) == 1
            if element.row != element.column and element.column in free and alone:
                generic[element.parameter] = 0
        self.generic, self.fixed = generic, constraints.expand(np.zeros(constraints.count))

    def _pair(self, part: Part) -> Iterator[tuple[Floats, Floats]]:
        """Twice: a random contrast of each observation's errors, and of each unit's variables."""
        available = part.availability()[:, : self.count] & (part.rows("weight") > 0)[:, None]
        nodes = 1 if self.family.has_one_index else self.model.tree.root
        layer = UtilityLayer(Utilities(self.model.utilities.terms), part.rows("values"), nodes)
        design = slopes_by(self.model, layer, self.generic, self.mixing.means)
        if not self.family.has_one_index:
            design = design - design[np.arange(part.count), available.argmax(axis=1)][:, None]
        for _ in range(2):
            contrast = self.random.normal(size=available.shape) * available
            if not self.family.has_one_index:
                mean = contrast.sum(axis=1) / np.maximum(available.sum(axis=1), 1)
                contrast -= mean[:, None] * available
            yield contrast, self._by_unit(part, (contrast[:, None] @ design)[:, 0])

    def _by_unit(self, part: Part, rows: Floats) -> Floats:
        if self.mixing.random and part.blocks.layout.panel:
            return np.add.reduceat(rows, person_starts(part.rows("panel"))[:-1])
        return rows

    def _slopes(
        self, one: Floats, other: Floats, factors: list[Floats], elements: tuple[Element, ...]
    ) -> Floats:
        """Of one' F F' other by all parameters; last, the part of it that they cannot rescale."""
        slopes = np.zeros((len(one), len(self.generic) + 1))
        for a, b in ((one, other), (other, one)):
            image = b @ factors[0]
            for element in elements:
                slopes[:, element.parameter] += a[:, element.row] * image[:, element.column]
            slopes[:, -1] += ((a @ factors[1]) * image).sum(axis=1)
        return slopes

    def __call__(self, part: Part) -> Floats:
        """(units, 1 + free parameters), the scale first."""
        (u, a), (v, b) = self._pair(part)
        family, mixing, points = self.family, self.mixing, (self.generic, self.fixed)
        slopes = self._slopes(a, b, [mixing.spread_factor(p) for p in points], mixing.spreads)
        factors = [family.error_factor(point, self.count) for point in points]
        slopes += self._by_unit(part, self._slopes(u, v, factors, family.errors))
        return np.column_stack([slopes[:, -1], slopes[:, :-1] @ self.model.constraints.matrix()])


def _scale_is_free(model: Model) -> bool:
    """The errors are normal, and no fixed value ties the utilities to their scale."""
    constraints, family = model.constraints, model.family
    logarithms = {coefficient.parameter for coefficient in model.mixing.lognormal}
    if model.utilities.has_own_scale:
        return False
    return family.has_normal_errors and not any(
        constraints.slots[index] < 0 and (constraints.start[index] or index in logarithms)
        for index in (*model.coefficients, *model.of_kind(Kind.THRESHOLD))
    )


def _dependences(likelihood: Likelihood, slots: list[int]) -> list[list[int]]:
    """Sets of slots, in which -1 stands for the scale."""
    model, mixing = likelihood.model, likelihood.model.mixing
    # Other distributions differ in shape as well, so they only need a variable that varies.
    shaped = [e.parameter for e in mixing.spreads if mixing.random[e.row].distribution != "normal"]
    normal = [slot for slot in slots if slot not in model.constraints.slots[shaped]]
    normal = [-1, *normal] if _scale_is_free(model) else normal
    contrasts, products = _Contrasts(model), np.zeros((model.constraints.count + 1,) * 2)
    sets: list[list[int]] = []
    numbers = likelihood.data.layout.columns + contrasts.count * (len(mixing.random) + 4)
    cost = Cost(CONTRAST_WORK, 8 * (numbers + len(model.parameters)), 0)
    parts = split_people(likelihood.data, cost, likelihood.data.layout.panel, keep=False)
    for part in parts * min(len(slots) + 1, MOST_ROUNDS):
        slopes = contrasts(part)
        products += slopes.T @ slopes
        if not np.isfinite(products).all():
            return []
        sets = [[slot] for slot in slots if not products[slot + 1, slot + 1]]
        rows = np.array([slot + 1 for slot in normal if products[slot + 1, slot + 1]], int)
        sets += [(rows[s] - 1).tolist() for s in dependent_sets(products[np.ix_(rows, rows)])]
        if not sets:
            break
    return sets


def unidentified_variances(likelihood: Likelihood) -> list[tuple[int, Finding]]:
    """Each finding comes with a free parameter that, held still, removes it."""
    model = likelihood.model
    slots = model.constraints.of_kind(Kind.ERROR) + model.constraints.of_kind(Kind.SPREAD)
    # Inside a formula a spread changes more than a covariance, and the Hessian has to judge it.
    in_formulas = [
        row for row, i in enumerate(model.mixing.means) if i in model.utilities.in_formulas
    ]
    columns = {element.column for element in model.mixing.spreads if element.row in in_formulas}
    unjudged = [
        e.parameter for e in model.mixing.spreads if e.row in in_formulas or e.column in columns
    ]
    slots = [slot for slot in slots if slot not in model.constraints.slots[unjudged]]
    with np.errstate(all="ignore"):
        sets = _dependences(likelihood, slots) if slots else []
    if slots and not sets and (shares := _distinct_shares(likelihood)) < model.constraints.count:
        return [(slot, _too_few_shares(model, slots, shares)) for slot in slots]
    return [(dependent[-1], _finding(model, dependent)) for dependent in sets]


def _distinct_shares(likelihood: Likelihood) -> float:
    """How many independent probabilities the data can reveal, counted until there are enough."""
    model, seen = likelihood.model, {}
    if model.mixing.random and likelihood.data.layout.panel:
        return np.inf
    for batch in likelihood.data.split(1):
        for values, available in zip(batch.values(), batch.availability(), strict=True):
            seen[values.tobytes() + available.tobytes()] = int(available.sum()) - 1
        if sum(seen.values()) >= model.constraints.count:
            break
    return sum(seen.values())


def _too_few_shares(model: Model, slots: list[int], shares: float) -> Finding:
    text = (
        f"The covariance is not identified: the variables take so few values that the data "
        f"reveal {shares:g} independent shares, for {model.constraints.count} parameters with "
        f"{listed(model.constraints.names[slot] for slot in slots)}."
    )
    remedy = "Add variables that differ between observations, or simplify the covariance."
    return Finding(Cause.COVARIANCE, behind(model, range(model.constraints.count)), text, remedy)


def _finding(model: Model, dependent: list[int]) -> Finding:
    slots = [slot for slot in dependent if slot >= 0]
    names = [model.constraints.names[slot] for slot in slots]
    opening = f"The covariance is not identified: {listed(names, 40)}"
    remedy = f"Fix or remove {names[-1]}, or use a panel, in which tastes show apart from errors."
    if len(slots) < len(dependent):
        text = f"{opening} can rescale all the errors, and choices do not reveal a probit's scale."
        slots += model.constraints.of_kind(Kind.COEFFICIENT, Kind.THRESHOLD)
    elif len(slots) > 1:
        text = f"{opening} can change together without changing any difference between utilities."
    else:
        text = f"{opening} has no effect, as what it spreads has no variation in any choice."
        remedy = "Fix it, or remove it."
    return Finding(Cause.COVARIANCE, behind(model, slots), text, remedy)
