/* Which instruction sets the processor has and the operating system saves, and the current core.
 *
 * CPUID is read directly: __builtin_cpu_supports needs a runtime library that Windows lacks.
 */
#ifndef HLOGIT_CPU_H
#define HLOGIT_CPU_H

#if (defined(__GNUC__) || defined(__clang__)) && defined(__x86_64__)
#include <cpuid.h>

static inline int has_all(unsigned found, unsigned wanted) { return (found & wanted) == wanted; }

/* AVX and FMA, these `features` of CPUID's leaf 7, and these `registers` of XCR0. */
static inline int has_features(unsigned features, unsigned registers) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return has_all(a, registers) && __get_cpuid_count(7, 0, &a, &b, &c, &d) && has_all(b, features);
}

#define HAS_AVX2 has_features(bit_AVX2, 0x06)
#define HAS_AVX512 has_features(bit_AVX2 | bit_AVX512F | bit_AVX512DQ | bit_AVX512VL, 0xe6)
#else
#define HAS_AVX2 0
#define HAS_AVX512 0
#endif

#if defined(__linux__)
#include <sched.h>
#define CURRENT_CORE() sched_getcpu()
#else
#define CURRENT_CORE() (-1)
#endif

#endif
