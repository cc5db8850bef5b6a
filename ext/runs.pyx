"""Sums over runs of adjacent observations, such as a person's. Nothing is checked here."""
from libc.stdint cimport int64_t

from lanes cimport LANES, address


def add_up(blocked, int64_t rows, bounds, int64_t count, sums):
    """From (blocks, rows, LANES) fill (rows, count). Run r is bounds[r] to bounds[r + 1] - 1."""
    cdef const double *given = <double *> address(blocked)
    cdef const int64_t *edges = <int64_t *> address(bounds)
    cdef double *out = <double *> address(sums)
    cdef const double *lanes
    cdef double total
    cdef int64_t run, row, start, stop, lane
    with nogil:
        for run in range(count):
            for row in range(rows):
                out[row * count + run] = 0
            start = edges[run]
            while start < edges[run + 1]:
                stop = min(edges[run + 1], (start // LANES + 1) * LANES)
                for row in range(rows):
                    lanes, total = given + (start // LANES * rows + row) * LANES + start % LANES, 0
                    for lane in range(stop - start):
                        total += lanes[lane]
                    out[row * count + run] += total
                start = stop
