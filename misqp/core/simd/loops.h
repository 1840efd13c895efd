/* The kernels of kernels.pxd, which says what each does. This file is included once for each instruction set. */

/* Runs the statements on the `count` entries from `i`, for each pack from `first` to n. Only the last is partial. */
#define FOR_PACKS(first, n, ...)                    \
    do {                                            \
        ptrdiff_t i = (first);                      \
        for (; i + 8 <= (n); i += 8) {              \
            enum { count = 8 };                     \
            __VA_ARGS__;                            \
        }                                           \
        if (i < (n)) {                              \
            const int count = (int)((n) - i) & 7;   \
            __VA_ARGS__;                            \
        }                                           \
    } while (0)
#define LOAD(p) pack_load((p) + i, count)
#define STORE(p, x) pack_store((p) + i, count, x)
#define FOR_FOUR(r) UNROLLED for (int r = 0; r < 4; r++)
/* Rows go in fours. Where fewer are left, the last stands in for the missing ones. */
#define CLAMPED(r, rows) ((r) < (rows) ? (r) : (rows) - 1)

/* Vectors */

KERNEL double NAMED(dot)(int n, const double *x, const double *y) {
    Pack sum = pack_of(0.0);
    int head = n & ~31;
    if (head) {
        /* Four sums hide the latency of the additions. */
        Pack part[4] = {sum, sum, sum, sum};
        for (ptrdiff_t i = 0; i < head; i += 32)
            FOR_FOUR(r) part[r] = pack_fma(pack_load(x + i + 8 * r, 8), pack_load(y + i + 8 * r, 8), part[r]);
        sum = pack_add(pack_add(part[0], part[1]), pack_add(part[2], part[3]));
    }
    FOR_PACKS(head, n, sum = pack_fma(LOAD(x), LOAD(y), sum));
    return pack_sum(sum);
}

KERNEL void NAMED(axpy)(int n, double a, const double *x, double *y) {
    FOR_PACKS(0, n, STORE(y, pack_fma(pack_of(a), LOAD(x), LOAD(y))));
}

KERNEL void NAMED(scale)(int n, double a, const double *x, double *y) {
    FOR_PACKS(0, n, STORE(y, pack_multiply(pack_of(a), LOAD(x))));
}

KERNEL void NAMED(stretch)(int n, double a, const double *d, double *y) {
    FOR_PACKS(0, n, STORE(y, pack_multiply(pack_multiply(pack_of(a), LOAD(d)), LOAD(y))));
}

KERNEL void NAMED(divide)(int n, const double *x, const double *d, double *y) {
    FOR_PACKS(0, n & ~7, STORE(y, pack_divide(LOAD(x), LOAD(d))));
    /* A partial pack would divide zero by zero. */
    for (int i = n & ~7; i < n; i++) y[i] = x[i] / d[i];
}

KERNEL void NAMED(add_magnitudes)(int n, const double *x, double *y) {
    FOR_PACKS(0, n, STORE(y, pack_add(pack_abs(LOAD(x)), LOAD(y))));
}

HELPER int NAMED(bit_count)(int byte) {
#ifdef __GNUC__
    return __builtin_popcount(byte);
#else
    int count = 0;
    for (; byte; byte &= byte - 1) count++;
    return count;
#endif
}

KERNEL int NAMED(nonzeros)(int n, const double *x) {
    int found = 0;
    FOR_PACKS(0, n, found += NAMED(bit_count)(pack_nonzeros(LOAD(x))));
    return found;
}

KERNEL int NAMED(compress)(int n, const double *x, int *index, double *value) {
    int found = 0;
    FOR_PACKS(0, n, for (int bits = pack_nonzeros(LOAD(x)); bits; bits &= bits - 1) {
        int j = (int)i + NAMED(bit_count)(~bits & (bits - 1));
        index[found] = j, value[found++] = x[j];
    });
    return found;
}

HELPER double NAMED(greatest_lane)(Pack x) {
    double lane[8];
    pack_store(lane, 8, x);
    FOR_FOUR(r) lane[r] = lane[r] > lane[r + 4] ? lane[r] : lane[r + 4];
    double even = lane[0] > lane[2] ? lane[0] : lane[2], odd = lane[1] > lane[3] ? lane[1] : lane[3];
    return even > odd ? even : odd;
}

