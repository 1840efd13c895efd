from misqp.core.arena cimport Arena


cdef class Hungarian:
    cdef Arena arena
    cdef double* row_price
    cdef double* column_price
    cdef double* distance
    cdef int* column_of  # of each row, in the last optimum
    cdef int* row_of
    cdef int* previous
    cdef int* order

    # Take the optimal prices off a square matrix, which leaves it nonnegative. Returns their sum, the least cost.
    cdef double reduce(self, double* cost, int m) noexcept nogil
    cdef void augment(self, const double* cost, int m, int row) noexcept nogil
