"""Which kernel serves which model."""

from typing import Any

from hlogit.likelihood.kernel import Kernel
from hlogit.likelihood.nested import NestedLogit
from hlogit.model.model import Model


def kernel_for(model: Model) -> Kernel[Any]:
    if model.error_components:
        from hlogit.likelihood.error_components import ErrorComponentLogit

        return ErrorComponentLogit(model)
    return NestedLogit(model)
