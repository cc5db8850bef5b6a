from libc.stdint cimport int64_t

from lanes cimport vec


cdef extern from "program.h" nogil:
    ctypedef struct Step:
        int64_t op, target, a, b, c

    ctypedef struct Registers:
        vec *scratch
        vec *shared
        vec *kept
        const vec *data
        const int64_t *columns

    ctypedef struct Operand:
        vec *first
        int64_t mask

    Operand find_operand(const Registers *r, int64_t operand, int vectors)
    void run_program(const Step *steps, int64_t count, const Registers *r, int vectors)
    void fill_shared(const Registers *r, const double *values, const int64_t *indices,
                     int64_t parameters, const double *numbers, int64_t constants,
                     const Step *steps, int64_t count)
