/* loops.h is compiled once for each instruction set, and kernels.pyx binds one of them when it loads. So a wheel
   assumes nothing beyond its platform's baseline.

   The loops are written in packs of eight doubles, whatever the width of a register. AVX2 and AVX-512 therefore add in
   the same order, and give the same bits. Each instruction set defines the type Pack and these, lane by lane:

     pack_of(a)                  a in every lane
     pack_load(p, count)         p[0 .. count), then zeros; nothing beyond is read
     pack_store(p, count, x)     nothing beyond is written
     pack_add, pack_subtract, pack_multiply, pack_divide, pack_abs
     pack_fma(a, x, y)           a x + y
     pack_max(x, y)              y where either is NaN
     pack_nonzeros(x)            bit i is set if lane i is not zero
     pack_sum(x)                 over the lanes
     pack_sums(a, b, c, d, out)  four such sums */
#include <math.h>
#include <stddef.h>

#define Pack NAMED(Pack)
#define pack_of NAMED(pack_of)
#define pack_load NAMED(pack_load)
#define pack_store NAMED(pack_store)
#define pack_add NAMED(pack_add)
#define pack_subtract NAMED(pack_subtract)
#define pack_multiply NAMED(pack_multiply)
#define pack_divide NAMED(pack_divide)
#define pack_abs NAMED(pack_abs)
#define pack_fma NAMED(pack_fma)
#define pack_max NAMED(pack_max)
#define pack_nonzeros NAMED(pack_nonzeros)
#define pack_sum NAMED(pack_sum)
#define pack_sums NAMED(pack_sums)

#ifdef __GNUC__
#define HELPER static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define HELPER static __forceinline
#define UNROLLED
#endif
#define KERNEL static TARGET

/* Points the names of kernels.pxd at one instruction set's loops. */
#define BIND(name, set) misqp_##name = name##_##set
#define BIND_ALL(set)                                                                                              \
    (BIND(dot, set), BIND(axpy, set), BIND(scale, set), BIND(stretch, set), BIND(divide, set),                     \
     BIND(add_magnitudes, set), BIND(nonzeros, set), BIND(compress, set), BIND(largest, set), BIND(excess, set),   \
     BIND(multiply, set), BIND(combine, set), BIND(combine_listed, set), BIND(project, set), BIND(rank_one, set),  \
     BIND(rank_update, set), BIND(eliminate, set))

#define NAMED(name) name##_baseline
#define TARGET
#include "baseline.h"
#include "loops.h"
#undef NAMED
#undef TARGET

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#include <immintrin.h>

#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma,popcnt")))
#include "avx2.h"
#include "loops.h"
#undef NAMED
#undef TARGET

#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx2,fma,popcnt")))
#include "avx512.h"
#include "loops.h"
#undef NAMED
#undef TARGET

#define BIND_AVX2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && (BIND_ALL(avx2), 1))
#define BIND_AVX512() (__builtin_cpu_supports("avx512f") && (BIND_ALL(avx512), 1))
#else
#define BIND_AVX2() 0
#define BIND_AVX512() 0
#endif
#define BIND_BASELINE() BIND_ALL(baseline)
