"""Models whose utilities are written as text, on arrays, without a table in between."""

from dataclasses import replace

import numpy as np

from hlogit.data.blocks import Data
from hlogit.data.recipes import complete
from hlogit.estimation.estimate import estimate
from hlogit.estimation.starts import default_settings
from hlogit.families.extension import extend
from hlogit.families.logit import LOGIT
from hlogit.families.options import FamilyOptions
from hlogit.formulas.expression import name, parameter, substitute
from hlogit.formulas.parsing import parse
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree
from hlogit.model.utility_builder import UtilityBuilder


def written_model(
    utility, parameters, variables, alternatives=3, nests=(), made=None, levels=None, **family
):
    """A model and its columns, with the made ones still empty.

    `utility` is a text for all alternatives, or one for each. `parameters` maps names to starts,
    None being a coefficient that starts at 0. `variables` are (cases,) or (cases, alternatives).
    `made` has further variables' formulas, and `levels` the texts that some variables' codes mean.
    """
    options = FamilyOptions(**family)
    declared = [Parameter(n, v or 0.0, start_given=v is not None) for n, v in parameters.items()]
    known = {name(own.name): parameter(index) for index, own in enumerate(declared)}
    builder = UtilityBuilder(alternatives)
    for variable, values in variables.items():
        own = (levels or {}).get(variable, ())
        if values.ndim == 1:
            builder.characteristic(variable, (variable, ...), own)
        else:
            builder.attribute(variable, [(variable, j) for j in range(alternatives)], own)
    for variable, text in (made or {}).items():
        builder.define(variable, parse(text).expression)
    everyone = [0] if options.is_ordered else range(alternatives)
    given = (
        [(utility, everyone)]
        if isinstance(utility, str)
        else [(t, [j]) for j, t in enumerate(utility)]
    )
    for text, own in given:
        builder.add(substitute(parse(text).expression, known), own)
    built = builder.build(declared)
    thetas = [
        Parameter(f"theta:{n}", 1.0, Kind.DISSIMILARITY, positive=True) for n in range(len(nests))
    ]
    tree = Tree(
        tuple("abcdefghij"[:alternatives]),
        tuple(Nest(f"nest{n}", members, len(declared) + n) for n, members in enumerate(nests)),
    )
    model = Model(
        tree,
        (*built.parameters, *thetas),
        built.utilities,
        LOGIT,
        built.attributes,
        built.characteristics,
        built.recipes,
    )
    columns = np.zeros((len(next(iter(variables.values()))), built.columns))
    for (variable, place), column in built.sources.items():
        columns[:, column] = variables[variable][:, place]
    return extend(model, options), columns


def written_likelihood(utility, parameters, variables, choice, fields=None, **keys):
    """`fields` are those of Data.from_rows, and `keys` those of `written_model`."""
    model, columns = written_model(utility, parameters, variables, **keys)
    fields = fields or {}
    assert not complete(model, columns, fields.get("available"))
    return Likelihood(model, Data.from_rows(columns, choice, len(model.alternatives), **fields))


def fitted(likelihood, **settings):
    """As a bare ESTIM would."""
    model = likelihood.model
    return estimate(
        likelihood, model.constraints.start, replace(default_settings(model), **settings)
    )


def logit_choices(utilities, random):
    return (utilities + random.gumbel(size=utilities.shape)).argmax(axis=1)
