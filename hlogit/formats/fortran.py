"""Fortran FORMAT specifications, turned into the places of the fields that a READ takes.

The fortranformat package reads a value in some tens of microseconds; real files have millions. So
the format is worked through once, here, and compiled code does the rest.
"""

import re
from collections.abc import Iterator

from hlogit import limits
from hlogit.errors import InputError, quoted
from hlogit.frozen import frozen

EXAMPLE = "A format looks like (F3.0,2X,4F9.3); (*) reads values between blanks or commas."
DESCRIPTOR = re.compile(
    r"""(?P<scale>[+-]?\d+)P
      | (?P<repeat>\d*)(?:
          (?P<open>\()
        | (?P<slash>/)
        | (?P<skip>X)
        | (?P<real>ES|EN|[FEDG])(?P<width>\d+)(?:\.(?P<decimals>\d+)(?:E\d+(?![.\d]))?)?
        | I(?P<digits>\d+)(?:\.\d+)?
      )
      | (?P<move>TL|TR|T)(?P<distance>\d+)
      | (?P<word>BN|BZ|SP|SS|S|:)""",
    re.VERBOSE | re.ASCII,
)


@frozen
class Field:
    line: int  # counted from 0 within one READ
    start: int  # column, counted from 0
    width: int
    decimals: int  # implied, where the value has no point
    scale: int = 0  # the P factor
    blank_is_zero: bool = False
    is_integer: bool = False


@frozen
class Step:
    """An edit descriptor, or with `group` a list of them in parentheses."""

    name: str
    repeat: int = 1
    size: int = 0
    decimals: int = 0
    group: tuple["Step", ...] = ()

    @property
    def reads(self) -> bool:
        return self.name in ("F", "I") or any(step.reads for step in self.group)


@frozen
class Format:
    text: str
    steps: tuple[Step, ...]

    def fields(self, count: int) -> tuple[list[Field], int]:
        """Where a READ of `count` values finds them, and how many lines it uses up."""
        found: list[Field] = []
        line, column, scale, blank_is_zero = 0, 0, 0, False
        for step in self._run():
            if len(found) == count and step.name in ("F", "I", ":", "end"):
                break
            if step.name in ("F", "I"):
                integer = step.name == "I"
                place = (line, column, step.size, step.decimals)
                found.append(Field(*place, 0 if integer else scale, blank_is_zero, integer))
                column += step.size
            elif step.name in ("/", "end"):
                line, column = line + 1, 0
            elif step.name in ("X", "TR", "TL", "T"):
                moved = {"TL": column - step.size, "T": step.size - 1}
                column = max(0, moved.get(step.name, column + step.size))
            elif step.name == "P":
                scale = step.size
            elif step.name in ("BN", "BZ"):
                blank_is_zero = step.name == "BZ"
            if column > limits.FORMAT_COLUMN:
                raise _fault(self.text, f"goes past column {limits.FORMAT_COLUMN:,}, the limit")
        return found, line + 1

    def _run(self) -> Iterator[Step]:
        """The descriptors in the order of use. At the end, Fortran goes back to the last group."""
        last_group = max((i for i, step in enumerate(self.steps) if step.name == "("), default=0)
        again = Step("(", limits.FORMAT_STEPS, group=(*self.steps[last_group:], Step("end")))
        for used, step in enumerate(_flatten((*self.steps, Step("end"), again))):
            if step is again and not again.reads:
                raise _fault(self.text, "has too few fields for numbers")
            if used > limits.FORMAT_STEPS:
                break
            yield step
        raise _fault(self.text, f"takes more than {limits.FORMAT_STEPS:,} steps, the limit")


def _flatten(steps: tuple[Step, ...]) -> Iterator[Step]:
    for step in steps:
        for _ in range(step.repeat):
            yield step
            yield from _flatten(step.group)


def _fault(text: str, fault: str) -> InputError:
    return InputError(f"The format {quoted(text)} {fault}.", EXAMPLE)


def _step(match: re.Match[str]) -> Step:
    repeat = int(match["repeat"] or 1)
    if match["real"]:
        return Step("F", repeat, int(match["width"]), int(match["decimals"] or 0))
    if match["digits"]:
        return Step("I", repeat, int(match["digits"]))
    if match["skip"]:
        return Step("X", size=repeat)
    if match["move"]:
        return Step(match["move"], size=int(match["distance"]))
    if match["scale"]:
        return Step("P", size=int(match["scale"]))
    return Step(match["word"] or match["slash"] or match["open"], repeat)


def is_free_format(text: str) -> bool:
    return re.match(r"\s*(\(\s*\*\s*\)|\*\s*$)", text) is not None


def parse_format(text: str) -> Format:
    """Blanks and letter case do not matter, and what follows the closing parenthesis is ignored."""
    text = text.strip()
    compact = "".join(text[: limits.FORMAT_CHARACTERS].split()).upper()
    if not compact.startswith("("):
        raise InputError(f"A Fortran format is expected here, not {quoted(text)}.", EXAMPLE)
    open_groups: list[tuple[int, list[Step]]] = [(1, [])]
    at = 1
    while at < len(compact):
        if compact[at] == ",":
            at += 1
        elif compact[at] == ")":
            at += 1
            repeat, steps = open_groups.pop()
            if not open_groups:
                return Format(text, tuple(steps))
            open_groups[-1][1].append(Step("(", repeat, group=tuple(steps)))
        elif match := DESCRIPTOR.match(compact, at):
            if re.search(r"\d{8}", match[0]):
                raise _fault(text, f"has a number beyond any limit in {quoted(match[0])}")
            step, at = _step(match), match.end()
            if step.repeat == 0 or (step.size == 0 and step.name in ("F", "I", "T")):
                raise _fault(text, f"has a count or a width of zero in {match[0]}")
            if step.name != "(":
                open_groups[-1][1].append(step)
            elif len(open_groups) < limits.FORMAT_DEPTH:
                open_groups.append((step.repeat, []))
            else:
                raise _fault(text, f"nests more than {limits.FORMAT_DEPTH} groups, the limit")
        else:
            raise _fault(text, f"cannot be read from {quoted(compact[at:], 12)} on")
    if len(text) > limits.FORMAT_CHARACTERS:
        raise _fault(text, f"is longer than the limit of {limits.FORMAT_CHARACTERS:,} characters")
    raise _fault(text, "lacks a closing parenthesis")
