/* Vectors of doubles, as wide as the instruction set being compiled for allows.
 *
 * With GCC and Clang (clang-cl too) a `vec` takes the ordinary arithmetic operators, also with a
 * scalar on one side. Any other compiler gets plain doubles.
 */
#ifndef HLOGIT_LANES_H
#define HLOGIT_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define LANES 64 /* observations in a block, as in hlogit/data/blocks.py */

#if (defined(__GNUC__) || defined(__clang__)) && !defined(HLOGIT_SCALAR)

#if defined(__AVX512F__)
#include <immintrin.h>
#define WIDTH 8
#elif defined(__AVX2__)
#define WIDTH 4
#else
#define WIDTH 2
#endif
#define INLINE static inline __attribute__((always_inline))
#define ALIGNED __attribute__((aligned(64)))

typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8)));
typedef uint64_t vbits __attribute__((vector_size(8 * WIDTH), aligned(8)));

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vbits to_bits(vec x) { return (vbits)x; }
INLINE vec from_bits(vbits x) { return (vec)x; }
INLINE void prefetch(const void *address) { __builtin_prefetch(address, 0, 2); }

#if WIDTH == 8
typedef __mmask8 vmask;
INLINE vmask v_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE vmask v_equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE vec v_select(vmask m, vec yes, vec no) { return _mm512_mask_blend_pd(m, no, yes); }
#else
typedef vbits vmask;
INLINE vmask v_less(vec a, vec b) { return (vmask)(a < b); }
INLINE vmask v_equal(vec a, vec b) { return (vmask)(a == b); }
INLINE vec v_select(vmask m, vec yes, vec no) {
    return from_bits((m & to_bits(yes)) | (~m & to_bits(no)));
}
#endif

INLINE double v_sum(vec x) {
    double total = 0;
    for (int lane = 0; lane < WIDTH; lane++) total += x[lane];
    return total;
}

#else

#define WIDTH 1
#define INLINE static inline
#define ALIGNED
typedef double vec;
typedef uint64_t vbits;
typedef int vmask;

INLINE vec splat(double x) { return x; }
INLINE vbits to_bits(vec x) { vbits b; memcpy(&b, &x, 8); return b; }
INLINE vec from_bits(vbits b) { vec x; memcpy(&x, &b, 8); return x; }
INLINE void prefetch(const void *address) { (void)address; }
INLINE vmask v_less(vec a, vec b) { return a < b; }
INLINE vmask v_equal(vec a, vec b) { return a == b; }
INLINE vec v_select(vmask m, vec yes, vec no) { return m ? yes : no; }
INLINE double v_sum(vec x) { return x; }

#endif

#define ROW (LANES / WIDTH) /* vectors in one row of a block */

/* Both return `a` if it is NaN. */
INLINE vec v_max(vec a, vec b) { return v_select(v_less(a, b), b, a); }
INLINE vec v_min(vec a, vec b) { return v_select(v_less(b, a), b, a); }
INLINE vmask v_positive(vec a) { return v_less(splat(0), a); }

#define LN2_HIGH 0x1.62e42fee00000p-1 /* its products with whole exponents are exact */
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ROUNDER 0x1.8p52 /* adding it leaves the nearest whole number in the low bits */

