"""The coefficients of a control file, known by name or by number."""

import re
from dataclasses import dataclass

from hlogit.errors import Location
from hlogit.formats.f12 import LABEL_WIDTH, Entry

NUMBERED = re.compile(r"(?:p|b|param|beta)([0-9]{1,9})")
NUMBERED_THETA = re.compile(r"theta([0-9]{3,9})")


@dataclass(eq=False)
class Coefficient:
    index: int
    name: str
    where: Location | None
    number: int = 0
    value: float | None = None
    fixed: bool = False
    structural: bool = False  # of a nest, or the log-size multiplier
    as_data: bool = False  # a transformation uses its value

    @property
    def label(self) -> str:
        """The name in F12 files, where ALOGIT pads an unnamed nest coefficient to four digits."""
        unnamed = self.name == f"Theta{self.number:03d}"
        return f"Theta{self.number:04d}" if unnamed else self.name

    @property
    def start(self) -> float:
        return float(self.structural) if self.value is None else self.value


class Coefficients:
    def __init__(self) -> None:
        self.all: list[Coefficient] = []
        self.by_name: dict[str, Coefficient] = {}
        self._by_number: dict[int, Coefficient] = {}
        self._by_start: dict[str, Coefficient] = {}  # names as an F12 file would shorten them
        self._cut: dict[str, Coefficient] = {}  # labels that an F12 file may have shortened

    def add(self, name: str, where: Location | None, number: int = 0) -> Coefficient:
        if name.lower() in self.by_name:
            name = f"{name}~{number}"
        coefficient = Coefficient(len(self.all), name, where, number)
        self.all.append(coefficient)
        self.by_name[name.lower()] = coefficient
        self._by_start.setdefault(name.lower()[:LABEL_WIDTH], coefficient)
        if number:
            self._by_number[number] = coefficient
        return coefficient

    def find(self, name: str) -> Coefficient | None:
        """`name` is in lower case: a label, or a number as in `p12`."""
        if found := self.by_name.get(name) or self._cut.get(name[:LABEL_WIDTH]):
            return found
        if theta := NUMBERED_THETA.fullmatch(name):
            found = self._by_number.get(int(theta[1]))
            return found if found and found.label == f"Theta{found.number:04d}" else None
        match = NUMBERED.fullmatch(name)
        return self._by_number.get(int(match[1])) if match else None

    def referred_to(self, word: str) -> Coefficient | None:
        """As `find`, where a bare number may stand for one too."""
        return self.find(word) or self.find(f"p{word}")

    def named(self, name: str, where: Location | None) -> Coefficient:
        """The coefficient of this name, which is new if there is none."""
        found = self.find(name.lower())
        if found and len(name) > LABEL_WIDTH and self._cut.pop(found.name.lower(), None):
            found.name, self.by_name[name.lower()] = name, found
        return found or self.add(name, where)

    def numbered(self, number: int, label: str, where: Location | None) -> Coefficient:
        """The coefficient of this number, which is new and takes `label` if there is none."""
        found = self._by_number.get(number) or self.by_name.get(label.lower())
        found = found or self.by_name.get(Coefficient(0, label, where, number).label.lower())
        return found or self.add(label, where, number)

    def enter(self, entry: Entry) -> Coefficient:
        """A numbered line, or one of an F12 file. Two numbers may share a label."""
        found = self._by_number.get(entry.number)
        if found is None:
            found = self.by_name.get(entry.label.lower()) or self._by_start.get(entry.label.lower())
            if found is None or (found.number and entry.number):
                found = self.add(entry.label, entry.where, entry.number)
                if len(entry.label) == LABEL_WIDTH:
                    self._cut[entry.label.lower()] = found
            elif entry.number:
                found.number, self._by_number[entry.number] = entry.number, found
        self.by_name.setdefault(entry.label.lower(), found)
        found.fixed = entry.fixed
        found.value = found.value if entry.value is None else entry.value
        return found
