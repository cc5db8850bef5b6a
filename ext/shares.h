/* exp and log as a logit's shares need them, which is most of a mixed logit's work.
 *
 * AVX-512 can keep a table of 16 numbers in two registers, and so halves the work. Any other
 * instruction set uses the general functions.
 */
#ifndef HLOGIT_SHARES_H
#define HLOGIT_SHARES_H

#include "lanes.h"

#if WIDTH == 8

#define SIXTEENTHS 0x1.8p48 /* adding it leaves the nearest number of sixteenths in the low bits */

INLINE vec v_look_up(const double *table, vec rounded) {
    vec first = _mm512_load_pd(table), second = _mm512_load_pd(table + 8);
    return _mm512_permutex2var_pd(first, (__m512i)rounded, second);
}

/* exp to about 1 ulp, for x up to 700. Results below 3.3e-308 become 0. */
INLINE vec v_share_exp(vec x) {
    /* 2^(i / 16) */
    static const ALIGNED double powers[16] = {
        0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
        0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0,
        0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
        0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0};
    vmask counts = _mm512_cmp_pd_mask(x, splat(-708.0), _CMP_NLT_UQ);
    vec rounded = x * 0x1.71547652b82fep0 + SIXTEENTHS, k = rounded - SIXTEENTHS;
    vec r = x - k * LN2_HIGH - k * LN2_LOW, r2 = r * r, power = v_look_up(powers, rounded);
    vec high = (r * (1 / 5040.0) + 1 / 720.0) * r2 + (r * (1 / 120.0) + 1 / 24.0);
    vec series = r + r2 * (high * r2 + (r * (1 / 6.0) + 0.5));
    return _mm512_maskz_scalef_pd(counts, power + power * series, k);
}

/* log for a finite x of at least 1, to an absolute error of about 1 ulp of 1 + log(x). */
INLINE vec v_total_log(vec x) {
    /* 1 / (1 + i / 16) as it is rounded, and minus the logarithm of that */
    static const ALIGNED double inverses[16] = {
        0x1.0000000000000p+0, 0x1.e1e1e1e1e1e1ep-1, 0x1.c71c71c71c71cp-1, 0x1.af286bca1af28p-1,
        0x1.999999999999ap-1, 0x1.8618618618618p-1, 0x1.745d1745d1746p-1, 0x1.642c8590b2164p-1,
        0x1.5555555555555p-1, 0x1.47ae147ae147bp-1, 0x1.3b13b13b13b14p-1, 0x1.2f684bda12f68p-1,
        0x1.2492492492492p-1, 0x1.1a7b9611a7b96p-1, 0x1.1111111111111p-1, 0x1.0842108421084p-1};
    static const ALIGNED double logs[16] = {
        0x0.0p+0, 0x1.f0a30c01162a8p-5, 0x1.e27076e2af2eap-4, 0x1.5ff3070a793d6p-3,
        0x1.c8ff7c79a9a20p-3, 0x1.1675cababa60fp-2, 0x1.4618bc21c5ec2p-2, 0x1.739d7f6bbd007p-2,
        0x1.9f323ecbf984dp-2, 0x1.c8ff7c79a9a21p-2, 0x1.f128f5faf06ecp-2, 0x1.0be72e4252a83p-1,
        0x1.1e85f5e7040d1p-1, 0x1.307d7334f10bep-1, 0x1.41d8fe84672afp-1, 0x1.52a2d265bc5abp-1};
    vec k = _mm512_getexp_pd(x * (33 / 32.0)), m = _mm512_scalef_pd(x, -k);
    vec rounded = m + SIXTEENTHS, r = m * v_look_up(inverses, rounded) - 1.0, r2 = r * r;
    vec even = (((r2 * -0.1 - 0.125) * r2 - 1 / 6.0) * r2 - 0.25) * r2 - 0.5;
    vec odd = ((r2 * (1 / 9.0) + 1 / 7.0) * r2 + 0.2) * r2 + 1 / 3.0;
    return k * 0x1.62e42fefa39efp-1 + (v_look_up(logs, rounded) + (r + r2 * (even + r * odd)));
}

#else

INLINE vec v_share_exp(vec x) { return v_exp(x); }
INLINE vec v_total_log(vec x) { return v_log(x); }

#endif

#endif
