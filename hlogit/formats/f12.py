"""F12 and L12 files: the coefficients of a run, their errors and correlations."""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.totals import Totals
from hlogit.errors import InputError, Location, quoted
from hlogit.estimation.covariance import Covariance
from hlogit.estimation.estimate import Estimate
from hlogit.formats.output import write_text
from hlogit.formats.text import TextFile, read_text
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.observer import SILENT, Observer

LABEL_WIDTH = 10
CORRELATION_WIDTH = 7
CORRELATION_SCALE = 100_000
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# An editor may have cut the exponent off, and Fortran leaves out the E before three digits.
NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ED]([+-]?\d+)?|([+-]\d{3}))?", re.I | re.A)
FLAGS = {"F": False, "T": True, "C": True}
ENDING = re.compile(r"\s*(\d{1,9})\s+(-?\d{1,9}?)\s*(?:\d\d:\d\d.*)?")
NO_LOGLIK = 1.0  # in the place of the final log likelihood, where nothing was estimated
MULTIPLIER_LABEL = "L_S_M"
LINE_FORM = "A coefficient's line has its number, its label, F or T, and its value."


@frozen
class Entry:
    """One coefficient. `number` is 0 where it has none."""

    number: int
    label: str
    fixed: bool
    value: float | None
    std_error: float | None = None
    where: Location | None = None


@frozen(eq=False)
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


def _parse_entry(line: str, where: Location | None) -> tuple[Entry | None, str]:
    """The line's coefficient, and any remark that follows its flag and value."""
    words = line.split()
    if len(words) < 2 or not re.fullmatch(r"[0-9]{1,9}", words[0]):
        return None, ""
    numbers = [*map(read_number, words), None]
    flags = [at for at in range(2, len(words)) if words[at].upper() in FLAGS]
    # A label or a remark may hold a word that looks like a flag.
    flag = next((at for at in flags if numbers[at + 1] is not None), flags[-1] if flags else 0)
    first = flag + 1 if flag else 2
    end = min(numbers.index(None, first), first + 2)
    remark = " ".join(words[end:])
    if (remark and not (flag and end > first)) or (not flag and numbers[1] is not None):
        return None, ""
    value, error = (*numbers[first:end], None, None)[:2]
    fixed = bool(flag) and FLAGS[words[flag].upper()]
    return Entry(int(words[0]), " ".join(words[1 : flag or 2]), fixed, value, error, where), remark


def read_entry(line: str, where: Location | None = None) -> Entry | None:
    """A line of number, label, and optionally flag, value and error; None for any other."""
    entry, remark = _parse_entry(line, where)
    return None if remark else entry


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


def _entries(file: TextFile, observer: Observer) -> tuple[list[Entry], int]:
    """The coefficients, and the index of the first line after them."""
    heads = [at for at, line in enumerate(file.lines[:6]) if line.strip().upper() == "END"]
    entries: list[Entry] = []
    for at in range(heads[0] + 1 if heads else 0, len(file.lines)):
        line = file.lines[at]
        if line.strip() == "-1":
            return entries, at + 1
        if _statistics(line):
            return entries, at
        entry, remark = _parse_entry(line, file.at(at))
        if entry and (entry.value is not None or not heads):
            entries.append(entry)
            if remark:
                text = (
                    f"{entry.label} is read as {entry.value:g}, and {quoted(remark)} as a remark."
                )
                observer.warn(text, "Check that this is the value meant.", entry.where)
        elif line.strip()[:1].isdigit() or (heads and line.strip() and not line.startswith("-")):
            raise InputError(f"{quoted(line.strip())} is no coefficient.", LINE_FORM, file.at(at))
    return entries, len(file.lines)


def read_f12(path: Path, observer: Observer = SILENT) -> F12:
    """Coefficients are read by words, since edited files do not keep to the columns."""
    file = read_text(path, observer=observer)
    entries, after = _entries(file, observer)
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


