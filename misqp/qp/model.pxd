from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.qp.matrix cimport Matrix, add_row


cdef class ScaledProblem:
    cdef Arena arena
    cdef Watch watch
    cdef int n, m, size  # size = n + m
    cdef bint sparse  # Which factorisation it is stored for.
    cdef bint convex
    cdef Matrix H, A
    cdef Matrix no_curvature  # An H of zeros.
    cdef Matrix columns  # Aᵀ, when A is not dense.
    cdef double* cost
    cdef double* lower
    cdef double* upper
    cdef double* diagonal  # |H[j, j]|; for an indefinite H, which that does not bound, the largest entry of row j.
    cdef double* row_norm  # ‖aₖ‖²
    cdef double curvature_scale  # The largest entry of H; zero for an LP.

    # The caller's value of constraint k is unit[k] times ours, and likewise for the objective.
    cdef double* unit
    cdef double objective_unit

    # The costs and the sides, in the caller's units.
    cdef void read_vectors(self, problem) except *
    cdef void choose_storage(self, const Matrix* H, const Matrix* A, str factorization, bint reused) except *


cdef inline void add_normal(ScaledProblem model, int k, double weight, double* y) noexcept nogil:
    """y += weight aₖ"""
    if k < model.n:
        y[k] += weight
    else:
        add_row(&model.A, k - model.n, weight, y)
