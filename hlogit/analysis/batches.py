"""Sums over the data, a few megabytes at a time."""

from collections.abc import Callable, Sequence
from typing import Any

from hlogit import limits
from hlogit.data.blocks import Data
from hlogit.errors import InputError
from hlogit.likelihood.total import Likelihood
from hlogit.observer import Observer
from hlogit.threads import ordered_map


def add_over_batches(
    likelihood: Likelihood,
    function: Callable[[Data], Sequence[Any]],
    numbers_each: int,
    task: str,
    observer: Observer,
) -> list[Any]:
    """Add up, item by item and in a fixed order, what `function` gives for each batch."""
    batches = list(likelihood.data.batches(numbers_each))
    totals: list[Any] = []
    for done, parts in enumerate(ordered_map(function, batches, likelihood.engine.threads), 1):
        totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else list(parts)
        observer.progress(task, done / len(batches))
    return totals


def check_size(numbers: int, what: str) -> None:
    """Some results grow with the square of the number of alternatives."""
    if numbers > limits.RESULT_NUMBERS:
        raise InputError(
            f"{what} would have {numbers:,} numbers, and the limit is {limits.RESULT_NUMBERS:,}.",
            "Ask for less, or group the alternatives.",
        )
