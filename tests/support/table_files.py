"""Saves a pandas frame in every kind of file that hlogit reads, and reads one back."""

import gzip
import warnings

import pyarrow as pa
import pyarrow.feather as feather
import rdata

from hlogit.observer import SILENT
from hlogit.tables.opening import open_table
from hlogit.tables.table import FileOptions, Request, Rows


def _stream(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, max_chunksize=7)


def _first_feather(frame, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        feather.write_feather(frame, path, version=1)


def _folder(frame, path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    step = -(-len(frame) // 12)
    for number, start in enumerate(range(0, len(frame), step)):
        frame[start : start + step].to_parquet(path / f"part.{number}.parquet", index=False)


def _zipped_parquet(frame, path):
    path.write_bytes(gzip.compress(frame.to_parquet()))


def for_r(frame):
    """rdata writes text only from plain objects."""
    texts = [name for name in frame if frame[name].dtype == "str"]
    frame = frame.astype(dict.fromkeys(texts, object))
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.rename_categories(str)
    return frame


WRITERS = {
    "t.parquet": lambda frame, path: frame.to_parquet(path, row_group_size=101),
    "t.parquet.gz": _zipped_parquet,
    "parts": _folder,
    "t.feather": lambda frame, path: frame.to_feather(path, chunksize=99),
    "first.feather": _first_feather,
    "t.arrows": _stream,
    "t.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "t.dta.gz": lambda frame, path: frame.to_stata(path, write_index=False),
    "t.rds": lambda frame, path: rdata.write_rds(path, for_r(frame), compression=None),
    "t.RData": lambda frame, path: rdata.write_rda(path, {"t": for_r(frame)}, compression="xz"),
}


def saved(frame, folder, name):
    WRITERS[name](frame, folder / name)
    return folder / name


def cells(path, observer=SILENT, **options):
    """Each column's labels, by name."""
    table = open_table(path, FileOptions(**options), (), observer)
    columns = tuple(range(len(table.header.names)))
    rows = Rows.joined(list(table.batches(Request(labels=columns))))
    return {name: rows.labels[c].texts() for c, name in enumerate(table.header.names)}
