"""What the checks report."""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np

from hlogit.arrays import Bools
from hlogit.errors import Message
from hlogit.frozen import frozen
from hlogit.model.model import Model


class Cause(StrEnum):
    NO_VARIATION = "no variation"
    COLLINEARITY = "collinearity"
    TOO_MANY_CONSTANTS = "too many constants"
    NEVER_CHOSEN = "never chosen"
    SEPARATION = "separation"
    DISSIMILARITY = "dissimilarity not identified"
    ALLOCATION = "allocation not identified"
    COVARIANCE = "covariance not identified"
    RIDGE = "identified only jointly"
    NOT_CONVERGED = "not converged"
    INCONSISTENT = "not consistent with utility maximisation"
    EMPTY_CLASS = "empty class"
    EQUAL_CLASSES = "equal classes"
    OTHER_MAXIMA = "other maxima"
    AT_BOUND = "at a bound"
    FEW_DRAWS = "too few draws"


@frozen
class Finding:
    cause: Cause
    parameters: tuple[int, ...]
    text: str
    remedy: str
    fatal: bool = True  # there is no unique finite maximum, or it was not reached

    @property
    def message(self) -> Message:
        return Message(self.text, self.remedy, severity="error" if self.fatal else "warning")


def behind(model: Model, slots: Iterable[int]) -> tuple[int, ...]:
    """The parameters that these free ones stand for."""
    return tuple(index for slot in slots for index in model.constraints.members[slot])


def implicated(model: Model, findings: Iterable[Finding]) -> Bools:
    """The free parameters that fatal findings name."""
    named = [index for finding in findings if finding.fatal for index in finding.parameters]
    return np.isin(np.arange(model.constraints.count), model.constraints.slots[named])
