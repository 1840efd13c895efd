from misqp.core.arena cimport Arena
from misqp.qp.matrix cimport Matrix
from misqp.qp.solver cimport QPSolver


# Variables are numbered first, then rows.
cdef class Tableau:
    cdef Arena arena
    cdef Matrix H, A, columns
    cdef int n, size, switches, capacity
    cdef double* entries   # a row of `size` for each member
    cdef int* members
    cdef int count
    cdef int* slot         # a member's place in `members`, or -1
    cdef signed char* swept
    cdef signed char* role
    cdef double* ridge
    cdef double* original  # the diagonal with nothing swept
    cdef double* diagonal  # outside the working set, the curvature once the free variables have adjusted
    cdef double* weights
    cdef long pivots       # since the last fresh start

    cdef void follow(self, QPSolver solver, const signed char* on) noexcept nogil
    cdef void assign_roles(self, QPSolver solver, const signed char* on) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef double* row(self, int k) noexcept nogil
    cdef void admit(self, int k) noexcept nogil
    cdef void dismiss(self, int k) noexcept nogil
    cdef void pivot(self, int k) noexcept nogil
