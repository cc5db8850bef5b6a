"""Sums over the data, a few megabytes at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from hlogit import limits
from hlogit.data.blocks import Data
from hlogit.errors import InputError
from hlogit.likelihood.total import Likelihood
from hlogit.observer import Observer
from hlogit.threads import ordered_map

Result = TypeVar("Result")


def over_batches(
    likelihood: Likelihood,
    function: Callable[[Data], Result],
    batches: Iterable[Data],
    task: str,
    observer: Observer,
) -> Iterator[Result]:
    """What `function` gives for each batch, in order."""
    parts = list(batches)
    for done, result in enumerate(ordered_map(function, parts, likelihood.engine.threads), 1):
        observer.progress(task, done / len(parts))
        yield result


def add_over_batches(
    likelihood: Likelihood,
    function: Callable[[Data], Sequence[Any]],
    numbers_each: int,
    task: str,
    observer: Observer,
    at_least: int = 1,
    data: Data | None = None,
) -> list[Any]:
    """Add up, item by item and in a fixed order, what `function` gives for each batch.

    The batches are those of `data`, by default the likelihood's own.
    """
    batches = (data or likelihood.data).batches(numbers_each, at_least)
    totals: list[Any] = []
    for parts in over_batches(likelihood, function, batches, task, observer):
        totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else list(parts)
    return totals


def check_size(numbers: int, what: str) -> None:
    """Some results grow with the square of the number of alternatives."""
    if numbers > limits.RESULT_NUMBERS:
        raise InputError(
            f"{what} would have {numbers:,} numbers, and the limit is {limits.RESULT_NUMBERS:,}.",
            "Ask for less, or group the alternatives.",
        )
