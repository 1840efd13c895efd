"""Quick yes-or-no checks of a caller's data. On a small problem NumPy's would cost more than the solve.

A "no" only sends the caller to the slower check that finds the fault and words the message.
"""

from libc.math cimport INFINITY, isfinite

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport dot
from misqp.qp.matrix cimport Matrix, row_dot, view_matrix

from numpy import int32

# Comparing H with its transpose tile by tile keeps both in the cache.
cdef int TILE = 32


def surely_finite(array):
    """For a contiguous float64 array. A sum of squares that overflows also gives a no."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t size = array.size
    cdef const double* values = arena.borrow_doubles(array, size)
    return size < 2**31 and isfinite(dot(<int>size, values, values))


def sides_are_sound(lower, upper):
    cdef Arena arena = Arena()
    cdef Py_ssize_t i, size = len(lower)
    cdef const double* low = arena.borrow_doubles(lower, size)
    cdef const double* high = arena.borrow_doubles(upper, size)
    for i in range(size):
        if not (low[i] <= high[i] and low[i] < INFINITY and high[i] > -INFINITY):
            return False
    return True


def is_plain_csr(matrix):
    """Whether a float64 CSR matrix has finite entries, and 32-bit indices that are in range and rise along each row."""
    cdef Arena arena = Arena()
    starts, indices, data = matrix.indptr, matrix.indices, matrix.data
    cdef Py_ssize_t rows, columns, i, e, last, size = len(indices)
    rows, columns = matrix.shape
    if starts.dtype != int32 or indices.dtype != int32 or len(starts) != rows + 1 or len(data) != size:
        return False
    if not (starts.flags.c_contiguous and indices.flags.c_contiguous and data.flags.c_contiguous):
        return False
    cdef const int* start = arena.borrow_ints(starts, rows + 1)
    cdef const int* index = arena.borrow_ints(indices, size)
    for i in range(rows):
        if not 0 <= start[i] <= start[i + 1] <= size:
            return False
        last = -1
        for e in range(start[i], start[i + 1]):
            if not last < index[e] < columns:
                return False
            last = index[e]
    return start[0] == 0 and surely_finite(data)


def is_symmetric(matrix):
    """Exactly so. A CSR matrix must have sorted indices."""
    cdef Arena arena = Arena()
    cdef int n = matrix.shape[0]
    cdef Matrix H = view_matrix(matrix, n, n, arena)
    return is_dense_symmetric(H.value, n) if H.dense else is_sparse_symmetric(&H, arena.ints(n))


cdef bint is_dense_symmetric(const double* H, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j, first = 0
    cdef bint unequal = False
    while first < n:
        for i in range(first, n):
            for j in range(first, min(first + TILE, i)):
                unequal |= H[i * n + j] != H[j * n + i]
        first += TILE
    return not unequal


cdef bint is_sparse_symmetric(const Matrix* H, int* matched) noexcept nogil:
    """Going through the rows in order meets each column's entries in the order of the row that mirrors it."""
    cdef int i, j, e, mirror
    for i in range(H.rows):
        for e in range(H.start[i], H.start[i + 1]):
            j = H.index[e]
            mirror = H.start[j] + matched[j]
            if mirror == H.start[j + 1] or H.index[mirror] != i or H.value[mirror] != H.value[e]:
                return False
            matched[j] += 1
    return True


def largest_excess(problem, x):
    """The worst violation of a bound or a row, or infinity if a value is not finite."""
    cdef Arena arena = Arena()
    cdef int i, n = len(problem.c), m = len(problem.row_lower)
    cdef Matrix A = view_matrix(problem.A, m, n, arena)
    cdef const double* point = arena.borrow_doubles(x, n)
    cdef double* activity = arena.doubles(m)
    for i in range(m):
        activity[i] = row_dot(&A, i, point)
    return max(
        excess(n, arena.borrow_doubles(problem.lower, n), point, arena.borrow_doubles(problem.upper, n)),
        excess(m, arena.borrow_doubles(problem.row_lower, m), activity, arena.borrow_doubles(problem.row_upper, m)),
    )


cdef double excess(int count, const double* lower, const double* value, const double* upper) noexcept nogil:
    cdef double worst = 0.0
    cdef int i
    for i in range(count):
        if not isfinite(value[i]):
            return INFINITY
        worst = max(worst, lower[i] - value[i], value[i] - upper[i])
    return worst
