/* A pack in plain C, which the compiler maps to the platform's own vector unit: SSE2, NEON or none. */
typedef struct {
    double lane[8];
} Pack;

#define LANEWISE(expression)                                \
    Pack out;                                               \
    UNROLLED for (int i = 0; i < 8; i++) out.lane[i] = expression; \
    return out

HELPER Pack pack_of(double a) { LANEWISE(a); }
HELPER Pack pack_load(const double *p, int count) { LANEWISE(i < count ? p[i] : 0.0); }
HELPER Pack pack_add(Pack x, Pack y) { LANEWISE(x.lane[i] + y.lane[i]); }
HELPER Pack pack_subtract(Pack x, Pack y) { LANEWISE(x.lane[i] - y.lane[i]); }
HELPER Pack pack_multiply(Pack x, Pack y) { LANEWISE(x.lane[i] * y.lane[i]); }
HELPER Pack pack_divide(Pack x, Pack y) { LANEWISE(x.lane[i] / y.lane[i]); }
HELPER Pack pack_abs(Pack x) { LANEWISE(fabs(x.lane[i])); }
HELPER Pack pack_fma(Pack a, Pack x, Pack y) { LANEWISE(a.lane[i] * x.lane[i] + y.lane[i]); }
HELPER Pack pack_max(Pack x, Pack y) { LANEWISE(x.lane[i] > y.lane[i] ? x.lane[i] : y.lane[i]); }

HELPER void pack_store(double *p, int count, Pack x) {
    UNROLLED for (int i = 0; i < 8; i++) if (i < count) p[i] = x.lane[i];
}

HELPER int pack_nonzeros(Pack x) {
    int bits = 0;
    UNROLLED for (int i = 0; i < 8; i++) bits |= (x.lane[i] != 0.0) << i;
    return bits;
}

HELPER double pack_sum(Pack x) {
    return ((x.lane[0] + x.lane[4]) + (x.lane[2] + x.lane[6])) + ((x.lane[1] + x.lane[5]) + (x.lane[3] + x.lane[7]));
}

HELPER void pack_sums(Pack a, Pack b, Pack c, Pack d, double *out) {
    out[0] = pack_sum(a), out[1] = pack_sum(b), out[2] = pack_sum(c), out[3] = pack_sum(d);
}
