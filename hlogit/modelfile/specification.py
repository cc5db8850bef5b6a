"""The keys of a model file, checked as far as that is possible without the data."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hlogit.errors import InputError, quoted
from hlogit.families.options import FAMILIES, FamilyOptions
from hlogit.limits import COMMANDS, PARAMETERS
from hlogit.model.model import Ratio
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import Keys
from hlogit.tables import limits
from hlogit.tables.table import FileOptions

TOP_KEYS = ("format", "commands", "data", "model", "nests", "parameters", "ratios", "random")
DATA_KEYS = (
    "file", "choice", "case", "alternative", "alternatives", "first_code", "available", "weight",
    "panel", "cluster", "columns", "scale", "categorical", "sheet", "separator", "decimal",
    "encoding",
)  # fmt: skip
MODEL_KEYS = (
    "attributes", "characteristics", "constants", "reference", "family", "correlated", "draws",
    "draw_kind", "seed", "errors", "scale_alternative",
)  # fmt: skip
PARAMETER_KEYS = ("value", "fixed", "equal", "lower", "upper")
HOMES = {
    **dict.fromkeys(TOP_KEYS, "in a table of its own"),
    **dict.fromkeys(("format", "commands"), "at the top of the file, above the first [table]"),
    **dict.fromkeys(DATA_KEYS, "under [data]"),
    **dict.fromkeys(MODEL_KEYS, "under [model]"),
}
FORMAT = 1

# A variable's column for each alternative: by the alternative's name, or all in their order.
ColumnsByAlternative = Mapping[str, str] | tuple[str, ...]


@dataclass(frozen=True)
class Entry:
    """An attribute or a characteristic, with the alternatives or nests listed for it."""

    name: str
    factors: tuple[str, ...]
    listed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Setting:
    """What [parameters] says about one parameter."""

    value: float | None = None
    fixed: bool | None = None
    equal: str | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class DataKeys:
    file: str | None
    options: FileOptions
    choice: str
    case: tuple[str, ...]
    alternative: str | None
    alternatives: tuple[str, ...]
    first_code: int | None
    available: str | None
    weight: str | None
    panel: str | None
    cluster: str | None
    columns: Mapping[str, ColumnsByAlternative]
    scale: Mapping[str, float]
    categorical: tuple[str, ...]

    @property
    def is_long(self) -> bool:
        return self.alternative is not None


@dataclass(frozen=True, eq=False)
class Specification:
    keys: Mapping[str, Any]  # as they were given
    data: DataKeys
    attributes: tuple[Entry, ...]
    characteristics: tuple[Entry, ...]
    constants: bool | tuple[str, ...]
    reference: str | None
    nests: Mapping[str, tuple[str, ...]]
    parameters: Mapping[str, Setting]
    ratios: tuple[Ratio, ...]
    family: FamilyOptions
    commands: tuple[str, ...]
    places: KeyLines = field(repr=False)

    @property
    def case_factors(self) -> tuple[str, ...]:
        """The variables that have one value for each case."""
        return tuple(dict.fromkeys(f for entry in self.characteristics for f in entry.factors))

    @property
    def factors(self) -> tuple[str, ...]:
        entries = self.attributes + self.characteristics
        return tuple(dict.fromkeys(factor for entry in entries for factor in entry.factors))

    @property
    def asks_for_covariance(self) -> bool:
        return any(command.upper().startswith("C") for command in self.commands)

    @property
    def column_names(self) -> tuple[str, ...]:
        """Names that may stand in the header, by which it is told from titles above it."""
        data = self.data
        names = [data.choice, data.alternative, data.weight, data.panel, *data.case, *self.factors]
        for columns in data.columns.values():
            names += columns if isinstance(columns, tuple) else columns.values()
        return tuple(filter(None, names))

    def key_of(self, factor: str) -> tuple[str, ...]:
        """The path of the key that names a variable."""
        key = "characteristics" if factor in self.case_factors else "attributes"
        return "model", key, factor


def _by_alternative(keys: Keys, key: str) -> ColumnsByAlternative:
    if keys.holds(key, list):
        return keys.names(key, repeats=True)
    table = keys.table(key)
    return {alternative: table.name(alternative) or "" for alternative in table}


def file_options(keys: Keys) -> FileOptions:
    separator, encoding = keys.values.get("separator"), keys.name("encoding")
    if separator is not None and not (
        isinstance(separator, str) and len(separator) == 1 and separator in ",;\t| :~^"
    ):
        raise keys.mistyped("separator", 'one character, such as ",", ";" or "\\t"')
    try:
        b"a".decode(encoding or "ascii", "replace")
        encoding = encoding and codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise keys.mistyped("encoding", 'an encoding, such as "utf-8" or "cp1250"') from None
    sheet = keys.whole("sheet", 1) if keys.holds("sheet", int) else keys.name("sheet")
    return FileOptions(sheet, separator, keys.option("decimal", (".", ",")), encoding)


def _data(keys: Keys, is_ordered: bool) -> DataKeys:
    keys.allow(DATA_KEYS, HOMES)
    if "choice" not in keys:
        raise keys.fault("choice", "is missing.", "Name the column that says what was chosen.")
    if "alternative" in keys and is_ordered:
        raise keys.fault(
            "alternative", "does not apply: an ordered model has one row for each case.",
            "Remove it.",
        )  # fmt: skip
    if ("case" in keys) != ("alternative" in keys) and not is_ordered:
        given, other = ("case", "alternative") if "case" in keys else ("alternative", "case")
        raise keys.fault(
            given, f"is given without {keys.title(other)}.",
            "Give both if the table has a row for each alternative, and neither if it has one "
            "for each case.",
        )  # fmt: skip
    if "alternative" in keys and not keys.names("case"):
        raise keys.mistyped("case", "the name of a column")
    table = keys.table("columns")
    columns = {name: _by_alternative(table, name) for name in table}
    names = {}
    for key in ("choice", "available"):
        several = keys.holds(key, list) or keys.holds(key, dict)
        names[key] = key if several else keys.name(key)
        if several:
            columns[key] = _by_alternative(keys, key)
    if columns and "alternative" in keys:
        raise keys.fault(
            "columns" if "columns" in keys else next(iter(columns)),
            "names a column for each alternative, but the table is long.",
            "Name one column for each variable, or remove `case` and `alternative`.",
        )
    scale = keys.table("scale")
    for name in scale:
        if not scale.number(name):
            raise scale.mistyped(name, "a factor other than 0")
    alternatives = keys.names("alternatives")
    if "alternatives" in keys and len(alternatives) < 2:
        raise keys.mistyped("alternatives", "a list of at least two names")
    return DataKeys(
        file=keys.name("file"),
        options=file_options(keys),
        choice=names["choice"] or "",
        case=keys.names("case"),
        alternative=keys.name("alternative"),
        alternatives=alternatives,
        first_code=keys.whole("first_code"),
        available=names["available"],
        weight=keys.name("weight"),
        panel=keys.name("panel"),
        cluster=keys.name("cluster"),
        columns=columns,
        scale={name: scale.number(name) or 1.0 for name in scale},
        categorical=keys.names("categorical"),
    )


def _entries(keys: Keys, key: str) -> tuple[Entry, ...]:
    if keys.holds(key, dict):
        table = keys.table(key)
        listed = {name: table.names(name) for name in table}
    else:
        listed = dict.fromkeys(keys.names(key), ())
    if len(listed) > PARAMETERS:
        text = f"lists more variables than the limit of {PARAMETERS:,} parameters."
        raise keys.fault(key, text, "Leave some out.")
    entries = []
    for name, targets in listed.items():
        factors = tuple(factor.strip() for factor in name.split("*"))
        if not all(factors) or len(factors) > limits.FACTORS:
            raise InputError(
                f"{quoted(name)} is neither a column nor a product of up to {limits.FACTORS}.",
                "Write a product as a*b, and a square as a*a.",
                keys.places.of(*keys.path, key, name),
            )
        entries.append(Entry("*".join(factors), factors, targets))
    return tuple(entries)


def _setting(parameters: Keys, name: str) -> Setting:
    if not parameters.holds(name, dict):
        return Setting(parameters.number(name))
    keys = parameters.table(name)
    keys.allow(PARAMETER_KEYS)
    bounds = (keys.number(key, infinite=True) for key in ("lower", "upper"))
    return Setting(keys.number("value"), keys.flag("fixed"), keys.name("equal"), *bounds)


def _ratio(ratios: Keys, name: str) -> Ratio:
    names = ratios.names(name)
    if len(names) != 2:
        raise ratios.mistyped(name, 'a numerator and a denominator, such as ["time", "cost"]')
    return Ratio(name, *names)


def _family(model: Keys, random: Keys) -> FamilyOptions:
    groups = model.values.get("correlated", [])
    if not isinstance(groups, list) or not all(
        isinstance(group, list) and all(isinstance(name, str) for name in group) for group in groups
    ):
        raise model.mistyped("correlated", 'a list of groups, such as [["a", "b"]]')
    return FamilyOptions(
        family=model.option("family", FAMILIES) or "logit",
        random={name: random.name(name) or "" for name in random},
        correlated=tuple(map(tuple, groups)),
        draws=model.whole("draws", 1),
        draw_kind=model.name("draw_kind"),
        seed=model.whole("seed", 0),
        errors=model.name("errors"),
        scale_alternative=model.name("scale_alternative"),
        reference=model.name("reference"),
    )


def _check_ordered(top: Keys, model: Keys) -> None:
    remedies = {
        "attributes": "List its variables under characteristics.",
        "constants": "Remove it: the thresholds take the place of constants.",
        "reference": "Remove it.",
    }
    for key, remedy in remedies.items():
        if model.values.get(key):
            raise model.fault(key, "does not apply to an ordered model.", remedy)
    if top.values.get("nests"):
        raise top.fault("nests", "do not apply to an ordered model.", "Remove them.")
    if any(entry.listed for entry in _entries(model, "characteristics")):
        raise model.mistyped("characteristics", "a plain list in an ordered model")


def specify(values: Mapping[str, Any], places: KeyLines) -> Specification:
    """From the tables of a model file, or from keywords arranged like them."""
    top = Keys(values, places)
    top.allow(TOP_KEYS, HOMES)
    if top.whole("format") not in (None, FORMAT):
        raise top.fault(
            "format", f"is {values['format']}, and this hlogit reads format {FORMAT}.",
            "Install a newer hlogit.",
        )  # fmt: skip
    model, nests, parameters, ratios = map(top.table, ("model", "nests", "parameters", "ratios"))
    model.allow(MODEL_KEYS, HOMES)
    for table in (nests, parameters, ratios, top.table("random")):
        if "commands" in table:
            raise table.fault("commands", "is misplaced.", f"It belongs {HOMES['commands']}.")
    commands = top.names("commands", repeats=True) if "commands" in top else ("ESTIM",)
    if len(commands) > COMMANDS:
        raise top.fault("commands", f"are more than the limit of {COMMANDS:,}.", "Split the study.")
    family = _family(model, top.table("random"))
    if family.is_ordered:
        _check_ordered(top, model)
    constants: bool | tuple[str, ...] = (
        model.names("constants")
        if model.holds("constants", list)
        else model.flag("constants") is not False and not family.is_ordered
    )
    return Specification(
        keys=values,
        data=_data(top.table("data"), family.is_ordered),
        attributes=_entries(model, "attributes"),
        characteristics=_entries(model, "characteristics"),
        constants=constants,
        reference=model.name("reference"),
        nests={name: nests.names(name) for name in nests},
        parameters={name: _setting(parameters, name) for name in parameters},
        ratios=tuple(_ratio(ratios, name) for name in ratios),
        family=family,
        commands=commands,
        places=places,
    )
