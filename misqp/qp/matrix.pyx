"""Matrices in dense or compressed rows, behind one set of operations."""

from libc.limits cimport INT_MAX
from libc.string cimport memcpy

from misqp.core.arena cimport copy_to_array

from numpy import float64, int32, ndarray


cdef Matrix view_matrix(object matrix, int rows, int columns, Arena arena) except *:
    """Look at a NumPy array, a CSR array or None (all zeros) in place. The view must not be written to."""
    cdef Matrix M = Matrix(rows, columns, isinstance(matrix, ndarray), NULL, NULL, NULL)
    cdef int j
    if M.dense:
        M.value = arena.read_doubles(matrix, <Py_ssize_t>rows * columns)
        M.index = arena.ints(columns)
        for j in range(columns):
            M.index[j] = j
    elif matrix is None:
        M.start, M.index, M.value = arena.ints(rows + 1), arena.ints(0), arena.doubles(0)
    else:
        if matrix.format != "csr" or matrix.shape != (rows, columns):
            raise ValueError(f"expected a CSR matrix of shape {(rows, columns)}")
        indices, data = matrix.indices, matrix.data
        M.start = arena.read_ints(matrix.indptr, rows + 1)
        M.index, M.value = arena.read_ints(indices, len(indices)), arena.read_doubles(data, len(data))
        if M.start[rows] > min(len(indices), len(data)):
            raise ValueError("a CSR matrix has fewer entries than its indptr says")
    return M


cdef Py_ssize_t count_nonzeros(const Matrix* M) noexcept nogil:
    cdef Py_ssize_t count = 0
    cdef Row row
    cdef int i
    if not M.dense:
        return kernels.nonzeros(M.start[M.rows] - M.start[0], M.value + M.start[0])
    if <Py_ssize_t>M.rows * M.columns <= INT_MAX:
        return kernels.nonzeros(M.rows * M.columns, M.value)
    for i in range(M.rows):
        row = row_of(M, i)
        count += kernels.nonzeros(row.count, row.value)
    return count


cdef Matrix dense_copy(const Matrix* M, Arena arena) except *:
    cdef Py_ssize_t size = <Py_ssize_t>M.rows * M.columns
    cdef Matrix copy = Matrix(M.rows, M.columns, True, NULL, arena.ints(M.columns), arena.doubles(size))
    cdef int i
    for i in range(M.columns):
        copy.index[i] = i
    if M.dense:
        memcpy(copy.value, M.value, size * sizeof(double))
    else:
        for i in range(M.rows):
            add_row(M, i, 1.0, row_of(&copy, i).value)
    return copy


cdef Matrix sparse_copy(const Matrix* M, Arena arena) except *:
    cdef Py_ssize_t size = count_nonzeros(M)
    if size > INT_MAX // 4:
        raise MemoryError(f"a sparse matrix has {size} entries; the limit is {INT_MAX // 4}")
    cdef Matrix copy = Matrix(M.rows, M.columns, False, arena.ints(M.rows + 1), arena.ints(size), arena.doubles(size))
    cdef int i, e, first, found
    cdef Row row
    for i in range(M.rows):
        row, first = row_of(M, i), copy.start[i]
        found = kernels.compress(row.count, row.value, copy.index + first, copy.value + first)
        for e in range(first, first if M.dense else first + found):
            copy.index[e] = row.index[copy.index[e]]
        copy.start[i + 1] = first + found
    return copy


cdef Matrix sparse_transpose(const Matrix* M, Arena arena) except *:
    cdef int i, e, j, size = M.start[M.rows]
    cdef Matrix T = Matrix(M.columns, M.rows, False, arena.ints(M.columns + 2), arena.ints(size), arena.doubles(size))
    # Counts sit two places up, so that the filling below leaves each start in its own place.
    for e in range(size):
        T.start[M.index[e] + 2] += 1
    for j in range(M.columns):
        T.start[j + 2] += T.start[j + 1]
    for i in range(M.rows):
        for e in range(M.start[i], M.start[i + 1]):
            j = M.index[e] + 1
            T.index[T.start[j]], T.value[T.start[j]] = i, M.value[e]
            T.start[j] += 1
    return T


cdef tuple sparse_arrays(const Matrix* M):
    cdef Arena scratch = Arena()
    cdef Matrix copy
    if M.dense:
        copy = sparse_copy(M, scratch)
        M = &copy
    return (
        copy_to_array(M.start, M.rows + 1, int32),
        copy_to_array(M.index, M.start[M.rows], int32),
        copy_to_array(M.value, M.start[M.rows], float64),
    )


cdef void multiply(const Matrix* M, const double* x, double* y) noexcept nogil:
    cdef int i
    if M.dense:
        kernels.multiply(M.rows, M.columns, M.value, M.columns, x, y)
    else:
        for i in range(M.rows):
            y[i] = row_dot(M, i, x)


cdef void combine(const Matrix* M, const double* w, double* y) noexcept nogil:
    cdef int i
    if M.dense:
        kernels.combine(M.rows, M.columns, M.value, M.columns, w, y)
    else:
        for i in range(M.rows):
            if w[i] != 0.0:
                add_row(M, i, w[i], y)
