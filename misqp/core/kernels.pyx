"""The vector loops, bound when this module loads to the widest instruction set that the machine has."""

from os import environ


cdef extern from "misqp/core/simd/dispatch.h":
    # The first two do nothing, and return false, on a machine without that set.
    bint bind_avx512 "BIND_AVX512"()
    bint bind_avx2 "BIND_AVX2"()
    void bind_baseline "BIND_BASELINE"()


cdef str bind(str widest):
    if widest not in ("avx512", "avx2", "baseline"):
        raise ValueError(f"MISQP_SIMD is {widest!r}; it must be avx512, avx2 or baseline")
    if widest == "avx512" and bind_avx512():
        return "avx512"
    if widest != "baseline" and bind_avx2():
        return "avx2"
    bind_baseline()
    return "baseline"


INSTRUCTION_SET = bind(environ.get("MISQP_SIMD") or "avx512")
