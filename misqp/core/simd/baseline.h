/* A pack in the platform's own vector unit, such as SSE2 or NEON. Without GCC's vector types it is eight doubles. */
#include <string.h>

#ifdef __GNUC__
typedef double Part __attribute__((vector_size(16)));
#define PART_OF(lane) ((Part){lane(2 * p), lane(2 * p + 1)})
#define LANE(x, i) (x).part[(i) / 2][(i) % 2]
#else
typedef double Part;
#define PART_OF(lane) lane(p)
#define LANE(x, i) (x).part[i]
#endif
enum { PARTS = 8 * sizeof(double) / sizeof(Part) };

typedef struct {
    Part part[PARTS];
} Pack;

#define PARTWISE(expression)                                           \
    Pack out;                                                          \
    UNROLLED for (int p = 0; p < PARTS; p++) out.part[p] = expression; \
    return out
#define SAME(i) a
#define LOADED(i) ((i) < count ? source[i] : 0.0)
#define MAGNITUDE(i) fabs(LANE(x, i))
#define GREATER(i) (LANE(x, i) > LANE(y, i) ? LANE(x, i) : LANE(y, i))

HELPER Pack pack_of(double a) { PARTWISE(PART_OF(SAME)); }
HELPER Pack pack_load(const double *source, int count) { PARTWISE(PART_OF(LOADED)); }
HELPER Pack pack_add(Pack x, Pack y) { PARTWISE(x.part[p] + y.part[p]); }
HELPER Pack pack_subtract(Pack x, Pack y) { PARTWISE(x.part[p] - y.part[p]); }
HELPER Pack pack_multiply(Pack x, Pack y) { PARTWISE(x.part[p] * y.part[p]); }
HELPER Pack pack_divide(Pack x, Pack y) { PARTWISE(x.part[p] / y.part[p]); }
HELPER Pack pack_fma(Pack a, Pack x, Pack y) { PARTWISE(a.part[p] * x.part[p] + y.part[p]); }
HELPER Pack pack_abs(Pack x) { PARTWISE(PART_OF(MAGNITUDE)); }
HELPER Pack pack_max(Pack x, Pack y) { PARTWISE(PART_OF(GREATER)); }

HELPER void pack_store(double *target, int count, Pack x) {
    if (count == 8) {
        UNROLLED for (int p = 0; p < PARTS; p++) memcpy(target + p * (8 / PARTS), &x.part[p], sizeof(Part));
    } else {
        UNROLLED for (int i = 0; i < 7; i++) if (i < count) target[i] = LANE(x, i);
    }
}

HELPER int pack_nonzeros(Pack x) {
    int bits = 0;
    UNROLLED for (int i = 0; i < 8; i++) bits |= (LANE(x, i) != 0.0) << i;
    return bits;
}

HELPER double pack_sum(Pack x) {
    UNROLLED for (int p = 0; p < PARTS / 2; p++) x.part[p] += x.part[p + PARTS / 2];
    return (LANE(x, 0) + LANE(x, 2)) + (LANE(x, 1) + LANE(x, 3));
}

HELPER void pack_sums(Pack a, Pack b, Pack c, Pack d, double *out) {
    out[0] = pack_sum(a), out[1] = pack_sum(b), out[2] = pack_sum(c), out[3] = pack_sum(d);
}

#undef SAME
#undef LOADED
#undef MAGNITUDE
#undef GREATER
