"""Drops coefficients whose variable cannot affect any choice, as ALOGIT does."""

from dataclasses import replace

import numpy as np

from hlogit.estimation.findings import Cause, Finding
from hlogit.estimation.identification import check_identification
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind


def _idle_sizes(likelihood: Likelihood) -> list[Finding]:
    model = likelihood.model
    if model.utilities.sizes is None:
        return []
    terms, idle = (
        model.utilities.sizes.terms,
        [model.constraints.members[s][0] for s in model.constraints.of_kind(Kind.SIZE)],
    )
    for batch in likelihood.data.batches():
        values = batch.blocks["values"]
        idle = [
            i for i in idle if not values[:, np.unique(terms.column[terms.parameter == i])].any()
        ]
        if not idle:
            break
    text = "{} is not identified: its size variable is zero throughout."
    return [
        Finding(Cause.NO_VARIATION, (i,), text.format(model.names[i]), "Remove it.") for i in idle
    ]


def drop_constant_variables(likelihood: Likelihood) -> tuple[Model, list[Finding]]:
    """The model with those coefficients fixed at zero, and a finding for each.

    A size coefficient keeps its value: it is a logarithm, so zero would not drop it.
    """
    model = likelihood.model
    # Variation is a matter of the data alone: offsets could hide it by making a choice certain.
    plain = likelihood.for_model(replace(model.core, utilities=model.utilities.linear_part()))
    found = [f for f in check_identification(plain).findings if f.cause is Cause.NO_VARIATION]
    found += _idle_sizes(likelihood)
    parameters = list(model.parameters)
    for index in (index for finding in found for index in finding.parameters):
        value = parameters[index].value if parameters[index].kind is Kind.SIZE else 0.0
        parameters[index] = replace(parameters[index], value=value, fixed=True)
    return replace(model, parameters=tuple(parameters)), found
