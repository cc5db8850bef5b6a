"""Reads the parameter file: the tree, the dimensions, the interaction maps and starting values."""

import math
import re
from pathlib import Path

from hlogit import limits
from hlogit.errors import InputError, counted, quoted
from hlogit.families.logit import LOGIT
from hlogit.formats.hlogit.list_directed import ListReader
from hlogit.formats.hlogit.tree_string import parse_tree
from hlogit.formats.text import TextFile, read_text
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.utilities import ONE, Terms, Utilities
from hlogit.model.variables import Attribute, Characteristic
from hlogit.observer import SILENT, Observer

REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][+-]?\d+)?"
STATUS_AND_VALUE = re.compile(
    rf"\s*([+-]?\d{{1,9}})(?:\s*[,;]\s*|\s+|(?=[+-]))({REAL})(?![^\s,;(])"
)
LINE_FORM = (
    "A parameter's line has the label in columns 1-8, the status (0 free, -1 fixed, 1 and up tied) "
    "in columns 9-10, and then the starting value."
)


@frozen
class Dimensions:
    alternatives: int
    attributes: int  # NX
    characteristics: int  # NXD
    weighted: bool  # NWT
    choice_sets: bool  # NCS

    @property
    def columns(self) -> int:
        """Each attribute for all alternatives, then the characteristics."""
        return self.attributes * self.alternatives + self.characteristics


@frozen(eq=False)
class ParameterFile:
    path: Path
    model: Model
    dimensions: Dimensions
    head: tuple[str, ...]  # the lines before the first parameter, as typed
    encoding: str


def _dimensions(reader: ListReader, alternatives: int) -> tuple[Dimensions, bool]:
    reader.begin("the five numbers NX, NXD, NXA, NWT and NCS")
    nx, nxd, *switches = reader.take(5)
    if min(nx, nxd) < 0 or nx + nxd > limits.VARIABLES:
        raise InputError(
            f"NX is {nx:,} and NXD is {nxd:,}, but they count variables, of which the limit is "
            f"{limits.VARIABLES:,}.",
            "Give the numbers of attributes and of characteristics in the data.",
            reader.where,
        )
    for name, value in zip(("NXA", "NWT", "NCS"), switches, strict=True):
        if value not in (0, 1):
            raise InputError(
                f"{name} is {value}, but can only be 0 or 1.",
                "The line holds NX, NXD, NXA, NWT and NCS, in this order.",
                reader.where,
            )
    constant, weighted, choice_sets = map(bool, switches)
    return Dimensions(alternatives, nx, nxd, weighted, choice_sets), constant


def _maps(reader: ListReader, variables: int, alternatives: int) -> list[list[list[int]]]:
    """For each variable and each of its coefficients, the alternatives that it enters."""
    maps: list[list[list[int]]] = []
    total = 0
    for variable in range(1, variables + 1):
        reader.begin(f"the map of variable {variable} of {variables}")
        (count,) = reader.take(1)
        total += count
        if count < 0 or total > limits.PARAMETERS:
            raise InputError(
                f"NXM of variable {variable} is {count:,}, but it counts coefficients, of which "
                f"the limit is {limits.PARAMETERS:,} in all.",
                "Correct it, and check that the maps above are complete.",
                reader.where,
            )
        maps.append([])
        for _ in range(count):
            row = reader.take(alternatives)
            if strange := set(row) - {0, 1}:
                raise InputError(
                    f"The map of variable {variable} holds {min(strange)}, but only 0 and 1 can "
                    "stand there.",
                    f"NXM = {count} calls for {counted(count, 'row')} of {alternatives} values.",
                    reader.where,
                )
            maps[-1].append([alternative for alternative, on in enumerate(row) if on])
    return maps


def _after_the_label_columns(line: str) -> tuple[str, str, str] | None:
    word_goes_on = line[7:8].strip() and line[8:9].isdigit()
    match = None if word_goes_on else STATUS_AND_VALUE.match(line, 8)
    return (line[:8], match[1], match[2]) if match else None


def _as_words(line: str) -> tuple[str, str, str] | None:
    line = line.lstrip()
    for gap in re.finditer(r"[\s,;]+", line):
        if match := STATUS_AND_VALUE.match(line, gap.end()):
            # In `AGE 1 0 0.5` we cannot tell where the label ends.
            unclear = "." not in match[2] and re.match(r"\s+[-+]?\.?\d", line[match.end() :])
            return None if unclear else (line[: gap.start()], match[1], match[2])
    return None


def _by_columns(line: str) -> tuple[str, str, str] | None:
    """Fields may touch, and a blank one is zero; but a number must not be taken for a label."""
    label, status, value = line[:8], line[8:10].strip(), line[10:25].strip()
    if not (re.fullmatch(r"(-?\d+)?", status) and re.fullmatch(f"({REAL})?", value)):
        return None
    if not (status and value) and re.search(r"[\s,;][-+]?\.?\d", label):
        return None
    return label, status or "0", value or "0"


