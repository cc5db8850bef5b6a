"""The keys under [data]: where the table is, and what its columns and rows mean."""

import codecs
from collections.abc import Mapping

from hlogit.frozen import frozen
from hlogit.modelfile.keys import Keys
from hlogit.tables.cells import as_label
from hlogit.tables.table import FileOptions

DATA_KEYS = (
    "file", "choice", "rank", "worst", "counts",
    "case", "alternative", "alternatives", "codes", "first_code", "available",
    "keep", "missing", "weight", "weight_kind", "panel", "cluster", "columns", "scale",
    "categorical", "base", "header", "names", "sheet", "separator", "decimal", "encoding",
)  # fmt: skip
ANSWER_KEYS = ("choice", "rank", "counts")
BY_ALTERNATIVE = (*ANSWER_KEYS, "worst", "available")

# A variable's column or formula for each alternative: by its name, or all in their order.
ColumnsByAlternative = Mapping[str, str] | tuple[str, ...]


@frozen
class DataKeys:
    """Any of BY_ALTERNATIVE that is given for each alternative stands in `columns`."""

    file: str | None
    options: FileOptions
    is_long: bool  # the table has a row for each alternative of each case
    answer_key: str  # the one of ANSWER_KEYS that is given
    choice: str  # its value
    worst: str | None
    case: tuple[str, ...]
    alternative: str | None
    alternatives: tuple[str, ...]
    codes: tuple[str, ...]
    first_code: int | None
    available: str | None
    keep: str | None
    drops_incomplete: bool
    weight: str | None
    weight_kind: str | None
    panel: str | None
    cluster: str | None
    columns: Mapping[str, ColumnsByAlternative]
    scale: Mapping[str, float]
    categorical: tuple[str, ...]
    base: Mapping[str, str]

    @property
    def names_one(self) -> bool:
        """Whether `choice` names or marks an alternative, and is not a number for each."""
        return self.answer_key == "choice"

    @property
    def naming_column(self) -> str:
        """The column that may hold alternatives' names or codes; empty if there is none."""
        return self.alternative or (self.choice if self.names_one else "")


def _by_alternative(keys: Keys, key: str) -> ColumnsByAlternative:
    if keys.holds(key, list):
        return keys.names(key, repeats=True)
    table = keys.table(key)
    return table.texts()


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
    decimal, names = keys.option("decimal", (".", ",")), keys.names("names", repeats=True)
    return FileOptions(sheet, separator, decimal, encoding, keys.flag("header"), names)


def _is_long(keys: Keys, is_ordered: bool) -> bool:
    if "alternative" in keys and is_ordered:
        text = "does not apply: an ordered model has one row for each case."
        raise keys.fault("alternative", text, "Remove it.")
    if "alternative" in keys and "case" not in keys:
        raise keys.fault(
            "alternative", f"is given without {keys.title('case')}.",
            "Give both if the table has a row for each alternative, and neither if it has one "
            "for each case.",
        )  # fmt: skip
    if "case" in keys and not is_ordered and not keys.names("case"):
        raise keys.mistyped("case", "the name of a column")
    return "case" in keys and not is_ordered


def _codes(keys: Keys, alternatives: tuple[str, ...], is_long: bool) -> tuple[str, ...]:
    codes = tuple(map(as_label, keys.names("codes")))
    if "codes" not in keys:
        return codes
    if "first_code" in keys:
        raise keys.fault("codes", f"is given beside {keys.title('first_code')}.", "Keep one.")
    if is_long and "alternative" not in keys:
        text = f"is given, but without {keys.title('alternative')} no column holds codes."
        raise keys.fault("codes", text, "Name that column, or remove the codes.")
    if not alternatives or not len(codes) == len(set(codes)) == len(alternatives):
        raise keys.fault(
            "codes", f"has {len(set(codes))} codes for {len(alternatives)} alternatives.",
            f"List the names in {keys.title('alternatives')}, and a code for each in that order.",
        )  # fmt: skip
    return codes


def _answer_key(keys: Keys, is_ordered: bool) -> str:
    given = [key for key in ANSWER_KEYS if key in keys]
    if not given:
        remedy = "Name the column that says what was chosen, or give `rank` or `counts`."
        raise keys.fault("choice", "is missing.", remedy)
    if len(given) > 1:
        raise keys.fault(given[1], f"is given beside {keys.title(given[0])}.", "Keep one.")
    if "worst" in keys and given != ["choice"]:
        remedy = f"Remove it, or give the best as {keys.title('choice')}."
        raise keys.fault("worst", f"is given beside {keys.title(given[0])}.", remedy)
    if is_ordered and (given != ["choice"] or "worst" in keys):
        remedy = f"Give the category as {keys.title('choice')}, and any count as the weight."
        key = "worst" if "worst" in keys else given[0]
        raise keys.fault(key, "does not apply to an ordered model.", remedy)
    return given[0]


def read_data_keys(keys: Keys, is_ordered: bool) -> DataKeys:
    """Checked as far as that is possible without the table."""
    answer_key = _answer_key(keys, is_ordered)
    is_long, table = _is_long(keys, is_ordered), keys.table("columns")
    columns = {name: _by_alternative(table, name) for name in table}
    names = {}
    for key in BY_ALTERNATIVE:
        several = keys.holds(key, list) or keys.holds(key, dict)
        names[key] = key if several else keys.name(key)
        if several:
            columns[key] = _by_alternative(keys, key)
    if columns and is_long:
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
    if "weight_kind" in keys and "weight" not in keys:
        text = f"is given without {keys.title('weight')}."
        raise keys.fault("weight_kind", text, "Name the weight, or remove this key.")
    return DataKeys(
        file=keys.name("file"),
        options=file_options(keys),
        is_long=is_long,
        answer_key=answer_key,
        choice=names[answer_key] or "",
        worst=names["worst"],
        case=keys.names("case"),
        alternative=keys.name("alternative"),
        alternatives=alternatives,
        codes=_codes(keys, alternatives, is_long),
        first_code=keys.whole("first_code"),
        available=names["available"],
        keep=keys.name("keep"),
        drops_incomplete=keys.option("missing", ("error", "drop")) == "drop",
        weight=keys.name("weight"),
        weight_kind=keys.option("weight_kind", ("frequency", "sampling")),
        panel=keys.name("panel"),
        cluster=keys.name("cluster"),
        columns=columns,
        scale={name: scale.number(name) or 1.0 for name in scale},
        categorical=keys.names("categorical"),
        base=keys.table("base").texts(numbers=True),
    )
