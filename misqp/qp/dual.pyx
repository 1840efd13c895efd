"""The dual iteration of Goldfarb and Idnani (1983), extended to a semidefinite H as in Boland (1997).

Where dropping a constraint would leave a direction with no curvature, the entering constraint takes its place at once.
For an LP that is the dual simplex method.
"""

from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memset

from misqp.core.kernels cimport largest
from misqp.qp.codes cimport CUT_OFF, FAILED, INACTIVE, INFEASIBLE, LOWER, SOLVED, UPPER
from misqp.qp.factor cimport Change
from misqp.qp.iterate cimport within_reach
from misqp.qp.model cimport add_normal
from misqp.qp.signs cimport next_wrong_sign

# Rates below this share of the largest are taken for rounding error. The second is the last resort before a dead end.
cdef double SMALLEST_PIVOT = 1e-9
cdef double DESPERATE_PIVOT = 1e-13
# After this many steps in a row that gain nothing, zero multipliers are perturbed by about this many tolerances.
cdef int STALL = 25
cdef double PERTURBATION = 1e3
# A violation that no step can remove is accepted up to this many tolerances: degenerate rows differ by rounding.
cdef double DEAD_END_SLACK = 10.0
cdef double SUM_ROUNDING = 1e-13
# A certificate's residual must not matter for any point up to this many times the size of the present one.
cdef double CERTIFIED_RANGE = 1e3


