"""Observations with other values of some variables, and with all that is made of them."""

from collections.abc import Mapping

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.data.recipes import complete, downstream
from hlogit.errors import InputError, quoted
from hlogit.model.model import Model


def with_columns(
    model: Model, batch: Data, values: Floats, new: Mapping[int, Floats | float], change: str
) -> Data:
    """A copy of the batch with `new` in some columns. `change` says so in words, for messages.

    `values` are the parameters at which the utilities must still be defined.
    """
    columns = np.array(batch.values())
    for column, numbers in new.items():
        columns[:, column] = numbers
    recipes = downstream(model.recipes, new)
    if faults := complete(model, columns, batch.availability(), recipes, values):
        what = f"{quoted(faults[0].text)} has no value" if faults[0].text else "a value is missing"
        raise InputError(
            f"With {change}, {what} for observation {batch.first + faults[0].cases[0] + 1:,}.",
            "Choose a change that leaves the utilities defined.",
        )
    return batch.with_rows(values=columns)
