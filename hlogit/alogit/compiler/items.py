"""The data items and arrays of a control file, the system's among them."""

import math
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from hlogit.alogit.compiler.assembly import Assembly
from hlogit.alogit.language import limits
from hlogit.alogit.language.alternatives import Alternatives
from hlogit.alogit.language.expressions import NEGATIVE, Call, Expression, written
from hlogit.alogit.language.faults import Faults
from hlogit.alogit.language.functions import FUNCTIONS
from hlogit.alogit.language.options import Controls, Named
from hlogit.errors import InputError, counted, quoted

CONSTANTS = {"true": 1.0, "false": 0.0, "pi_root3": math.pi / 3**0.5, "pi_root6": math.pi / 6**0.5}
SYSTEM_ITEMS = (
    "count",
    "id",
    "weight",
    "choice",
    "suff.stats",
    "no_choice",
    "logsum",
    "jack_knife",
)
BY_ALTERNATIVE = ("avail", "prop", "rank", "demand")
START_AT_ONE = ("weight", "avail")
READ_ONLY = ("count", "file_open", "demand", "logsum")
KEYWORDS = ("alts", "file", "do", "then", "else", "end", "util", "size")


@dataclass(eq=False)
class Item:
    name: str  # as first spelt
    slot: int
    length: int | None = None  # None for a single item
    array: int = -1  # its number for LOAD and STORE
    by_alternative: bool = False
    kept: bool = False
    defined: bool = True
    system: bool = False
    from_linked_file: bool = False
    writes: int = 0  # statements so far that change it
    sweeps: int = 0  # those that may change any element

    @property
    def slots(self) -> range:
        return range(self.slot, self.slot + (self.length or 1))


@dataclass
class Usage:
    """The items that one part of the program, before or after the model, deals with."""

    mentioned: dict[str, Item] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)


