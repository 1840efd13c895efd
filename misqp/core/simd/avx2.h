/* A pack in two AVX2 registers. */
typedef struct {
    __m256d low, high;
} Pack;

#define HALVES(operation) return (Pack){operation(x.low, y.low), operation(x.high, y.high)}

HELPER Pack pack_of(double a) { return (Pack){_mm256_set1_pd(a), _mm256_set1_pd(a)}; }
HELPER Pack pack_add(Pack x, Pack y) { HALVES(_mm256_add_pd); }
HELPER Pack pack_subtract(Pack x, Pack y) { HALVES(_mm256_sub_pd); }
HELPER Pack pack_multiply(Pack x, Pack y) { HALVES(_mm256_mul_pd); }
HELPER Pack pack_divide(Pack x, Pack y) { HALVES(_mm256_div_pd); }
HELPER Pack pack_max(Pack x, Pack y) { HALVES(_mm256_max_pd); }

HELPER Pack pack_abs(Pack y) {
    Pack x = pack_of(-0.0);
    HALVES(_mm256_andnot_pd);
}

HELPER Pack pack_fma(Pack a, Pack x, Pack y) {
    return (Pack){_mm256_fmadd_pd(a.low, x.low, y.low), _mm256_fmadd_pd(a.high, x.high, y.high)};
}

HELPER Pack pack_load(const double *p, int count) {
    static const long long masks[16] = {-1, -1, -1, -1, -1, -1, -1, -1};
    if (count == 8) return (Pack){_mm256_loadu_pd(p), _mm256_loadu_pd(p + 4)};
    const __m256i *mask = (const __m256i *)(masks + 8 - count);
    return (Pack){_mm256_maskload_pd(p, _mm256_loadu_si256(mask)),
                  _mm256_maskload_pd(p + 4, _mm256_loadu_si256(mask + 1))};
}

/* A masked store is slow on the AMD processors that lack AVX-512, so a part is stored in fours, twos and ones. */
HELPER void pack_store(double *p, int count, Pack x) {
    if (count == 8) _mm256_storeu_pd(p + 4, x.high);
    if (count >= 4) _mm256_storeu_pd(p, x.low), p += 4, x.low = x.high;
    __m128d pair = _mm256_castpd256_pd128(x.low);
    if (count & 2) _mm_storeu_pd(p, pair), p += 2, pair = _mm256_extractf128_pd(x.low, 1);
    if (count & 1) _mm_store_sd(p, pair);
}

HELPER int pack_nonzeros(Pack x) {
    __m256d zero = _mm256_setzero_pd();
    return _mm256_movemask_pd(_mm256_cmp_pd(x.low, zero, _CMP_NEQ_UQ)) |
           _mm256_movemask_pd(_mm256_cmp_pd(x.high, zero, _CMP_NEQ_UQ)) << 4;
}

HELPER double pack_sum(Pack x) {
    __m256d four = _mm256_add_pd(x.low, x.high);
    __m128d two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
    return _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)));
}

HELPER __m256d add_neighbours(Pack x, Pack y) {
    __m256d a = _mm256_add_pd(x.low, x.high), b = _mm256_add_pd(y.low, y.high);
    return _mm256_add_pd(_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
}

HELPER void pack_sums(Pack a, Pack b, Pack c, Pack d, double *out) {
    __m256d ab = add_neighbours(a, b), cd = add_neighbours(c, d);
    _mm256_storeu_pd(out, _mm256_add_pd(_mm256_permute2f128_pd(ab, cd, 0x21), _mm256_blend_pd(ab, cd, 0xC)));
}
