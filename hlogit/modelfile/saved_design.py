"""The part of a saved fit by which its model is built again: the keys, and the coding."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from hlogit.modelfile.alternatives import counted_from
from hlogit.modelfile.coding import Coding, Packing, Shape
from hlogit.modelfile.columns import listed_columns
from hlogit.modelfile.design import Design, make_design
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.linked.keys import without_contents
from hlogit.modelfile.specification import specify
from hlogit.tables.cells import as_label


def stored_form(design: Design) -> dict[str, Any]:
    """Of [parameters] only the names are kept, since some declare one. The fit has the rest."""
    keys = without_contents(design.specification.keys)
    keys["parameters"] = {name: {} for name in design.specification.parameters}
    coding = design.coding
    if coding.packing:
        coding = replace(coding, packing=replace(coding.packing, names=list(coding.packing.names)))
    return {"keys": keys, **asdict(coding)}


def _texts(stored: Any) -> tuple[str, ...]:
    return tuple(map(str, stored))


def _levels(stored: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    return {name: tuple(map(as_label, own)) for name, own in stored.items()}


def _shape(stored: Any) -> Shape:
    alternatives, part_of = stored["alternatives"], stored["part_of"]
    return Shape(
        None if alternatives is None else tuple(map(int, alternatives)),
        bool(stored["is_constant"]),
        (str(part_of[0]), int(part_of[1])) if part_of else None,
    )


def _packing(stored: Any) -> Packing:
    names, codes, own = (_texts(stored[key]) for key in ("names", "codes", "own"))
    return Packing(names, codes, own, tuple(map(int, stored["places"])))


def restored(stored: Any) -> Design:
    coding = Coding(
        _texts(stored["alternatives"]),
        _texts(stored["codes"]),
        _texts(stored["left_out"]),
        {name: _shape(own) for name, own in stored["shapes"].items()},
        _levels(stored["levels"]),
        _levels(stored["compared"]),
        {name: tuple(map(float, own)) for name, own in stored["means"].items()},
        tuple(map(int, stored["sometimes_unavailable"])),
        float(stored["weight_factor"]),
        _packing(stored["packing"]) if stored["packing"] else None,
        bool(stored["always_omits_base"]),
    )
    return make_design(specify(stored["keys"], KeyLines()), coding)


def restored_from_format_1(stored: Any) -> Design:
    """It had no formulas, so the keys alone say how each variable enters."""
    specification, alternatives = (
        specify(stored["keys"], KeyLines()),
        _texts(stored["alternatives"]),
    )
    shapes = {}
    for entry in specification.entries:
        for factor in map(str.strip, entry.name.split("*")):
            own = listed_columns(specification, factor, alternatives) or range(len(alternatives))
            shapes[factor] = Shape(tuple(own) if entry.is_attribute else None)
    first_code = None if stored["first_code"] is None else int(stored["first_code"])
    coding = Coding(
        alternatives,
        counted_from(first_code, alternatives),
        shapes=shapes,
        levels=_levels(stored["levels"]),
        always_omits_base=True,
    )
    return make_design(specification, coding)
