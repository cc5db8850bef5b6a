# Cython takes `vec` for a double and writes the same arithmetic, which C then does on vectors.
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t


cdef extern from "outer.h" nogil:
    ctypedef double vec
    ctypedef int vmask
    enum:
        LANES
        WIDTH
        ROW

    vec splat(double x)
    vmask v_less(vec a, vec b)
    vmask v_equal(vec a, vec b)
    vmask v_positive(vec a)
    vec v_select(vmask mask, vec yes, vec no)
    vec v_max(vec a, vec b)
    vec v_min(vec a, vec b)
    vec v_exp(vec x)
    vec v_log(vec x)
    double v_sum(vec x)
    void prefetch(const void *address)

    int64_t triangle(int64_t row)
    void add_outer(vec *matrix, const vec *weight, const vec *rows, const int64_t *slots,
                   int64_t count)
    ctypedef struct Upcoming:
        const char *next
        const char *end
    void add_outer_prefetching(vec *matrix, const vec *weight, const vec *rows,
                               const int64_t *slots, int64_t count, Upcoming *upcoming)
    void add_row(vec *target, double factor, const vec *a)
    void add_product(vec *target, double factor, const vec *a, const vec *b)
    void add_pair(vec *matrix, int64_t a, int64_t b, vec amount)
    vec row_product(const vec *a, const vec *b)
    void unfold(const vec *matrix, int64_t size, double *square)


cdef inline void *address(object array) except? NULL:
    """Where a contiguous array's data lies, or NULL for None. The caller keeps the array alive.

    Typed memoryviews would triple the time to compile and to import each kernel.
    """
    cdef Py_buffer view
    cdef void *start
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    start = view.buf
    PyBuffer_Release(&view)
    return start


cdef inline vec *aligned(object array) except NULL:
    """The first 64-byte boundary in an array that has 64 bytes to spare."""
    return <vec *> ((<size_t> address(array) + 63) & ~(<size_t> 63))


cdef inline vec *carve(vec *base, int64_t *used, int64_t vectors) noexcept nogil:
    """The next part of a workspace. With a NULL `base`, only its size is counted."""
    used[0] += vectors
    return base + (used[0] - vectors) if base != NULL else NULL
