"""What the processor and the operating system tell about themselves."""

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define HAS_AVX512 (HAS_AVX2 && __builtin_cpu_supports("avx512f") \
        && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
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
    """
    int CURRENT_CORE()
    bint HAS_AVX2
    bint HAS_AVX512


def supported():
    """Instruction sets, the widest first."""
    found = ["baseline"]
    if HAS_AVX2:
        found.insert(0, "avx2")
    if HAS_AVX512:
        found.insert(0, "avx512")
    return found


def current():
    """The core that this thread is running on; -1 where the system does not say."""
    return CURRENT_CORE()
