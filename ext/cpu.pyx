"""What the processor and the operating system tell about themselves."""

cdef extern from "cpu.h":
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
