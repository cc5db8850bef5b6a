"""The keys of a model file, checked as far as that is possible without the data."""

import re
from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

from hlogit.analysis.forecasts.scenario import Questions
from hlogit.estimation.settings import COVARIANCES
from hlogit.families.options import FAMILIES, FamilyOptions
from hlogit.frozen import frozen
from hlogit.limits import COMMANDS, PARAMETERS, SAMPLED_ALTERNATIVES, STARTS
from hlogit.model.answers import Answer
from hlogit.model.model import Ratio
from hlogit.modelfile.class_keys import CLASS_KEYS, ClassKeys, read_class_keys
from hlogit.modelfile.data_keys import DATA_KEYS, DataKeys, read_data_keys
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import Keys
from hlogit.modelfile.linked.keys import LINK_KEYS, Links, read_links
from hlogit.modelfile.scenarios.keys import QUESTION_TABLES, read_question_keys

NAMED_TABLES = (  # whose keys are the user's own names
    "variables", "utilities", "nests", "parameters", "ratios", "derived", "labels", "random",
)  # fmt: skip
TOP_KEYS = (
    "format", "title", "commands", "data", "model", "classes", *LINK_KEYS, *NAMED_TABLES,
    *QUESTION_TABLES,
)  # fmt: skip
MODEL_KEYS = (
    "attributes", "characteristics", "constants", "reference", "utility", "coefficients",
    "covariance", "starts", "family", "correlated", "draws", "draw_kind", "seed", "errors",
    "scale_alternative", "sample", "sample_weight", "best_worst",
)  # fmt: skip
PARAMETER_KEYS = ("value", "fixed", "equal", "lower", "upper")
HOMES = {
    **dict.fromkeys(TOP_KEYS, "in a table of its own"),
    **dict.fromkeys(TOP_KEYS[:3], "at the top of the file, above the first [table]"),
    **dict.fromkeys(CLASS_KEYS, "under [classes]"),
    **dict.fromkeys(DATA_KEYS, "under [data]"),
    **dict.fromkeys(MODEL_KEYS, "under [model]"),
}
FORMAT = 1


@frozen
class Entry:
    """An attribute or a characteristic, with the alternatives or nests listed for it."""

    name: str
    is_attribute: bool
    listed: tuple[str, ...] = ()
    decides_class: bool = False  # it is one of classes.membership

    @property
    def key(self) -> tuple[str, ...]:
        if self.decides_class:
            return "classes", "membership", self.name
        return "model", "attributes" if self.is_attribute else "characteristics", self.name


@frozen
class Setting:
    """What [parameters] says about one parameter."""

    value: float | None = None
    fixed: bool | None = None
    equal: str | None = None
    lower: float | None = None
    upper: float | None = None


@frozen(eq=False)
class Specification:
    """Formulas are still text: what their names mean depends on the table."""

    keys: Mapping[str, Any]  # as they were given
    title: str
    data: DataKeys
    links: Links
    answer: Answer
    variables: Mapping[str, str]
    entries: tuple[Entry, ...]  # the attributes, then the characteristics
    constants: bool | tuple[str, ...]
    reference: str | None
    utility: str | None
    utilities: Mapping[str, str]  # by alternative or nest
    coefficients: tuple[str, ...]
    nests: Mapping[str, tuple[str, ...]]
    parameters: Mapping[str, Setting]
    ratios: tuple[Ratio, ...]
    derived: Mapping[str, str]
    labels: Mapping[str, str]
    family: FamilyOptions
    classes: ClassKeys | None
    covariance: str | None
    starts: int
    sample: int | None  # how many alternatives each case draws
    sample_weight: str | None
    commands: tuple[str, ...]
    questions: Questions
    places: KeyLines = field(repr=False)

    def without_places(self) -> "Specification":
        """For binding formulas that stand elsewhere than its own."""
        return replace(self, places=KeyLines())

    @property
    def membership(self) -> tuple[Entry, ...]:
        """The characteristics that decide people's latent classes."""
        names = self.classes.membership if self.classes else ()
        return tuple(Entry(name, False, decides_class=True) for name in names)

    @property
    def asks_for_covariance(self) -> bool:
        return any(re.match("C(O|$|\\W)", command.upper()) for command in self.commands)

    @property
    def column_names(self) -> tuple[str, ...]:
        """Names that may stand in the header, by which it is told from titles above it."""
        data = self.data
        names = [data.choice, data.worst, data.alternative, data.weight, data.panel, *data.case]
        entries = (*self.entries, *self.membership)
        names += [factor.strip() for entry in entries for factor in entry.name.split("*")]
        for columns in data.columns.values():
            names += columns if isinstance(columns, tuple) else columns.values()
        for formula in (self.utility or "", *self.utilities.values(), *self.variables.values()):
            names += words_in(formula)
        return tuple(dict.fromkeys(filter(None, names)))


def words_in(formula: str) -> list[str]:
    """What looks like a name, in a formula that need not be valid."""
    return [word.strip("`") for word in re.findall(r"`[^`]+`|[^\W\d][\w.]*", formula)]


def _entries(keys: Keys, key: str) -> tuple[Entry, ...]:
    if keys.holds(key, dict):
        table = keys.table(key)
        listed = {name.strip(): table.names(name) for name in table}
    else:
        listed = dict.fromkeys(keys.names(key), ())
    if len(listed) > PARAMETERS:
        text = f"lists more variables than the limit of {PARAMETERS:,} parameters."
        raise keys.fault(key, text, "Leave some out.")
    return tuple(Entry(name, key == "attributes", nodes) for name, nodes in listed.items())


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


