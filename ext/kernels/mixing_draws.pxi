# Part of mixing.pyx: Halton's sequence, shifts of Sobol's, and normal quantiles.

include "radical_inverse.pxi"


def halton(out, int64_t dimension, int64_t prime, int64_t first, int64_t count):
    """Fill out[:, dimension, :count] with the sequence from index `first` on.

    A table of the lowest digits' values leaves one addition for each point.
    """
    cdef double[1024] table
    cdef double *row = <double *> address(out)
    cdef int64_t sets = out.shape[0], padded = out.shape[2], stride = out.shape[1] * padded
    cdef int64_t size = 1, filled, high, low, done, run, i, _set
    cdef double offset
    with nogil:
        table[0] = 0
        while size * prime <= 1024:
            filled, size = size, size * prime
            for i in range(filled, size):
                table[i] = table[i - filled] + 1.0 / size
        high, low = first // size, first % size
        offset = radical_inverse(high, prime) / size
        row += dimension * padded
        for _set in range(sets):
            done = 0
            while done < count:
                run = min(count - done, size - low)
                for i in range(run):
                    row[done + i] = table[low + i] + offset
                done, low = done + run, low + run
                if low == size:
                    high, low = high + 1, 0
                    offset = radical_inverse(high, prime) / size
            row += stride


def shifted(out, int64_t dimension, points, shifts):
    """Fill out[n, dimension] with the 32-bit points, each xor shifts[n], as fractions."""
    cdef double *row = <double *> address(out)
    cdef const uint32_t *given = <const uint32_t *> address(points)
    cdef const uint32_t *shift = <const uint32_t *> address(shifts)
    cdef int64_t sets = out.shape[0], padded = out.shape[2], stride = out.shape[1] * padded
    cdef int64_t count = len(points), n, i
    with nogil:
        row += dimension * padded
        for n in range(sets):
            for i in range(count):
                row[n * stride + i] = ((given[i] ^ shift[n]) + 0.5) * (1 / 4294967296.0)


def to_normal(points, int64_t dimension):
    """Replace the uniform points[:, dimension, :] by their normal quantiles."""
    cdef vec *row = <vec *> address(points)
    cdef int64_t sets = points.shape[0], vectors = points.shape[2] // WIDTH
    cdef int64_t stride = points.shape[1] * vectors, n, v
    with nogil:
        row += dimension * vectors
        for n in range(sets):
            for v in range(vectors // DEPTH):
                normal_quantiles(row + n * stride + v * DEPTH, DEPTH)
