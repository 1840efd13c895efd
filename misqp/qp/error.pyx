"""What rounding and the tolerances leave in doubt about a QP's objective."""

from libc.math cimport fabs

from misqp.qp.codes cimport INACTIVE
from misqp.qp.iterate cimport within_reach

# Of a sum, against its terms: some twenty units in the last place.
cdef double ROUNDING = 4e-15
# Rounding below this, in the caller's units, is a tenth of the gap that always counts as closed.
cdef double NEGLIGIBLE = 1e-7
# Where nothing near stops a move, it is taken to go this many times the size of the point: far, since faint curvature
# lets a slight multiplier gain much, and less far along the negative curvature of an H written with too few digits.
cdef double SLOPE_REACH = 1e3
cdef double CONCAVE_REACH = 10


cdef double objective_error(Iterate point, double concavity) noexcept nogil:
    cdef const double* lower = point.model.lower
    cdef const double* upper = point.model.upper
    cdef const double* x = point.value
    cdef double terms = 0.0, largest = 0.0, forgone = 0.0, span, y
    cdef int k, n = point.model.n
    for k in range(n):
        terms += fabs(x[k]) * (fabs(point.model.cost[k]) + point.model.diagonal[k] * fabs(x[k]))
        largest = max(largest, point.model.diagonal[k] * fabs(x[k]))
    for k in range(n, point.model.size):
        terms += fabs(point.y[k]) * point.primal_size
        largest = max(largest, fabs(point.y[k]))
    # A multiplier within the dual tolerance passes for zero, yet gains all the way to the side that its sign asks for.
    for k in range(point.model.size):
        y = point.y[k]
        span = x[k] - lower[k] if y > 0.0 else upper[k] - x[k]
        if (span > 0.0) & (fabs(y) > ROUNDING * max(largest, 1.0)) & (point.side[k] != INACTIVE):
            forgone += fabs(y) * (span if within_reach(span) else SLOPE_REACH * point.primal_size)
    for k in range(n if concavity > 0.0 else 0):
        span = max(upper[k] - x[k], x[k] - lower[k])
        span = span if within_reach(span) else CONCAVE_REACH * point.primal_size
        forgone += 0.5 * concavity * point.model.diagonal[k] * span * span
    cdef double rounding = ROUNDING * (terms + largest) * point.model.objective_unit
    return forgone * point.model.objective_unit + (rounding if rounding > NEGLIGIBLE else 0.0)