def _answer(top: Keys, data: DataKeys, links: Links) -> Answer:
    model, key = top.table("model"), "worst" if data.worst else data.answer_key
    if key != "choice" and "sample" in model:
        text = f"does not go with `{key}`: a sample is drawn around a single choice."
        raise model.fault("sample", text, "Remove it, to use all alternatives.")
    if key != "choice" and links.spread:
        raise top.table("data").fault(
            key, "needs a table that lists each case's alternatives, and here other files do.",
            "Give the table a row for each alternative of a case, with `case` and `alternative`.",
        )  # fmt: skip
    way = model.option("best_worst", ("sequential", "maxdiff"))
    if way and not data.worst:
        remedy = "Name the column of the worst alternative as data.worst, or remove this key."
        raise model.fault("best_worst", "is given, but no worst alternative.", remedy)
    if data.worst:
        return Answer.MAXDIFF if way == "maxdiff" else Answer.BEST_WORST
    return {"choice": Answer.CHOICE, "rank": Answer.RANKING, "counts": Answer.COUNTS}[
        data.answer_key
    ]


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
    if top.values.get("utilities"):
        text = "do not apply to an ordered model."
        raise top.fault("utilities", text, f"Write its index as {model.title('utility')}.")
    if any(entry.listed for entry in _entries(model, "characteristics")):
        raise model.mistyped("characteristics", "a plain list in an ordered model")


def _constants(model: Keys, by_default: bool) -> bool | tuple[str, ...]:
    if model.holds("constants", list):
        return model.names("constants")
    given = model.flag("constants")
    return by_default if given is None else given


def _starts(model: Keys, classes: Keys) -> int:
    """By default 1; with latent classes 0, for as many as it takes."""
    if "starts" in model and "starts" in classes:
        raise classes.fault("starts", f"repeats {model.title('starts')}.", "Remove one of them.")
    keys = classes if "starts" in classes else model
    starts = keys.whole("starts", 1) or (0 if classes.values else 1)
    if starts > STARTS:
        raise keys.fault("starts", f"is {starts:,}, and the limit is {STARTS:,}.", "Try fewer.")
    return starts


def _sample(model: Keys) -> int | None:
    sample = model.whole("sample", 1)
    if sample is None and "sample_weight" in model:
        text = f"is given without {model.title('sample')}."
        raise model.fault("sample_weight", text, "Say how many alternatives to draw, or remove it.")
    if sample and sample > SAMPLED_ALTERNATIVES:
        text = f"is {sample:,}, and the limit is {SAMPLED_ALTERNATIVES:,}."
        raise model.fault("sample", text, "Draw fewer, or remove it to use all alternatives.")
    return sample


def specify(values: Mapping[str, Any], places: KeyLines) -> Specification:
    """From the tables of a model file, or from keywords arranged like them."""
    top = Keys(values, places)
    top.allow(TOP_KEYS, HOMES)
    if top.whole("format") not in (None, FORMAT):
        raise top.fault(
            "format", f"is {values['format']}, and this hlogit reads format {FORMAT}.",
            "Install a newer hlogit.",
        )  # fmt: skip
    model, tables = top.table("model"), {key: top.table(key) for key in NAMED_TABLES}
    model.allow(MODEL_KEYS, HOMES)
    top.table("data").allow(DATA_KEYS, HOMES)
    top.table("classes").allow(CLASS_KEYS, HOMES)
    for table in tables.values():
        if "commands" in table:
            raise table.fault("commands", "is misplaced.", f"It belongs {HOMES['commands']}.")
    commands = top.names("commands", repeats=True) if "commands" in top else ("ESTIM",)
    if len(commands) > COMMANDS:
        raise top.fault("commands", f"are more than the limit of {COMMANDS:,}.", "Split the study.")
    family = _family(model, tables["random"])
    if family.is_ordered:
        _check_ordered(top, model)
    data = read_data_keys(top.table("data"), family.is_ordered)
    is_written = "utility" in model or bool(tables["utilities"].values)
    is_unlabelled = data.is_long and data.alternative is None
    nests, parameters, ratios = tables["nests"], tables["parameters"], tables["ratios"]
    links = read_links(top, data, family.is_ordered)
    return Specification(
        keys=values,
        title=top.name("title") or "",
        data=data,
        links=links,
        answer=_answer(top, data, links),
        variables=tables["variables"].texts(numbers=True),
        entries=_entries(model, "attributes") + _entries(model, "characteristics"),
        constants=_constants(model, not (family.is_ordered or is_written or is_unlabelled)),
        reference=model.name("reference"),
        utility=model.name("utility"),
        utilities=tables["utilities"].texts(numbers=True),
        coefficients=model.names("coefficients"),
        nests={name: nests.names(name) for name in nests},
        parameters={name: _setting(parameters, name) for name in parameters},
        ratios=tuple(_ratio(ratios, name) for name in ratios),
        derived=tables["derived"].texts(),
        labels=tables["labels"].texts(),
        family=family,
        classes=read_class_keys(top.table("classes")) if "classes" in top else None,
        covariance=model.option("covariance", COVARIANCES),
        starts=_starts(model, top.table("classes")),
        sample=_sample(model),
        sample_weight=model.name("sample_weight"),
        commands=commands,
        questions=read_question_keys(top),
        places=places,
    )
