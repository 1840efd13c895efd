from misqp.core.arena cimport Arena


cdef class Predictor:
    cdef readonly int n, functions

    cdef void move_to(self, const double* u) noexcept nogil
    # These three are at the point of the last move.
    cdef void get_values(self, double* out) noexcept nogil
    cdef void get_jacobian(self, double* out) noexcept nogil
    # Of the sum of the functions, each times its multiplier.
    cdef void get_hessian(self, const double* multipliers, double* out) noexcept nogil

    cdef Arena arena
    cdef int count, size
    cdef double *origin
    cdef double *stretch
    cdef double *sites
    cdef double *columns
    cdef double *weights
    cdef double *squares
    cdef double *z
    cdef double *products
    cdef double *distances
    cdef double *decays
    cdef double *features
    cdef double *blend
    cdef double *work
