"""What was estimated, and on which data: the record that goes with every result."""

from collections.abc import Mapping
from dataclasses import MISSING, field, fields
from typing import Any

from hlogit.frozen import frozen


@frozen
class Provenance:
    """Each field is a JSON key, and is empty where it does not apply or was not recorded."""

    # What only the reader of a study knows, in the user's own words.
    title: str = ""
    data: tuple[str, ...] = ()  # the files' names, or the kind of frame
    model_file: str = ""  # where the utilities are, if this record does not have them
    choice: str = ""
    panel: str = ""
    cluster: str = ""
    weight: str = ""
    weight_kind: str = ""  # "frequency" or "sampling"
    keep: str = ""
    left_out: int = 0  # cases
    reference: str = ""
    base_levels: Mapping[str, str] = field(default_factory=dict)  # by variable
    codes: Mapping[str, str] = field(default_factory=dict)  # by alternative
    variables: Mapping[str, str] = field(default_factory=dict)  # formulas, by name
    utilities: Mapping[str, str] = field(default_factory=dict)  # by alternative, nest or "all"
    other: Mapping[str, str] = field(default_factory=dict)  # anything else, by its caption

    # What analysis.provenance adds from the model and the data.
    cases: int = 0  # those that count: with a choice and a positive weight
    people: int = 0  # who have such a case
    alternatives: int = 0
    choices_checksum: int = 0  # of how often each alternative was chosen, in any order
    categories: tuple[str, ...] = ()  # of an ordered model, from the lowest
    distributions: Mapping[str, str] = field(default_factory=dict)  # by coefficient
    log_scale: tuple[str, ...] = ()  # the estimates that describe a coefficient's logarithm
    draws: int = 0
    draw_kind: str = ""
    seed: int = 0
    labels: Mapping[str, str] = field(default_factory=dict)  # by parameter

    def to_json(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> "Provenance":
        """The record that `to_json` wrote. Keys may be missing, and unknown ones are ignored."""
        found: dict[str, Any] = {}
        for own in fields(cls):
            value = (stored or {}).get(own.name)
            if value is None:
                continue
            if own.default is MISSING:
                found[own.name] = {str(key): str(text) for key, text in value.items()}
            elif isinstance(own.default, tuple):
                found[own.name] = tuple(map(str, value))
            else:
                found[own.name] = int(value) if isinstance(own.default, int) else str(value)
        return cls(**found)
