"""Which kernel serves which model."""

from typing import Any

from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.nested import NestedLogit
from hlogit.model.model import Model


def kernel_for(model: Model) -> Kernel[Any]:
    return NestedLogit(model)
