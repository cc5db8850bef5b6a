"""A study: what every reader produces, and every command works on."""

from collections.abc import Callable
from dataclasses import field
from pathlib import Path
from typing import Any

from hlogit.analysis.forecasts.scenario import Questions, ScenarioSource
from hlogit.data.blocks import Data
from hlogit.data.labels import CaseLabels
from hlogit.errors import Location
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.settings import Settings
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.provenance import Provenance


@frozen
class CommandLine:
    text: str
    where: Location | None = None


@frozen
class Output:
    """A file that is written after each estimation."""

    path: Path
    write: Callable[[Path, Estimate], None]
    holds_tree: bool = False  # so that it also makes sense for another tree than the study's


@frozen
class Conversion:
    """A copy of the data in another form, written once the whole study has been checked."""

    path: Path
    write: Callable[[], None]


@frozen
class Files:
    source: Path | None = None  # the profile, model file or control file
    inputs: tuple[Path, ...] = ()  # these too must never be overwritten
    estimates: Output | None = None
    spool: Path | None = None
    conversion: Conversion | None = None
    starting_values: Path | None = None  # the one input that the estimates may replace

    @property
    def folder(self) -> Path:
        """Where punched files go."""
        beside = self.estimates.path if self.estimates else self.source
        return beside.parent if beside else Path()

    @property
    def protected(self) -> tuple[Path, ...]:
        return (self.source, *self.inputs) if self.source else self.inputs

    @property
    def outputs(self) -> tuple[Path, ...]:
        written = (self.estimates, self.conversion)
        return (*(file.path for file in written if file), *([self.spool] if self.spool else []))

    @property
    def all(self) -> tuple[Path, ...]:
        return self.protected + self.outputs


@frozen(eq=False)
class Study:
    model: Model
    data: Data
    settings: Settings = field(default_factory=Settings)  # of a bare ESTIM
    commands: tuple[CommandLine, ...] = ()
    files: Files = field(default_factory=Files)
    pause: int = 0  # seconds between the menu's screens; 60 and more means until a key
    provenance: Provenance = field(default_factory=Provenance, kw_only=True)
    cases: CaseLabels = field(default_factory=CaseLabels, kw_only=True)
    questions: Questions = field(default_factory=Questions, kw_only=True)
    # Without one, scenarios can name only the variables that the model stores.
    scenario_source: Callable[[], ScenarioSource] | None = field(default=None, kw_only=True)
    # For the model of a table: what builds it again, as JSON.
    stored_design: Callable[[], dict[str, Any]] | None = field(default=None, kw_only=True)
