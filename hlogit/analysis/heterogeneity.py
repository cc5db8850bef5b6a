"""McFadden and Train's test for random coefficients (Journal of Applied Econometrics 15, 2000)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hlogit.analysis.batches import check_size
from hlogit.analysis.hypotheses import ChiSquaredTest
from hlogit.arrays import Floats
from hlogit.data.blocks import LANES, Data, allocate, block_count, put_rows
from hlogit.data.utility_layer import UtilityLayer
from hlogit.errors import InputError, listed
from hlogit.estimation.covariance import robust_to_sampling
from hlogit.estimation.curvature import invert
from hlogit.estimation.estimate import estimate
from hlogit.estimation.identification import check_identification
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.formulas.derivatives import derivative
from hlogit.formulas.expression import parameter
from hlogit.likelihood.drawn_utilities import on_alternatives, slopes_by
from hlogit.likelihood.total import Likelihood
from hlogit.model.answers import Answer
from hlogit.model.model import Model
from hlogit.model.parameters import Parameter
from hlogit.model.utilities import Terms, Utilities
from hlogit.observer import SILENT, Observer

NAME = "Test for random coefficients"


def tested_coefficients(model: Model, which: Sequence[int]) -> list[int]:
    """The parameters in `which`; if it is empty, all coefficients."""
    if not model.is_closed_logit or model.answer not in (Answer.CHOICE, Answer.COUNTS):
        raise InputError(
            "TESTS(2) does not apply: it tests single choices in a logit without mixing, and "
            f"this model is of another kind ({model.description.lower()}).",
            "Run it on the plain logit; a mixed model's t values test its own spreads.",
        )
    if not model.coefficients:
        raise InputError("TESTS(2) has no coefficient to test.", "Leave the command out.")
    for index in which:
        if index not in model.coefficients:
            known = listed((f"{i + 1} ({model.names[i]})" for i in model.coefficients), 30, "or")
            raise InputError(
                f"TESTS(2) is to test number {index + 1}, which is not a coefficient.",
                f"Choose among {known}.",
            )
    return sorted(set(which)) or list(model.coefficients)


def _bend(model: Model, layer: UtilityLayer, values: Floats, index: int) -> Floats:
    """(observations, alternatives): the utilities' second derivatives by one parameter."""
    slopes = tuple(
        replace(formula, expression=derivative(formula.expression, parameter(index)))
        for formula in model.utilities.formulas
    )
    by_node = replace(layer, utilities=Utilities(formulas=slopes)).slopes(values, [index])
    return on_alternatives(model, by_node)[:, :, 0]


def _with_squares(likelihood: Likelihood, values: Floats, which: list[int]) -> Data:
    """The data, and a column (x - sum P x)^2 / 2 for each alternative and coefficient.

    In a formula x is the slope by the parameter, and half of the second derivative is added.
    """
    model, data = likelihood.model, likelihood.data
    added = len(model.alternatives) * len(which)
    check_size(added * data.count // 4, "A quarter of the test's artificial variables")
    layout = replace(data.layout, columns=data.layout.columns + added)
    blocks = allocate(layout, block_count(data.count))
    for batch in data.batches(3 * added):
        layer = UtilityLayer.of(model, batch)
        design = slopes_by(model, layer, values, which)
        probabilities = likelihood.kernel.predict(batch, values).probabilities
        squares = (design - probabilities[:, None] @ design) ** 2 / 2
        if model.utilities.formulas:
            squares += np.dstack([_bend(model, layer, values, index) for index in which]) / 2
        own = blocks[batch.first // LANES :][: block_count(batch.count)]
        for field in set(layout.dtype.names or ()) - {"values"}:
            own[field] = batch.blocks[field]
        own["weight"] = batch.lane_weights()
        put_rows(own["values"], np.hstack([batch.values(), squares.reshape(batch.count, added)]))
    return Data(layout, data.count, blocks)


def _with_terms(model: Model, columns: int, which: list[int]) -> Model:
    nodes, places = np.divmod(np.arange(len(model.alternatives) * len(which)), len(which))
    squares = Terms(len(model.parameters) + places, columns + np.arange(len(nodes)), nodes)
    utilities = replace(model.utilities, terms=Terms.joined([model.utilities.terms, squares]))
    added = tuple(Parameter(f"square:{model.names[index]}") for index in which)
    return replace(model, parameters=model.parameters + added, utilities=utilities)


def heterogeneity_test(
    likelihood: Likelihood, values: Floats, which: Sequence[int] = (), observer: Observer = SILENT
) -> ChiSquaredTest:
    """A robust Wald test of artificial variables, made from the estimates in `values`."""
    which, count = tested_coefficients(likelihood.model, which), len(values)
    observer.progress("Testing for random coefficients", None)
    model = _with_terms(likelihood.model.starting_at(values), likelihood.data.layout.columns, which)
    wider = Likelihood(model, _with_squares(likelihood, values, which), likelihood.engine)
    held = check_identification(wider).held[model.constraints.slots[count:]]
    names = np.array([model.names[index] for index in which])
    if held.any():
        observer.note(
            f"Left out of the test, as their squares add nothing new: {listed(names[held])}."
        )
        model = model.fixing(count + np.flatnonzero(held))
        wider = wider.for_model(model)
    slots = model.constraints.slots[count:][~held]
    hypothesis = f"no variation between choosers in {listed(names[~held] if len(slots) else names)}"

    refit = estimate(wider, model.constraints.start, Settings())
    if refit.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    if refit.converged and len(slots):
        covariance = robust_to_sampling(wider, refit.covariance, 1.0)
        inverse = invert(covariance.free[np.ix_(slots, slots)], np.ones(len(slots), bool))
        if inverse.definite:
            distance = model.constraints.free(refit.values)[slots]
            statistic = float(distance @ inverse.matrix @ distance)
            return ChiSquaredTest(NAME, hypothesis, statistic, len(slots), covariance.method)
    reasons = [finding.text for finding in refit.findings if finding.fatal]
    observer.warn(
        "There is no statistic for random coefficients. "
        + (
            f"In the test's own fit: {reasons[0]}" if reasons else "The data leave nothing to test."
        ),
        "Estimate to convergence first, or test other coefficients.",
    )
    return ChiSquaredTest(NAME, hypothesis, np.nan, len(slots))
