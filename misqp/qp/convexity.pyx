"""Whether H is positive semidefinite, up to rounding."""

from libc.math cimport fabs

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport largest
from misqp.qp cimport cholesky
from misqp.qp.matrix cimport Matrix, Row, dense_copy, row_of, sparse_arrays, sparse_copy

from misqp.qp.interior.ldl import is_positive_definite

# Forming a singular H in floating point leaves negative eigenvalues of about n·ε against its diagonal.
cdef double ROUNDING = 1e-10


cdef void classify(ScaledProblem model) except *:
    cdef int j
    cdef Row row
    model.convex = is_convex(model)
    for j in range(0 if model.convex else model.n):
        row = row_of(&model.H, j)
        model.diagonal[j] = largest(row.count, row.value)


cdef bint is_convex(ScaledProblem model) except -1:
    if is_diagonally_dominant(model):
        return True
    cdef Arena scratch = Arena()
    cdef Matrix H = sparse_copy(&model.H, scratch) if model.sparse else dense_copy(&model.H, scratch)
    cdef int j, e, n = model.n
    cdef bint definite
    cdef Row row
    for j in range(n):
        row = row_of(&H, j)
        if model.diagonal[j] == 0.0 and diagonal_shortfall(row, j) > 0.0:
            return False
        for e in range(j if H.dense else 0, j + 1 if H.dense else row.count):
            if row.index[e] == j:
                row.value[e] += ROUNDING * model.diagonal[j] if model.diagonal[j] > 0.0 else 1.0
    if model.sparse:
        # The shift only fills the empty rows.
        return is_positive_definite(n, *sparse_arrays(&H), 1e-30 * model.curvature_scale, model.watch)
    with nogil:
        definite = cholesky.factor(n, H.value, n, model.watch)
    return definite


cdef double diagonal_shortfall(Row row, int j) noexcept nogil:
    """Σ|H[j, k]| over k ≠ j, less H[j, j]."""
    cdef double total = 0.0
    cdef int e
    for e in range(row.count):
        total += -row.value[e] if row.index[e] == j else fabs(row.value[e])
    return total


cdef bint is_diagonally_dominant(ScaledProblem model) noexcept nogil:
    cdef int j
    for j in range(model.n):
        if diagonal_shortfall(row_of(&model.H, j), j) > 0.0:
            return False
    return True