def starting_f12(model: Model, totals: Totals) -> F12:
    """The F12 of a model that has not been estimated."""
    entries = tuple(
        Entry(0, p.name, p.fixed, value)
        for p, value in zip(model.parameters, model.constraints.start.tolist(), strict=True)
    )
    logliks = (loglik_constants(totals), totals.loglik_zero, NO_LOGLIK)
    return F12("", entries, totals.observations, *logliks, 0, 0, np.eye(len(entries)))


def estimated_f12(estimate: Estimate, covariance: Covariance, unsigned: Sequence[int] = ()) -> F12:
    """The F12 of an estimation. The parameters `unsigned` are given as positive."""
    parameters = covariance.parameters
    signs = [-1.0 if i in unsigned and p.value < 0 else 1.0 for i, p in enumerate(parameters)]
    errors = np.array([p.std_error or np.inf for p in parameters]) * signs
    return replace(
        starting_f12(estimate.model, estimate.totals),
        entries=tuple(
            Entry(0, p.name, p.fixed, sign * p.value, p.std_error)
            for p, sign in zip(parameters, signs, strict=True)
        ),
        loglik=estimate.loglik,
        iterations=estimate.iterations,
        error_code=0 if estimate.converged else max(1, -int(estimate.code)),
        correlations=np.nan_to_num(covariance.matrix) / errors / errors[:, None],
    )


def with_unit_multiplier(f12: F12, model: Model) -> F12:
    """With the line that ALOGIT puts before the size coefficients where there is no $L_S_M."""
    if MULTIPLIER_LABEL in (entry.label.upper() for entry in f12.entries):
        return f12
    kinds = [p.kind for p in model.parameters]
    at = kinds.index(Kind.SIZE) if Kind.SIZE in kinds else len(kinds)
    assert f12.correlations is not None
    return replace(
        f12,
        entries=(*f12.entries[:at], Entry(0, MULTIPLIER_LABEL, True, 1.0), *f12.entries[at:]),
        correlations=np.insert(np.insert(f12.correlations, at, 0, axis=0), at, 0, axis=1),
    )


def _correlation_lines(correlations: Floats) -> list[str]:
    lower = correlations[np.tril_indices(len(correlations), -1)].clip(-1, 1)
    fields = [f"{n:{CORRELATION_WIDTH}d}" for n in np.rint(lower * CORRELATION_SCALE).astype(int)]
    return ["".join(fields[at : at + 10]) for at in range(0, len(fields), 10)]


def save_f12(path: Path, f12: F12, subtitle: str = "") -> None:
    """Write an F12 that lacks nothing."""
    assert f12.correlations is not None
    now = time.localtime()
    stamp = time.strftime(f"%H:%M:%S on {now.tm_mday:2d} {MONTHS[now.tm_mon - 1]} %y", now)
    lines = [
        _one_line(f12.title, 79).ljust(79),
        _one_line(subtitle or "Created by hlogit", 27).ljust(56) + stamp,
        "END",
    ]
    for entry, label in zip(f12.entries, _labels([e.label for e in f12.entries]), strict=True):
        head = f"{entry.number:4d} {label:^10} {'FT'[entry.fixed]} "
        lines.append(head + _general(entry.value or 0.0) + _general(entry.std_error or 0.0))
    logliks = (f12.loglik_constants, f12.loglik_zero, f12.loglik)
    lines += [
        "  -1",
        f"{f12.observations:8d}" + "".join(_exponential(loglik or 0.0) for loglik in logliks),
        f"{f12.iterations:4d}{f12.error_code:4d}{stamp}",
        *_correlation_lines(f12.correlations),
    ]
    text = "\n".join(lines) + "\n"
    # Readers count columns in bytes, so use one byte for a character wherever that is possible.
    write_text(path, text, "cp1252" if max(text) <= "ÿ" else "utf-8")


def write_f12(path: Path, title: str, estimate: Estimate, covariance: Covariance) -> None:
    """Write the F12 of any study's estimation."""
    save_f12(path, replace(estimated_f12(estimate, covariance), title=title))
