"""What a control file's run has to report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hlogit.alogit.files.sheets import Labels
from hlogit.alogit.reading.control_file import ControlFile
from hlogit.alogit.reading.journal import Journal, Reason
from hlogit.analysis.data_statistics import ComponentStatistics, Contrasts, ItemStatistics
from hlogit.analysis.demand_elasticities import DemandElasticities
from hlogit.analysis.fit_tables import FitTable
from hlogit.analysis.moments import Comoments
from hlogit.arrays import Floats
from hlogit.data.totals import Totals
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.estimate import Estimate
from hlogit.frozen import frozen
from hlogit.model.utilities import Terms

SAME_LIKELIHOOD = 0.001


@frozen(eq=False)
class Step:
    """The derivatives at one iteration, over the free parameters."""

    number: int
    covariance: Covariance
    gradient: Floats
    steps: tuple[Floats, Floats] | None  # Newton's, and the one that was taken
    hessian: Floats | None


@frozen(eq=False)
class ControlEstimate(Estimate):
    loglik_constants: float
    classical: Covariance | None  # where it is to be shown beside the robust one
    rejections: Mapping[Reason, int]
    steps: tuple[Step, ...]

    @property
    def rho_squared_constants(self) -> float:
        return 1 - self.loglik / self.loglik_constants if self.loglik_constants else math.nan


@frozen(eq=False)
class Application:
    alternatives: tuple[str, ...]
    observations: int
    demand: Floats
    observed: Floats | None
    mean_logsum: float
    loglik: float | None
    estimated_loglik: float | None  # from the F12 file that MODEL= names
    tables: tuple[FitTable, ...]
    without_row: int
    rejections: Mapping[Reason, int]

    @property
    def reproduces_estimation(self) -> bool | None:
        if self.loglik is None or self.estimated_loglik is None:
            return None
        return abs(self.loglik - self.estimated_loglik) <= SAME_LIKELIHOOD


@dataclass(eq=False)
class DataStatistics:
    items: ItemStatistics
    utilities: ItemStatistics | None = None
    terms: Terms | None = None  # those that `utilities` describes
    rows: Mapping[int, str] = field(default_factory=dict)  # by alternative, from $ROW
    correlated: Sequence[str] = ()
    correlations: Comoments | None = None
    components: ComponentStatistics | None = None
    contrasts: Contrasts | None = None


@frozen
class InputFile:
    path: Path
    size: int
    changed: float

    @classmethod
    def of(cls, path: Path) -> "InputFile":
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime)


@dataclass(eq=False)
class RunRecord:
    """Filled in as the run goes on."""

    control: ControlFile
    started: float
    inputs: list[InputFile]
    labels: Labels = field(default_factory=dict)
    journal: Journal | None = None
    statistics: DataStatistics | None = None
    totals: Totals | None = None
    elasticities: DemandElasticities | None = None
    linear: ControlEstimate | None = None
    estimate: ControlEstimate | None = None
    application: Application | None = None
    processing_seconds: float = 0.0
    estimation_seconds: float = 0.0
