"""Writes a draft as a commented model file."""

import re
import textwrap
from collections.abc import Iterator, Mapping

from hlogit.drafting.draft import Draft, describe_reading
from hlogit.drafting.stacking import Variable
from hlogit.errors import listed
from hlogit.modelfile.toml_text import UNFILLED, toml_key, toml_value

USUAL_NAMES = ("{v}_{a}", "{v}.{a}", "{a}_{v}", "{v}{a}")
MOST_LISTED = 200  # names, where a list is only an example


def _comment(text: str, indent: str = "") -> list[str]:
    plain = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return textwrap.wrap(plain, 98, initial_indent=f"# {indent}", subsequent_indent=f"# {indent}")


def _value(value: object) -> str:
    if not isinstance(value, Mapping):
        return toml_value(value)
    return "{ " + ", ".join(f"{toml_key(k)} = {toml_value(v)}" for k, v in value.items()) + " }"


def _key(key: str, value: object, comment: str = "", active: bool = True) -> str:
    line = f"{'' if active else '# '}{toml_key(key)} = {_value(value)}"
    return f"{line:<34} # {comment}" if comment else line


def _unfilled(draft: Draft, key: str) -> Iterator[str]:
    """The key with its question, if it has one."""
    question = next((question for question in draft.questions if question.key == key), None)
    if question is None:
        return
    yield from _comment(f"TO FILL IN. {question.text}")
    for option in question.options:
        yield from _comment(f"{option.as_arguments()}: {option.text}", "  ")
    if question.can_be_asked:
        yield "# Give hlogit init the answer as an option, and it writes the rest to match."
    yield _key(key, UNFILLED)


def _own_columns(draft: Draft, variable: str) -> dict[str, str] | None:
    """A wide variable's columns by alternative; None if the model finds them by their names."""
    reading, header = draft.reading, draft.header
    if variable not in reading.spread or len(header.all(variable)) > 1:
        return None
    names, own = reading.alternatives, reading.spread[variable]
    columns = {names[j]: column.name for j, column in own.items() if not column.missing.all()}

    def is_found(alternative: str) -> bool:
        usual = (pattern.format(v=variable, a=alternative) for pattern in USUAL_NAMES)
        return [name for name in usual if header.all(name)] == [columns.get(alternative)]

    return None if all(map(is_found, names)) and not header.all(variable) else columns


def _long_layout(draft: Draft) -> Iterator[str]:
    reading = draft.reading
    if reading.case:
        names = [column.name for column in reading.case]
        yield _key(
            "case", names[0] if len(names) == 1 else names, "the same on all rows of a choice"
        )
    if reading.alternative is not None:
        yield _key("alternative", reading.alternative.name, "whose row it is")
    if draft.alternatives:
        is_given = bool(reading.alternatives)
        yield _key("alternatives", draft.alternatives, "to set their order", is_given)


def _listed_alternatives(draft: Draft) -> Iterator[str]:
    reading = draft.reading
    if reading.is_open("alternatives"):
        if reading.layout == "wide":
            yield "# List them in the order of their codes. If those skip a number, add `codes`."
        yield from _unfilled(draft, "alternatives")
    elif reading.layout == "wide" or reading.is_in_order:
        yield _key("alternatives", reading.alternatives)
        if reading.codes:
            yield _key("codes", reading.codes, "what the choice holds for each")
    elif not reading.is_open("choice"):
        yield from _comment(
            f"The outcomes are {listed(reading.alternatives)}, as they first appear. If they run "
            "from low to high, list them in that order as `alternatives`, and set the family."
        )


def _answer(draft: Draft) -> Iterator[str]:
    reading = draft.reading
    if reading.is_open("choice"):
        yield from _unfilled(draft, "choice")
        return
    columns = _own_columns(draft, reading.choice)
    if reading.is_ranking:
        yield _key("rank", columns or reading.choice, "1 is the best")
    else:
        meaning = "marks the chosen row" if reading.layout == "long" else "what was chosen"
        yield _key("choice", columns or reading.choice, meaning)