KERNEL double NAMED(largest)(int n, const double *x) {
    Pack top = pack_of(0.0);
    FOR_PACKS(0, n, top = pack_max(pack_abs(LOAD(x)), top));
    return NAMED(greatest_lane)(top);
}

KERNEL double NAMED(excess)(int n, const double *lower, const double *x, const double *upper) {
    Pack top = pack_of(0.0), undefined = top;
    FOR_PACKS(0, n, Pack value = LOAD(x);
              top = pack_max(pack_max(pack_subtract(LOAD(lower), value), pack_subtract(value, LOAD(upper))), top);
              undefined = pack_add(undefined, pack_subtract(value, value)));
    return pack_nonzeros(undefined) ? INFINITY : NAMED(greatest_lane)(top);
}

/* Matrix and vector */

KERNEL void NAMED(multiply)(int rows, int n, const double *M, size_t stride, const double *x, double *y) {
    int first = 0;
    for (; first + 4 <= rows; first += 4, M += 4 * stride) {
        Pack zero = pack_of(0.0), sum[4] = {zero, zero, zero, zero};
        FOR_PACKS(0, n, Pack value = LOAD(x); FOR_FOUR(r) sum[r] = pack_fma(LOAD(M + r * stride), value, sum[r]));
        pack_sums(sum[0], sum[1], sum[2], sum[3], y + first);
    }
    if (first + 1 == rows) {
        y[first] = NAMED(dot)(n, M, x);
    } else if (first < rows) {
        const double *last = M + (rows - first - 1) * stride;
        Pack zero = pack_of(0.0), a = zero, b = zero, c = zero;
        double sums[4];
        FOR_PACKS(0, n, Pack value = LOAD(x); a = pack_fma(LOAD(M), value, a); b = pack_fma(LOAD(M + stride), value, b);
                  c = pack_fma(LOAD(last), value, c));
        pack_sums(a, b, c, c, sums);
        y[first] = sums[0], y[first + 1] = sums[1], y[rows - 1] = sums[2];
    }
}

HELPER void NAMED(add_term)(int packs, int last, double weight, const double *row, Pack *sum) {
    FOR_FOUR(p) if (p < packs)
        sum[p] = pack_fma(pack_of(weight), pack_load(row + 8 * p, p + 1 < packs ? 8 : last), sum[p]);
}

/* y += Σ weight[k] row[k], on a strip of columns from `start` that stays in registers. Its last pack has `last`. */
HELPER void NAMED(add_to_strip)(int packs, int last, ptrdiff_t start, int terms, const double *const *row,
                                const double *weight, double *y) {
    Pack zero = pack_of(0.0), sum[4] = {zero, zero, zero, zero};
    int k = 0;
    if (packs <= 2) {
        /* A narrow strip would wait for each addition, so the odd terms get sums of their own. */
        for (; k + 2 <= terms; k += 2) {
            NAMED(add_term)(packs, last, weight[k], row[k] + start, sum);
            NAMED(add_term)(packs, last, weight[k + 1], row[k + 1] + start, sum + 2);
        }
        sum[0] = pack_add(sum[0], sum[2]), sum[1] = pack_add(sum[1], sum[3]);
    }
    for (; k < terms; k++) NAMED(add_term)(packs, last, weight[k], row[k] + start, sum);
    FOR_FOUR(p) if (p < packs) {
        const ptrdiff_t i = start + 8 * p;
        const int count = p + 1 < packs ? 8 : last;
        STORE(y, pack_add(sum[p], LOAD(y)));
    }
}

