"""The algorithms. Each proposes a direction, and then takes one step."""

from abc import ABC, abstractmethod

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.estimation.line_search import line_search
from hlogit.estimation.objective import Objective, Point
from hlogit.likelihood.kernel import Need

LEAST_CURVATURE = 1e-14  # of the scaled matrix; below it there is only rounding


class Quadratic:
    """A local model of the likelihood, along the principal axes of its scaled curvature."""

    def __init__(self, objective: Objective, point: Point, curvature: Floats, which: Bools) -> None:
        self._which = which
        self._scales = objective.scales(point, curvature)[which]
        scaled = curvature[np.ix_(which, which)] / self._scales / self._scales[:, None]
        self.curvatures, self._axes = np.linalg.eigh(scaled)
        self.slopes = self._axes.T @ (point.gradient[which] / self._scales)
        # A scaled step of this length changes a typical utility by about 1, or as much as it is.
        coefficients = np.where(objective.constraints.positive, 0, point.x)[which]
        self.reach = max(objective.weight**0.5, float(np.linalg.norm(coefficients * self._scales)))

    @property
    def safe_curvatures(self) -> Floats:
        """Where the likelihood curves upward, Newton's step would go down: turn it round."""
        return np.maximum(np.abs(self.curvatures), LEAST_CURVATURE)

    def step(self, along_axes: Floats) -> Floats:
        step = np.zeros(len(self._which))
        step[self._which] = self._axes @ along_axes / self._scales
        return step

    def inverse(self, least: float) -> Floats:
        root = self._axes / self._scales[:, None] / np.maximum(self.safe_curvatures, least) ** 0.5
        inverse = np.zeros((len(self._which), len(self._which)))
        inverse[np.ix_(self._which, self._which)] = root @ root.T
        return inverse


class Method(ABC):
    first_need = Need.GRADIENT
    knows_curvature = False  # so that gradient times direction measures what is left to gain

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    @abstractmethod
    def direction(self, point: Point, which: Bools) -> Floats:
        """An uphill direction that moves only the parameters in `which`."""

    @abstractmethod
    def advance(self, point: Point, direction: Floats) -> Point | None:
        """The next point, or None if there is no better one."""


class SteepestAscent(Method):
    _length = 0.0

    def direction(self, point: Point, which: Bools) -> Floats:
        return np.where(which, point.gradient, 0.0)

    def advance(self, point: Point, direction: Floats) -> Point | None:
        slope = float(direction @ direction)
        first = self._length or 0.01 * (abs(point.loglik) or 1.0) / slope
        found = line_search(self.objective, point, direction, first, flatness=0.1)
        if found:
            self._length = float((found.x - point.x) @ direction / slope)
        return found


class Newton(Method):
    first_need = Need.HESSIAN
    knows_curvature = True
    flatness = 0.9

    def curvature(self, point: Point) -> Floats:
        return -self.objective.at(point.x, Need.HESSIAN).sums.hessian

    def direction(self, point: Point, which: Bools) -> Floats:
        self._model = Quadratic(self.objective, point, self.curvature(point), which)
        self._full_step = self._model.slopes / self._model.safe_curvatures
        return self._model.step(self._full_step)

    def trial_need(self) -> Need:
        """Computing the matrix with a trial saves a pass if the trial succeeds."""
        cheap = self.objective.likelihood.kernel.analytic_hessian
        return self.first_need if cheap else Need.GRADIENT

    def advance(self, point: Point, direction: Floats) -> Point | None:
        first = min(1.0, 10 * self._model.reach / float(np.linalg.norm(self._full_step)))
        return line_search(
            self.objective, point, direction, first, self.flatness, self.trial_need()
        )


class OuterProduct(Newton):
    """Berndt, Hall, Hall and Hausman."""

    first_need = Need.OUTER
    flatness = 0.1  # the matrix gives a good direction, but often a poor length

    def curvature(self, point: Point) -> Floats:
        return self.objective.at(point.x, Need.OUTER).sums.outer


