from misqp.qp.codes cimport LOWER, UPPER, Outcome
from misqp.qp.factor cimport Factor, Step
from misqp.qp.model cimport ScaledProblem


cdef class Iterate:
    cdef ScaledProblem model
    cdef Factor factor
    cdef signed char* side
    cdef double* value  # aₖᵀx for every k, so x comes first.
    cdef double* y  # Zero outside the working set.
    cdef double* offset  # The true multiplier is y + offset: an offset is a shift of the costs along aₖ.
    cdef bint shifted  # Whether any offset may be nonzero.
    cdef bint rows_current  # Whether the inactive rows' values belong to this x.
    cdef double objective

    cdef double* base_tolerance
    cdef double* tolerance  # On each constraint's value.
    cdef double dual_tolerance

    cdef double* force  # Residual of stationarity.
    cdef double* shift  # Residual of the active rows.
    cdef double* certificate  # Farkas weights, or a ray.
    cdef double primal_error, dual_error, primal_size, dual_size

    cdef long iterations, iteration_limit
    cdef unsigned long long random_state

    cdef bint refresh(self) noexcept nogil
    cdef bint rebuild(self) noexcept nogil
    cdef bint refine(self) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef bint is_lost(self) noexcept nogil
    cdef void allow_for_rounding(self, int repairs) noexcept nogil
    cdef void update_rows(self) noexcept nogil
    cdef void move(self, const Step* step, double length) noexcept nogil
    cdef void activate(self, int k, int side) noexcept nogil
    cdef void deactivate(self, int k) noexcept nogil
    cdef void shift_multiplier(self, int k, double y) noexcept nogil
    cdef bint settle_offsets(self) noexcept nogil
    cdef void clear_offsets(self) noexcept nogil
    cdef Outcome count_iteration(self) noexcept nogil
    cdef double random(self) noexcept nogil


cdef inline bint has_wrong_sign(Iterate point, int k) noexcept nogil:
    # Written without branches: the side and the sign of a multiplier are each a coin toss.
    cdef double y = point.y[k], tolerance = point.dual_tolerance
    cdef bint wrong = (y < -tolerance) & (point.side[k] != UPPER) | (y > tolerance) & (point.side[k] != LOWER)
    return wrong & (point.model.lower[k] != point.model.upper[k])


cdef inline double violation(Iterate point, int k) noexcept nogil:
    return max(point.model.lower[k] - point.value[k], point.value[k] - point.model.upper[k])


cdef inline bint within_reach(double side) noexcept nogil:
    """Whether a scaled side is near enough to move to on a guess; a farther one would drown the other values."""
    return -1e5 < side < 1e5