/* exp to about 1 ulp. Results below 3.3e-308 become 0, because subnormals are slow. */
#if WIDTH == 8
/* With 2^(i/16) from a table in two registers, the series is half as long. */
INLINE vec v_exp(vec x) {
    static const ALIGNED double high[16] = {
        0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0,
        0x1.2387a6e756238p+0, 0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0,
        0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0, 0x1.6a09e667f3bcdp+0,
        0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
        0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0,
        0x1.ea4afa2a490dap+0};
    static const ALIGNED double low[16] = { /* what those lack */
        0, 0x1.8a62e4adc610bp-54, -0x1.19041b9d78a76p-55,
        0x1.9b07eb6c70573p-54, 0x1.6f46ad23182e4p-55, 0x1.ada0911f09ebcp-55,
        0x1.d4397afec42e2p-56, 0x1.6324c054647adp-54, -0x1.bdd3413b26456p-54,
        -0x1.41577ee04992fp-55, 0x1.6e9f156864b27p-54, 0x1.c7c46b071f2bep-56,
        0x1.7a1cd345dcc81p-54, 0x1.11065895048ddp-55, 0x1.2ed02d75b3707p-55,
        -0x1.e9c23179c2893p-54};
    vec bounded = _mm512_min_pd(splat(710.0), x);
    vec shifted = bounded * 0x1.71547652b82fep0 + ROUNDER / 16;
    vec k = shifted - ROUNDER / 16; /* in sixteenths */
    vec r = bounded - k * LN2_HIGH - k * LN2_LOW, r2 = r * r;
    __m512i place = (__m512i)to_bits(shifted);
    vec power = _mm512_permutex2var_pd(_mm512_load_pd(high), place, _mm512_load_pd(high + 8));
    vec rest = _mm512_permutex2var_pd(_mm512_load_pd(low), place, _mm512_load_pd(low + 8));
    vec tail = ((r * (1 / 5040.0) + 1 / 720.0) * r2 + (r * (1 / 120.0) + 1 / 24.0)) * r2 +
               (r * (1 / 6.0) + 0.5);
    vec result = power + (power * (r2 * tail + r) + rest);
    return _mm512_maskz_scalef_pd(_mm512_cmp_pd_mask(x, splat(-708.0), _CMP_NLT_UQ), result, k);
}
#else
INLINE vec v_exp(vec x) {
    vec bounded = v_min(v_max(x, splat(-708.0)), splat(710.0));
    vec shifted = bounded * 0x1.71547652b82fep0 + ROUNDER;
    vec k = shifted - ROUNDER;
    vec r = bounded - k * LN2_HIGH - k * LN2_LOW;
    vec r2 = r * r;
    /* The Taylor series to r^13, in two chains that run side by side. */
    vec even = r2 * (1 / 479001600.0) + 1 / 3628800.0;
    vec odd = r2 * (1 / 6227020800.0) + 1 / 39916800.0;
    even = ((even * r2 + 1 / 40320.0) * r2 + 1 / 720.0) * r2 + 1 / 24.0;
    odd = ((odd * r2 + 1 / 362880.0) * r2 + 1 / 5040.0) * r2 + 1 / 120.0;
    vec tail = ((odd * r + even) * r + 1 / 6.0) * r + 0.5;
    vec series = 1.0 + (r + r2 * tail);
    vec half_power = from_bits((to_bits(shifted) + 1022) << 52); /* 2^1024 itself has no double */
    return v_select(v_less(x, splat(-708.0)), splat(0), (series + series) * half_power);
}
#endif

/* log to about 1 ulp, by the series of 2 atanh(f / (2 + f)) with 1 + f in [sqrt 1/2, sqrt 2). */
INLINE vec v_log(vec x) {
    vmask tiny = v_less(x, splat(0x1p-1022));
    vbits bits = to_bits(v_select(tiny, x * 0x1p54, x));
    vbits exponent = (bits + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL)) >> 52;
    vec f = from_bits(bits - ((exponent - 1023) << 52)) - 1.0;
    vec k = from_bits(exponent | 0x4330000000000000ULL) - (0x1p52 + 1023);
    k = v_select(tiny, k - 54.0, k);
    vec s = f / (2.0 + f), z = s * s, z2 = z * z, half_square = 0.5 * f * f;
    vec odd = (((z2 * (2 / 19.0) + 2 / 15.0) * z2 + 2 / 11.0) * z2 + 2 / 7.0) * z2 + 2 / 3.0;
    vec even = (((z2 * (2 / 21.0) + 2 / 17.0) * z2 + 2 / 13.0) * z2 + 2 / 9.0) * z2 + 2 / 5.0;
    vec tail = z * odd + z2 * even;
    vec result = k * LN2_HIGH + (f - (half_square - (s * (half_square + tail) + k * LN2_LOW)));
    result = v_select(v_less(x, splat(INFINITY)), result, x);
    return v_select(v_positive(x), result,
                    v_select(v_equal(x, splat(0)), splat(-INFINITY), splat(NAN)));
}

#endif
