"""The compiled modules, built from ext/. Each kernel exists once for each instruction set."""

import importlib
import importlib.util
import os
from functools import cache
from typing import Any

from hlogit._ext import cpu
from hlogit.errors import InputError, listed, quoted


@cache
def instruction_sets() -> tuple[str, ...]:
    """The builds that are installed and that this processor can run, the fastest first."""
    return tuple(n for n in cpu.supported() if importlib.util.find_spec(f"{__name__}.nested_{n}"))


def instruction_set() -> str:
    """The build in use: the fastest, unless HLOGIT_KERNEL names another."""
    wanted = os.environ.get("HLOGIT_KERNEL", "").lower() or instruction_sets()[0]
    if wanted not in instruction_sets():
        raise InputError(
            f"HLOGIT_KERNEL asks for {quoted(wanted)}, which this machine cannot run.",
            f"Unset it, or choose {listed(instruction_sets(), last='or')}.",
        )
    return wanted


def kernel(name: str) -> Any:
    """The module compiled from ext/kernels/NAME.pyx."""
    return importlib.import_module(f"{__name__}.{name}_{instruction_set()}")
