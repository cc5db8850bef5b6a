"""What the $ commands of a control file ask for."""

import math
from dataclasses import dataclass, field

from hlogit.alogit.language.alternatives import NestCommand
from hlogit.alogit.language.coefficients import Coefficient, Coefficients
from hlogit.alogit.language.expressions import Expression
from hlogit.errors import Location
from hlogit.frozen import frozen


@frozen
class Option:
    """A subcontrol of $ALGOR or $PRINT. One that has `no_effect` says why."""

    default: float
    least: float = -math.inf
    most: float = math.inf
    whole: bool = False
    no_effect: str = ""
    switch: bool = False  # its name alone turns it on


ELAST_FORM = "Write $ELAST coefficient alternative, for a term of that alternative's utility."
SWITCH = Option(0, switch=True)
STEP_CONTROL = "hlogit has its own step control"
OPTIONS = {
    "$algor": {
        "maxit": Option(200, 0, 32_000, True),
        "con.crit": Option(3, 1, 3, True, "the end point is judged by the exact Hessian"),
        "con.level": Option(0.01, 1e-300),
        "con.bhhh": Option(0, 0, no_effect="every step uses the exact Hessian"),
        "alpha": Option(1e-6, 0, 1, no_effect=STEP_CONTROL),
        "zeta": Option(0.15, no_effect=STEP_CONTROL),
        "steps": Option(4, 1, 32_000, True, STEP_CONTROL),
        "epsilon": Option(1e-6, 0, no_effect="singularity is judged without regard to scale"),
        "ndraws": Option(0, 0, 1_000_000, True),
        "cubic": Option(1, no_effect=STEP_CONTROL),
    },
    "$print": {
        "mat.stat": Option(1, 0, 2, True),
        "iter": Option(1, -1, 6, True),
        "prob": Option(0, 0, 1),
        "rej.obs": Option(25, -1, 99_999, True),
        "transforms": SWITCH,
        "err.flag": SWITCH,
        "ch.range": Option(0.1, 0, 1),
        "obs.range": Option(3, -1, 99_999, True, "no utility is out of range here"),
        "tree": SWITCH,
        "choice": SWITCH,
        "est.error": Option(1, 1, 3, True),
    },
}


@frozen
class Named:
    """A name that a command mentions, as it is spelt there."""

    name: str
    where: Location | None

    @property
    def key(self) -> str:
        return self.name.lower()


@frozen
class Estimation:
    """$ESTIMATE."""

    where: Location | None
    later: bool = False
    done: bool = False
    model: str = ""
    linear_first: bool = True
    go_on: bool = False


@frozen
class RowCommand:
    """A label with its members, or one member (or ALTS) with the item that gives its row."""

    where: Location
    members: tuple[str, ...]
    label: str = ""
    item: str = ""

    @property
    def covers_all(self) -> bool:
        return bool(self.item) and self.members[0].lower() == "alts"


def _defaults() -> dict[str, float]:
    return {name: option.default for group in OPTIONS.values() for name, option in group.items()}


@dataclass
class Controls:
    title: str
    coefficients: Coefficients
    subtitle: str = ""
    given: dict[str, Location] = field(default_factory=dict)  # the commands that occur
    options: dict[str, float] = field(default_factory=_defaults)
    estimation: Estimation | None = None
    nests: list[NestCommand] = field(default_factory=list)
    multiplier: Coefficient | None = None
    arrays: list[tuple[Named, Expression]] = field(default_factory=list)
    kept: list[tuple[Named, list[Expression]]] = field(default_factory=list)
    statistics: list[Named] = field(default_factory=list)
    statistics_options: set[str] = field(default_factory=set)
    dimensions: list[Named] = field(default_factory=list)
    rows: list[RowCommand] = field(default_factory=list)
    table_variables: list[Named] = field(default_factory=list)
    elasticities: list[tuple[Named, Named]] = field(default_factory=list)
    scenario_files: dict[str, Named] = field(default_factory=dict)  # by `obs` or `pred`
    scenario_label: str = ""
    labels_in: Named | None = None
    labels_out: Named | None = None

    def is_on(self, option: str) -> bool:
        return self.options[option] > 0
