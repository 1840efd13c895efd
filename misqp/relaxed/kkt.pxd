cimport cython

from misqp.core.arena cimport Arena
from misqp.qp.interior.graph cimport Graph
from misqp.qp.interior.ldl cimport Factor


@cython.final
cdef class KKTSystem:
    cdef Arena arena
    cdef Factor factor
    cdef Graph graph
    cdef int size, variables
    cdef readonly double cost  # of one factorisation, in multiplications
    cdef double shift, last_shift

    cdef double* entries  # 0, the Hessian's lower triangle, then the Jacobian; the owner fills them
    cdef double* hessian
    cdef double* jacobian
    cdef int* diagonal_source  # where in `entries` each number of the matrix is found
    cdef int* graph_source
    cdef int* factor_source

    cdef double* diagonal
    cdef double* residual
    cdef double* solution

    cdef bint factorize(self, const double* extra, double least_shift) noexcept nogil
    cdef bint has_right_inertia(self) noexcept nogil
    cdef bint solve(self, double* x) noexcept nogil
