"""Dual ascent on the first level of the reformulation-linearisation technique, after Hahn and Grant.

Costs move from pairs of cells to cells, and from cells to a constant, in ways that change no assignment's total.
"""

# The share of its mirror image's cost that a pair takes over before its cell is solved.
cdef double PULL = 0.8


cdef void load(Costs* costs, const double* linear, const double* pairs) noexcept nogil:
    cdef double* target = costs.pairs
    cdef int m = costs.m, i, p, j, q
    costs.constant = 0
    for i in range(m):
        costs.item[i] = costs.place[i] = i
        for p in range(m):
            costs.linear[i * m + p] = linear[i * m + p]
            for j in range(m):
                for q in range(m if j != i else 0):
                    if q != p:
                        target[0] = pairs[((i * m + p) * m + j) * m + q]
                        target += 1


cdef void take_cell(const Costs* parent, int row, int column, Costs* child) noexcept nogil:
    cdef int m = child.m, i, p, j, q, own_row, own_column
    cdef const double* taken = parent.pairs + (row * (m + 1) + column) * m * m
    cdef const double* block
    cdef double* target = child.pairs
    child.constant = parent.constant + parent.linear[row * (m + 1) + column]
    for i in range(m):
        child.item[i], child.place[i] = parent.item[i + (i >= row)], parent.place[i + (i >= column)]
        for p in range(m):
            j = (i + (i >= row)) * (m + 1) + p + (p >= column)
            block, own_row, own_column = parent.pairs + j * m * m, row - (i < row), column - (p < column)
            child.linear[i * m + p] = parent.linear[j] + taken[i * m + p] + block[own_row * m + own_column]
            for j in range(m - 1):
                for q in range(m - 1):
                    target[q] = block[(j + (j >= own_row)) * m + q + (q >= own_column)]
                target += m - 1


cdef void concentrate(Costs* costs, Hungarian hungarian) noexcept nogil:
    cdef int m = costs.m, size = (m - 1) * (m - 1), i, p, j, q
    cdef double* block
    cdef double* mirror
    cdef double moved
    for i in range(m * m if m > 1 else 0):
        moved, block = costs.linear[i] / (m - 1), costs.pairs + i * size
        for j in range(size):
            block[j] += moved
    for i in range(m if m > 1 else 0):
        for p in range(m):
            block = costs.pairs + (i * m + p) * size
            for j in range(m - 1):
                mirror = costs.pairs + (j + (j >= i)) * m * size + (i - (j < i)) * (m - 1) + p
                for q in range(p):
                    moved = PULL * mirror[q * size - 1]
                    mirror[q * size - 1] -= moved
                    block[j * (m - 1) + q] += moved
                for q in range(p, m - 1):
                    moved = PULL * mirror[(q + 1) * size]
                    mirror[(q + 1) * size] -= moved
                    block[j * (m - 1) + q] += moved
            costs.linear[i * m + p] = hungarian.reduce(block, m - 1)
    costs.constant += hungarian.reduce(costs.linear, m)
