"""The questions that a study asks, as they were written, and who gives their names a meaning."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING

from hlogit.errors import InputError, Location
from hlogit.frozen import frozen

if TYPE_CHECKING:
    from hlogit.analysis.forecasts.situation import Segments, Situation
    from hlogit.observer import Observer

BASE = "base"


@contextlib.contextmanager
def blamed(where: Location | None, lead: str = "") -> Iterator[None]:
    """Place here any error that has no place yet, and begin its text with `lead`."""
    try:
        yield
    except InputError as error:
        raise InputError(lead + error.text, error.remedy, error.where or where) from None


@frozen(eq=False)
class Scenario:
    name: str
    changes: Mapping[str, str] = field(default_factory=dict)  # a formula for each variable
    without: tuple[str, ...] = ()
    like: Mapping[str, str] = field(default_factory=dict)  # new alternatives, and their lenders
    population: object = None  # a file's name or a data frame, in place of the study's cases
    places: Mapping[str, Location | None] = field(default_factory=dict)  # by key; "" for the whole
    folder: Path = Path()  # in which the file is looked for

    def where(self, key: str = "") -> Location | None:
        return self.places.get(key) or self.places.get("")

    def blamed(self, key: str = "") -> contextlib.AbstractContextManager[None]:
        return blamed(self.where(key))


@frozen(eq=False)
class Questions:
    scenarios: tuple[Scenario, ...] = ()
    money: str | None = None  # the variable in whose units the surplus is given
    by: str | None = None  # the formula whose values are the segments
    targets: Mapping[str, float] = field(default_factory=dict)  # shares, by alternative
    places: Mapping[str, Location | None] = field(default_factory=dict)  # by those last three


class ScenarioSource(ABC):
    """Makes the cases of scenarios from `base`, at whose model's starts formulas are tried."""

    @abstractmethod
    def segments(self, base: "Situation", by: str) -> "Segments":
        """Those of the study's own cases."""

    @abstractmethod
    def situation(
        self, base: "Situation", scenario: Scenario, by: str | None, observer: "Observer"
    ) -> "Situation":
        """Its segments are filled in only if it has another population."""
