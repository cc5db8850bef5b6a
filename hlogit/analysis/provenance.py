"""Completes a study's provenance with what its model and its data show."""

import zlib
from dataclasses import replace

import numpy as np

from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.lookups import stored_part
from hlogit.errors import counted
from hlogit.likelihood.total import Likelihood
from hlogit.model.classes import class_name
from hlogit.model.model import Model
from hlogit.model.utilities import ONE
from hlogit.provenance import Provenance


def log_scale_names(model: Model) -> tuple[str, ...]:
    """The parameters and derived quantities that describe the logarithm of a coefficient."""
    if model.classes:
        own = log_scale_names(model.one_class)
        return (*own, *(class_name(n, name) for n in range(model.classes.count) for name in own))
    mixing, names = model.mixing, model.names
    random = [names[index] for index in mixing.means]
    logged = {place for place, coefficient in enumerate(mixing.random) if coefficient.sign}
    found = [random[place] for place in sorted(logged)]
    for element in mixing.spreads:
        row, column = random[element.row], random[element.column]
        if element.row in logged:
            found += [names[element.parameter], f"sd:{row}"]
        if logged & {element.row, element.column}:
            found += [f"cov:{row}:{column}", f"corr:{row}:{column}"]
    return tuple(dict.fromkeys(found))


def with_model(provenance: Provenance, model: Model) -> Provenance:
    """The record with the categories, distributions, draws and labels of this model."""
    mixing = model.mixing
    provenance = replace(
        provenance,
        alternatives=len(model.all_alternatives),
        categories=model.alternatives if model.family.has_one_index else (),
        distributions={model.one_class.names[c.parameter]: c.distribution for c in mixing.random},
        log_scale=log_scale_names(model),
        labels=dict(model.labels),
    )
    if sampling := model.sampling:
        how = f"in proportion to {sampling.text}" if sampling.text else "evenly"
        words = f"the chosen one and {counted(sampling.size, 'draw')}, {how}; seed {sampling.seed}"
        provenance = replace(
            provenance, other={**provenance.other, "Sample of alternatives": words}
        )
    if mixing.components:
        return replace(provenance, draws=mixing.components.draws)
    if mixing or model.family.closed_form is not model.family:
        draws = mixing.draws
        return replace(provenance, draws=draws.count, draw_kind=draws.kind, seed=draws.seed)
    return provenance


def _count(data: Data) -> tuple[int, int, bool]:
    """The cases and the people that count, and whether any of those cases has a weight but 1."""
    cases, people, weighted, previous = 0, 0, False, -1
    for batch in stored_part(data).batches():
        weights = batch.weights()
        counts = weights > 0
        if not data.layout.shares:
            counts &= batch.rows("choice") != NO_CHOICE
        cases += int(counts.sum())
        weighted |= bool((weights[counts] != 1).any())
        if data.layout.panel and counts.any():
            persons = batch.rows("panel")[counts]
            people += int(np.count_nonzero(np.diff(persons, prepend=previous)))
            previous = int(persons[-1])
    return cases, people, weighted


def _implied_reference(model: Model) -> str:
    """The only alternative without a free constant, if there is one."""
    terms, has_constant = model.utilities.terms, np.zeros(len(model.alternatives), bool)
    constants = terms.select((terms.column == ONE) & (terms.parameter != ONE))
    for node in np.unique(constants.node[model.constraints.slots[constants.parameter] >= 0]):
        has_constant[list(model.tree.leaves[node])] = True
    without = np.flatnonzero(~has_constant)
    return model.alternatives[without[0]] if len(without) == 1 else ""


def completed(provenance: Provenance, likelihood: Likelihood) -> Provenance:
    """A reader's record, with all that the model and the data show."""
    model, data = likelihood.model, likelihood.data
    times = likelihood.totals_by_alternative.times_chosen
    cases, people, weighted = _count(data)
    record = replace(
        with_model(provenance, model),
        cases=cases,
        people=people,
        choices_checksum=zlib.crc32(np.sort(times[times > 0]).astype("<i8").tobytes()),
        weight=provenance.weight or ("in the data" if weighted else ""),
    )
    if record.model_file and not record.reference:
        record = replace(record, reference=_implied_reference(model))
    if record.draw_kind != "quadrature" and not model.family.uses_draws(model, data):
        record = replace(record, draws=0, draw_kind="", seed=0)
    return record
