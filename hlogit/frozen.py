"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which for our hundreds of classes is
a third of a small run. Here they share their methods. `fields`, `replace` and `field` work as ever.
"""

from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform, overload

T = TypeVar("T")


def _initialiser(cls: type[Any]) -> Callable[..., None]:
    every = fields(cls)
    positional = [f.name for f in every if not f.kw_only]
    defaults = {f.name: f.default for f in every}
    factories = {f.name: f.default_factory for f in every if f.default_factory is not MISSING}
    required = {f.name for f in every if f.default is MISSING and f.name not in factories}
    finish = getattr(cls, "__post_init__", None)

    def initialise(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        given = dict(zip(positional, arguments, strict=False), **keywords)
        values = self.__dict__
        values.update(defaults, **given)
        for name, factory in factories.items():
            if name not in given:
                values[name] = factory()
        is_each_once = len(given) == len(arguments) + len(keywords) and given.keys() >= required
        if not is_each_once or len(values) > len(defaults):
            raise TypeError(f"{cls.__name__} takes each of {list(defaults)} once")
        if finish:
            finish(self)

    return initialise


def _values(self: Any) -> tuple[Any, ...]:
    return tuple(map(self.__dict__.__getitem__, self.__frozen_names__))


def _equal(self: Any, other: Any) -> Any:
    return _values(self) == _values(other) if type(other) is type(self) else NotImplemented


def _hash(self: Any) -> int:
    return hash(_values(self))


def _repr(self: Any) -> str:
    shown = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if f.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _refuse(self: Any, name: str, value: Any = None) -> None:
    raise FrozenInstanceError(f"cannot change {name!r} of a {type(self).__name__}")


@overload
def frozen(cls: type[T], /) -> type[T]: ...
@overload
def frozen(*, eq: bool) -> Callable[[type[T]], type[T]]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: Any = None, /, *, eq: bool = True) -> Any:
    """With `eq=False`, as for a class that holds arrays, an object equals only itself."""

    def define(cls: Any) -> Any:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` takes its time to write one
        dataclass(cls, init=False, repr=False, eq=False)
        cls.__frozen_names__ = tuple(f.name for f in fields(cls))
        methods = {"__init__": _initialiser(cls), "__repr__": _repr}
        methods |= {"__setattr__": _refuse, "__delattr__": _refuse}
        methods |= {"__eq__": _equal, "__hash__": _hash} if eq else {}
        for name, method in methods.items():
            if cls.__dict__.get(name) is None:
                setattr(cls, name, method)
        return cls

    return define if cls is None else define(cls)
