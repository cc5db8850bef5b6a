"""Turns expressions and assignments into instructions."""

import math
from collections.abc import Hashable
from itertools import pairwise

from hlogit._ext.machine import Op
from hlogit.alogit.compiler.assembly import FIRST_DUMP
from hlogit.alogit.compiler.items import READ_ONLY, Item, Items, Usage
from hlogit.alogit.language.expressions import Call, Expression, names_in, written
from hlogit.alogit.language.functions import FUNCTIONS, OPERATORS, SEEDED
from hlogit.errors import InputError, Location, counted, quoted

FIRST_SEED, SEED_STRIDE = 20_220_909, 1_000_003
AFTER_THE_MODEL = ("demand", "logsum")
DIRECTION = {Op.IFGT: 1, Op.IFGE: 1, Op.IFLT: -1, Op.IFLE: -1}


class Translator:
    def __init__(self, items: Items) -> None:
        self.items, self.assembly, self.faults = items, items.assembly, items.faults
        self.before, self.after = Usage(), Usage()
        self.usage = self.before
        self.dumps: list[tuple[list[str], list[int]]] = []  # each call's labels and slots
        self.transformed: set[str] = set()  # items from which other values are computed
        self.seeds: set[str] = set()  # items that random functions change
        self.known: dict[str, float] = {}  # single items whose value here is the same every time
        self._nowhere = self.assembly.allocate(reset=True)
        self._writes: dict[int, int] = {}  # by slot: the statements so far that change it

    @property
    def where(self) -> Location:
        return self.assembly.sources[-1].where

    def mention(self, name: str) -> Item:
        item = self.items.find(name)
        if name in AFTER_THE_MODEL and self.usage is self.before:
            raise InputError(
                f"{quoted(name)} is known only once the model has been applied.",
                "Use it after the utility and size functions of a run without $ESTIMATE.",
            )
        self.usage.mentioned[name] = item
        return item

    def changing(self, name: str, item: Item, slot: int | None = None) -> None:
        """Note that a statement changes an item, or one `slot` of it."""
        if name in READ_ONLY:
            raise InputError(f"{quoted(name)} is set by the system.", "Use another name.")
        self.usage.mentioned[name] = item
        self.usage.written.add(name)
        self.known.pop(name, None)
        item.writes += 1
        if slot is None:
            item.sweeps += 1
        else:
            self._writes[slot] = item.writes

    def _named_number(self, name: str) -> float | None:
        """What a name that is no data item stands for."""
        items = self.items
        if name in items.constants:
            return items.constants[name]
        if name in items.alternatives.nodes:
            return float(items.alternatives.codes[items.alternatives.nodes[name]])
        if coefficient := items.coefficients.find(name):
            coefficient.as_data = True
            return coefficient.start
        return float(items.handles[name]) if name in items.handles else None

    def constant(self, tree: Expression) -> float | None:
        """The value, if it is plain without any data."""
        if isinstance(tree, float):
            return tree
        if isinstance(tree, str):
            return self.known.get(tree) if tree in self.items.by_name else self._named_number(tree)
        if tree.name not in ("+", "*", "-"):
            return None
        value = None
        for argument in tree.arguments:
            if (part := self.constant(argument)) is None:
                return None
            value = part if value is None else value + part if tree.name == "+" else value * part
        if value is None or not math.isfinite(value):
            return None
        return -value if tree.name == "-" else value

    def _array(self, call: Call) -> Item:
        item = self.mention(call.name)
        if item.length is None:
            raise InputError(f"{quoted(call.name)} is no array.", "Declare it with $ARRAY.")
        if len(call.arguments) != 1:
            raise InputError(f"{quoted(call.name)} takes one index.", "Arrays have one dimension.")
        return item

    def _element(self, item: Item, index: Expression) -> int | None:
        """The slot of an element whose index does not depend on the data."""
        alternatives = self.items.alternatives
        if item.by_alternative and isinstance(index, str) and index in alternatives.nodes:
            return item.slot + alternatives.positions[alternatives.nodes[index]] - 1
        if item.name == "file_open" and isinstance(index, str) and index in self.items.handles:
            return item.slot + self.items.handles[index] - 1
        if (value := self.constant(index)) is None:
            return None
        number = math.floor(value + 0.5)
        if item.by_alternative and number in alternatives.position_by_code:
            return item.slot + alternatives.position_by_code[number] - 1
        if item.name == "avail" and alternatives.numbered:  # its utility was taken out
            text = f"There is no alternative {value:.10g}, so its AVAIL has no effect."
            self.faults.warn(text, "Use the number in the utility function.", self.where)
            return self._nowhere
        if item.by_alternative and 1 <= number <= len(alternatives):
            self.faults.warn(
                f"{quoted(item.name)} has an index that is no alternative's number, and is taken "
                "as a place in the list of alternatives.",
                "Check it, or use the number in the utility function.",
                self.where,
            )
        elif not item.defined:
            return item.slot
        elif not 1 <= number <= (item.length or 0):
            elements = counted(item.length or 0, "element")
            raise InputError(
                f"{quoted(item.name)} has no element {value:.10g}.",
                "Name an alternative." if item.by_alternative else f"It has {elements}.",
            )
        return item.slot + number - 1

    def place(self, tree: Expression) -> int | None:
        """The slot that holds the value without any computing, if there is one."""
        if isinstance(tree, float):
            return self.assembly.constant(tree)
        if isinstance(tree, Call):
            if tree.name in OPERATORS or tree.name in FUNCTIONS:
                return None
            return self._element(self._array(tree), tree.arguments[0])
        if tree not in self.items.by_name and (value := self._named_number(tree)) is not None:
            return self.assembly.constant(value)
        if (item := self.mention(tree)).length is not None:
            raise InputError(f"{quoted(tree)} is an array.", f"Name an element, as in {tree}(1).")
        return item.slot

    def identity(self, tree: Expression, slot: int | None) -> Hashable:
        """Equal for two expressions only if their values are sure to be. `slot` is the `place`."""
        if isinstance(tree, float):
            return tree
        if isinstance(tree, str) and tree in self.known:
            return self.known[tree]
        item = self.items.by_name.get(tree if isinstance(tree, str) else tree.name)
        if slot is not None:
            return slot, self._writes.get(slot), item.sweeps if item else 0
        assert isinstance(tree, Call)
        if tree.name in FUNCTIONS and FUNCTIONS[tree.name].op in (*SEEDED, Op.DUMP):
            return object()
        parts = [self.identity(argument, self.place(argument)) for argument in tree.arguments]
        return tree.name, item.writes if item else 0, *parts

    def value(self, tree: Expression) -> int:
        """A slot that holds the value until the next statement."""
        if isinstance(tree, str):
            self.transformed.add(tree)
        if (slot := self.place(tree)) is None:
            assert isinstance(tree, Call)
            self._call(tree, slot := self.assembly.scratch())
        return slot

    def compute(self, tree: Expression, into: int) -> None:
        """Only the last instruction writes to `into`, so the expression may use it."""
        self.finish(tree, self.place(tree), into)

    def finish(self, tree: Expression, slot: int | None, into: int) -> None:
        """As `compute`, where the `place` is known."""
        if slot is None:
            assert isinstance(tree, Call)
            self._call(tree, into)
        else:
            self.assembly.emit(Op.MOVE, into, slot)

    def _call(self, call: Call, into: int) -> None:
        emit = self.assembly.emit
        if call.name in FUNCTIONS:
            self._function(call, into)
        elif (op := OPERATORS.get(call.name)) is None:
            emit(Op.LOAD, into, self._array(call).array, self.value(call.arguments[0]))
        else:
            left = self.value(call.arguments[0])
            for argument in call.arguments[1:-1]:
                emit(op, partial := self.assembly.scratch(), left, self.value(argument))
                left = partial
            emit(op, into, left, self.value(call.arguments[-1]) if call.arguments[1:] else left)

    def _function(self, call: Call, into: int) -> None:
        function, arguments, assembly = FUNCTIONS[call.name], call.arguments, self.assembly
        if not function.takes(len(arguments)):
            raise InputError(
                f"{quoted(call.name)} cannot take {counted(len(arguments), 'argument')}.",
                f"It takes {function.arguments}.",
            )
        if function.op in SEEDED:
            slots = self._seeded(function.op, arguments)
        else:
            slots = [self.value(argument) for argument in arguments]
        if function.op in DIRECTION and len(arguments) > 2:
            self._check_order(call, DIRECTION[function.op])
        if function.op is Op.DUMP:
            assembly.emit(Op.DUMP, FIRST_DUMP + len(self.dumps))
            assembly.emit(Op.MOVE, into, assembly.constant(0.0))
            self.dumps.append(([written(argument) for argument in arguments], slots))
        elif function.op >= Op.MIN:
            assembly.emit(function.op, into, len(assembly.lists), len(slots))
            assembly.lists += slots
        else:
            assembly.emit(function.op, into, slots[0], slots[-1])

    def _check_order(self, call: Call, direction: int) -> None:
        bounds = [a * direction for a in call.arguments[1:] if isinstance(a, float)]
        if any(later > earlier for earlier, later in pairwise(bounds)):
            self.faults.warn(
                f"{written(call)} can never reach its later bounds, as the first true condition "
                "gives the value.",
                "Reverse the bounds, or for classes use iflt(x, 10, 20, 1e9).",
                self.where,
            )

    def _seeded(self, op: Op, arguments: tuple[Expression, ...]) -> list[int]:
        """The slots of the arguments, with the seed last."""
        last = arguments[-1] if arguments else None
        name = last.name if isinstance(last, Call) else last
        if last is not None and isinstance(name, str) and name in self.items.by_name:
            slots, item = [self.value(argument) for argument in arguments], self.mention(name)
            if slots[-1] not in item.slots:
                raise InputError(f"The seed {quoted(name)} has a varying index.", "Use one item.")
            if not item.kept and name not in self.usage.written:
                text = (
                    f"The seed {quoted(name)} is the same for every record, and so are the draws."
                )
                self.faults.warn(text, "List it in $KEEP.", self.where)
            self.changing(name, item, slots[-1])
            self.seeds.add(name)
            return slots
        given = self.constant(last) if last is not None else 0.0
        if given is None:
            self.value(last or 0.0)
            raise InputError("A seed is a data item or a number.", "Give one, listed in $KEEP.")
        slots = [self.value(argument) for argument in arguments] if op is Op.RANDSEL else []
        # Each call has a stream of its own, which is the same in every run.
        seed = self.assembly.allocate()
        self.assembly.preset(seed, [FIRST_SEED + SEED_STRIDE * seed + given])
        return [*slots, seed]

    def assign(self, target: Expression, tree: Expression, always: bool, spelt: str) -> None:
        """`always` if no test or loop surrounds the statement."""
        if isinstance(target, float) or (isinstance(target, Call) and target.name in OPERATORS):
            raise InputError("The left of = must be a data item or an array element.", "Name one.")
        known = self.constant(tree) if always else None
        if isinstance(target, Call):
            name, item = target.name, self._array(target)
            slot = self._element(item, target.arguments[0])
        else:
            name, item = target, self._target(target, tree, spelt)
            slot = item.slot
        if isinstance(tree, str):
            self.transformed.add(tree)
        if slot is not None:
            self.compute(tree, slot)
        elif isinstance(target, Call):
            self.assembly.emit(
                Op.STORE, self.value(tree), item.array, self.value(target.arguments[0])
            )
        if item.from_linked_file:
            text = f"{quoted(item.name)} comes from a linked file, and is changed."
            self.faults.warn(text, "Each record starts from the file's value again.", self.where)
        self.changing(name, item, slot)
        if known is not None and item.length is None:
            self.known[name] = known

    def _target(self, name: str, tree: Expression, spelt: str) -> Item:
        item = self.items.by_name.get(name)
        if item and item.length is not None:
            raise InputError(f"{quoted(name)} is an array.", f"Name an element, as in {name}(1).")
        if item and item.defined:
            return item
        # It is defined in any case, so that one fault is not reported at each later use.
        uses_itself = name in names_in(tree)
        item = self.items.define(spelt)
        if uses_itself:
            raise InputError(
                f"{quoted(name)} is used before it has a value.",
                f"Set it above this line, or to carry it over, write $KEEP {name}=0.",
            )
        return item
