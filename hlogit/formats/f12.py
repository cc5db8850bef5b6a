"""F12 and L12 files: the coefficients of a run, their errors and correlations."""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.totals import Totals
from hlogit.errors import InputError, Location, quoted
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.estimate import Estimate
from hlogit.formats.output import write_text
from hlogit.formats.text import TextFile, read_text

LABEL_WIDTH = 10
CORRELATION_WIDTH = 7
CORRELATION_SCALE = 100_000
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# An editor may have cut the exponent off, and Fortran leaves out the E before three digits.
NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ED]([+-]?\d+)?|([+-]\d{3}))?", re.I | re.A)
FLAGS = {"F": False, "T": True, "C": True}
ENDING = re.compile(r"\s*(\d{1,9})\s+(-?\d{1,9}?)\s*(?:\d\d:\d\d.*)?")
LINE_FORM = "A coefficient's line has its number, its label, F or T, and its value."


@dataclass(frozen=True)
class Entry:
    """One coefficient. `number` is 0 where it has none."""

    number: int
    label: str
    fixed: bool
    value: float | None
    std_error: float | None = None
    where: Location | None = None


@dataclass(frozen=True, eq=False)
class F12:
    """What an edited file lacks is None."""

    title: str
    entries: tuple[Entry, ...]
    observations: int | None = None
    loglik_constants: float | None = None
    loglik_zero: float | None = None
    loglik: float | None = None
    iterations: int | None = None
    error_code: int | None = None
    correlations: Floats | None = None

    @property
    def failed(self) -> bool:
        return bool(self.error_code) or (self.loglik or 0) > 0


def read_number(text: str) -> float | None:
    match = NUMBER.fullmatch(text)
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    return value if math.isfinite(value) else None


def read_entry(line: str, where: Location | None = None) -> Entry | None:
    """A line of number, label, and optionally flag, value and error; None for any other."""
    words = line.split()
    if len(words) < 2 or not re.fullmatch(r"[0-9]{1,9}", words[0]):
        return None
    flags = [at for at in range(2, len(words)) if words[at].upper() in FLAGS]
    label = " ".join(words[1 : flags[-1]]) if flags else words[1]
    numbers = [read_number(word) for word in words[flags[-1] + 1 if flags else 2 :]]
    if None in numbers or len(numbers) > 2 or (not flags and read_number(label) is not None):
        return None
    value, error = (*numbers, None, None)[:2]
    fixed = bool(flags) and FLAGS[words[flags[-1]].upper()]
    return Entry(int(words[0]), label, fixed, value, error, where)


def _statistics(line: str) -> tuple[int, float, float, float] | None:
    words = line.split()
    numbers = [value for word in words if (value := read_number(word)) is not None]
    if len(words) == len(numbers) == 4 and numbers[0].is_integer() and "." in line:
        return int(numbers[0]), numbers[1], numbers[2], numbers[3]
    return None


def _correlations(lines: Sequence[str], count: int) -> Floats | None:
    """None unless there is one for each pair: after an edit they no longer fit the list."""
    fields = [
        line[at : at + CORRELATION_WIDTH].strip()
        for line in map(str.rstrip, lines)
        for at in range(0, len(line), CORRELATION_WIDTH)
    ]
    whole = all(re.fullmatch(r"-?[0-9]+", field) for field in fields)
    if not whole or len(fields) != count * (count - 1) // 2:
        return None
    lower = np.zeros((count, count))
    lower[np.tril_indices(count, -1)] = np.array(fields, float) / CORRELATION_SCALE
    return lower + lower.T + np.eye(count)


def _entries(file: TextFile) -> tuple[list[Entry], int]:
    """The coefficients, and the index of the first line after them."""
    heads = [at for at, line in enumerate(file.lines[:6]) if line.strip().upper() == "END"]
    entries: list[Entry] = []
    for at in range(heads[0] + 1 if heads else 0, len(file.lines)):
        line = file.lines[at]
        if line.strip() == "-1":
            return entries, at + 1
        if _statistics(line):
            return entries, at
        entry = read_entry(line, file.at(at))
        if entry and (entry.value is not None or not heads):
            entries.append(entry)
        elif line.strip()[:1].isdigit() or (heads and line.strip() and not line.startswith("-")):
            raise InputError(f"{quoted(line.strip())} is no coefficient.", LINE_FORM, file.at(at))
    return entries, len(file.lines)


