"""The table [classes] of a model file."""

from hlogit.frozen import frozen
from hlogit.limits import CLASSES, PARAMETERS
from hlogit.modelfile.keys import Keys

CLASS_KEYS = ("count", "membership", "varying", "starts")


@frozen
class ClassKeys:
    count: int
    membership: tuple[str, ...]  # variables or formulas
    varying: tuple[str, ...] | None


def read_class_keys(classes: Keys) -> ClassKeys:
    count, membership = classes.whole("count", 1), classes.names("membership")
    if count is None:
        remedy = "Add count = 2, say. The command CLASSES(1,6) helps to choose it."
        raise classes.fault("count", "is missing.", remedy)
    if count > CLASSES:
        raise classes.fault("count", f"is {count:,}, and the limit is {CLASSES}.", "Try fewer.")
    if len(membership) > PARAMETERS:
        text = f"lists more variables than the limit of {PARAMETERS:,} parameters."
        raise classes.fault("membership", text, "Leave some out.")
    return ClassKeys(count, membership, classes.names("varying") if "varying" in classes else None)
