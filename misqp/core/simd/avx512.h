/* A pack in one AVX-512 register. Its lanes are summed by avx2.h. */
typedef __m512d Pack;

HELPER Pack pack_of(double a) { return _mm512_set1_pd(a); }
HELPER Pack pack_add(Pack x, Pack y) { return _mm512_add_pd(x, y); }
HELPER Pack pack_subtract(Pack x, Pack y) { return _mm512_sub_pd(x, y); }
HELPER Pack pack_multiply(Pack x, Pack y) { return _mm512_mul_pd(x, y); }
HELPER Pack pack_divide(Pack x, Pack y) { return _mm512_div_pd(x, y); }
HELPER Pack pack_max(Pack x, Pack y) { return _mm512_max_pd(x, y); }
HELPER Pack pack_abs(Pack x) { return _mm512_abs_pd(x); }
HELPER Pack pack_fma(Pack a, Pack x, Pack y) { return _mm512_fmadd_pd(a, x, y); }
HELPER int pack_nonzeros(Pack x) { return _mm512_cmp_pd_mask(x, _mm512_setzero_pd(), _CMP_NEQ_UQ); }

HELPER Pack pack_load(const double *p, int count) {
    return count == 8 ? _mm512_loadu_pd(p) : _mm512_maskz_loadu_pd((__mmask8)((1 << count) - 1), p);
}

HELPER void pack_store(double *p, int count, Pack x) {
    if (count == 8) _mm512_storeu_pd(p, x);
    else _mm512_mask_storeu_pd(p, (__mmask8)((1 << count) - 1), x);
}

HELPER Pack_avx2 halves(Pack x) { return (Pack_avx2){_mm512_castpd512_pd256(x), _mm512_extractf64x4_pd(x, 1)}; }
HELPER double pack_sum(Pack x) { return pack_sum_avx2(halves(x)); }

HELPER void pack_sums(Pack a, Pack b, Pack c, Pack d, double *out) {
    pack_sums_avx2(halves(a), halves(b), halves(c), halves(d), out);
}
