from enum import IntEnum
from typing import Any

from hlogit.arrays import Floats, Ints

Op = IntEnum(
    "Op",
    "MOVE NEGATE ADD MULTIPLY DIVIDE POWER AND OR XOR EQV NOT EXP LOG SQRT ABS MOD DIM SIGN INT "
    "NINT IS_TRUE IFNE HALTON UNIFORM NORMAL LOGISTIC GUMBEL MIN MAX IFEQ IFGT IFLT IFGE IFLE IFIN "
    "IFOUT RECODE RANDSEL LOAD STORE JUMP UNLESS ENTER REPEAT READ WRITE DUMP FINISH",
    start=0,
)
Status = IntEnum("Status", "DONE PAUSED ENDLESS", start=0)

class Machine:
    memory: Floats
    at: int
    def __init__(self, image: Any, start: int, channels: int, limit: int) -> None: ...
    def attach(
        self, channel: int, table: Floats, slots: Ints, keys: int, row_slot: int = -1
    ) -> None: ...
    def feed(self, channel: int, table: Floats, slots: Ints) -> None: ...
    def connect(
        self, channel: int, slots: Ints, capacity: int, most: int, open_flag: int
    ) -> None: ...
    def adopt(self, other: Machine) -> None: ...
    def is_full(self, channel: int) -> bool: ...
    def drain(self, channel: int) -> Floats: ...
    def run(self) -> Status: ...
