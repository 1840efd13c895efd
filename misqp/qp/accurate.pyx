"""Residuals and objectives in twice the working precision, for sums whose terms cancel."""

from libc.math cimport INFINITY

from misqp.core.arena cimport Arena, copy_to_array
from misqp.core.compensated cimport Sum, add_product, add_scaled, rounded
from misqp.qp.matrix cimport Matrix, Row, row_of, view_matrix

from numpy import ascontiguousarray, float64


def affine(M, x, b):
    """Mx + b, where an infinite entry of b stays as it is."""
    cdef Arena arena = Arena()
    cdef int i, m = len(b), n = len(x)
    cdef Matrix matrix = view_matrix(M, m, n, arena)
    cdef const double* point = borrow(x, n, arena)
    cdef const double* start = borrow(b, m, arena)
    cdef double* result = arena.doubles(m)
    for i in range(m):
        result[i] = rounded(row_sum(&matrix, i, point, start[i])) if start[i] - start[i] == 0 else start[i]
    return copy_to_array(result, m, float64)


def row_violations(problem, x):
    """How far each row lies outside its bounds, or zero."""
    cdef Arena arena = Arena()
    cdef int i, m = len(problem.row_lower), n = len(x)
    cdef Matrix A = view_matrix(problem.A, m, n, arena)
    cdef const double* point = borrow(x, n, arena)
    cdef const double* lower = borrow(problem.row_lower, m, arena)
    cdef const double* upper = borrow(problem.row_upper, m, arena)
    cdef double* result = arena.doubles(m)
    for i in range(m):
        if lower[i] > -INFINITY:
            result[i] = max(-rounded(row_sum(&A, i, point, -lower[i])), 0.0)
        if upper[i] < INFINITY:
            result[i] = max(rounded(row_sum(&A, i, point, -upper[i])), result[i])
    return copy_to_array(result, m, float64)


def reduced_costs(problem, x, multipliers):
    """Hx + c − Aᵀy, for the rows' multipliers y."""
    cdef Arena arena = Arena()
    cdef int i, j, e, n = len(x), m = len(multipliers)
    cdef Matrix H = view_matrix(problem.H, n, n, arena), A = view_matrix(problem.A, m, n, arena)
    cdef const double* point = borrow(x, n, arena)
    cdef const double* c = borrow(problem.c, n, arena)
    cdef const double* y = borrow(multipliers, m, arena)
    cdef Sum* sums = <Sum*>arena.allocate(n, sizeof(Sum))
    cdef double* result = arena.doubles(n)
    cdef Row row
    for j in range(n):
        sums[j] = row_sum(&H, j, point, c[j])
    for i in range(m):
        row = row_of(&A, i)
        for e in range(row.count if y[i] != 0 else 0):
            add_product(&sums[row.index[e]], -y[i], row.value[e])
    for j in range(n):
        result[j] = rounded(sums[j])
    return copy_to_array(result, n, float64)


def objective(problem, x, double constant=0):
    """½xᵀHx + cᵀx + constant."""
    cdef Arena arena = Arena()
    cdef int j, n = len(x)
    cdef Matrix H = view_matrix(problem.H, n, n, arena)
    cdef const double* point = borrow(x, n, arena)
    cdef const double* c = borrow(problem.c, n, arena)
    cdef Sum total = Sum(constant, 0)
    for j in range(n):
        if point[j] != 0:
            add_scaled(&total, 0.5 * point[j], row_sum(&H, j, point, 2 * c[j]))
    return rounded(total)


cdef const double* borrow(object vector, int size, Arena arena) except NULL:
    return arena.borrow_doubles(ascontiguousarray(vector, float64), size)


cdef Sum row_sum(const Matrix* M, int i, const double* x, double start) noexcept nogil:
    cdef Row row = row_of(M, i)
    cdef Sum total = Sum(start, 0)
    cdef int e
    for e in range(row.count):
        if row.value[e] != 0 and x[row.index[e]] != 0:
            add_product(&total, row.value[e], x[row.index[e]])
    return total
