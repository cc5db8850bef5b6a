"""Completes a study's provenance with what its model and its data show."""

import zlib
from dataclasses import replace

import numpy as np

from hlogit.data.blocks import NO_CHOICE, Data
from hlogit.data.totals import Totals
from hlogit.model.model import Model
from hlogit.provenance import Provenance


def log_scale_names(model: Model) -> tuple[str, ...]:
    """The parameters and derived quantities that describe the logarithm of a coefficient."""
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
    """The record with the categories, distributions and draws of this model."""
    mixing = model.mixing
    provenance = replace(
        provenance,
        alternatives=len(model.alternatives),
        categories=model.alternatives if model.family.has_one_index else (),
        distributions={model.names[c.parameter]: c.distribution for c in mixing.random},
        log_scale=log_scale_names(model),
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
    for batch in data.batches():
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


def with_data(provenance: Provenance, data: Data, totals: Totals) -> Provenance:
    """The record with the cases and people that count, and a checksum of their choices."""
    cases, people, weighted = _count(data)
    times = np.sort(totals.times_chosen[totals.times_chosen > 0]).astype("<i8")
    checksum = zlib.crc32(times.tobytes())
    if not provenance.weight and weighted:
        provenance = replace(provenance, weight="in the data")
    return replace(provenance, cases=cases, people=people, choices_checksum=checksum)
