"""Dates and durations that a file stores as counts. They must not pass for ordinary numbers."""

from typing import Any

import numpy as np
import pyarrow as pa

from hlogit.arrays import Floats
from hlogit.frozen import frozen
from hlogit.tables.conversion import from_numpy


@frozen
class Clock:
    """A count of `size` times NumPy's `unit` since `epoch`; without an epoch, a duration."""

    unit: str
    size: float = 1
    epoch: str | None = "1970"

    def read(self, counts: Floats) -> Any:
        """The counts as an Arrow column of dates, times or durations; null where they are none."""
        with np.errstate(all="ignore"):
            counts = np.rint(counts * self.size)
        in_days = self.unit in ("Y", "M", "D")
        missing = ~(np.abs(counts) < (5e6 if in_days else 1e15))
        spans = np.where(missing, 0, counts).astype(np.int64).astype(f"m8[{self.unit}]")
        if self.epoch is None:
            return from_numpy(spans.astype("m8[ms]").view(np.int64), missing, pa.duration("ms"))
        moments = np.datetime64(self.epoch) + spans
        if in_days:
            return from_numpy(moments.astype("M8[D]").astype(np.int32), missing, pa.date32())
        return from_numpy(moments.astype("M8[ms]").view(np.int64), missing, pa.timestamp("ms"))
