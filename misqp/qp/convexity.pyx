"""Whether H is positive semidefinite, up to rounding."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, rint

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport largest
from misqp.qp cimport cholesky
from misqp.qp.blocked cimport Blocked, new_blocked
from misqp.qp.matrix cimport Matrix, Row, add_row, row_of, sparse_arrays, sparse_copy

from misqp.qp.interior.ldl import is_positive_definite
from misqp.qp.spectrum import concavity, is_whole

# Forming a singular H in floating point leaves negative eigenvalues of this size against its diagonal, times n.
cdef double ROUNDING = 4 * DBL_EPSILON
# Writing one to a file with twelve digits leaves them this large.
cdef double FEW_DIGITS = 1e-10
# Up to this many variables, the least eigenvalue of a doubtful H is found, which takes some milliseconds.
cdef int MOST_MEASURED = 100
# A smaller diagonal leaves ROUNDING no room to hide an eigenvalue that could matter.
cdef double LARGE = 1e5


cdef double classify(ScaledProblem model, object H, bint careful) except -1:
    model.convex = True
    if is_diagonally_dominant(model):
        return 0.0
    cdef double rounding = ROUNDING * model.n, shortfall
    # Whole numbers get no allowance for rounding: the test must then succeed with room to spare.
    cdef bint exact = careful and model.n <= MOST_MEASURED and has_large_whole_diagonal(model) and is_whole(H)
    if careful and is_definite(model, -rounding if exact else rounding):
        return 0.0
    if not is_definite(model, FEW_DIGITS):
        declare_indefinite(model)
        return 0.0
    if not careful:
        return 0.0
    shortfall = concavity(H) if model.n <= MOST_MEASURED else FEW_DIGITS
    if exact and shortfall > 0.0:
        declare_indefinite(model)
    return shortfall if model.convex and shortfall > rounding else 0.0


cdef void declare_indefinite(ScaledProblem model) noexcept:
    cdef int j
    cdef Row row
    model.convex = False
    for j in range(model.n):
        row = row_of(&model.H, j)
        model.diagonal[j] = largest(row.count, row.value)


cdef bint has_large_whole_diagonal(ScaledProblem model) noexcept:
    cdef double entry, top = 0.0
    cdef int j
    for j in range(model.n):
        entry = model.diagonal[j] * model.objective_unit / (model.unit[j] * model.unit[j])
        if entry != rint(entry):
            return False
        top = max(top, entry)
    return top > LARGE


cdef bint is_definite(ScaledProblem model, double share) except -1:
    """Whether H has a Cholesky factor once this share of its diagonal is added."""
    cdef int j
    for j in range(model.n):
        if model.diagonal[j] == 0.0 and diagonal_shortfall(row_of(&model.H, j), j) > 0.0:
            return False
    return is_sparse_definite(model, share) if model.sparse else is_dense_definite(model, share)


cdef inline double raised(ScaledProblem model, int j, double share) noexcept nogil:
    return share * model.diagonal[j] if model.diagonal[j] > 0.0 else 1.0


cdef bint is_dense_definite(ScaledProblem model, double share) except -1:
    cdef Arena scratch = Arena()
    cdef int j, n = model.n
    cdef Blocked H = new_blocked(n, scratch)
    with nogil:
        for j in range(n):
            add_row(&model.H, j, 1.0, H.stored + j * H.stride)
            H.stored[j * H.stride + j] += raised(model, j, share)
        return cholesky.is_definite(n, H.stored, <int>H.stride, model.watch)


cdef bint is_sparse_definite(ScaledProblem model, double share) except -1:
    cdef Arena scratch = Arena()
    cdef Matrix H = sparse_copy(&model.H, scratch)
    cdef int j, e
    for j in range(model.n):
        for e in range(H.start[j], H.start[j + 1]):
            if H.index[e] == j:
                H.value[e] += raised(model, j, share)
    # The shift only fills the empty rows.
    return is_positive_definite(model.n, *sparse_arrays(&H), 1e-30 * model.curvature_scale, model.watch)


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
