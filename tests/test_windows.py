"""The calls to Windows: against a stand-in for kernel32 anywhere, and against Windows itself."""

import ctypes
import os
import sys

import pytest

from hlogit import resources, windows
from hlogit.console.screen import Stream


class Kernel32:
    """Answers as the Win32 reference says. `mode` is None for a handle that is no console."""

    def __init__(self, mode=None, obeys=True):
        self.mode, self.obeys = mode, obeys

    def GlobalMemoryStatusEx(self, status):
        words = ctypes.cast(status, ctypes.POINTER(ctypes.c_uint64))
        words[1] = 48 << 30
        return words[0] == 64  # the call fails unless dwLength is the structure's size

    def GetConsoleMode(self, handle, mode):
        mode.contents.value = self.mode or 0
        return self.mode is not None

    def SetConsoleMode(self, handle, mode):
        self.mode = mode if self.obeys else self.mode
        return self.obeys


class Console:
    def isatty(self):
        return True

    def fileno(self):
        return 1


def pretend(monkeypatch, system):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(windows, "_kernel32", lambda: system)
    monkeypatch.setattr(windows, "_handle", ctypes.c_void_p)
    monkeypatch.delenv("HLOGIT_MEMORY", raising=False)
    return system


def test_the_memory_is_the_machines(monkeypatch):
    pretend(monkeypatch, Kernel32())
    assert resources.memory() == 48 << 30


def test_a_console_is_told_to_obey_escape_sequences(monkeypatch):
    system = pretend(monkeypatch, Kernel32(mode=3))
    assert Stream(Console()).is_terminal
    assert system.mode == 7


@pytest.mark.parametrize("system", [Kernel32(), Kernel32(mode=3, obeys=False)], ids=["NUL", "old"])
def test_what_does_not_obey_them_gets_plain_text(monkeypatch, system):
    pretend(monkeypatch, system)
    assert not Stream(Console()).is_terminal


@pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
def test_windows_itself_answers():
    assert windows.physical_memory() > 1 << 29
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        assert not Stream(nowhere).is_terminal
