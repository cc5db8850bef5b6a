"""How to estimate, and the ways in which an optimizer can end."""

from enum import IntEnum

from hlogit.frozen import frozen

ALGORITHMS = {
    1: "steepest ascent",
    2: "Davidon-Fletcher-Powell",
    3: "Newton-Raphson",
    4: "BHHH",
    5: "quadratic hillclimbing",
    6: "quadratic hillclimbing, Hessian every second step",
    7: "BFGS",
}
COVARIANCES = ("hessian", "bhhh", "robust")


@frozen
class Settings:
    algorithm: int = 5
    accuracy: float = 1e-6
    iteration_limit: int = 200
    warm_start: bool = False  # begin from a simpler model's estimates
    robust: bool = False  # end with ALOGIT's sandwich errors, in which a weight counts once
    covariance: str | None = None  # one of COVARIANCES; by default that of the algorithm
    starts: int = 1  # how many starting points are tried; 0 is as many as it takes to be sure


class ReturnCode(IntEnum):
    INTERRUPTED = -10
    SINGULAR = -9
    EIGENVALUES = -8
    SADDLE_POINT = -7
    NO_STEP = -6
    FUNCTION_ERRORS = -5
    OUT_OF_MEMORY = -4
    GRADIENT_ERROR = -3
    BAD_START = -2
    ITERATION_LIMIT = -1
    STEP = 1
    GRADIENT = 2
    FUNCTION = 3
    GRADIENT_TIMES_DIRECTION = 4

    @property
    def meaning(self) -> str:
        return _MEANINGS[self]


_MEANINGS = {
    ReturnCode.INTERRUPTED: "interrupted",
    ReturnCode.SINGULAR: "the Hessian is singular",
    ReturnCode.EIGENVALUES: "the Hessian's eigenvalues could not be found",
    ReturnCode.SADDLE_POINT: "stuck at a saddle point",
    ReturnCode.NO_STEP: "no step improves the likelihood",
    ReturnCode.FUNCTION_ERRORS: "the likelihood is undefined all around this point",
    ReturnCode.OUT_OF_MEMORY: "out of memory",
    ReturnCode.GRADIENT_ERROR: "the derivatives are not finite",
    ReturnCode.BAD_START: "the likelihood is undefined at the starting values",
    ReturnCode.ITERATION_LIMIT: "the iteration limit was reached",
    ReturnCode.STEP: "the parameters stopped changing",
    ReturnCode.GRADIENT: "the gradient is below the accuracy",
    ReturnCode.FUNCTION: "the likelihood stopped changing",
    ReturnCode.GRADIENT_TIMES_DIRECTION: "gradient times direction is small",
}
