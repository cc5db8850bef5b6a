"""The JSON results. docs/results.md lists the keys, which are promises."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from hlogit._version import VERSION
from hlogit.errors import Message
from hlogit.frozen import frozen

FORMAT = 1


@frozen
class Result:
    command: str  # its name in full
    record: object


@singledispatch
def to_json(record: object) -> dict[str, Any]:
    """A record's keys; values may be arrays. Layouts register themselves here."""
    raise NotImplementedError(f"no JSON for {type(record).__name__}")


def keys_of(record: object, *keys: str) -> dict[str, Any]:
    return {key: getattr(record, key) for key in keys}


def plain(value: Any) -> Any:
    """Lists for arrays, and None for what is not finite."""
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def render_json(
    results: Iterable[Result],
    warnings: Iterable[Message] = (),
    more: Mapping[str, Any] | None = None,
) -> str:
    """A line for each key of each record: readable, and far quicker than full indentation."""
    records = []
    for result in results:
        content = {"command": result.command, **to_json(result.record)}
        lines = (
            f"   {json.dumps(key)}: {json.dumps(plain(value), ensure_ascii=False, allow_nan=False)}"
            for key, value in content.items()
        )
        records.append("  {\n" + ",\n".join(lines) + "\n  }")
    commands = "[\n" + ",\n".join(records) + "\n ]" if records else "[]"
    said = json.dumps([str(warning) for warning in warnings], ensure_ascii=False)
    head = f'"format": {FORMAT},\n "hlogit": "{VERSION}",\n "warnings": {said}'
    tail = "".join(
        f",\n {json.dumps(key)}: {json.dumps(value, ensure_ascii=False, allow_nan=False)}"
        for key, value in (more or {}).items()
    )
    return f'{{\n {head},\n "commands": {commands}{tail}\n}}\n'
