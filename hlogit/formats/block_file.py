"""Gathers batches of observations: in memory while they fit, and else in a block file.

A block file is a header of 4096 bytes, then the blocks just as the kernels read them. The header
is the line `hlogit blocks`, then JSON with the format version, the layout and the count.
"""

import atexit
import contextlib
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path

import numpy as np

from hlogit import resources
from hlogit.arrays import Array
from hlogit.data.blocks import LANES, BlockRange, Data, Layout, allocate, block_count
from hlogit.data.lookups import StoredInPart
from hlogit.errors import InputError, Location
from hlogit.formats.output import replacing
from hlogit.formats.text import open_input
from hlogit.observer import SILENT, Observer

MAGIC = b"hlogit blocks\n"
FORMATS = (1, 2)
FROM_FORMAT_2 = ("total", "ranks", "worst", "case")  # fields of the layout
HEADER_BYTES = 4096
MEMORY_SHARE = 0.4


def _in_whole_blocks(batches: Iterable[Data]) -> Iterator[Data]:
    """The same observations, with only the last batch ending inside a block."""
    rest = None
    for batch in batches:
        if rest is not None:
            names = batch.layout.dtype.names or ()
            joined = {name: np.concatenate([rest.rows(name), batch.rows(name)]) for name in names}
            batch = batch.with_rows(**joined)
        whole = batch.count - batch.count % LANES
        rest = batch.slice(whole, batch.count) if whole < batch.count else None
        if whole:
            yield batch.slice(0, whole)
    if rest is not None:
        yield rest


def _described(layout: Layout) -> dict[str, object]:
    """In the oldest format that can hold it."""
    fields = asdict(layout)
    if any(fields[name] for name in FROM_FORMAT_2):
        return {"format": 2, "layout": fields}
    return {"format": 1, "layout": {k: v for k, v in fields.items() if k not in FROM_FORMAT_2}}


def write_block_file(path: Path, layout: Layout, batches: Iterable[Data]) -> Data:
    count = 0
    with replacing(path) as file:
        file.seek(HEADER_BYTES)
        for batch in _in_whole_blocks(batches):
            file.write(batch.blocks.view(np.uint8).data)
            count += batch.count
        header = {**_described(layout), "observations": count}
        file.seek(0)
        file.write((MAGIC + json.dumps(header).encode()).ljust(HEADER_BYTES))
    return open_block_file(path)


def open_block_file(path: Path) -> Data:
    with open_input(path) as file:
        head = file.read(HEADER_BYTES)
    try:
        header = json.loads(head.removeprefix(MAGIC))
        layout, count = Layout(**header["layout"]), int(header["observations"])
        size = HEADER_BYTES + block_count(count) * layout.dtype.itemsize
        whole = header["format"] in FORMATS and path.stat().st_size == size
    except (ValueError, KeyError, TypeError):
        whole = False
    if not whole:
        raise InputError(
            "This is not a whole block file of format 1 or 2.",
            "Delete it, and it will be made again from the data.",
            Location(path),
        )
    return Data(layout, count, BlockRange(path.resolve(), HEADER_BYTES))


def _scratch_path(source: Path | None) -> Path:
    """Beside the data if possible: /tmp is often memory, and a cluster's workers cannot see it."""
    import tempfile

    folder = Path(os.environ.get("HLOGIT_SCRATCH") or (source.parent if source else "."))
    if not os.access(folder, os.W_OK):
        folder = Path(tempfile.gettempdir())
    name = source.name[:100] if source else "hlogit"
    return folder.resolve() / f"{name}.{os.urandom(4).hex()}.blocks"


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:
        with contextlib.suppress(OSError):
            path.unlink()


def spill(layout: Layout, batches: Iterable[Data], source: Path | None) -> Data:
    """Put the data into a block file that is deleted when we exit."""
    path = _scratch_path(source)
    atexit.register(_remove, path, os.getpid())
    return write_block_file(path, layout, batches)


def on_disk(data: Data, source: Path | None) -> Data:
    """The same data from a block file, spilled if need be. Lookups' tables stay in memory."""
    if isinstance(data.source, StoredInPart):
        stored = on_disk(data.source.stored, source)
        return replace(data, source=replace(data.source, stored=stored))
    if isinstance(data.source, BlockRange):
        return data
    return spill(data.layout, data.batches(), source)


def gather(
    batches: Iterable[Data],
    expected: int = 0,
    source: Path | None = None,
    observer: Observer = SILENT,
) -> Data:
    """Join batches of one layout, of which there must be at least one.

    `expected` is a guess at the observations; too high a guess costs nothing. Data beyond two
    fifths of our memory is spilled to a block file beside `source`.
    """
    remaining = _in_whole_blocks(batches)
    first = next(remaining)
    layout = first.layout
    most = int(resources.memory() * MEMORY_SHARE) // layout.dtype.itemsize
    blocks: Array = allocate(layout, block_count(expected) if block_count(expected) <= most else 0)
    used, count = 0, 0
    for batch in chain([first], remaining):
        needed = used + block_count(batch.count)
        if needed > len(blocks):
            # Growing needs the old and the new array at once.
            if max(needed + used, block_count(expected)) > most:
                held = iter([Data(layout, count, blocks[:used]), batch])
                del blocks
                observer.note("The data does not fit into memory, and stays on disk for this run.")
                return spill(layout, chain(held, remaining), source)
            larger = allocate(layout, min(2 * needed, most))
            larger.view(np.uint8)[: blocks[:used].nbytes] = blocks[:used].view(np.uint8)
            blocks = larger
        blocks[used:needed].view(np.uint8)[:] = batch.blocks.view(np.uint8)
        used, count = needed, count + batch.count
    return Data(layout, count, blocks[:used])