def _roles(draft: Draft) -> Iterator[str]:
    roles = draft.roles
    if draft.keep:
        yield _key("keep", draft.keep, "the other rows have no answer")
    if draft.drops_cases:
        yield _key("missing", "drop", "leave out the cases that lack a value")
    yield from _unfilled(draft, "available")
    if isinstance(available := roles.available, Variable):
        named = _own_columns(draft, available.name) or available.name
        yield _key("available", named, "0 where an alternative is not offered")
    elif available:
        yield _key("available", available)
    meaning = "the person, where people make several choices"
    yield _key("panel", roles.panel or "...", meaning, roles.panel is not None)
    weight = roles.frequency or roles.weight or "..."
    yield _key("weight", weight, "how many cases each one stands for", roles.frequency is not None)
    if roles.weight and not roles.frequency:
        yield _key("weight_kind", "sampling", 'or "frequency", if it counts cases', False)


def _data(draft: Draft, given: Mapping[str, object]) -> Iterator[str]:
    reading = draft.reading
    yield "[data]"
    yield from (_key(key, value) for key, value in given.items())
    yield from _answer(draft)
    if reading.is_open("choice") and reading.layout == "outcome":
        return
    yield from _unfilled(draft, "case")
    yield from (_long_layout if reading.layout == "long" else _listed_alternatives)(draft)
    yield from _roles(draft)
    listings = {v.name: _own_columns(draft, v.name) for v in draft.selection.attributes}
    if any(listings.values()):
        yield from ("", "[data.columns]", "# An alternative that is left out has 0.")
        yield from (_key(name, columns) for name, columns in listings.items() if columns)


def _constants(draft: Draft) -> Iterator[str]:
    chosen = [name for name in draft.alternatives if name not in draft.never_chosen]
    if not draft.selection.has_constants:
        yield _key("constants", False, "the alternatives are many, or mere positions")
    elif chosen and not draft.reading.is_open("alternatives"):
        value = chosen[1:] if draft.never_chosen else True
        is_stated = draft.reading.layout != "outcome"  # so that the family alone may be changed
        yield _key("constants", value, "for all alternatives but the reference", is_stated)
        yield _key("reference", chosen[0], active=is_stated)


def _model(draft: Draft) -> Iterator[str]:
    reading, selection = draft.reading, draft.selection
    is_ordered = (reading.family or "").startswith("ordered")
    is_unknown = reading.is_open("choice") and reading.layout == "outcome"
    yield "[model]"
    if reading.is_open("family") and not is_unknown:
        yield from _unfilled(draft, "family")
    elif reading.family and not is_unknown:
        yield _key("family", reading.family)
    if selection.attributes:
        yield '# These differ between alternatives: one coefficient each. "a*b" is a product.'
        yield _key("attributes", [variable.name for variable in selection.attributes])
    if names := [variable.name for variable in selection.characteristics]:
        if not is_ordered:
            yield "# These describe the chooser, and get a coefficient for each alternative but the"
            yield '# reference. To name the alternatives, write a table: { income = ["car"] }.'
        yield _key("characteristics", names, active=not (selection.attributes or is_unknown))
    for name, reason in list(selection.left_out.items())[:MOST_LISTED]:
        yield from _comment(f"Left out: {name} {reason}.")
    if not (is_ordered or is_unknown):
        yield from _constants(draft)


def _examples(draft: Draft) -> Iterator[str]:
    slopes = [variable.name for variable in draft.selection.attributes if not variable.is_text]
    if len(draft.alternatives) > 2 and slopes:
        yield from ("", "[nests]")
        yield '# Members are alternatives or other nests. "TREES" searches for the best.'
        yield _key("similar", draft.alternatives[-2:], active=False)
    yield from ("", "[parameters]")
    yield '# "name" = { value = 0.8, upper = 1 }  # or lower, fixed = true, equal = "..."'
    if len(slopes) > 1:
        yield from ("", "[ratios]", _key("ratio", slopes[:2], "as a value of time", False))


def model_file_text(draft: Draft, given: Mapping[str, object]) -> str:
    """`given` are the keys of [data] that are no guess: the file, and how to read it."""
    opening = [describe_reading(draft.reading), *draft.remarks]
    lines = [
        *(line for text in opening for line in _comment(text)),
        "",
        _key("commands", ["ESTIM"], 'add "COVAR(3,1,0,0)" for robust errors, "PREDI", "ELAST(1)"'),
        "",
        *_data(draft, given),
        "",
        *_model(draft),
        *_examples(draft),
    ]
    return "\n".join(lines) + "\n"
