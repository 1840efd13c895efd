from misqp.core.arena cimport Arena
from misqp.miqp.rows cimport Rows


cdef class MixedProblem:
    cdef Arena arena
    cdef readonly int n
    cdef readonly Rows rows
    cdef Rows H, by_column
    cdef double* c
    cdef double* lower
    cdef double* upper
    cdef signed char* integer
    cdef signed char* in_terms  # a convex term reads or bounds the variable, so the rows do not say all about it
    cdef readonly double offset
    # Variable j is the original problem's origin[j]. Each row of `eliminated` gives an original variable, whose index
    # is its first entry's, as its lower side plus the other entries, which are original variables eliminated later.
    cdef int* origin
    cdef Rows eliminated

    cdef Rows columns(self)
    cpdef MixedProblem with_rows(self, Rows rows)
    cdef double objective(self, const double* x) noexcept nogil
    cdef void fill_eliminated(self, double* original) noexcept nogil
    cdef bint is_linear(self, int j) noexcept nogil
