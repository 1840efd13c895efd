"""Quick yes-or-no checks of a caller's data. On a small problem NumPy's would cost more than the solve.

A "no" only sends the caller to the slower check that finds the fault and words the message.
"""

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport fabs, isfinite, sqrt

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport dot, excess
from misqp.qp.matrix cimport Matrix, multiply, view_matrix

from numpy import int32

cnp.import_array()

# Comparing H with its transpose tile by tile keeps both in the cache.
cdef int TILE = 32


cdef inline bint holds_doubles(object array) noexcept:
    return (
        cnp.PyArray_CheckExact(array) and cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT64 and cnp.PyArray_ISBEHAVED_RO(array)
    )


cdef inline double* entries(object array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cpdef bint surely_finite(array) noexcept:
    """Only a contiguous float64 array gets a yes. A sum of squares that overflows also gives a no."""
    if not (holds_doubles(array) and cnp.PyArray_IS_C_CONTIGUOUS(array)):
        return False
    cdef Py_ssize_t size = cnp.PyArray_SIZE(array)
    return size <= INT_MAX and isfinite(dot(<int>size, entries(array), entries(array)))


cdef const double* plain_entries(object value, Py_ssize_t size) noexcept:
    if not (holds_doubles(value) and cnp.PyArray_IS_C_CONTIGUOUS(value) and cnp.PyArray_NDIM(value) == 1):
        return NULL
    return entries(value) if cnp.PyArray_DIM(value, 0) == size else NULL


def is_plain_vector(value, size):
    """Whether it is a contiguous float64 vector of finite entries, and of this size unless that is None."""
    return surely_finite(value) and cnp.PyArray_NDIM(value) == 1 and (size is None or len(value) == size)


def is_plain_matrix(value, Py_ssize_t columns):
    return surely_finite(value) and cnp.PyArray_NDIM(value) == 2 and cnp.PyArray_DIM(value, 1) == columns


def sound_sides(lower, upper, Py_ssize_t size):
    """New arrays of both sides, or None unless each pair leaves room for a finite value."""
    lower, upper = copy_side(lower, size), copy_side(upper, size)
    if lower is None or upper is None or not are_sound(size, entries(lower), entries(upper)):
        return None
    return lower, upper


cdef bint are_sound(Py_ssize_t size, const double* lower, const double* upper) noexcept:
    cdef Py_ssize_t i
    for i in range(size):
        # Two infinities of one sign differ by NaN.
        if not upper[i] - lower[i] >= 0.0:
            return False
    return True


cdef object copy_side(object side, cnp.npy_intp size):
    """From a float64 vector with any stride, or one number for all. Anything else gives None."""
    cdef double number
    cdef const char* source = <char*>&number
    cdef Py_ssize_t i, stride = 0
    cdef bint is_vector = cnp.PyArray_CheckExact(side) and cnp.PyArray_NDIM(side) == 1
    if is_vector and cnp.PyArray_DIM(side, 0) == size and holds_doubles(side):
        source, stride = <char*>entries(side), cnp.PyArray_STRIDE(side, 0)
    elif is_vector and cnp.PyArray_DIM(side, 0) == 1 and (holds_doubles(side) or cnp.PyArray_ISINTEGER(side)):
        number = side[0]
    elif type(side) is float:
        number = side
    else:
        return None
    copy = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_FLOAT64)
    cdef double* target = entries(copy)
    for i in range(size):
        target[i] = (<const double*>(source + i * stride))[0]
    return copy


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
    """Exactly so, for a square matrix from `inputs.as_matrix`."""
    if cnp.PyArray_Check(matrix):
        return is_dense_symmetric(entries(matrix), cnp.PyArray_DIM(matrix, 0))
    cdef Arena arena = Arena()
    cdef int n = matrix.shape[0]
    cdef Matrix H = view_matrix(matrix, n, n, arena)
    return is_sparse_symmetric(&H, arena.ints(n))


def symmetrised(cnp.ndarray matrix, double asymmetry):
    """The mean of a dense H and its transpose, or None if they differ by more than this share of the diagonal."""
    cdef Py_ssize_t i, j, n = cnp.PyArray_DIM(matrix, 0)
    cdef Arena arena = Arena()
    cdef const double* H = arena.borrow_doubles(matrix, n * n)
    cdef double* size = arena.doubles(n)
    mean = cnp.PyArray_SimpleNew(2, cnp.PyArray_DIMS(matrix), cnp.NPY_FLOAT64)
    cdef double* target = entries(mean)
    for i in range(n):
        size[i] = sqrt(fabs(H[i * n + i]))
        for j in range(i + 1):
            if not fabs(H[i * n + j] - H[j * n + i]) <= asymmetry * size[i] * size[j]:
                return None
            target[i * n + j] = target[j * n + i] = 0.5 * H[i * n + j] + 0.5 * H[j * n + i]
    return mean


cdef bint is_dense_symmetric(const double* H, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j, first = 0
    while first < n:
        for i in range(first, n):
            for j in range(first, min(first + TILE, i)):
                if H[i * n + j] != H[j * n + i]:
                    return False
        first += TILE
    return True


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
    cdef int n = len(problem.c), m = len(problem.row_lower)
    cdef Matrix A = view_matrix(problem.A, m, n, arena)
    return excess_at(
        arena.borrow_doubles(x, n), &A, arena.borrow_doubles(problem.lower, n), arena.borrow_doubles(problem.upper, n),
        arena.borrow_doubles(problem.row_lower, m), arena.borrow_doubles(problem.row_upper, m), arena.doubles(m),
    )


cdef double excess_at(
    const double* x, const Matrix* A, const double* lower, const double* upper, const double* row_lower,
    const double* row_upper, double* activity,
) noexcept:
    multiply(A, x, activity)
    return max(excess(A.columns, lower, x, upper), excess(A.rows, row_lower, activity, row_upper))
