"""Which kernel serves which model, and what each family demands of its data."""

from typing import Any

import numpy as np

from hlogit.data.blocks import Data
from hlogit.data.totals import count_totals
from hlogit.errors import InputError, listed
from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.nested import NestedLogit
from hlogit.model.model import Model


def kernel_for(model: Model) -> Kernel[Any]:
    if model.error_components:
        from hlogit.likelihood.error_components import ErrorComponentLogit

        return ErrorComponentLogit(model)
    if model.family.is_ordered:
        from hlogit.likelihood.closed_ordered import ClosedOrdered
        from hlogit.likelihood.ordered import Ordered

        return Ordered(model) if model.family.random else ClosedOrdered(model)
    if model.family.is_probit:
        from hlogit.likelihood.probit import Probit

        return Probit(model)
    if model.family.random:
        from hlogit.likelihood.mixed import MixedLogit

        return MixedLogit(model)
    return NestedLogit(model)


def check_data_for(model: Model, data: Data) -> None:
    """Refuse what the family cannot be estimated on."""
    if model.family.is_ordered:
        _check_categories(model, data)
        _check_thresholds(model)


def _check_categories(model: Model, data: Data) -> None:
    if data.layout.available and not all(b.availability().all() for b in data.batches()):
        raise InputError(
            "data.available does not apply to an ordered model: every category is open to "
            "everybody.",
            "Remove the key.",
        )
    counts = count_totals(model.tree, data).times_chosen
    if empty := [name for name, count in zip(model.alternatives, counts, strict=True) if not count]:
        raise InputError(
            f"The ordered category {listed(empty)} is empty: it is never chosen, so its "
            "thresholds cannot be estimated.",
            "Take it out of data.alternatives.",
        )


def _check_thresholds(model: Model) -> None:
    parameters = [model.parameters[index] for index in model.family.thresholds]
    ties = [p.tie for p in parameters if p.tie is not None]
    given = [p for p in parameters if p.fixed or p.start_given]
    if len(set(ties)) < len(ties) or (np.diff([p.value for p in given]) <= 0).any():
        raise InputError(
            "The thresholds under parameters do not rise from one to the next, so a category "
            "would have no probability.",
            "Give each cut a higher value than the one before it.",
        )
