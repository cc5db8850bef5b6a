"""A family that is nothing but a name and a kernel works with every command, or says why not."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from hlogit.analysis.monte_carlo import run_experiment
from hlogit.commands.registry import COMMANDS, parse_call
from hlogit.commands.session import Session
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError
from hlogit.estimation.starts import default_settings
from hlogit.families.family import Family
from hlogit.likelihood.kernel import Kernel, Need, Prediction, Response, Scores, Sums
from hlogit.likelihood.people import split_blocks
from hlogit.likelihood.total import Likelihood
from hlogit.model.features import Feature
from hlogit.reports.layouts import lay_out, to_json
from hlogit.study import CommandLine, Study
from support.written import written_likelihood


def cauchy(lead):
    """The probability of the second of two alternatives, and its slope."""
    return 0.5 + np.arctan(lead) / np.pi, 1 / (np.pi * (1 + lead**2))


class CauchyResponse(Response):
    def __init__(self, lead, values):
        second, slope = cauchy(lead)
        self.probabilities, self.values = np.column_stack([1 - second, second]), values
        self.by_utility = (slope[:, None] / self.probabilities)[:, :, None] * [[1, -1], [-1, 1]]

    def slopes(self, rates):
        return self.by_utility * rates.values(self.values)[:, None]


class CauchyKernel(Kernel):
    analytic_hessian = False

    def split(self, data):
        return split_blocks(data, 10)

    def scores(self, chunk, values):
        layer = UtilityLayer(self.model.utilities, chunk.rows("values"), 2)
        sign, weights = 2 * chunk.rows("choice") - 1, chunk.rows("weight")
        chosen, slope = cauchy(sign * (layer.values(values) @ [-1, 1]))
        leads = [-1, 1] @ layer.slopes(values, range(len(values))) @ self.model.constraints.matrix()
        scores = (weights * sign * slope / chosen)[:, None] * leads
        return Scores.of(chunk, scores, weights * np.log(chosen))

    def sums(self, chunk, values, need):
        found = self.scores(chunk, values)
        outer = found.weighted.T @ (found.weighted / np.maximum(found.weights, 1e-300)[:, None])
        sums = Sums.zeros(len(outer), need, found.logliks.sum())
        return replace(sums, gradient=found.weighted.sum(axis=0), outer=outer)

    def predict(self, batch, values):
        utilities = UtilityLayer.of(self.model, batch).values(values)
        probabilities = self.respond(batch, values).probabilities
        return Prediction(probabilities, utilities, np.full(batch.count, np.nan))

    def respond(self, batch, values):
        return CauchyResponse(UtilityLayer.of(self.model, batch).values(values) @ [-1, 1], values)


@dataclass(frozen=True)
class Cauchit(Family):
    name = "cauchit"
    features = frozenset({Feature.FORMULAS})

    def kernel(self, model):
        return CauchyKernel(model)


RANDOM, CASES = np.random.default_rng(2), 600
X, Z = RANDOM.uniform(0.02, 3, (CASES, 2)) ** 2, RANDOM.uniform(0, 2, CASES)


def lead(b, p, c):
    return b * (X**p) @ [-1, 1] + c * Z


CHOICE = (lead(-2, 0.6, 0.8) + RANDOM.standard_cauchy(CASES) > 0) * 1


def cauchit(utilities=("b * x^p", "b * x^p + c * z"), **keys):
    starts, variables = {"b": None, "p": 1, "c": None}, {"x": X, "z": Z}
    logit = written_likelihood(utilities, starts, variables, CHOICE, alternatives=2, **keys)
    return Likelihood(replace(logit.model, family=Cauchit()), logit.data)


def run(session, text):
    return parse_call(CommandLine(text), session.study).run(session)


@pytest.fixture
def session():
    likelihood = cauchit()
    session = Session(Study(likelihood.model, likelihood.data, default_settings(likelihood.model)))
    assert run(session, "ESTIM").converged
    return session


def test_its_estimates_are_the_maximum(session):
    best = optimize.minimize(
        lambda v: -np.log(cauchy((2 * CHOICE - 1) * lead(*v))[0]).sum(), [-2, 0.6, 0.8]
    )
    assert_allclose(session.values, best.x, rtol=1e-4)
    assert session.likelihood(session.values, Need.VALUE).loglik == pytest.approx(-best.fun)
    assert session.model.description == "Multinomial cauchit"
    assert run(session, "DERIV(3)").agrees
    expected = cauchy(lead(*session.values))[0].mean()
    assert run(session, "PREDI").shares_mean_probability[1] == pytest.approx(expected)


REFUSED = {  # the commands that do not apply, and a word of each one's reason
    "TESTS": "cauchit", "ICORR": "cauchit", "TREES": "logit", "DRAWS": "without draws",
    "MEANS": "no random", "CALIBRATE": "constant",
}  # fmt: skip
ARGUMENTS = {
    "CLASSES": "(1,1)", "CALIBRATE": "(.5,.5)", "VALIDATE": "(2)", "JACKKNIFE": "(3)",
    "BOOTSTRAP": "(3)",
}  # fmt: skip


@pytest.mark.parametrize("name", [command.name for command in COMMANDS if command.name != "QUITT"])
def test_every_command_runs_or_gives_its_reason(session, name):
    if name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[name]):
            run(session, name + ARGUMENTS.get(name, ""))
    else:
        record = run(session, name + ARGUMENTS.get(name, ""))
        assert lay_out(record)
        assert to_json(record)


def test_monte_carlo_draws_from_it(session):
    model, values = session.model.fixing([1]), np.array([-2, 1.0, 0.8])
    found = run_experiment(model, session.study.data, values, default_settings(model), 20)
    assert not found.failures
    assert (np.abs(found.bias) < 3 * found.deviation / np.sqrt(20)).all()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"utilities": ("b * x^p + z", "c * x")}, "a term without a parameter"),
        ({"nests": [(0, 1)]}, "nests"),
        ({"utilities": ("b * x", "c * x"), "random": {"c": "normal"}}, "random parameters"),
    ],
)
def test_what_it_does_not_declare_is_refused(keys, reason):
    with pytest.raises(InputError, match=reason):
        cauchit(**keys)