class Hillclimbing(Newton):
    """Goldfeld, Quandt and Trotter: the top of the quadratic, within a trusted sphere."""

    _radius = 0.0
    _trusted = True  # the last trial succeeded

    def _within_radius(self) -> Floats:
        """Shift all curvatures up until the step fits."""
        model = self._model
        # Twice the deficit: at just the deficit, the step would follow the worst axis alone.
        curvatures = np.maximum(
            model.curvatures + max(0.0, -2 * model.curvatures[0]), LEAST_CURVATURE
        )
        for _ in range(50):
            step = model.slopes / curvatures
            length = np.linalg.norm(step)
            if not length > 1.05 * self._radius:
                break
            unit = step / length
            curvatures = curvatures + (length / self._radius - 1) / (unit @ (unit / curvatures))
        return step

    def advance(self, point: Point, direction: Floats) -> Point | None:
        objective, model = self.objective, self._model
        self._radius = self._radius or 2 * model.reach
        for _ in range(100):
            along = self._within_radius()
            step, length = model.step(along), float(np.linalg.norm(along))
            if (room := objective.longest_step(point.x, step)) < 1:
                self._radius = length * min(max(room, 0.5), 0.9)
                continue
            step[objective.blocked(point.x, step)] = 0
            part = min(1.0, objective.distance_to_bounds(point.x, step) * (1 + 1e-9))
            x = objective.inside(point.x + part * step)
            if (x == point.x).all():
                return None
            trial = objective.at(x, self.trial_need() if self._trusted else Need.GRADIENT)
            expected = part * along @ (model.slopes - part * model.curvatures * along / 2)
            gain = trial.loglik - point.loglik if trial.finite else -np.inf
            self._trusted = gain + point.noise >= 1e-4 * expected
            if gain + point.noise < 0.25 * expected:
                self._radius = length / (2 if self._trusted else 4)
            elif gain + point.noise > 0.75 * expected:
                self._radius = max(self._radius, 3 * length)
            if self._trusted:
                return trial
        return None


class LazyHillclimbing(Hillclimbing):
    """Keeps each Hessian for two steps."""

    _steps = 0
    _kept: Floats

    def curvature(self, point: Point) -> Floats:
        if self._steps % 2 == 0:
            self._kept = super().curvature(point)
        return self._kept

    def trial_need(self) -> Need:
        return super().trial_need() if self._steps % 2 else Need.GRADIENT

    def advance(self, point: Point, direction: Floats) -> Point | None:
        found = super().advance(point, direction)
        self._steps += 1
        return found


class QuasiNewton(Method):
    """Starts from the inverse of the BHHH matrix, which has the right units, and improves it."""

    first_need = Need.OUTER
    flatness: float
    _inverse: Floats | None = None
    _which: Bools
    _gained = 0.0  # since the matrix was made

    def begin_with(self, inverse: Floats, which: Bools) -> None:
        """Take this for the inverse of minus the Hessian over the parameters in `which`."""
        self._inverse, self._which = inverse, which

    def direction(self, point: Point, which: Bools) -> Floats:
        self._fresh = self._inverse is None or bool((which != self._which).any())
        if self._inverse is None or self._fresh:
            outer = self.objective.at(point.x, Need.OUTER).sums.outer
            self._inverse = Quadratic(self.objective, point, outer, which).inverse(least=1e-4)
            self._which, self._gained = which, 0.0
        return self._inverse @ point.gradient

    def advance(self, point: Point, direction: Floats) -> Point | None:
        found = line_search(self.objective, point, direction, 1.0, self.flatness)
        if found is None and not self._fresh:
            self._inverse = None
            return self.advance(point, self.direction(point, self._which))
        if found is not None and self._inverse is not None:
            step, change = found.x - point.x, (point.gradient - found.gradient) * self._which
            self._gained += found.loglik - point.loglik
            # What was learnt far below says little about the curvature up here.
            if step @ change > 0 and self._gained < 0.1 * abs(found.loglik):
                self._inverse = self._inverse + self.update(self._inverse, step, change)
            else:
                self._inverse = None
        return found

    @abstractmethod
    def update(self, inverse: Floats, step: Floats, change: Floats) -> Floats: ...


class DavidonFletcherPowell(QuasiNewton):
    flatness = 0.05  # this update does not recover from sloppy line searches

    def update(self, inverse: Floats, step: Floats, change: Floats) -> Floats:
        image = inverse @ change
        return np.outer(step, step) / (step @ change) - np.outer(image, image) / (change @ image)


class BroydenFletcherGoldfarbShanno(QuasiNewton):
    flatness = 0.7
    knows_curvature = True

    def update(self, inverse: Floats, step: Floats, change: Floats) -> Floats:
        image, product = inverse @ change, step @ change
        cross = np.outer(image, step)
        return ((1 + change @ image / product) * np.outer(step, step) - cross - cross.T) / product


METHODS: dict[int, type[Method]] = {
    1: SteepestAscent,
    2: DavidonFletcherPowell,
    3: Newton,
    4: OuterProduct,
    5: Hillclimbing,
    6: LazyHillclimbing,
    7: BroydenFletcherGoldfarbShanno,
}