class Items:
    def __init__(
        self, assembly: Assembly, controls: Controls, alternatives: Alternatives, faults: Faults
    ) -> None:
        self.assembly, self.alternatives, self.faults = assembly, alternatives, faults
        self.coefficients = controls.coefficients
        self.by_name: dict[str, Item] = {}
        self.handles: dict[str, int] = {}  # of files, with their numbers from 1
        self.constants = CONSTANTS | {"alts": float(len(alternatives))}
        self._controls = controls
        self._kept = {named.key for named, _ in controls.kept}

    def declare(self, lengths: dict[str, int]) -> None:
        """The system's items, then $ARRAY and $KEEP. `lengths` has its other arrays."""
        for name in SYSTEM_ITEMS:
            self._add(name, system=True)
        for name in BY_ALTERNATIVE:
            self._add(name, len(self.alternatives), by_alternative=True, system=True)
        for name, length in lengths.items():
            self._add(name, length, system=True, reset=name != "file_open")
        given = self._kept_numbers()
        latest = {named.key: (named, size) for named, size in self._controls.arrays}
        for named, size in latest.values():
            try:
                self._declare_array(named, size, given)
            except InputError as error:
                self.faults.add(error, named.where)
        for named, values in self._controls.kept:
            try:
                self._keep(named, [self._evaluate(value, given) for value in values])
            except InputError as error:
                self.faults.add(error, named.where)

    def _add(
        self,
        name: str,
        length: int | None = None,
        by_alternative: bool = False,
        system: bool = False,
        reset: bool = True,
    ) -> Item:
        kept = name.lower() in self._kept
        slot = self.assembly.allocate(length or 1, reset and not kept)
        item = Item(
            name, slot, length, len(self.assembly.arrays), by_alternative, kept, system=system
        )
        if length is not None:
            self.assembly.arrays.append((slot, length, by_alternative))
        if system and name in START_AT_ONE:
            self.assembly.preset(slot, np.ones(length or 1))
        self.by_name[name.lower()] = item
        return item

    def _check_name(self, name: str) -> None:
        key = name.lower()
        if (coefficient := self.coefficients.by_name.get(key)) and coefficient.number:
            self.faults.warn(
                f"{quoted(name)} is a data item, and also the label of a coefficient.",
                f"It means the data item; write p{coefficient.number} for the coefficient.",
                self.assembly.sources[-1].where if self.assembly.sources else coefficient.where,
            )
        elif coefficient:
            raise InputError(
                f"{quoted(name)} is a coefficient, and only $COEFF can give it a value.",
                "Use another name for the data item. To continue $COEFF, begin the line with +.",
            )
        if key in FUNCTIONS or key in self.constants or key in KEYWORDS:
            raise InputError(f"{quoted(name)} is a word of the language.", "Use another name.")

    def _kept_numbers(self) -> dict[str, float]:
        known = dict(self.constants)
        for named, values in self._controls.kept:
            value = known.get(str(values[0]), values[0]) if len(values) == 1 else None
            if isinstance(value, float):
                known[named.key] = value
        return known

    def _evaluate(self, tree: Expression, known: dict[str, float]) -> float:
        if isinstance(tree, Call) and tree.name in ("+", "*", NEGATIVE):
            parts = [self._evaluate(argument, known) for argument in tree.arguments]
            return (
                math.prod(parts)
                if tree.name == "*"
                else sum(parts) * (1 if tree.name == "+" else -1)
            )
        if isinstance(tree, float) or tree in known:
            return tree if isinstance(tree, float) else known[str(tree)]
        raise InputError(
            f"{quoted(written(tree))} has no value before the data is read.",
            "Use a number, ALTS, or an item that has a value from $KEEP.",
        )

    def _declare_array(self, named: Named, size: Expression, known: dict[str, float]) -> None:
        system = self.by_name.get(named.key)
        if system and system.length is not None:
            self._redeclare(system, self._evaluate(size, known), named)
            return
        if system or named.key in ("u", "s"):
            raise InputError(f"{quoted(named.name)} belongs to the system.", "Use another name.")
        self._check_name(named.name)
        # With a stand-in, the lines that use a faulty array are not reported too.
        self._add(named.name, 1).defined = False
        length = self._evaluate(size, known)
        if not 1 <= length < 1e18 or length % 1:
            raise InputError(
                f"{quoted(named.name)} cannot have {length:g} elements.",
                "Give a whole number from 1.",
            )
        self._add(named.name, int(length), by_alternative=size == "alts")

    def _redeclare(self, item: Item, length: float, named: Named) -> None:
        """The system's arrays need no $ARRAY, but may have one."""
        if item.name == "exclude" and len(item.slots) < length <= limits.EXCLUSIONS:
            self._add(item.name, int(length), system=True)
        elif item.by_alternative and length != item.length:
            text = f"{quoted(named.name)} keeps its length of ALTS, which is {item.length}."
            self.faults.warn(text, "It needs no $ARRAY.", named.where)

    def _keep(self, named: Named, values: list[float]) -> None:
        if named.key in (*READ_ONLY, "id"):
            raise InputError(f"{quoted(named.name)} is set for each record.", "Do not keep it.")
        item = self.by_name.get(named.key)
        if item is None:
            item = self.define(named.name)
            item.defined = False
        if len(values) > len(item.slots):
            raise InputError(
                f"{quoted(named.name)} has room for {counted(len(item.slots), 'value')}, not "
                f"{len(values)}.",
                "Declare an array of that length with $ARRAY.",
            )
        for slot, value in zip(self.in_file_order(item) if values else (), values, strict=False):
            self.assembly.preset(slot, [value])
            item.defined = True

    def define(self, name: str) -> Item:
        """The item of this name, which is new if there is none."""
        if (item := self.by_name.get(name.lower())) is None:
            self._check_name(name)
            if name.lower() in self.alternatives.nodes:
                self.faults.warn(
                    f"{quoted(name)} is a data item, and also an alternative.",
                    "In expressions it means the data item; rename one of them.",
                    self.assembly.sources[-1].where if self.assembly.sources else None,
                )
            return self._add(name)
        item.defined |= item.length is None
        return item

    def find(self, name: str) -> Item:
        item = self.by_name.get(name.lower())
        if item is None or (item.length is None and not item.defined):
            raise self.unknown(name)
        return item

    def unknown(self, name: str) -> InputError:
        remedy = (
            "Read it from a file or give it a value before this line; declare an array with $ARRAY "
            "and a coefficient with $COEFF."
        )
        names = chain(self.by_name, self.coefficients.by_name)
        if name.lower() not in self.by_name:
            remedy = self.faults.suggest(name, names, remedy)
        return InputError(f"{quoted(name)} is not defined.", remedy)

    def in_file_order(self, item: Item) -> list[int]:
        if item.by_alternative:
            return [item.slot + position - 1 for position in self.alternatives.file_order]
        return list(item.slots)

    def by_node(self, item: Item) -> list[int]:
        """The slots of an array of length ALTS, in the order of the model's nodes."""
        if item.length != len(self.alternatives):
            raise InputError(
                f"{quoted(item.name)} must have an element for each alternative.",
                f"Declare it with $ARRAY {item.name}(ALTS).",
            )
        return [item.slot + position - 1 for position in self.alternatives.positions]
