"""The interactive menu."""

from hlogit.console.menu.loop import run_menu

__all__ = ["run_menu"]
