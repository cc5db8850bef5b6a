"""Small mixed, probit and ordered models, and their likelihoods written plainly in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from hlogit.data.blocks import Data
from hlogit.estimation.estimate import estimate
from hlogit.estimation.starts import default_settings
from hlogit.families.extension import extend
from hlogit.families.logit import LOGIT
from hlogit.families.options import FamilyOptions
from hlogit.likelihood.draws import shuffle
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import Terms, Utilities
from hlogit.model.variables import Attribute

PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)


@dataclass
class Problem:
    """x is (observations, alternatives, variables); an ordered model has one row of them."""

    model: Model
    x: np.ndarray
    choice: np.ndarray
    available: np.ndarray
    weight: np.ndarray
    person: np.ndarray | None
    utility: Callable | None = None  # of (observations, draws, coefficients), in place of b'x

    @property
    def data(self):
        return Data.from_rows(
            self.x.reshape(len(self.x), -1),
            self.choice,
            len(self.model.alternatives),
            weight=self.weight,
            available=None if self.available.all() else self.available,
            panel=self.person,
        )

    @property
    def units(self):
        joined = self.person is not None and self.model.mixing.random
        return self.person if joined else np.arange(len(self.x))

    def utilities(self, beta):
        """(observations, draws, alternatives)"""
        return self.utility(beta) if self.utility else beta @ self.x.transpose(0, 2, 1)

    def likelihood(self, engine=None):
        return Likelihood(self.model, self.data, engine)

    def values(self, **named):
        """Keywords are parameters' names, with _ for the colons."""
        values = self.model.constraints.start.copy()
        for name, value in named.items():
            values[self.model.names.index(name.replace("_", ":"))] = value
        return values

    def setting(self, name, **fields):
        parameters = [replace(p, **fields) if p.name == name else p for p in self.model.parameters]
        assert name in self.model.names
        return replace(self, model=replace(self.model, parameters=tuple(parameters)))

    def fit(self, **settings):
        settings = replace(default_settings(self.model), **settings)
        return estimate(self.likelihood(), self.model.constraints.start, settings)


def plain_model(alternatives=4, variables=3, ordered=False, nests=()):
    """Coefficients x, y, z, ... and alternatives a, b, c, ..."""
    names, rows = "xyzuvw"[:variables], 1 if ordered else alternatives
    parameters = [Parameter(name) for name in names]
    parameters += [
        Parameter(f"theta:{n}", 1.0, Kind.DISSIMILARITY, positive=True) for n in range(len(nests))
    ]
    tree = Tree(
        tuple("abcdefghij"[:alternatives]),
        tuple(Nest(f"nest{n}", members, variables + n) for n, members in enumerate(nests)),
    )
    terms = Terms.of((k, j * variables + k, j) for j in range(rows) for k in range(variables))
    attributes = tuple(
        Attribute(name, tuple(range(k, rows * variables, variables)))
        for k, name in enumerate(names)
    )
    return Model(tree, tuple(parameters), Utilities(terms), LOGIT, () if ordered else attributes)


def make_problem(
    people=12, periods=(1, 5), alternatives=4, variables=3, nests=(), untidy=True, seed=1, **keys
):
    """Random variables and choices. `untidy` adds weights and unequal choice sets."""
    random, options = np.random.default_rng(seed), FamilyOptions(**keys)
    model = extend(plain_model(alternatives, variables, options.is_ordered, nests), options)
    lengths = (
        random.integers(periods[0], periods[1] + 1, people) if periods else np.ones(people, int)
    )
    person = np.repeat(np.arange(people), lengths)
    count = len(person)
    x = random.normal(size=(count, 1 if options.is_ordered else alternatives, variables))
    choice = random.integers(0, alternatives, count)
    available = np.ones((count, alternatives), bool)
    if untidy and not options.is_ordered:
        available = random.random(available.shape) < 0.7
        available[np.arange(count), choice] = True
    weight = random.choice([0, 0.5, 1, 2.5], people)[person] if untidy else np.ones(count)
    return Problem(model, x, choice, available, weight, person if periods else None)


def some_values(model, seed=2):
    random = np.random.default_rng(seed)
    values = model.constraints.start + random.uniform(-0.3, 0.3, len(model.parameters))
    for index, parameter in enumerate(model.parameters):
        values[index] += {Kind.SPREAD: 0.4, Kind.DISSIMILARITY: -0.3}.get(parameter.kind, 0)
    return model.constraints.expand(model.constraints.free(values))


def halton(sets, count, dimension):
    index, base = 11 + np.arange(sets * count), PRIMES[dimension]
    points, scale = np.zeros(len(index)), 1.0
    while index.any():
        index, digit = np.divmod(index, base)
        scale /= base
        points += digit * scale
    return points.reshape(sets, count)


def _factor(elements, values, start):
    for element in elements:
        start[element.row, element.column] = values[element.parameter]
    return start


