"""Writes a commented model file from a guess at a table's layout."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from hlogit.errors import listed
from hlogit.modelfile.guessing import Guess
from hlogit.modelfile.toml_text import toml_key, toml_value

MOST_LISTED = 200  # alternatives, where the list is only an example
ROLES = {
    "panel": "the person, where people make several choices",
    "weight": "how many cases each one stands for",
}


def _comment(text: str) -> list[str]:
    plain = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return textwrap.wrap(plain, 98, initial_indent="# ", subsequent_indent="# ")


def _key(key: str, value: object, comment: str = "", active: bool = True) -> str:
    line = f"{'' if active else '# '}{toml_key(key)} = {toml_value(value)}"
    return f"{line:<34} # {comment}" if comment else line


def _data(guess: Guess, given: Mapping[str, object]) -> Iterator[str]:
    yield "[data]"
    yield from (_key(key, value) for key, value in given.items() if value is not None)
    if guess.alternative:
        case = guess.case[0] if len(guess.case) == 1 else guess.case
        yield _key("case", case, "the same on all rows of one choice")
        yield _key("alternative", guess.alternative, "whose row it is")
        yield _key("choice", guess.choice, "marks the chosen row")
        if len(guess.alternatives) <= MOST_LISTED:
            yield _key("alternatives", guess.alternatives, "to set their order", False)
    else:
        how = "position in the list below: check its order" if guess.by_position else "name"
        yield _key("choice", guess.choice, f"the chosen alternative's {how}")
        yield _key("alternatives", guess.alternatives)
    if guess.first_code_unclear:
        yield _key("first_code", 1, "needed: the first alternative's number, 0 or 1", False)
    if "available" in guess.roles:
        yield _key("available", guess.roles["available"], "0 where an alternative is not offered")
    for role, meaning in ROLES.items():
        yield _key(role, guess.roles.get(role, "..."), meaning, False)
    if guess.columns:
        yield from ("", "[data.columns]", "# An alternative that is left out has 0.")
    for name, columns in guess.columns.items():
        pairs = ", ".join(f"{toml_key(a)} = {toml_value(c)}" for a, c in columns.items())
        yield f"{toml_key(name)} = {{ {pairs} }}"


def _variables(guess: Guess, key: str, names: Sequence[str], active: bool) -> Iterator[str]:
    plain = [name for name in names if name not in guess.doubts]
    yield _key(key, plain, active=active and bool(plain))
    for name in [name for name in names if name in guess.doubts][:MOST_LISTED]:
        yield from _comment(f"Left out: {name} {guess.doubts[name]}.")


def _model(guess: Guess) -> Iterator[str]:
    yield "[model]"
    if guess.attributes:
        yield '# These differ between alternatives: one coefficient each. "a*b" is a product.'
        yield from _variables(guess, "attributes", guess.attributes, True)
    else:
        yield _key("family", "ordered-logit", "if the alternatives run from low to high", False)
    if guess.characteristics:
        yield "# These describe the chooser, and get a coefficient for each alternative but the"
        yield '# reference. To name the alternatives, write a table: { income = ["car"] }.'
        yield from _variables(guess, "characteristics", guess.characteristics, not guess.attributes)
    yield _key("constants", True, "for all alternatives but the reference", bool(guess.attributes))
    yield _key("reference", guess.alternatives[0], active=bool(guess.attributes))


def describe_guess(guess: Guess) -> str:
    layout = "each alternative of each case" if guess.alternative else "each case"
    return (
        f"The table seems to have a row for {layout}, with the choice in {guess.choice}, among "
        f"{listed(guess.alternatives)}."
    )


def model_file_text(guess: Guess, given: Mapping[str, object]) -> str:
    """`given` are the keys of [data] that are no guess: the file, and how to read it."""
    slopes = [name for name in guess.attributes if name not in guess.doubts]
    lines = [
        *_comment(f"{describe_guess(guess)} That is a guess: check it."),
        "",
        _key("commands", ["ESTIM"], 'add "COVAR(3,1,0,0)" for robust errors, "PREDI", "ELAST(1)"'),
        "",
        *_data(guess, given),
        "",
        *_model(guess),
        "",
        "[nests]",
        '# Members are alternatives or other nests. The command "TREES" searches for the best.',
        _key("similar", guess.alternatives[-2:], active=False),
        "",
        "[parameters]",
        '# "theta:similar" = { value = 0.8, upper = 1 }  # or lower, fixed = true, equal = "..."',
        "",
        "[ratios]",
        _key(
            "ratio",
            slopes[:2] if len(slopes) > 1 else ["time", "cost"],
            "as a value of time",
            False,
        ),
    ]
    return "\n".join(lines) + "\n"
