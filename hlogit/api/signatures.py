"""Shows a function's `**keywords` one by one to `help`, notebooks and `inspect.signature`."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from hlogit.api.keywords import Keywords

Function = TypeVar("Function", bound=Callable[..., Any])


def shows_keywords(function: Function) -> Function:
    """Put each of `Keywords` in the signature, in place of `**keywords`. Calls are unaffected."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in get_type_hints(Keywords).items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *keywords])
    return function
