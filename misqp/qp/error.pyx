"""What rounding and the tolerances leave in doubt about a QP's objective, and how much doubt is allowed."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from misqp.core cimport kernels
from misqp.qp.codes cimport INACTIVE
from misqp.qp.factor cimport Step
from misqp.qp.iterate cimport within_reach

# Of a sum, against its terms: some twenty units in the last place.
cdef double ROUNDING = 4e-15
# Rounding below this, in the caller's units, is a tenth of the gap that always counts as closed.
cdef double NEGLIGIBLE = 1e-7
# Where nothing near stops a move, it is taken to go this many times the size of the point: far, since faint curvature
# lets a slight gradient gain much; less far for a gradient that may be noise, or along the negative curvature of an H
# written with too few digits.
cdef double LONG_REACH = 1e3
cdef double SHORT_REACH = 10
# A slope that gains this much in the caller's units, with no bound in its way, may well be a ray.
cdef double VISIBLE = 1e-3
# Errors in the objective, against its size: the one aimed for, and the largest that may be called optimal.
cdef double AIMED_SHARE = 1e-8, ACCEPTABLE_SHARE = 1e-7
# An objective that cancels to nearly zero has no size, so an error this small in the caller's units will do as well.
cdef double ABSOLUTE_ERROR = 1e-6

AIM, ACCEPTABLE, ABSOLUTE = AIMED_SHARE, ACCEPTABLE_SHARE, ABSOLUTE_ERROR


cpdef double objective_terms(double objective, double constant, double error) noexcept:
    return fabs(objective) + fabs(constant) + error / ACCEPTABLE_SHARE  # The last, for an optimum at the origin.


cpdef double allowed_error(double share, double objective, double terms) noexcept:
    return max(share * fabs(objective), min(ABSOLUTE_ERROR * share / ACCEPTABLE_SHARE, 1e-2 * share * terms))


cpdef bint needs_no_refinement(double objective, double constant, double error, double excess) noexcept:
    """For a careful solver's objective and error, and the largest violation at its point."""
    cdef double terms = objective_terms(objective, constant, error)
    return error <= allowed_error(AIMED_SHARE, objective + constant, terms) and excess <= ABSOLUTE_ERROR


cdef double objective_error(Iterate point, double concavity) noexcept nogil:
    cdef const double* lower = point.model.lower
    cdef const double* upper = point.model.upper
    cdef const double* x = point.value
    cdef double terms = 0.0, largest = 0.0, size = 1.0, forgone = 0.0, rounding = 0.0, span, gradient
    cdef double unit = point.model.objective_unit
    cdef int k, n = point.model.n
    for k in range(n):
        terms += fabs(x[k]) * (fabs(point.model.cost[k]) + point.model.diagonal[k] * fabs(x[k]))
        largest = max(largest, point.model.diagonal[k] * fabs(x[k]))
        size = max(size, fabs(x[k]) if lower[k] < upper[k] else 0.0)
    for k in range(n, point.model.size):
        terms += fabs(point.y[k]) * point.primal_size
        largest = max(largest, fabs(point.y[k]))
    cdef const double* multipliers = point.y
    cdef double residual = kernels.largest(n, point.force)
    if residual > ROUNDING * largest and residual * LONG_REACH * size * unit > NEGLIGIBLE and not point.factor.stale:
        rounding, multipliers = newton_gain(point), point.shift
    # A multiplier within the dual tolerance passes for zero, yet gains all the way to the bound that its sign asks for.
    for k in range(point.model.size):
        if point.side[k] == INACTIVE:
            continue
        gradient = multipliers[k]
        span = x[k] - lower[k] if gradient > 0.0 else upper[k] - x[k]
        if not span > 0.0:
            continue
        if fabs(gradient) <= ROUNDING * largest:
            span = min(span, SHORT_REACH * size)
        elif span == INFINITY and fabs(gradient) * size * unit > VISIBLE:
            span = LONG_REACH * LONG_REACH * size
        elif k < n and point.model.diagonal[k] > 0.0 and fabs(gradient) > LONG_REACH * ROUNDING * largest:
            span = min(span, LONG_REACH * LONG_REACH * size)  # As in a regression on nearly equal columns.
        elif not within_reach(span):
            span = min(span, LONG_REACH * max(size, 1.0 / point.model.unit[k]))
        if fabs(point.y[k]) > ROUNDING * max(largest, 1.0):
            forgone += fabs(gradient) * span
        else:
            rounding += fabs(gradient) * span
    for k in range(n if concavity > 0.0 else 0):
        span = max(upper[k] - x[k], x[k] - lower[k])
        span = span if within_reach(span) else SHORT_REACH * point.primal_size
        forgone += 0.5 * concavity * point.model.diagonal[k] * span * span
    rounding = (rounding + ROUNDING * (terms + largest)) * unit
    return forgone * unit + (rounding if rounding > NEGLIGIBLE else 0.0)


cdef double newton_gain(Iterate point) noexcept nogil:
    """Twice what removing the residual of stationarity would gain. `point.shift` gets the multipliers after that."""
    cdef const Step* step = &point.factor.entering
    cdef double gain = 0.0
    cdef int e
    memset(point.shift, 0, point.model.size * sizeof(double))
    point.factor.solve(point.force, point.shift)
    memcpy(point.shift, point.y, point.model.size * sizeof(double))
    for e in range(step.dy.count):
        point.shift[step.dy.index[e]] += step.dy.value[e]
    for e in range(step.dv.count):
        if step.dv.index[e] < point.model.n:
            gain += step.dv.value[e] * point.force[step.dv.index[e]]
    return fabs(gain)
