from misqp.qp.matrix cimport Matrix

cpdef bint surely_finite(array) noexcept
# Those of a contiguous float64 vector of this size; NULL for anything else.
cdef const double* plain_entries(object value, Py_ssize_t size) noexcept
# Whether each pair of sides leaves room for a finite value.
cdef bint are_sound(Py_ssize_t size, const double* lower, const double* upper) noexcept
# The worst violation of a bound or a row, or infinity if a value is not finite. `activity` gets Ax.
cdef double excess_at(
    const double* x, const Matrix* A, const double* lower, const double* upper, const double* row_lower,
    const double* row_upper, double* activity,
) noexcept
