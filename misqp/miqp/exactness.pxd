"""Whole numbers add and multiply without rounding up to 2⁵³, so a row of them is held to the last unit."""

from libc.math cimport INFINITY, fabs, rint

from misqp.miqp.rows cimport Rows
from misqp.miqp.tolerances cimport CANCELLATION, FEASIBILITY


cdef inline bint is_exact(double value) noexcept nogil:
    return value == rint(value) and fabs(value) <= 9007199254740992.0


cdef inline double last_resort() noexcept nogil:
    """The tolerance for a point with nothing left to branch on: the most by which a row of integers may miss."""
    return 50 * FEASIBILITY


cdef inline double row_rounding(Rows rows, int i, const signed char* integer, double side, double size) noexcept nogil:
    """The rounding error in a row whose terms have this size in all. It is infinite if a variable is continuous."""
    cdef bint exact = is_exact(side) and is_exact(rint(size))
    cdef int p
    for p in range(rows.start[i], rows.start[i + 1]):
        if not integer[rows.index[p]]:
            return INFINITY
        exact &= is_exact(rows.value[p])
    return 0 if exact else CANCELLATION * size