def coefficients(problem, values):
    """(observations, draws, variables)"""
    mixing, units = problem.model.mixing, problem.units
    count, random = mixing.draws.count, len(mixing.random)
    laws = {"uniform": stats.uniform(-1, 2), "triangular": stats.triang(0.5, -1, 2)}
    draws = np.zeros((units.max() + 1, count, random))
    for k, coefficient in enumerate(mixing.random):
        law = laws.get(coefficient.distribution, stats.norm)
        draws[:, :, k] = law.ppf(halton(len(draws), count, k))
    beta = np.tile(values[: problem.x.shape[2]], (len(units), count, 1))
    spread = draws[units] @ _factor(mixing.spreads, values, np.zeros((random, random))).T
    for k, coefficient in enumerate(mixing.random):
        own = beta[:, :, coefficient.parameter]
        own += spread[:, :, k]
        if coefficient.distribution.endswith("lognormal"):
            own[:] = np.exp(own) * (-1 if coefficient.distribution[0] == "-" else 1)
    return beta


def _nest(tree, node, utilities, values):
    """Its value, and the log probabilities of the alternatives below it, given the nest."""
    if node < len(tree.alternatives):
        return utilities[..., node], {node: 0.0}
    theta = 1.0 if tree.dissimilarity(node) is None else values[tree.dissimilarity(node)]
    members = [_nest(tree, member, utilities, values) for member in tree.members[node]]
    total = special.logsumexp([value / theta for value, _ in members], axis=0)
    return theta * total, {
        leaf: log + np.where(np.isfinite(value), value / theta - np.nan_to_num(total), -np.inf)
        for value, logs in members
        for leaf, log in logs.items()
    }


def conditional_logs(problem, values):
    """(observations, draws, alternatives): log probabilities at each draw; and the logsums."""
    model, utilities = problem.model, problem.utilities(coefficients(problem, values))
    if model.family.has_one_index:
        law = stats.norm if model.family.name == "ordered-probit" else stats.logistic
        cuts = np.array([-np.inf, *values[model.of_kind(Kind.THRESHOLD)], np.inf]) - utilities
        turned = cuts[..., 1:] + cuts[..., :-1] > 0
        return np.log(np.where(turned, -np.diff(law.sf(cuts)), np.diff(law.cdf(cuts)))), None
    with np.errstate(all="ignore"):
        utilities = np.where(problem.available[:, None], utilities, -np.inf)
        logsums, logs = _nest(model.tree, model.tree.root, utilities, values)
    return np.stack([logs[j] for j in range(len(model.alternatives))], axis=-1), logsums


def leads(problem, values, n, chosen, folded):
    """The contrasts with the rivals, and the covariance of their errors."""
    mixing, count = problem.model.mixing, len(problem.model.alternatives)
    rivals = [j for j in np.flatnonzero(problem.available[n]) if j != chosen]
    contrasts = np.eye(count)[chosen] - np.eye(count)[rivals]
    factor = _factor(problem.model.family.errors, values, np.eye(count))
    if problem.model.family.reference is not None:
        factor[problem.model.family.reference] = 0
    covariance = factor @ factor.T
    if folded:
        spread = _factor(mixing.spreads, values, np.zeros((len(mixing.random),) * 2))
        mixed = problem.x[n][:, mixing.means] @ spread
        covariance += mixed @ mixed.T
    return contrasts, contrasts @ covariance @ contrasts.T


def ghk_logs(problem, values, uniforms, folded):
    """(observations, draws), from uniforms of (observations, dimensions, draws)."""
    beta = coefficients(problem, values)
    logs = np.zeros(beta.shape[:2])
    utilities = problem.utilities(0 * beta + values[: beta.shape[2]] if folded else beta)
    for n, chosen in enumerate(problem.choice):
        contrasts, covariance = leads(problem, values, n, chosen, folded)
        factor, errors = np.linalg.cholesky(covariance), []
        for i, limit in enumerate(contrasts @ utilities[n].T):
            bound = (limit - sum(factor[i, k] * e for k, e in enumerate(errors))) / factor[i, i]
            logs[n] += special.log_ndtr(bound)
            if i + 1 < len(factor):
                errors.append(special.ndtri(uniforms[n, i] * special.ndtr(bound)))
    return logs


def chosen_logs(problem, values):
    return conditional_logs(problem, values)[0][np.arange(len(problem.x)), :, problem.choice]


def plain_logs(problem, values, folded=None):
    """(observations, draws): the log probabilities of the choices, in any family."""
    mixing = problem.model.mixing
    if problem.model.family.name != "probit":
        return chosen_logs(problem, values)
    folded = (problem.person is None or not mixing.random) if folded is None else folded
    first, count = 0 if folded else len(mixing.random), len(problem.x)
    dimensions = range(first, first + len(problem.model.alternatives) - 1)
    uniforms = np.stack([halton(count, mixing.draws.count, d) for d in dimensions], axis=1)
    if not folded and problem.person is not None:
        shuffle(uniforms, mixing.draws, range(count))
    return ghk_logs(problem, values, uniforms, folded)


def by_unit(problem, logs):
    """(units, draws) from (observations, draws); and the units' weights."""
    first = np.flatnonzero(np.diff(problem.units, prepend=-1))
    return np.add.reduceat(logs, first), problem.weight[first]


def loglik(problem, logs):
    logs, weights = by_unit(problem, logs)
    return weights @ (special.logsumexp(logs, axis=1) - np.log(logs.shape[1]))


def differences(function, model, values, step=1e-5):
    """Central ones, by the free parameters."""
    constraints = model.constraints
    x = constraints.free(values)
    return np.array(
        [
            (function(constraints.expand(x + h)) - function(constraints.expand(x - h))) / (2 * step)
            for h in step * np.eye(len(x))
        ]
    )