KERNEL void NAMED(combine_listed)(int rows, const int *list, int n, const double *M, size_t stride, const double *w,
                                  double *y) {
    /* With more rows at once, a large matrix would be read in more streams than the processor can prefetch. */
    enum { MOST_TERMS = 16 };
    const double *row[MOST_TERMS];
    double weight[MOST_TERMS];
    for (int r = 0; r < rows;) {
        int terms = 0, start = 0, most = n > 256 ? MOST_TERMS / 4 : MOST_TERMS;
        for (; r < rows && terms < most; r++) {
            row[terms] = M + (list ? list[r] : r) * stride, weight[terms] = w[r];
            terms += w[r] != 0.0;
        }
        if (!terms) break;
        for (; start + 32 <= n; start += 32) NAMED(add_to_strip)(4, 8, start, terms, row, weight, y);
        int last = ((n - 1) & 7) + 1;
        if (n - start > 24) NAMED(add_to_strip)(4, last, start, terms, row, weight, y);
        else if (n - start > 16) NAMED(add_to_strip)(3, last, start, terms, row, weight, y);
        else if (n - start > 8) NAMED(add_to_strip)(2, last, start, terms, row, weight, y);
        else if (n - start > 0) NAMED(add_to_strip)(1, last, start, terms, row, weight, y);
    }
}

KERNEL void NAMED(combine)(int rows, int n, const double *M, size_t stride, const double *w, double *y) {
    NAMED(combine_listed)(rows, NULL, n, M, stride, w, y);
}

KERNEL void NAMED(project)(int rows, int n, const double *M, size_t stride, const double *x, double *y, double *z) {
    /* Four rows join z, from the nearest cache, while the next four are on their way from memory. */
    int done = 0;
    double product[4];
    if (rows >= 4) {
        NAMED(multiply)(4, n, M, stride, x, product);
        FOR_FOUR(r) y[r] += product[r];
    }
    for (; done + 8 <= rows; done += 4, M += 4 * stride) {
        Pack zero = pack_of(0.0), sum[4] = {zero, zero, zero, zero}, weight[4];
        FOR_FOUR(r) weight[r] = pack_of(y[done + r]);
        FOR_PACKS(0, n, Pack value = LOAD(x), total = LOAD(z); FOR_FOUR(r) {
            sum[r] = pack_fma(LOAD(M + (r + 4) * stride), value, sum[r]);
            total = pack_fma(weight[r], LOAD(M + r * stride), total);
        } STORE(z, total));
        pack_sums(sum[0], sum[1], sum[2], sum[3], product);
        FOR_FOUR(r) y[done + 4 + r] += product[r];
    }
    for (int r = rows & ~3; r < rows; r++) y[r] += NAMED(dot)(n, M + (r - done) * stride, x);
    NAMED(combine)(rows - done, n, M, stride, y + done, z);
}

/* Updates of a matrix */

KERNEL void NAMED(rank_one)(int rows, int n, double *M, size_t stride, double a, const double *w, const double *x) {
    for (int r = 0; r < rows; r++, M += stride) {
        if (w[r] == 0.0) continue;
        Pack weight = pack_of(a * w[r]);
        FOR_PACKS(0, n, STORE(M, pack_fma(weight, LOAD(x), LOAD(M))));
    }
}

KERNEL void NAMED(rank_update)(int rows, int n, double *M, size_t stride, int rank, const double *U, const double *V) {
    enum { MOST_TERMS = 16 };
    const double *right[MOST_TERMS];
    double left[MOST_TERMS][4];
    for (int first = 0; first < rows; first += 4) {
        double *row[4];
        FOR_FOUR(r) row[r] = M + CLAMPED(first + r, rows) * stride;
        for (int next = 0; next < rank;) {
            int terms = 0;
            for (; next < rank && terms < MOST_TERMS; next++) {
                int used = 0;
                FOR_FOUR(r) used |= (left[terms][r] = U[next * stride + CLAMPED(first + r, rows)]) != 0.0;
                right[terms] = V + next * stride, terms += used;
            }
            if (!terms) break;
            FOR_PACKS(0, n, Pack sum[4]; FOR_FOUR(r) sum[r] = LOAD(row[r]); for (int k = 0; k < terms; k++) {
                Pack value = LOAD(right[k]);
                FOR_FOUR(r) sum[r] = pack_fma(pack_of(left[k][r]), value, sum[r]);
            } FOR_FOUR(r) STORE(row[r], sum[r]));
        }
    }
}

#include "elimination.h"
