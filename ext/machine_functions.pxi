# The operators and functions of the language; included by machine.pyx.

from libc.math cimport M_PI, copysign, cos, exp, fabs, fmod, isfinite, log, pow, round, sqrt, trunc
from libc.stdint cimport uint64_t

include "radical_inverse.pxi"

cdef double TOLERANCE = 1e-12


cdef inline bint equal(double a, double b) noexcept nogil:
    return a == b or fabs(a - b) < TOLERANCE * max(fabs(a), fabs(b))


cdef inline bint at_least(double a, double b) noexcept nogil:
    return a >= b or equal(a, b)


cdef inline double uniform(double *seed) noexcept nogil:
    """A congruential step of period 2^52, which a double holds exactly, scrambled by SplitMix64."""
    cdef uint64_t z
    if 0 <= seed[0] < 4503599627370496.0 and seed[0] == trunc(seed[0]):
        z = <uint64_t> seed[0]
    else:
        memcpy(&z, seed, 8)
        z ^= z >> 12
    z = (z * 6364136223846793005ULL + 1442695040888963407ULL) & ((1ULL << 52) - 1)
    seed[0] = <double> z
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
    return (<double> ((z ^ (z >> 31)) >> 12) + 0.5) / 4503599627370496.0


cdef inline bint holds(int op, double a, double b) noexcept nogil:
    if op == IFEQ:
        return equal(a, b)
    if op == IFGE or op == IFLT:
        return at_least(a, b) == (op == IFGE)
    return at_least(b, a) == (op == IFLE)


cdef bint of_many(int op, double *m, const int64_t *at, int64_t count, double *out) noexcept nogil:
    """A function of a list of arguments. False where it is undefined."""
    cdef double a = m[at[0]], result = 0
    cdef int64_t i
    if op == MIN or op == MAX:
        result = a
        for i in range(1, count):
            result = min(result, m[at[i]]) if op == MIN else max(result, m[at[i]])
    elif op == RECODE:
        result = m[at[<int64_t> round(a)]] if 1 <= round(a) < count else 0
    elif op == IFIN or op == IFOUT:
        for i in range(1, count, 2):
            if not at_least(m[at[i + 1]], m[at[i]]):
                return False
            if not result and at_least(a, m[at[i]]) and at_least(m[at[i + 1]], a):
                result = (i + 1) // 2
        result = result if op == IFIN else result == 0
    elif op == RANDSEL:
        if a > 2e9:
            return False
        a = uniform(&m[at[count - 1]])
        for i in range(count - 1):
            a -= m[at[i]]
            if a < 0:
                result = i + 1
                break
    else:
        for i in range(1, count):
            if holds(op, a, m[at[i]]):
                result = i
                break
    out[0] = result
    return True


cdef inline bint of_two(int op, double a, double b, double *out) noexcept nogil:
    """A function of one or two arguments. False where it is undefined."""
    if op == DIVIDE and b != 0:
        out[0] = a / b
    elif op == POWER:
        out[0] = 0 if a == 0 else pow(a, b if a > 0 else round(b))
    elif op == AND:
        out[0] = a > 0 and b > 0
    elif op == OR:
        out[0] = a > 0 or b > 0
    elif op == XOR or op == EQV:
        out[0] = ((a > 0) == (b > 0)) == (op == EQV)
    elif op == IS_TRUE or op == NOT:
        out[0] = (a > 0) == (op == IS_TRUE)
    elif op == IFNE:
        out[0] = not equal(a, b)
    elif op == EXP and a <= 700:
        out[0] = exp(a) if a >= -700 else 0
    elif op == LOG and a > 0:
        out[0] = log(a)
    elif op == SQRT and a >= 0:
        out[0] = sqrt(a)
    elif op == ABS:
        out[0] = fabs(a)
    elif op == MOD and b > 0:
        out[0] = 0 if equal(fabs(fmod(a, b)), b) else fmod(a, b)
    elif op == DIM:
        out[0] = max(a - b, 0)
    elif op == SIGN and b != 0:
        out[0] = copysign(a, b)
    elif op == INT:
        out[0] = round(a) if equal(a, round(a)) else trunc(a)
    elif op == NINT:
        out[0] = round(a)
    elif op == HALTON and 1.5 <= a < 9e15 and 1 <= b < 9e15:
        out[0] = radical_inverse(<int64_t> round(b), <int64_t> round(a))
    else:
        return False
    return isfinite(out[0])


cdef inline double draw(int op, double *seed) noexcept nogil:
    cdef double u = uniform(seed)
    if op == NORMAL:
        return sqrt(-2 * log(u)) * cos(2 * M_PI * uniform(seed))
    if op == LOGISTIC:
        return log(u / (1 - u))
    return -log(-log(u)) if op == GUMBEL else u
