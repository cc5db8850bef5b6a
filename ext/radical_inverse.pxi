# Halton's sequence, for the draws of mixed models and for ALOGIT's function HALTON.

cdef inline double radical_inverse(int64_t number, int64_t base) noexcept nogil:
    """The number's digits in that base, mirrored about the point."""
    cdef double digits = 0, power = 1
    while number:
        digits = digits * base + number % base
        power *= base
        number //= base
    return digits / power
