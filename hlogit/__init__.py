"""hlogit: discrete-choice estimation."""

from hlogit._version import VERSION as __version__

__all__ = ["__version__"]