def parse_parameter_line(line: str) -> tuple[str, int, float] | None:
    """The label, status and value."""
    line = line.expandtabs().rstrip()[:400]
    if re.fullmatch(r"[\s,01]*", line) and len(re.findall("[01]+", line[:8])) > 1:
        return None  # a row of a map
    # A decimal comma, as the other separators are blanks.
    line = re.sub(r"(\d\s+[+-]?\d+),(\d+(\s|$))", r"\1.\2", line, count=1)
    found = _after_the_label_columns(line) or _as_words(line) or _by_columns(line)
    if found is None:
        return None
    return found[0].strip(), int(found[1]), float(found[2].upper().replace("D", "E"))


def _parameters(
    file: TextFile, first: int, coefficients: int, dissimilarities: int, observer: Observer
) -> tuple[Parameter, ...]:
    total = coefficients + dissimilarities
    needed = (
        f"{total} are needed: {counted(coefficients, 'coefficient')} for the maps and "
        f"{counted(dissimilarities, 'dissimilarity parameter')} for the tree"
    )
    lines = (index for index in range(first, len(file.lines)) if file.lines[index].strip())
    parameters: list[Parameter] = []
    while len(parameters) < total:
        index = next(lines, None)
        if index is None:
            raise InputError(
                f"The file ends after {counted(len(parameters), 'parameter')}, but {needed}.",
                "Add a line for each, with the dissimilarity parameters last.",
                file.at(len(file.lines)),
            )
        parsed = parse_parameter_line(file.lines[index])
        if parsed is None or parsed[1] < -1 or not math.isfinite(parsed[2]):
            raise InputError(
                f"{quoted(file.lines[index].strip())} cannot be read as parameter "
                f"{len(parameters) + 1}; {needed}.",
                LINE_FORM,
                file.at(index),
            )
        label, status, value = parsed
        nesting = len(parameters) >= coefficients
        tie = status if status > 0 else None
        leader = next((p for p in parameters if tie and p.tie == tie), None)
        value = leader.value if leader else value
        if nesting and value <= 0:
            raise InputError(
                f"The dissimilarity parameter {label} starts at {value:g}"
                + (f", as it is tied to {leader.name}" if leader else "")
                + ", but must be above zero.",
                f"Start it at 1.0. The last {counted(dissimilarities, 'line')} of the {total} "
                "are taken as dissimilarity parameters, whatever their labels.",
                file.at(index),
            )
        kind = Kind.DISSIMILARITY if nesting else Kind.COEFFICIENT
        label = label or f"P{len(parameters) + 1}"
        parameters.append(Parameter(label, value, kind, status == -1, tie, positive=nesting))

    extra = next(lines, None)
    if (
        extra is not None
        and re.search(r"\d", file.lines[extra])
        and parse_parameter_line(file.lines[extra])
    ):
        observer.warn(
            f"This line looks like one more parameter, and is ignored; {needed}.",
            "Remove it, or check the tree and the maps.",
            file.at(extra),
        )
    return tuple(parameters)


def read_parameter_file(path: Path, observer: Observer = SILENT) -> ParameterFile:
    file = read_text(path, observer=observer)
    first = next((index for index, line in enumerate(file.lines) if line.strip()), None)
    if first is None:
        raise InputError("The parameter file is empty.", "It begins with a tree.", file.at(0))
    tree_text = file.lines[first][:72]
    try:
        count = len(parse_tree(tree_text).alternatives)
    except InputError as error:
        if re.search(r"\s[^\W\d]{2}", tree_text):
            error.remedy += " A remark can only stand after column 72."
        raise error.at(file.at(first)) from None

    reader = ListReader(file, first)
    dimensions, constant = _dimensions(reader, count)
    nx, nxd = dimensions.attributes, dimensions.characteristics
    maps = _maps(reader, nx + nxd + constant, count)
    coefficients = sum(map(len, maps))
    tree = parse_tree(tree_text, coefficients)
    parameters = _parameters(file, reader.line + 1, coefficients, len(tree.nests), observer)

    columns = [[k * count + j for j in range(count)] for k in range(nx)]
    columns += [[nx * count + k] * count for k in range(nxd)] + [[ONE] * count]
    terms: list[tuple[int, int, int]] = []
    names, used = [], 0
    for variable, rows in enumerate(maps):
        own = parameters[used : used + len(rows)]
        number = f"X{variable + 1}" if variable < nx else f"XD{variable - nx + 1}"
        names.append(_variable_name(number, [parameter.name for parameter in own]))
        for parameter, row in enumerate(rows, used):
            terms += [(parameter, columns[variable][j], j) for j in row]
        used += len(rows)
    try:
        model = Model(
            tree,
            parameters,
            Utilities(Terms.of(terms)),
            LOGIT,
            tuple(Attribute(names[k], tuple(columns[k])) for k in range(nx)),
            tuple(Characteristic(names[k], columns[k][0]) for k in range(nx, nx + nxd)),
        )
    except InputError as error:
        raise error.at(reader.where) from None
    head = tuple(file.lines[first : reader.line + 1])
    return ParameterFile(path, model, dimensions, head, file.encoding)


def _variable_name(number: str, labels: list[str]) -> str:
    """Variables have no names in these files, so they borrow their coefficients'."""
    if len(labels) < 2:
        return labels[0] if labels else number
    return f"{labels[0]}..{labels[-1]}"
