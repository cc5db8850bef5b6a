"""The operators and functions of the language, and why each can reject an observation."""

from hlogit._ext.machine import Op
from hlogit.alogit.language import limits
from hlogit.frozen import frozen

MANY = limits.ARGUMENTS


@frozen
class Function:
    op: Op
    least: int = 1  # arguments
    most: int = 1
    step: int = 1

    def takes(self, count: int) -> bool:
        return count in range(self.least, self.most + 1, self.step)

    @property
    def arguments(self) -> str:
        if self.least == self.most:
            return str(self.least)
        return f"{'an odd number from ' * (self.step > 1)}{self.least} to {self.most}"


OPERATORS = {
    "+": Op.ADD,
    "-": Op.NEGATE,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "^": Op.POWER,
    "&": Op.AND,
    "|": Op.OR,
    "~": Op.XOR,
    "#": Op.EQV,
    "!": Op.NOT,
}
FUNCTIONS = {
    "exp": Function(Op.EXP),
    "log": Function(Op.LOG),
    "sqrt": Function(Op.SQRT),
    "abs": Function(Op.ABS),
    "mod": Function(Op.MOD, 2, 2),
    "dim": Function(Op.DIM, 2, 2),
    "sign": Function(Op.SIGN, 2, 2),
    "int": Function(Op.INT),
    "nint": Function(Op.NINT),
    "min": Function(Op.MIN, 1, MANY),
    "max": Function(Op.MAX, 1, MANY),
    "if": Function(Op.IS_TRUE),
    "ifeq": Function(Op.IFEQ, 2, MANY),
    "ifne": Function(Op.IFNE, 2, 2),
    "ifgt": Function(Op.IFGT, 2, MANY),
    "iflt": Function(Op.IFLT, 2, MANY),
    "ifge": Function(Op.IFGE, 2, MANY),
    "ifle": Function(Op.IFLE, 2, MANY),
    "ifin": Function(Op.IFIN, 3, MANY, 2),
    "ifout": Function(Op.IFOUT, 3, 3),
    "uniform": Function(Op.UNIFORM, 0),
    "normal": Function(Op.NORMAL, 0),
    "logistic": Function(Op.LOGISTIC, 0),
    "gumbel": Function(Op.GUMBEL, 0),
    "weibull": Function(Op.GUMBEL, 0),  # its name before ALOGIT 4.5
    "halton": Function(Op.HALTON, 2, 2),
    "randsel": Function(Op.RANDSEL, 1, MANY),
    "recode": Function(Op.RECODE, 2, MANY),
    "dump": Function(Op.DUMP, 1, MANY),
}
SEEDED = (Op.UNIFORM, Op.NORMAL, Op.LOGISTIC, Op.GUMBEL, Op.RANDSEL)
FAILURES = {
    Op.DIVIDE: "a division by zero, or one that overflows",
    Op.EXP: "EXP of more than 700",
    Op.LOG: "LOG of zero or less",
    Op.SQRT: "SQRT of a negative number",
    Op.MOD: "MOD by zero or less",
    Op.SIGN: "SIGN with a second argument of zero",
    Op.HALTON: "HALTON with a base below 2 or an index below 1",
    Op.IFIN: "IFIN with a range that ends before it begins",
    Op.IFOUT: "IFOUT with a range that ends before it begins",
    Op.RANDSEL: "RANDSEL with a probability above 2e9",
    Op.LOAD: "an index outside its array",
    Op.STORE: "an index outside its array",
    Op.ENTER: "a DO loop with a step of zero",
    Op.READ: "no record with this key",
}
OVERFLOW = "a number that overflows"
