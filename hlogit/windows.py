"""What Python's standard library does not tell or do on Windows. Imported only there."""

import ctypes
from typing import Any

ENABLE_ESCAPE_SEQUENCES = 0x0001 | 0x0004  # processed output, and virtual terminal processing


class MemoryStatus(ctypes.Structure):
    """MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _kernel32() -> Any:
    return ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]


def _handle(descriptor: int) -> ctypes.c_void_p:
    import msvcrt

    return ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))  # type: ignore[attr-defined]


def physical_memory() -> int:
    """The machine's memory in bytes; 0 if Windows does not say."""
    status = MemoryStatus(ctypes.sizeof(MemoryStatus))
    return status.physical if _kernel32().GlobalMemoryStatusEx(ctypes.pointer(status)) else 0


def prepare_console(descriptor: int) -> bool:
    """Have a console obey escape sequences, and return whether it will.

    The classic console prints them as text until asked. NUL claims to be a terminal, and is none.
    """
    system, handle, mode = _kernel32(), _handle(descriptor), ctypes.c_uint32()
    return bool(
        system.GetConsoleMode(handle, ctypes.pointer(mode))
        and system.SetConsoleMode(handle, mode.value | ENABLE_ESCAPE_SEQUENCES)
    )
