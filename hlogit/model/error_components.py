"""ALOGIT's mixed logit, whose random terms are computed by the control file and stored as data."""

from hlogit.frozen import frozen
from hlogit.model.utilities import Terms


@frozen(eq=False)
class ErrorComponents:
    """An error component takes `draws` adjacent columns; a term names the first of them.

    Term e of `exponentials` adds `column * exp(parameter + the shapes whose node is e)` to its
    node. There, and only there, the parameter ONE stands for zero.
    """

    draws: int
    linear: Terms
    exponentials: Terms
    shapes: Terms
