/* The standard normal distribution on vectors. libm has only scalar versions, and no quantile. */
#ifndef HLOGIT_NORMAL_H
#define HLOGIT_NORMAL_H

#include "lanes.h"

#define INVERSE_ROOT_TWO_PI 0.3989422804014327

INLINE vec v_abs(vec x) { return from_bits(to_bits(x) & 0x7fffffffffffffffULL); }

#if WIDTH == 8
INLINE vec v_sqrt(vec x) { return _mm512_sqrt_pd(x); }
INLINE double v_largest(vec x) { return _mm512_reduce_max_pd(x); }
#elif WIDTH == 1
INLINE vec v_sqrt(vec x) { return sqrt(x); }
INLINE double v_largest(vec x) { return x; }
#else
#if WIDTH == 4
#include <immintrin.h>
INLINE vec v_sqrt(vec x) { return _mm256_sqrt_pd(x); }
#else
INLINE vec v_sqrt(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
#endif
INLINE double v_largest(vec x) {
    double largest = x[0];
    for (int lane = 1; lane < WIDTH; lane++) largest = x[lane] > largest ? x[lane] : largest;
    return largest;
}
#endif

/* Coefficients begin with the highest power. Two chains run side by side; `count` is even. */
INLINE vec v_polynomial(const double *c, const int count, vec x) {
    vec square = x * x, odd = splat(c[0]), even = splat(c[1]);
    for (int i = 2; i < count; i += 2) {
        odd = odd * square + c[i];
        even = even * square + c[i + 1];
    }
    return odd * x + even;
}

/* Phi(-a) exp(a^2 / 2) for a >= 0, to 2e-15: a Chebyshev fit in (a - 5) / (a + 5). */
INLINE vec v_scaled_tail(vec a) {
    static const double fit[24] = {
        0, -8.622174347164014e-10, 5.357021193765389e-10, 9.693556937340635e-09,
        -5.186883641877478e-09, -6.839993821560491e-08, 3.621134093954067e-08,
        4.3477854153279244e-07, -3.3157419691389595e-07, -2.769946302202018e-06,
        3.9783091428798885e-06, 1.668141304639172e-05, -4.976196752764497e-05,
        -5.9375776414911116e-05, 0.0005448988915376227, -0.0007978693885768127,
        -0.0029933767493692553, 0.020795066798496405, -0.06911863870771115, 0.16502036617048788,
        -0.3135331566712611, 0.49530561596997347, -0.6653825028900574, 0.769193049750063};
    vec inverse = 1.0 / (a + 5.0);
    return v_polynomial(fit, 24, (a - 5.0) * inverse) * inverse;
}

/* Phi(x) as the result times exp(what is added to `exponent`), so that it cannot underflow.
 * Also gives Phi(x) itself, and its logarithm's slope. */
INLINE vec v_scaled_normal(vec x, vec *exponent, vec *probability, vec *slope) {
    vmask left = v_less(x, splat(0));
    vec power = -0.5 * x * x, bell = v_exp(power), tail = v_scaled_tail(v_abs(x));
    vec scaled = v_select(left, tail, 1.0 - tail * bell);
    *probability = v_select(left, tail * bell, scaled);
    *slope = INVERSE_ROOT_TWO_PI * v_select(left, splat(1), bell) / scaled;
    *exponent += v_select(left, power, splat(0));
    return scaled;
}

/* The inverse of Phi, in place, for at most 4 vectors with 0 < p < 1.
 * This is Wichura's approximation (Applied Statistics 37, 1988). */
INLINE void normal_quantiles(vec *p, const int count) {
    static const double middle[2][8] = {
        {2.5090809287301226727e+3, 3.3430575583588128105e+4, 6.7265770927008700853e+4,
         4.5921953931549871457e+4, 1.3731693765509461125e+4, 1.9715909503065514427e+3,
         1.3314166789178437745e+2, 3.3871328727963666080e+0},
        {5.2264952788528545610e+3, 2.8729085735721942674e+4, 3.9307895800092710610e+4,
         2.1213794301586595867e+4, 5.3941960214247511077e+3, 6.8718700749205790830e+2,
         4.2313330701600911252e+1, 1.0}};
    static const double outer[2][8] = {
        {7.7454501427834140764e-4, 2.2723844989269184583e-2, 2.4178072517745061177e-1,
         1.2704582524523683826e+0, 3.6478483247632046050e+0, 5.7694972214606914055e+0,
         4.6303378461565452959e+0, 1.4234371107496835773e+0},
        {1.0507500716444168432e-9, 5.4759380849953449460e-4, 1.5198666563616457197e-2,
         1.4810397642748007459e-1, 6.8976733498510000455e-1, 1.6763848301838038494e+0,
         2.0531916266377588219e+0, 1.0}};
    static const double extreme[2][8] = {
        {2.0103343992922881327e-7, 2.7115555687434875782e-5, 1.2426609473880784386e-3,
         2.6532189526576123093e-2, 2.9656057182850489123e-1, 1.7848265399172913358e+0,
         5.4637849111641143699e+0, 6.6579046435011037772e+0},
        {2.0442631033899397856e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5,
         7.8686913114561325910e-4, 1.4875361290850614853e-2, 1.3692988092273580531e-1,
         5.9983220655588793769e-1, 1.0}};
    vec r[4], above[4], below[4], farthest = splat(0);
    for (int v = 0; v < count; v++) r[v] = -v_log(v_min(p[v], 1.0 - p[v]));
    for (int v = 0; v < count; v++) r[v] = v_sqrt(r[v]);
    for (int v = 0; v < count; v++) {
        above[v] = v_polynomial(outer[0], 8, r[v] - 1.6);
        below[v] = v_polynomial(outer[1], 8, r[v] - 1.6);
        farthest = v_max(farthest, r[v]);
    }
    if (v_largest(farthest) > 5.0)
        for (int v = 0; v < count; v++) {
            vmask beyond = v_less(splat(5), r[v]);
            above[v] = v_select(beyond, v_polynomial(extreme[0], 8, r[v] - 5.0), above[v]);
            below[v] = v_select(beyond, v_polynomial(extreme[1], 8, r[v] - 5.0), below[v]);
        }
    for (int v = 0; v < count; v++) {
        vec q = p[v] - 0.5, s = 0.180625 - q * q;
        vec tail = v_select(v_less(q, splat(0)), -above[v], above[v]);
        vmask central = v_less(v_abs(q), splat(0.425));
        p[v] = v_select(central, q * v_polynomial(middle[0], 8, s), tail) /
               v_select(central, v_polynomial(middle[1], 8, s), below[v]);
    }
}

#endif
