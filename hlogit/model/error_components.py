"""ALOGIT's mixed logit, whose random terms are computed by the control file and stored as data."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class ErrorComponents:
    draws: int
