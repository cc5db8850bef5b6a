"""A sample of the people in large data, on which many starts can be tried quickly."""

import numpy as np

from hlogit.arrays import Array
from hlogit.data.blocks import LANES, Data
from hlogit.estimation.objective import Objective
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.total import Likelihood

LEAST_PEOPLE = 1_000
PEOPLE_PER_PARAMETER = 25
SINGLE_CHOICES = 20  # are needed to tell as much as one person of a panel
MOST_BYTES = 128 << 20
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no design


def subsample(objective: Objective) -> Objective | None:
    """The same objective on a copy of some people; None if that would be half of them or more."""
    likelihood, data = objective.likelihood, objective.likelihood.data
    wanted = max(LEAST_PEOPLE, PEOPLE_PER_PARAMETER * objective.constraints.count)
    people = data.count
    if data.layout.panel:
        people = int(data.slice(data.count - 1, data.count).rows("panel")[-1]) + 1
    choices_each = data.count / people
    share = wanted * max(1, SINGLE_CHOICES / choices_each**1.5) / people
    if share >= 0.5:
        return None
    share = min(share, MOST_BYTES * LANES / (data.layout.dtype.itemsize * data.count))
    sample = Likelihood(
        likelihood.model, _some_people(data, share), Threads(likelihood.engine.threads)
    )
    start = objective.values(objective.start)
    return Objective(sample, start, objective.held, share * objective.information)


def _some_people(data: Data, share: float) -> Data:
    parts: dict[str, list[Array]] = {name: [] for name in data.layout.dtype.names or ()}
    for batch in data.batches():
        people = batch.rows("panel") if data.layout.panel else batch.first + np.arange(batch.count)
        taken = people * GOLDEN % 1 < share
        for name, own in parts.items():
            own.append(batch.rows(name)[taken])
    fields = {name: np.concatenate(own) for name, own in parts.items()}
    if data.layout.panel:
        fields["panel"] = np.unique(fields["panel"], return_inverse=True)[1]
    values, choice = fields.pop("values"), fields.pop("choice")
    return Data.from_rows(values, choice, data.layout.alternatives, **fields)
