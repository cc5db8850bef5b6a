from hlogit.arrays import Array, Floats, Ints

def find_records(
    text: bytes, lines_each: int, skip_blank: bool, starts: Ints, lines: Ints
) -> int: ...
def scan_fixed(
    text: bytes, starts: Ints, fields: Ints, edges: Ints, values: Floats, flags: Array
) -> None: ...
def find_free_records(text: bytes, counts: Ints, starts: Ints, lines: Ints) -> int: ...
def scan_free(
    text: bytes,
    starts: Ints,
    counts: Ints,
    optional: Ints,
    targets: Ints,
    values: Floats,
    flags: Array,
    places: Ints | None = None,
) -> None: ...
