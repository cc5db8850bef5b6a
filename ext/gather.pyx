"""Turns rows of a table into columns of blocks. hlogit/data/lookups.py checks the indices."""
from cython cimport floating
from libc.stdint cimport int64_t


def gather_columns(const floating[:, ::1] table, const int64_t[::1] rows,
                   const int64_t[::1] columns, double[:, :, :] values):
    """Give observation i row `rows[i]`, in these `columns` of (blocks, columns, lanes).

    The lanes after the last observation become zero.
    """
    cdef int64_t lanes = values.shape[2], width = table.shape[1]
    cdef int64_t block, column, lane, used
    cdef const int64_t *own_rows
    cdef const floating *cells
    cdef double *out
    cdef double cell
    with nogil:
        for block in range(values.shape[0]):
            own_rows, used = &rows[block * lanes], min(lanes, rows.shape[0] - block * lanes)
            for column in range(width):
                cells, out = &table[0, column], &values[block, columns[column], 0]
                if table.shape[0] == 1:
                    cell = cells[0]
                    for lane in range(used):
                        out[lane] = cell
                else:
                    for lane in range(used):
                        out[lane] = cells[own_rows[lane] * width]
                for lane in range(used, lanes):
                    out[lane] = 0