def read_f12(path: Path) -> F12:
    """Coefficients are read by words, since edited files do not keep to the columns."""
    file = read_text(path)
    entries, after = _entries(file)
    if not entries:
        raise InputError("The file holds no coefficients.", LINE_FORM, Location(path))
    title, rest = file.lines[0].strip(), [line for line in file.lines[after:] if line.strip()]
    if not rest or not (statistics := _statistics(rest[0])):
        return F12(title, tuple(entries))
    ending = ENDING.fullmatch(rest[1]) if len(rest) > 1 else None
    iterations, code = map(int, ending.groups()) if ending else (None, None)
    correlations = _correlations(rest[2:], len(entries))
    return F12(title, tuple(entries), *statistics, iterations, code, correlations)


def _exponential(value: float) -> str:
    """Fortran's E20.12."""
    value = float(value) if math.isfinite(value) else 0.0
    digits, exponent = f"{abs(value):.11e}".split("e")
    power = int(exponent) + bool(value)
    return f"{'-' * (value < 0)}.{digits.replace('.', '')}E{power:+03d}".rjust(20)


def _general(value: float) -> str:
    """Fortran's G20.12."""
    text = _exponential(value).strip()
    mantissa, exponent = text.split("E")
    sign, digits = mantissa.split(".")
    if not 0 <= (power := int(exponent)) <= 12:
        return text.rjust(20)
    return f"{sign}{digits[:power]}.{digits[power:]}".rjust(16) + "    "


def _labels(names: Sequence[str]) -> list[str]:
    """One word of ten characters for each, and no two alike."""
    labels, taken = [], set()
    for name in names:
        word = re.sub(r"\s", "_", _one_line(name, LABEL_WIDTH)) or "_"
        label, repeat = word, 1
        while label.lower() in taken:
            repeat += 1
            label = f"{word[: LABEL_WIDTH - 1 - len(str(repeat))]}~{repeat}"
        taken.add(label.lower())
        labels.append(label)
    return labels


def _one_line(text: str, width: int) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:width])


def loglik_constants(totals: Totals) -> float:
    """ALOGIT's figure for a model of constants only. It is a formula, not a fit."""
    seen = totals.chosen > 0
    return float(totals.chosen[seen] @ np.log(totals.chosen[seen] / totals.available[seen]))


def _correlation_lines(covariance: Covariance, signs: Floats) -> list[str]:
    errors = signs * np.array([p.std_error or np.inf for p in covariance.parameters])
    matrix = np.nan_to_num(covariance.matrix) / errors / errors[:, None]
    lower = matrix[np.tril_indices(len(errors), -1)].clip(-1, 1)
    fields = [f"{n:{CORRELATION_WIDTH}d}" for n in np.rint(lower * CORRELATION_SCALE).astype(int)]
    return ["".join(fields[at : at + 10]) for at in range(0, len(fields), 10)]


def write_f12(
    path: Path,
    title: str,
    estimate: Estimate,
    covariance: Covariance,
    numbers: Sequence[int] = (),
    subtitle: str = "",
    unsigned: Sequence[int] = (),
) -> None:
    """`numbers` are the coefficients' own. The parameters `unsigned` are written as positive."""
    now, parameters, totals = time.localtime(), covariance.parameters, estimate.totals
    stamp = time.strftime(f"%H:%M:%S on {now.tm_mday:2d} {MONTHS[now.tm_mon - 1]} %y", now)
    signs = np.array(
        [-1.0 if i in unsigned and p.value < 0 else 1.0 for i, p in enumerate(parameters)]
    )
    lines = [
        _one_line(title, 79).ljust(79),
        _one_line(subtitle or "Created by hlogit", 27).ljust(56) + stamp,
        "END",
    ]
    labels = _labels([p.name for p in parameters])
    for index, p in enumerate(parameters):
        head = f"{numbers[index] if numbers else 0:4d} {labels[index]:^10} {'FT'[p.fixed]} "
        lines.append(head + _general(signs[index] * p.value) + _general(p.std_error or 0.0))
    logliks = (loglik_constants(totals), totals.loglik_zero, estimate.loglik)
    code = 0 if estimate.converged else max(1, -int(estimate.code))
    lines += [
        "  -1",
        f"{totals.observations:8d}" + "".join(map(_exponential, logliks)),
        f"{estimate.iterations:4d}{code:4d}{stamp}",
        *_correlation_lines(covariance, signs),
    ]
    text = "\n".join(lines) + "\n"
    # Readers count columns in bytes, so use one byte for a character wherever that is possible.
    write_text(path, text, "cp1252" if max(text) <= "ÿ" else "utf-8")
