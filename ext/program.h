/* A register machine that computes formulas, and their derivatives, on rows of vectors.
 *
 * hlogit/likelihood/programs.py writes its programs. What is undefined or infinite becomes NaN, as
 * in hlogit/formulas/evaluation.py.
 */
#ifndef HLOGIT_PROGRAM_H
#define HLOGIT_PROGRAM_H

#include "lanes.h"

enum { /* in the order of programs.OPERATIONS */
    OP_ADD, OP_MULTIPLY, OP_MULTIPLY_ADD, OP_DIVIDE, OP_POWER, OP_EQUAL, OP_LESS, OP_LESS_OR_EQUAL,
    OP_WHERE, OP_LOG, OP_EXP, OP_LOGISTIC, OP_MISSING, OP_MEAN_EXP
};

/* An operand is four times a register's number, plus its space. */
enum { SPACE_SCRATCH, SPACE_SHARED, SPACE_COLUMN, SPACE_KEPT };

typedef struct {
    int64_t op, target, a, b, c;
} Step;

typedef struct {
    vec *scratch;           /* rows: the inputs that the caller fills, then passing values */
    vec *shared;            /* one vector each: numbers, parameters, and what depends on them alone */
    vec *kept;              /* rows: the results */
    const vec *data;        /* rows */
    const int64_t *columns; /* the row of `data` for each of the formula's slots */
} Registers;

/* Vector v of an operand is `first[v & mask]`, so that a shared one serves all. */
typedef struct {
    vec *first;
    int64_t mask;
} Operand;

INLINE Operand find_operand(const Registers *r, int64_t operand, const int vectors) {
    int64_t number = operand >> 2;
    switch (operand & 3) {
    case SPACE_SCRATCH: return (Operand){r->scratch + number * vectors, -1};
    case SPACE_SHARED: return (Operand){r->shared + number, 0};
    case SPACE_COLUMN: return (Operand){(vec *)r->data + r->columns[number] * vectors, -1};
    default: return (Operand){r->kept + number * vectors, -1};
    }
}

INLINE vec v_size(vec x) { return v_max(x, -x); }

INLINE vec v_finite(vec x) { return v_select(v_less(v_size(x), splat(INFINITY)), x, splat(NAN)); }

/* `result` where both operands are defined. */
INLINE vec v_strict(vec result, vec a, vec b) {
    return v_select(v_equal(a, a), v_select(v_equal(b, b), result, b), a);
}

INLINE vec v_truth(vmask holds) { return v_select(holds, splat(1), splat(0)); }

INLINE vmask v_is_whole(vec x) { return v_equal((x + ROUNDER) - ROUNDER, x); }

INLINE vec v_power(vec base, vec exponent) {
    vec size = v_exp(exponent * v_log(v_size(base)));
    vec signed_size = v_select(v_is_whole(0.5 * exponent), size, -size);
    vec if_negative = v_select(v_is_whole(exponent), signed_size, splat(NAN));
    vec result = v_select(v_less(base, splat(0)), if_negative, size);
    return v_strict(v_select(v_equal(exponent, splat(0)), splat(1), v_finite(result)), base, exponent);
}

/* At the means a condition is a share, and the result lies between the branches. */
INLINE vec v_where(vec condition, vec yes, vec no) {
    vec between = condition * yes + (1.0 - condition) * no;
    return v_select(v_equal(condition, splat(1)), yes,
                    v_select(v_equal(condition, splat(0)), no, between));
}

#define MEAN_EXP_TERMS 18
#define MEAN_EXP_SERIES(k) /* 1 / (n! (n + k + 1)) */                                              \
    {1.0 / (k + 1), 1.0 / (k + 2), 1 / (2.0 * (k + 3)), 1 / (6.0 * (k + 4)), 1 / (24.0 * (k + 5)),  \
     1 / (120.0 * (k + 6)), 1 / (720.0 * (k + 7)), 1 / (5040.0 * (k + 8)), 1 / (40320.0 * (k + 9)), \
     1 / (362880.0 * (k + 10)), 1 / (3628800.0 * (k + 11)), 1 / (39916800.0 * (k + 12)),            \
     1 / (479001600.0 * (k + 13)), 1 / (6227020800.0 * (k + 14)), 1 / (87178291200.0 * (k + 15)),   \
     1 / (1307674368000.0 * (k + 16)), 1 / (20922789888000.0 * (k + 17)),                           \
     1 / (355687428096000.0 * (k + 18))}

