"""How much of the machine is ours, inside a container too."""

import math
import mmap
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from hlogit.errors import InputError, quoted

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
UNKNOWN_MEMORY = 8 << 30
NUMPY_BYTES = 96 << 20  # of address space, to load it
BLAS_BUFFER_BYTES = 40 << 20


def _control_groups(controller: str) -> Iterator[Path]:
    """Our control group's folder and those above it, under cgroup v1 and v2."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            top = CGROUPS / controller if controllers else CGROUPS
            yield from (top / part for part in (group, *group.parents))


def _numbers(*files: Path) -> list[int]:
    """The whole numbers in these files; none where one is missing or says `max`."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []


@cache
def cores() -> int:
    """The cores that we may use, given affinity and any CPU quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allowed = [count or 1]
    for group in _control_groups("cpu"):
        quota = _numbers(group / "cpu.max") or _numbers(
            group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        )
        if len(quota) == 2 and min(quota) > 0:
            allowed.append(math.ceil(quota[0] / quota[1]))
    return min(allowed)


def _size(text: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([KMGT]?)I?B?\s*", text.upper())
    if not match:
        raise InputError(
            f"HLOGIT_MEMORY is {quoted(text)}, which is not a size.", "Write it like 500M or 8G."
        )
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


def address_limit() -> int:
    """The bytes that `ulimit -v` or `ulimit -d` allows; 0 if there is no such limit."""
    try:
        import resource
    except ImportError:
        return 0
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((n for n in limits if 0 < n != resource.RLIM_INFINITY), default=0)


def has_room(size: int) -> bool:
    """Whether that limit leaves room for `size` more bytes."""
    if address_limit():
        try:
            mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE).close()
        except (OSError, MemoryError):
            return False
    return True


def claim_blas_buffer() -> None:
    """Under that limit, let OpenBLAS take its memory first: if it finds none, it aborts."""
    if not address_limit():
        return
    if not has_room(NUMPY_BYTES + BLAS_BUFFER_BYTES):
        raise MemoryError
    import numpy as np

    if not has_room(BLAS_BUFFER_BYTES):
        raise MemoryError
    np.linalg.inv(np.eye(200) @ np.eye(200))  # smaller products do without the buffer


def memory() -> int:
    """The bytes that this process may use: the least of HLOGIT_MEMORY and the system's limits."""
    if os.environ.get("HLOGIT_MEMORY"):
        return _size(os.environ["HLOGIT_MEMORY"])
    if sys.platform == "win32":
        from hlogit.windows import physical_memory

        return physical_memory() or UNKNOWN_MEMORY
    try:
        allowed = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), address_limit()]
    except (AttributeError, ValueError, OSError):
        return UNKNOWN_MEMORY
    for group in _control_groups("memory"):
        allowed += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limit for limit in allowed if limit > 0)
