"""Models and data for tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from hlogit.data.blocks import Data
from hlogit.estimation.estimate import estimate
from hlogit.estimation.settings import Settings
from hlogit.families.logit import LOGIT
from hlogit.formats.hlogit.tree_string import parse_tree
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import ONE, Sizes, Terms, Utilities
from hlogit.model.variables import Attribute, Characteristic
from hlogit.opening import open_study
from support import SAMPLES, plain

TIGHT = Settings(5, 1e-10, 200)


@cache
def sample(name):
    return open_study(SAMPLES / name)


def fit(model, data, settings=TIGHT, start=None):
    values = model.constraints.start if start is None else np.array(start, float)
    return estimate(Likelihood(model, data), values, settings)


def fit_sample(name, settings=TIGHT, start=None):
    return fit(sample(name).model, sample(name).data, settings, start)


def theta(name, value=1.0, **others):
    return Parameter(name, value, Kind.DISSIMILARITY, positive=True, **others)


def build(tree, attributes, characteristics=None, constants=(), available=None, weight=None):
    """A model, and a function from choices to its data.

    `attributes` maps names to (observations, alternatives); `characteristics` maps names to
    (values, the alternatives that they enter), and `constants` lists alternatives.
    """
    count = len(parse_tree(tree).alternatives)
    names, terms, columns, varying, own = [], [], [], [], []
    for name, values in attributes.items():
        varying.append(Attribute(name, tuple(range(len(columns), len(columns) + count))))
        terms += [(len(names), len(columns) + j, j) for j in range(count)]
        names.append(name)
        columns += list(values.T)
    for name, (values, entered) in (characteristics or {}).items():
        own.append(Characteristic(name, len(columns)))
        terms += [(len(names), len(columns), j) for j in entered]
        names.append(name)
        columns.append(values)
    for j in constants:
        terms.append((len(names), ONE, j))
        names.append(f"ASC{j + 1}")
    parsed = parse_tree(tree, len(names))
    parameters = [
        *map(Parameter, names),
        *(theta(f"THETA{n + 1}") for n in range(len(parsed.nests))),
    ]
    model = Model(
        parsed, tuple(parameters), Utilities(Terms.of(terms)), LOGIT, tuple(varying), tuple(own)
    )
    x = np.array(columns, float).T
    return model, lambda choice: Data.from_rows(
        x, np.asarray(choice), count, available=available, weight=weight
    )


def with_drawn_choices(model, data, values, random):
    found, _ = plain.probabilities(
        model, np.array(values, float), data.values(), data.availability()
    )
    shares = found[:, : len(model.alternatives)]
    choice = (np.log(shares + 1e-300) + random.gumbel(size=shares.shape)).argmax(axis=1)
    return data.with_rows(choice=choice)


def changed(model, name, **changes):
    parameters = [replace(p, **changes) if p.name == name else p for p in model.parameters]
    return replace(model, parameters=tuple(parameters))


def random_case(seed, observations=70):
    """A model with any of the kernel's features, parameter values, and data."""
    random = np.random.default_rng(seed)
    count, scaled, columns = int(random.integers(2, 9)), bool(seed % 2), 12
    parameters = [Parameter(f"b{k}", random.normal(0, 0.4)) for k in range(random.integers(2, 12))]
    coefficients = len(parameters)
    loose, nests = list(range(count)), []
    while len(loose) > 1 and random.random() < 0.75:
        random.shuffle(loose)
        size = random.integers(1, len(loose) + 1)
        index = len(parameters) if random.random() < 0.9 else None
        if index is not None:
            tie = 1 if random.random() < 0.3 else None
            parameters.append(theta(f"t{index}", random.uniform(0.4, 1.3), tie=tie))
        nests.append(Nest(f"n{len(nests)}", tuple(loose[:size]), index))
        loose = [*loose[size:], count + len(nests) - 1]
    tree = Tree(tuple(f"a{j}" for j in range(count)), tuple(nests), scaled)

    terms = [(0, j, j) for j in range(count)]
    terms += zip(
        random.integers(-1, coefficients, 25),
        random.integers(-1, columns, 25),
        random.integers(0, tree.root, 25),
        strict=True,
    )
    sizes = None
    if seed % 3 == 0:
        first = len(parameters)
        parameters += [Parameter(f"s{k}", random.normal(), Kind.SIZE) for k in range(2)]
        parameters.append(Parameter("phi", 0.8, Kind.SIZE_MULTIPLIER))
        parts = [
            (weight, random.integers(columns - 3, columns), node)
            for node in random.choice(tree.root, 2, replace=False)
            for weight in (ONE, first, first + 1, first)
        ]
        sizes = Sizes(Terms.of(parts), first + 2 if seed % 4 else None)
    for index in range(1, len(parameters)):
        if random.random() < 0.15:
            parameters[index] = replace(parameters[index], fixed=True)
        elif index < coefficients and random.random() < 0.3:
            parameters[index] = replace(parameters[index], tie=2)
    model = Model(tree, tuple(parameters), Utilities(Terms.of(terms), sizes), LOGIT)

    x = random.normal(size=(observations, columns))
    x[:, -3:] = np.abs(x[:, -3:]) + 0.1
    choice = random.integers(count, size=observations)
    available = random.random((observations, count)) < (0.7 if seed % 5 else 2)
    available[np.arange(observations), choice] = True
    optional = {"weight": random.uniform(0, 3, observations) * (random.random(observations) < 0.9)}
    if seed % 7 == 0:
        optional["shares"] = random.random((observations, count)) * available
        optional["exposure"] = random.random(observations) if seed % 2 else None
    elif seed % 7 == 1:
        above = tree.parents[choice]
        choice = np.where((above != tree.root) & (random.random(observations) < 0.3), above, choice)
    data = Data.from_rows(x, choice, count, available=available if seed % 5 else None, **optional)
    return model, model.constraints.start, data