/* The integral of u^order exp(t u) from 0 to 1. Near t = 0 the closed form loses its digits. */
INLINE vec v_mean_exp(vec t, int64_t order) {
    static const double series[4][MEAN_EXP_TERMS] = {
        MEAN_EXP_SERIES(0), MEAN_EXP_SERIES(1), MEAN_EXP_SERIES(2), MEAN_EXP_SERIES(3)};
    vec square = t * t, even = splat(0), odd = splat(0), grown = v_exp(t), inverse = 1.0 / t;
    for (int n = MEAN_EXP_TERMS - 2; n >= 0; n -= 2) {
        even = even * square + series[order][n];
        odd = odd * square + series[order][n + 1];
    }
    vec closed = (grown - 1.0) * inverse;
    for (int64_t k = 1; k <= order; k++) closed = (grown - (double)k * closed) * inverse;
    return v_select(v_less(square, splat(1)), even + t * odd, v_finite(closed));
}

#define FOR_EACH_VECTOR(result)                                           \
    for (int v = 0; v < vectors; v++) {                                   \
        vec a = first.first[v & first.mask], b = second.first[v & second.mask]; \
        (void)b;                                                          \
        target[v] = result;                                               \
    }                                                                     \
    break

/* Rows are `vectors` long. The steps that fill the shared registers are run with 1. */
INLINE void run_program(const Step *steps, int64_t count, const Registers *r, const int vectors) {
    for (const Step *step = steps; step < steps + count; step++) {
        vec *target = find_operand(r, step->target, vectors).first;
        Operand first = find_operand(r, step->a, vectors), second = find_operand(r, step->b, vectors);
        Operand third = step->op == OP_MEAN_EXP ? first : find_operand(r, step->c, vectors);
        switch (step->op) {
        case OP_ADD: FOR_EACH_VECTOR(a + b);
        case OP_MULTIPLY: FOR_EACH_VECTOR(a * b);
        case OP_MULTIPLY_ADD: FOR_EACH_VECTOR(a * b + third.first[v & third.mask]);
        case OP_DIVIDE: FOR_EACH_VECTOR(v_finite(a / b));
        case OP_POWER: FOR_EACH_VECTOR(v_power(a, b));
        case OP_EQUAL: FOR_EACH_VECTOR(v_strict(v_truth(v_equal(a, b)), a, b));
        case OP_LESS: FOR_EACH_VECTOR(v_strict(v_truth(v_less(a, b)), a, b));
        case OP_LESS_OR_EQUAL: FOR_EACH_VECTOR(v_strict(1.0 - v_truth(v_less(b, a)), a, b));
        case OP_WHERE: FOR_EACH_VECTOR(v_where(a, b, third.first[v & third.mask]));
        case OP_LOG: FOR_EACH_VECTOR(v_finite(v_log(a)));
        case OP_EXP: FOR_EACH_VECTOR(v_finite(v_exp(a)));
        case OP_LOGISTIC: FOR_EACH_VECTOR(1.0 / (1.0 + v_exp(-a)));
        case OP_MISSING: FOR_EACH_VECTOR(1.0 - v_truth(v_equal(a, a)));
        default: FOR_EACH_VECTOR(v_mean_exp(a, step->c));
        }
    }
}

/* Fill the shared registers: the first `parameters` from `values`, then the numbers, then the rest. */
static inline void fill_shared(const Registers *r, const double *values, const int64_t *indices,
                               int64_t parameters, const double *numbers, int64_t constants,
                               const Step *steps, int64_t count) {
    for (int64_t i = 0; i < parameters; i++) r->shared[i] = splat(values[indices[i]]);
    for (int64_t i = 0; i < constants; i++) r->shared[parameters + i] = splat(numbers[i]);
    run_program(steps, count, r, 1);
}

#endif
