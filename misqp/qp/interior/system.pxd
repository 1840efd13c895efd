cimport cython

from misqp.core.arena cimport Arena
from misqp.qp.interior.graph cimport Graph, Rows
from misqp.qp.interior.presolve cimport Presolve


@cython.final
cdef class System:
    cdef Arena arena
    cdef int n, m
    cdef Rows H, A
    cdef double* c
    cdef Presolve presolve

    # By constraint, n + m of each.
    cdef int* node
    cdef double* lower
    cdef double* upper
    cdef double* fixed  # a fixed variable's value, or what the fixed variables add to a row

    # By node: the variables, then the inequality rows from `variables`, then the equalities from `equalities`.
    cdef int variables, equalities, size
    cdef Graph graph
    cdef double* curvature  # the diagonal of H
    cdef double* constant  # a variable's cost; minus an equality's right-hand side

    # By finite bound of a variable or of a row that is no equality: sign * value[owner] - bound >= 0.
    cdef int inequalities
    cdef int* owner
    cdef double* sign
    cdef double* bound

    cdef void number_nodes(self) noexcept nogil
    cdef inline void add_node(self, int k) noexcept nogil
    cdef inline void add_side(self, int k, double sign, double bound) noexcept nogil
    cdef void fill_nodes(self) noexcept nogil
    cdef tuple expand(self, const double* point, const signed char* active)
