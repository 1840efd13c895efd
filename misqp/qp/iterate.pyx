"""The point and the multipliers that go with a working set, and their iterative refinement."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite, ldexp
from libc.string cimport memset

from misqp.core cimport kernels
from misqp.qp cimport matrix
from misqp.qp.codes cimport INACTIVE, ITERATION_LIMIT, PINNED, SOLVED, STOPPED
from misqp.qp.model cimport add_normal

# Residuals, against the size of their terms: below EXACT nothing is left to gain, and above USABLE the factor is
# no good.
cdef double EXACT = 1e-13
cdef double USABLE = 1e-9
cdef int REFINEMENTS = 4
# Most runs need one or two rounds of repair, so more than this many point to rounding.
cdef int PLAIN_REPAIRS = 4
# Beside a value this large, scaled data keep five digits.
cdef double LOST = 1e11
# Multipliers are about one after scaling. The second term covers the rounding in much larger ones.
cdef double DUAL_TOLERANCE = 1e-9
cdef double DUAL_ROUNDING = 1e-14
# However the problem is scaled, a constraint holds to this many tolerances in the caller's own units.
cdef double CALLER_SLACK = 100.0
# Reading the clock costs as much as an iteration of a small problem.
cdef int SMALL_PROBLEM = 500


cdef class Iterate:
    def __init__(self, Factor factor, double tolerance):
        cdef ScaledProblem model = factor.model
        cdef int k
        arena = model.arena
        self.model, self.factor, self.side = model, factor, factor.side
        self.value, self.y = arena.doubles(model.size), arena.doubles(model.size)
        self.base_tolerance, self.tolerance = arena.doubles(model.size), arena.doubles(model.size)
        self.force, self.shift = arena.doubles(model.n), arena.doubles(model.size)
        self.offset, self.certificate = arena.doubles(model.size), arena.doubles(model.size)
        self.random_state = 0x9E3779B97F4A7C15ULL
        for k in range(model.size):
            self.base_tolerance[k] = max(tolerance * min(1.0, CALLER_SLACK / model.unit[k]), EXACT)

    cdef bint refresh(self) noexcept nogil:
        """Make the point and the multipliers solve the working set's system, with a new factor if the old one fails."""
        # Tracked rows drift as they are updated.
        self.rows_current &= not self.factor.tracks_rows
        if not self.factor.worn() and self.refine():
            return True
        return self.rebuild() and (self.refine() or max(self.primal_error, self.dual_error) <= USABLE)

    cdef bint rebuild(self) noexcept nogil:
        cdef int k
        self.rows_current = False
        if not self.factor.rebuild():
            return False
        for k in range(self.model.size):
            if not (isfinite(self.value[k]) and isfinite(self.y[k])):
                self.value[k] = self.y[k] = 0.0
            if self.side[k] == INACTIVE and self.y[k] != 0.0:
                self.shift_multiplier(k, 0.0)
            # Pricing passes over the working set, so a variable must not be pinned outside its bounds.
            if self.side[k] == PINNED and violation(self, k) > self.tolerance[k]:
                self.activate(k, LOWER if self.value[k] < self.model.lower[k] else UPPER)
        return True

    cdef bint refine(self) noexcept nogil:
        cdef int corrections
        cdef bint tracked = self.factor.tracks_rows
        for corrections in range(REFINEMENTS + 1):
            self.measure()
            # A large entry can hide the error of a small one, so the first test is an absolute one.
            if self.primal_error * self.primal_size <= EXACT and self.dual_error * self.dual_size <= 10 * EXACT:
                return True
            if corrections and self.primal_error <= EXACT and self.dual_error <= EXACT:
                return True
            if corrections < REFINEMENTS:
                # After a refresh the rows' values are found anew.
                self.factor.tracks_rows = False
                self.factor.solve(self.force, self.shift)
                self.move(&self.factor.entering, 1.0)
                self.factor.tracks_rows = tracked
        return False

    cdef void measure(self) noexcept nogil:
        """Put the active variables on their bounds, then find the residuals and the objective."""
        cdef int k, n = self.model.n
        cdef double target, shared, worst = 0.0
        cdef double* x = self.value
        for k in range(n):
            if self.side[k] == LOWER or self.side[k] == UPPER:
                target = self.model.lower[k] if self.side[k] == LOWER else self.model.upper[k]
                if x[k] != target:
                    x[k], self.rows_current = target, False
        for k in range(n, self.model.size):
            if self.side[k] == INACTIVE:
                continue
            if self.side[k] != PINNED:
                x[k] = self.model.lower[k] if self.side[k] == LOWER else self.model.upper[k]
            self.shift[k] = x[k] - matrix.row_dot(&self.model.A, k - n, x)
            worst = max(worst, fabs(self.shift[k]))
        self.primal_size = max(1.0, kernels.largest(n, x))
        self.primal_error = worst / self.primal_size

        # Hᵀx can pass over the zeros of x, but otherwise Hx is the quicker.
        if self.model.H.dense and 2 * kernels.nonzeros(n, x) > n:
            matrix.multiply(&self.model.H, x, self.force)
        else:
            memset(self.force, 0, n * sizeof(double))
            matrix.combine(&self.model.H, x, self.force)
        self.objective = 0.5 * kernels.dot(n, x, self.force) + kernels.dot(n, x, self.model.cost)
        # A bound's multiplier, however large, takes no part in finding the others.
        shared = max(1.0, kernels.largest(self.model.m, self.y + n), curvature_terms(self.model, x))
        self.dual_size = max(shared, kernels.largest(n, self.y))
        for k in range(n):
            self.force[k] = (self.y[k] - self.model.cost[k]) - self.force[k]
        if kernels.nonzeros(self.model.m, self.y + n):
            matrix.combine(&self.model.A, self.y + n, self.force)
        for k in range(self.model.size if self.shifted else 0):
            if self.offset[k] != 0.0:
                add_normal(self.model, k, self.offset[k], self.force)
                self.dual_size = max(self.dual_size, fabs(self.offset[k]))
        self.dual_error = kernels.largest(n, self.force) / self.dual_size
        self.dual_tolerance = DUAL_TOLERANCE + DUAL_ROUNDING * shared
        if not isfinite(self.objective + kernels.dot(n, self.force, self.force)):
            self.primal_error = self.dual_error = 1.0

    cdef bint is_lost(self) noexcept nogil:
        """Whether, as last measured, a nearly singular H has thrown the iterate so far that the data drown in it."""
        if self.model.curvature_scale == 0.0 or max(self.primal_size, self.dual_size) <= LOST:
            return False
        return self.primal_size > LOST or self.dual_size > LOST * kernels.largest(self.model.n, self.model.cost)

    cdef void allow_for_rounding(self, int repairs) noexcept nogil:
        """Violations that outlast several repairs are the rounding of a large point, which no step can remove."""
        cdef double rounding = min(ldexp(DBL_EPSILON, repairs - PLAIN_REPAIRS), EXACT) * self.primal_size
        cdef int k
        for k in range(self.model.size if repairs > PLAIN_REPAIRS else 0):
            self.tolerance[k] = max(self.tolerance[k], rounding)

    cdef void update_rows(self) noexcept nogil:
        cdef int i, n = self.model.n
        if self.rows_current:
            return
        matrix.multiply(&self.model.A, self.value, self.shift + n)
        for i in range(n, self.model.size):
            if self.side[i] == INACTIVE:
                self.value[i] = self.shift[i]
        self.rows_current = True

    cdef void move(self, const Step* step, double length) noexcept nogil:
        cdef int e
        for e in range(step.dv.count):
            self.value[step.dv.index[e]] += length * step.dv.value[e]
        for e in range(step.dy.count):
            self.y[step.dy.index[e]] += length * step.dy.value[e]
        if step.dv.count and not self.factor.tracks_rows:
            self.rows_current = False

    cdef void activate(self, int k, int side) noexcept nogil:
        self.side[k] = side
        self.value[k] = self.model.lower[k] if side == LOWER else self.model.upper[k]

    cdef void deactivate(self, int k) noexcept nogil:
        self.side[k], self.y[k] = INACTIVE, 0.0

    cdef void shift_multiplier(self, int k, double y) noexcept nogil:
        """Give k this multiplier by shifting the costs, so that nothing else changes."""
        self.offset[k] += self.y[k] - y
        self.y[k], self.shifted = y, True

    cdef bint settle_offsets(self) noexcept nogil:
        """Undo the shifts, and return whether the point is still stationary.

        An offset of the right sign on a constraint that holds with equality is a true multiplier, and stays. That is
        how a degenerate solution needs no pivots to choose among its dependent constraints.
        """
        cdef int k
        cdef double held, side
        cdef bint stationary = True
        if not self.shifted:
            return True
        self.shifted = False
        for k in range(self.model.size):
            held = self.offset[k]
            if held == 0.0:
                continue
            side = self.model.lower[k] if held > 0.0 else self.model.upper[k]
            if self.side[k] != INACTIVE:
                self.y[k] += held
            elif fabs(self.value[k] - side) <= self.tolerance[k]:
                self.shifted = True
                continue
            else:
                stationary = False
            self.offset[k] = 0.0
        return stationary

    cdef void clear_offsets(self) noexcept nogil:
        if self.shifted:
            memset(self.offset, 0, self.model.size * sizeof(double))
            self.shifted = False

    cdef Outcome count_iteration(self) noexcept nogil:
        """SOLVED if the limits allow one more."""
        if self.iterations >= self.iteration_limit:
            return ITERATION_LIMIT
        self.iterations += 1
        if (self.model.size > SMALL_PROBLEM or self.iterations % 32 == 0) and self.model.watch.should_stop():
            return STOPPED
        return SOLVED

    cdef double random(self) noexcept nogil:
        """Uniform on [0, 1), from Knuth's linear congruential generator with a fixed seed."""
        self.random_state = self.random_state * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.random_state >> 11) / 9007199254740992.0


cdef double curvature_terms(ScaledProblem model, const double* x) noexcept nogil:
    """About the largest term summed in Hx."""
    cdef int j
    cdef double top = 0.0
    for j in range(model.n):
        top = max(top, model.diagonal[j] * fabs(x[j]))
    return top