cdef class DualMethod:
    def __init__(self, Iterate point):
        self.point, self.model, self.factor = point, point.model, point.factor
        self.pricing = Pricing(point)
        self.candidates = point.model.arena.ints(point.model.size + 1)

    cdef void restore_signs(self) noexcept nogil:
        """Reach dual feasibility, as far as it can be had without shifting costs. The point needs a refresh after."""
        cdef int k
        cdef bint others_changed = True
        while others_changed:
            others_changed = False
            k = next_wrong_sign(self.point, 0)
            while k >= 0:
                if self.factor.worn() and not self.point.refresh() or self.point.count_iteration() != SOLVED:
                    return
                if self.point.side[k] != INACTIVE:
                    others_changed |= self.repair_sign(k)
                k = next_wrong_sign(self.point, k + 1)

    cdef bint repair_sign(self, int k) noexcept nogil:
        """Drop k, or with no curvature move it to its other side. Returns whether it was dropped."""
        cdef double y = self.point.y[k]
        cdef double side = self.model.lower[k] if y > 0.0 else self.model.upper[k]
        cdef double curvature = self.factor.edge(k) if self.model.curvature_scale > 0.0 else 0.0
        if curvature > 0.0:
            self.point.move(&self.factor.leaving, -y / curvature)
            self.factor.drop(k)
            self.point.deactivate(k)
            return True
        if within_reach(side):
            self.point.side[k] = LOWER if y > 0.0 else UPPER
            self.point.primal_error = INFINITY
        return False

    cdef void shift_wrong_signs(self) noexcept nogil:
        cdef int k = next_wrong_sign(self.point, 0)
        while k >= 0:
            self.nudge(k)
            k = next_wrong_sign(self.point, k + 1)

    cdef void nudge(self, int k) noexcept nogil:
        """Shift k's multiplier to a small random value of the right sign."""
        cdef double small = PERTURBATION * self.point.dual_tolerance * (1.0 + self.point.random())
        cdef int side = self.point.side[k]
        self.point.shift_multiplier(k, small if side == LOWER else -small if side == UPPER else 0.0)

    cdef Outcome run(self, double cutoff) noexcept nogil:
        """From a dual feasible point. SOLVED and CUT_OFF rest on updated values, which the caller must check."""
        cdef int p
        cdef Outcome outcome
        self.stalled = 0
        while self.point.shifted or self.point.objective < cutoff:
            if self.factor.worn():
                if not self.point.refresh() or self.point.is_lost():
                    return FAILED
                self.shift_wrong_signs()
            if self.stalled > STALL:
                self.perturb()
            p = self.pricing.most_violated()
            if p < 0:
                return SOLVED
            outcome = self.satisfy(p)
            if outcome != SOLVED:
                self.point.y[p] = 0.0
                return outcome
        return CUT_OFF

    cdef Outcome satisfy(self, int p) noexcept nogil:
        """Step 2 of the paper: raise p's multiplier until p holds, dropping constraints whose multipliers run out."""
        cdef int side = LOWER if self.point.value[p] < self.model.lower[p] else UPPER
        cdef double sign = 1.0 if side == LOWER else -1.0
        cdef double gap = sign * ((self.model.lower[p] if side == LOWER else self.model.upper[p]) - self.point.value[p])
        cdef double slope = self.factor.direction(p), full_step, pivot, closed
        cdef Block block
        cdef Outcome outcome
        while True:
            outcome = self.point.count_iteration()
            if outcome != SOLVED:
                return outcome
            full_step = gap / slope if slope > 0.0 else INFINITY
            block = self.ratio_test(sign, full_step, SMALLEST_PIVOT)
            if block.length == INFINITY:
                outcome = self.judge_dead_end(p, sign, gap)
                if outcome != FAILED:
                    return outcome
                block = self.ratio_test(sign, full_step, DESPERATE_PIVOT)
                if block.length == INFINITY:
                    return FAILED

            self.point.move(&self.factor.entering, sign * block.length)
            self.point.y[p] = self.point.y[p] + sign * block.length
            self.point.objective += block.length * (gap - 0.5 * slope * block.length)
            gap -= slope * block.length
            if block.k < 0:
                self.factor.add(p)
                self.stalled = 0
                break
            self.stalled = self.stalled + 1 if block.length <= self.point.dual_tolerance else 0

            if self.factor.edge(block.k) > 0.0:
                self.factor.drop(block.k)
                self.point.deactivate(block.k)
                if self.factor.stale:
                    self.point.shift_multiplier(p, 0.0)
                    return SOLVED
                slope = self.factor.direction(p)
                continue
            pivot = -block.rate
            closed = self.flip(block.k, sign * pivot, gap)
            if closed > 0.0:
                gap -= closed
                continue
            self.point.move(&self.factor.leaving, sign * gap / pivot)
            self.pricing.reweigh(p, block.k, &self.factor.leaving.dv, pivot)
            self.factor.exchange(p, block.k)
            self.point.deactivate(block.k)
            break
        self.point.activate(p, side)
        return SOLVED

    cdef Block ratio_test(self, double sign, double full_step, double smallest) noexcept nogil:
        """Harris's two passes: among the multipliers that run out at nearly the same step, take the largest rate."""
        cdef const Change* dy = &self.factor.entering.dy
        cdef const signed char* working_set = self.point.side
        cdef const double* y = self.point.y
        cdef double floor = smallest * max(1.0, 1e-2 * largest(dy.count, dy.value))
        cdef double slack = 0.5 * self.point.dual_tolerance, limit = full_step, speed, room
        cdef Block block = Block(-1, full_step, 0.0)
        cdef int c, e, k, count = 0
        for e in range(dy.count):
            k, speed = dy.index[e], fabs(dy.value[e])
            room = copysign(1.0, -sign * dy.value[e]) * y[k]
            # Written without branches, since each test alone is a coin toss.
            if (room <= limit * speed) & (working_set[k] != LOWER + (sign * dy.value[e] < 0.0)) & (speed > floor):
                if self.model.lower[k] != self.model.upper[k]:
                    limit = min(limit, (max(room, 0.0) + slack) / speed)
                    self.candidates[count] = e
                    count += 1
        for c in range(count if limit < full_step else 0):
            e = self.candidates[c]
            k, speed = dy.index[e], fabs(dy.value[e])
            room = copysign(1.0, -sign * dy.value[e]) * y[k]
            if room <= limit * speed and speed > fabs(block.rate):
                block = Block(k, max(room, 0.0) / speed, dy.value[e])
        return block

    cdef double flip(self, int k, double pivot, double gap) noexcept nogil:
        """Move k to its other side if that leaves some of the gap, and return how much it closes."""
        cdef double move = (self.model.upper[k] if pivot > 0.0 else self.model.lower[k]) - self.point.value[k]
        if not 0.0 < move * pivot < gap * (1.0 - SMALLEST_PIVOT):
            return 0.0
        self.point.move(&self.factor.leaving, move)
        self.point.activate(k, UPPER if pivot > 0.0 else LOWER)
        return move * pivot

    cdef Outcome judge_dead_end(self, int p, double sign, double gap) noexcept nogil:
        """Nothing can move p: INFEASIBLE if Farkas's lemma says so, SOLVED if the gap is only rounding."""
        cdef const Change* dy = &self.factor.entering.dy
        cdef double* weights = self.point.certificate
        cdef double* residual = self.point.force
        cdef double proof = 0.0, terms = 0.0, doubt = 0.0, side
        cdef int e, k
        memset(weights, 0, self.model.size * sizeof(double))
        memset(residual, 0, self.model.n * sizeof(double))
        for e in range(dy.count + 1):
            k = dy.index[e] if e < dy.count else p
            weights[k] = sign * dy.value[e] if e < dy.count else sign
            side = self.model.lower[k] if weights[k] > 0.0 else self.model.upper[k]
            if not within_reach(side - self.point.value[k]) and k != p:
                weights[k] = 0.0
                continue
            add_normal(self.model, k, weights[k], residual)
            proof += weights[k] * side
            terms += fabs(weights[k] * side)
        for k in range(self.model.n):
            side = max(fabs(self.model.lower[k]), fabs(self.model.upper[k]))
            doubt += fabs(residual[k]) * min(side, CERTIFIED_RANGE * max(1.0, fabs(self.point.value[k])))
        cdef double rounding = DEAD_END_SLACK * self.point.base_tolerance[p] + SUM_ROUNDING * terms
        if proof > rounding + doubt:
            return INFEASIBLE
        if gap > 2.0 * rounding + SUM_ROUNDING * self.point.primal_size:
            return FAILED
        self.point.tolerance[p] = 2.0 * max(gap, self.point.tolerance[p])
        if self.point.y[p] != 0.0:
            self.point.shift_multiplier(p, 0.0)
        self.point.rows_current = False
        return SOLVED

    cdef void perturb(self) noexcept nogil:
        """The guard against cycling: with no zero multipliers, every step raises the dual objective."""
        cdef int k
        for k in range(self.model.size):
            if self.point.side[k] == LOWER or self.point.side[k] == UPPER:
                if fabs(self.point.y[k]) < PERTURBATION * self.point.dual_tolerance:
                    self.nudge(k)
        self.stalled = 0
