cimport cython

from misqp.core.arena cimport Arena
from misqp.qp.interior.graph cimport Rows


# A row that changed bounds: through its only entry on a variable that is not fixed, or by forcing all of them.
cdef struct Removal:
    int row, entry
    double direction


@cython.final
cdef class Presolve:
    cdef Arena arena
    cdef int n
    cdef Rows A
    cdef bint infeasible
    cdef const double* given_lower
    cdef const double* given_upper
    # The problem that is left, bounds first. A row that has gone has no finite side.
    cdef double* lower
    cdef double* upper

    # By variable: the row that supplies each bound, and the row that forced it to one of them.
    cdef int* lower_source
    cdef int* upper_source
    cdef int* forced_by
    cdef Removal* history
    cdef int changes

    cdef void run(self) noexcept nogil
    cdef void examine(self, int i) noexcept nogil
    cdef void make_bounds(self, int i, int p, double lower, double upper) noexcept nogil
    cdef void force(self, int i, double direction) noexcept nogil
    cdef void restore(self, double* y, signed char* states) noexcept nogil
    cdef int carrier_of_bound_row(self, int i, int p, const double* y, signed char* states) noexcept nogil
    cdef int carrier_of_forcing_row(self, int i, double direction, const double* y, signed char* states) noexcept nogil


cdef Presolve prepare_presolve(int n, Rows A, const double* lower, const double* upper)
