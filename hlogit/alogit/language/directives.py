"""Reads the $ commands."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from hlogit.alogit.language import limits
from hlogit.alogit.language.alternatives import ROOT, NestCommand, read_label
from hlogit.alogit.language.coefficients import Coefficient, Coefficients
from hlogit.alogit.language.expressions import TOKEN, Expression, is_name, number, parse
from hlogit.alogit.language.faults import Faults
from hlogit.alogit.language.options import (
    ELAST_FORM,
    OPTIONS,
    Controls,
    Estimation,
    Named,
    RowCommand,
)
from hlogit.alogit.language.statements import Statement
from hlogit.errors import InputError, Location, nearest, quoted

SETTING = re.compile(r'([^\s,=]+|=)(?:\s*=\s*("[^"]*"|[^\s,]*))?')
REFERRING = re.compile(r"\$(nest|l_s_m)", re.IGNORECASE)
TRUTH = {"true": 1.0, "false": 0.0, "t": 1.0, "f": 0.0}
STATISTICS_OPTIONS = ("utilities", "all", "correl", "error_comp")
MOST_TABLE_VARIABLES = 10


def words(text: str) -> list[str]:
    """The tokens of a list. Commas and plus signs only part them."""
    return [token for token in TOKEN.findall(text) if token not in ",+"]


def checked_name(token: str) -> str:
    if not is_name(token):
        raise InputError(
            f"{quoted(token)} stands where a name is expected.",
            "A name is one word without operators or brackets.",
        )
    return token


def _range(first: str, last: str) -> list[str]:
    """The names after `first`, up to `last`."""
    stem = first.rstrip("0123456789")
    start, stop = first[len(stem) :], last[len(stem) :]
    alike = last.lower().startswith(stem.lower()) and re.fullmatch(
        r"\d{1,9} \d{1,9}", f"{start} {stop}"
    )
    if not alike or not 0 < int(stop) - int(start) <= limits.RANGE:
        raise InputError(
            f"{quoted(first)} - {quoted(last)} is no range.",
            f"Write it like d1 - d29, with at most {limits.RANGE:,} names.",
        )
    width = len(start) if start.startswith("0") else 0
    return [f"{stem}{n:0{width}d}" for n in range(int(start) + 1, int(stop) + 1)]


def variable_list(text: str, output: bool = False) -> list[str]:
    """Names, with ranges written out. One for `output` may hold numbers too."""
    found: list[str] = []
    tokens = iter(words(text))
    for token in tokens:
        if token == "(":
            raise InputError(
                "A variable list cannot hold array elements.", "List whole arrays and single items."
            )
        last = next(tokens, ")") if token == "-" else token
        if output and last[0] in "0123456789." and not last[-1].isalpha():
            found.append(token + last if token == "-" else last)
        elif token == "-" and found:
            found += _range(found[-1], last)
        else:
            found.append(checked_name(token))
        if len(found) > limits.RECORD_WIDTH:
            raise InputError(f"The limit is {limits.RECORD_WIDTH:,} variables.", "List fewer.")
    return found


def _value(name: str, text: str) -> float:
    digits = text.lower().lstrip("+-")
    value = TRUTH.get(digits.strip("."), number(digits) if digits else None)
    if value is None:
        raise InputError(f"{quoted(name)} needs a number, TRUE or FALSE.", f"Write {name}=1.")
    return -value if text.startswith("-") else value


def _settings(text: str) -> Iterator[tuple[str, str | None]]:
    for match in SETTING.finditer(text):
        yield match[1].lower(), match[2] and match[2].strip('"')


def _with_values(text: str, signs: str) -> Iterator[tuple[str, str, list[Expression]]]:
    """Names, each with the sign (one of `signs`) and the numbers that may follow it."""
    tokens, at = [*words(text), ")"], 0
    while at < len(tokens) - 1:
        name, sign = checked_name(tokens[at]), tokens[at + 1] if tokens[at + 1] in signs else ""
        at += 1 + bool(sign)
        values: list[Expression] = []
        while sign:
            negative = tokens[at] == "-"
            token = tokens[at + negative]
            value = TRUTH[token.lower()] if token.lower() in ("true", "false") else number(token)
            if value is not None:
                values.append(-value if negative else value)
            elif signs == "=" and not values and not negative and is_name(token):
                values.append(token.lower())
            else:
                break
            at += 1 + negative
        yield name, sign, values


class Directives:
    def __init__(self, path: Path, faults: Faults, coefficients: Coefficients) -> None:
        self.path, self.faults = path, faults
        self.controls = Controls(path.name, coefficients)
        self.where = Location(path)
        self._readers: dict[str, Callable[[str], None]] = {
            "$algor": lambda text: self._options("$algor", text),
            "$array": self._array,
            "$coeff": self._coefficients,
            "$dimension": self._dimension,
            "$elast": self._elasticities,
            "$estimate": self._estimate,
            "$gen.stats": self._statistics,
            "$keep": self._keep,
            "$l_s_m": self._multiplier,
            "$nest": self._nest,
            "$print": lambda text: self._options("$print", text),
            "$row": self._row,
            "$subtitle": lambda text: setattr(self.controls, "subtitle", self._title(text)),
            "$tab.vars": self._table_variables,
            "$title": lambda text: setattr(self.controls, "title", self._title(text)),
            "$val.label": self._labels,
        }

    def _split(self, statement: Statement) -> tuple[str, str]:
        text = statement.text
        word = re.split(r"[\s,(]", text, maxsplit=1)[0].lower()
        for command in self._readers:
            if word.removesuffix("s") == command.removesuffix("s"):
                return command, text[len(word) :].strip(" \t,")
        raise InputError(f"{quoted(word)} is not a command.", nearest(word, self._readers))

    def read(self, statements: Iterable[Statement]) -> None:
        """$NEST and $L_S_M come last, as they may refer to numbered lines below them."""
        for statement in sorted(statements, key=lambda s: bool(REFERRING.match(s.source.lines[0]))):
            self.where = statement.source.where
            try:
                if statement.entry:
                    self.controls.coefficients.enter(statement.entry)
                else:
                    command, text = self._split(statement)
                    self.controls.given.setdefault(command, self.where)
                    self._readers[command](text)
            except InputError as error:
                self.faults.add(error, statement.source)

    def _names(self, text: str) -> list[Named]:
        return [Named(name, self.where) for name in variable_list(text)]

    def _title(self, text: str) -> str:
        if "@userinput" in text.lower():
            self.faults.warn("@USERINPUT asks nothing here.", "Type the title in.", self.where)
        return re.sub("@file.alo", lambda _: self.path.name, text, flags=re.IGNORECASE)

    def _options(self, command: str, text: str) -> None:
        for name, given in _settings(text):
            if (option := OPTIONS[command].get(name)) is None:
                raise InputError(
                    f"{quoted(name)} is no subcontrol of {command.upper()}.",
                    nearest(name, OPTIONS[command]),
                )
            value = 1.0 if given is None and option.switch else _value(name, given or "")
            if not option.least <= value <= option.most or (option.whole and value % 1):
                kind = "a whole number" if option.whole else "a number"
                raise InputError(
                    f"{quoted(name)} cannot be {value:g}.",
                    f"Give {kind} from {option.least:g} to {option.most:g}.",
                )
            if option.no_effect and value != option.default:
                note = f"{name.upper()} has no effect: {option.no_effect}."
                self.faults.observer.note(note, self.where)
            self.controls.options[name] = value

    def _estimate(self, text: str) -> None:
        found = self.controls.estimation or Estimation(self.where)
        self.controls.estimation = found
        for name, given in _settings(text):
            on = name == "model" or given is None or _value(name, given) > 0
            if name == "model" and given:
                found = replace(found, model=given)
            elif name == "later":
                found = replace(found, later=on)
            elif name == "done":
                found = replace(found, done=on)
            elif name == "lin.first":
                found = replace(found, linear_first=on)
            elif name == "gogo":
                found = replace(found, go_on=on)
            else:
                raise InputError(
                    f"{quoted(name)} is no subcommand of $ESTIMATE.",
                    "Choose from LATER, DONE, MODEL=name, LIN.FIRST=FALSE and GOGO.",
                )
        self.controls.estimation = found
        if found.later and (found.done or found.model):
            raise InputError("LATER cannot go with DONE or MODEL.", "Keep one of them.")

    def _array(self, text: str) -> None:
        for part in re.split(r"(?<=\))", text):
            name, bracket, length = part.strip(" \t,+").partition("(")
            if name and not (bracket and length.endswith(")") and len(words(name)) == 1):
                raise InputError(f"{quoted(name.strip())} has no length.", "Write $ARRAY x(10).")
            if name or bracket:
                named = Named(checked_name(name.strip()), self.where)
                self.controls.arrays.append((named, parse(length[:-1])))

    def _coefficients(self, text: str) -> None:
        for name, sign, values in _with_values(text, "=#"):
            coefficient = self.controls.coefficients.named(name, self.where)
            if len(values) > 1:
                raise InputError(f"{quoted(name)} has several values.", "Give it one.")
            coefficient.fixed = sign == "=" if sign else coefficient.fixed
            coefficient.value = float(str(values[0])) if values else coefficient.value

    def _keep(self, text: str) -> None:
        for name, sign, values in _with_values(text, "="):
            if sign and not values:
                raise InputError(f"{quoted(name)} has = but no value.", "Give one, or drop the =.")
            self.controls.kept.append((Named(name, self.where), values))

    def _referred(self, word: str, label: str) -> Coefficient:
        coefficients = self.controls.coefficients
        if re.fullmatch(r"0*[1-9][0-9]{0,8}", word):
            found = coefficients.numbered(int(word), f"{label}{int(word):03d}", self.where)
        else:
            found = coefficients.named(checked_name(word), self.where)
        found.structural = True
        return found

    def _multiplier(self, text: str) -> None:
        given = words(text.strip("()= "))
        if len(given) != 1 or self.controls.multiplier:
            raise InputError("A run has one log-size multiplier.", "Write $L_S_M name, once.")
        self.controls.multiplier = self._referred(given[0], "Gamma")

    def _nest(self, text: str) -> None:
        match = re.fullmatch(r"([^()]+)\(([^()]*)\)([^()]*)", text)
        if not match or not words(match[3]):
            raise InputError("The nest cannot be read.", "Write $NEST name (coefficient) members.")
        label, inside = read_label(match[1].strip(" \t,")), words(match[2])
        if len(inside) != (label.lower() != ROOT):
            raise InputError(
                f"The brackets after {quoted(label)} hold {len(inside)} coefficients.",
                "A nest has one, and ROOT has none.",
            )
        coefficient = self._referred(inside[0], "Theta") if inside else None
        members = tuple(map(read_label, words(match[3])))
        self.controls.nests.append(NestCommand(label, coefficient, members, self.where))

    def _statistics(self, text: str) -> None:
        for named in self._names(text):
            if named.key in STATISTICS_OPTIONS:
                self.controls.statistics_options.add(named.key)
            else:
                self.controls.statistics.append(named)

    def _dimension(self, text: str) -> None:
        self.controls.dimensions += self._names(text)
        if len(self.controls.dimensions) > limits.DIMENSIONS:
            raise InputError(f"The limit is {limits.DIMENSIONS} dimensions.", "List fewer.")

    def _row(self, text: str) -> None:
        if (fixed := re.fullmatch(r"\(([^()]+)\)(.+)", text)) and words(fixed[2]):
            members = tuple(map(read_label, words(fixed[2])))
            row = RowCommand(self.where, members, label=fixed[1].strip())
        elif len(given := words(text)) == 3 and given[1] == "=":
            row = RowCommand(self.where, (read_label(given[0]),), item=checked_name(given[2]))
        else:
            raise InputError(
                "The row cannot be read.",
                "Write $ROW (label) members, $ROW alternative = item, or $ROW ALTS = array.",
            )
        self.controls.rows.append(row)

    def _table_variables(self, text: str) -> None:
        controls = self.controls
        if match := re.match(r"\(([^()]*)\)", text):
            text = text[match.end() :]
            for name, given in _settings(match[1]):
                if name in ("obs", "pred"):
                    controls.scenario_files[name] = Named(given or f"{name}.scn", self.where)
                elif name == "scenario" and given:
                    controls.scenario_label = given
                else:
                    remedy = "Choose from OBS, PRED and SCENARIO=label."
                    raise InputError(f"{quoted(name)} is no subcommand of $TAB.VARS.", remedy)
        controls.table_variables += [n for n in self._names(text) if n.key != "demand"]
        if len(controls.table_variables) > MOST_TABLE_VARIABLES:
            raise InputError(f"The limit is {MOST_TABLE_VARIABLES} variables.", "List fewer.")

    def _labels(self, text: str) -> None:
        names = text.replace(",", " ").split()
        if not 1 <= len(names) <= 2 or names[-1] == "*":
            raise InputError("$VAL.LABEL takes one or two files.", "Write IN, IN OUT or * OUT.")
        self.controls.labels_in = None if names[0] == "*" else Named(names[0], self.where)
        self.controls.labels_out = Named(names[1], self.where) if names[1:] else None

    def _elasticities(self, text: str) -> None:
        given = [Named(word, self.where) for word in words(text) if word not in "()="]
        if not given or len(given) % 2:
            raise InputError("$ELAST cannot be read.", ELAST_FORM)
        self.controls.elasticities += zip(given[::2], given[1::2], strict=True)
