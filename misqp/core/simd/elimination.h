/* Cholesky's elimination M = UᵀU, four rows at a time. The same row operations turn the identity into U⁻ᵀ, which is
   lower triangular and so fits beside U. Below a few hundred rows, LAPACK spends more on its calls than on this. */

#ifndef MISQP_PANEL
#define MISQP_PANEL
typedef struct {
    double *M;
    size_t stride;
    int first, rows;  /* The rows in hand. Those above them are finished. */
    double minus_U[4][4], reciprocal[4];  /* Of their diagonal block. */
} Panel;
#endif

/* What the finished rows from `top` take from the panel's, in the `count` columns from i. Row k holds U⁻ᵀ up to column
   k, so the first `ragged` of them are read only that far. */
HELPER void NAMED(sum_finished)(const Panel *panel, int top, int ragged, ptrdiff_t i, int count, Pack *sum) {
    const double *row = panel->M + top * panel->stride;
    int column[4];
    FOR_FOUR(r) sum[r] = pack_of(0.0), column[r] = panel->first + CLAMPED(r, panel->rows);
    for (int k = 0; k < ragged; k++, row += panel->stride) {
        Pack value = pack_load(row + i, k + 1);
        FOR_FOUR(r) sum[r] = pack_fma(pack_of(row[column[r]]), value, sum[r]);
    }
    for (int k = top + ragged; k < panel->first; k++, row += panel->stride) {
        Pack value = LOAD(row);
        FOR_FOUR(r) sum[r] = pack_fma(pack_of(row[column[r]]), value, sum[r]);
    }
}

HELPER double *NAMED(panel_row)(const Panel *panel, int r) {
    return panel->M + (panel->first + CLAMPED(r, panel->rows)) * panel->stride;
}

HELPER void NAMED(reduce_upper)(const Panel *panel, ptrdiff_t i, int count, Pack *tile) {
    NAMED(sum_finished)(panel, 0, 0, i, count, tile);
    FOR_FOUR(r) tile[r] = pack_subtract(LOAD(NAMED(panel_row)(panel, r)), tile[r]);
}

HELPER void NAMED(substitute)(const Panel *panel, Pack *tile) {
    FOR_FOUR(r) {
        FOR_FOUR(k) if (k < r) tile[r] = pack_fma(pack_of(panel->minus_U[k][r]), tile[k], tile[r]);
        tile[r] = pack_multiply(pack_of(panel->reciprocal[r]), tile[r]);
    }
}

HELPER void NAMED(finish_tile)(const Panel *panel, ptrdiff_t i, int count, Pack *tile) {
    NAMED(substitute)(panel, tile);
    FOR_FOUR(r) if (r < panel->rows) STORE(NAMED(panel_row)(panel, r), tile[r]);
}

HELPER int NAMED(factor_diagonal_block)(Panel *panel, const Pack *tile) {
    double block[4][8];
    FOR_FOUR(r) pack_store(block[r], 8, tile[r]);
    FOR_FOUR(r) {
        double pivot = r < panel->rows ? block[r][r] : 1.0;
        if (!(pivot > 0.0)) return 0;
        panel->reciprocal[r] = 1.0 / sqrt(pivot);
        FOR_FOUR(c) if (c > r) {
            panel->minus_U[r][c] = -block[r][c] * panel->reciprocal[r];
            FOR_FOUR(k) if (k > r && k <= c) block[k][c] -= panel->minus_U[r][k] * panel->minus_U[r][c];
        }
    }
    return 1;
}

HELPER void NAMED(invert_panel)(const Panel *panel) {
    static const double unit[11] = {0, 0, 0, 1};
    Pack tile[4];
    FOR_PACKS(0, panel->first, NAMED(sum_finished)(panel, (int)i, count - 1, i, count, tile);
              FOR_FOUR(r) tile[r] = pack_subtract(pack_of(0.0), tile[r]); NAMED(finish_tile)(panel, i, count, tile));
    FOR_FOUR(r) tile[r] = pack_load(unit + 3 - r, 8);
    NAMED(substitute)(panel, tile);
    FOR_FOUR(r) if (r < panel->rows) pack_store(NAMED(panel_row)(panel, r) + panel->first, r + 1, tile[r]);
}

KERNEL int NAMED(eliminate)(int n, double *M, size_t stride, int invert) {
    Panel panel = {M, stride};
    Pack tile[4];
    for (; panel.first < n; panel.first += 4) {
        int left = n - panel.first, width = left < 8 ? left : 8;
        panel.rows = left < 4 ? left : 4;
        NAMED(reduce_upper)(&panel, panel.first, width, tile);
        if (!NAMED(factor_diagonal_block)(&panel, tile)) return 0;
        NAMED(finish_tile)(&panel, panel.first, width, tile);
        FOR_PACKS(panel.first + 8, n, NAMED(reduce_upper)(&panel, i, count, tile);
                  NAMED(finish_tile)(&panel, i, count, tile));
        if (invert) NAMED(invert_panel)(&panel);
    }
    return 1;
}
