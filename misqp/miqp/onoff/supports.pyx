"""The best point for a given set of switches that are on."""

from libc.limits cimport INT_MAX, LONG_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from misqp.miqp.onoff.switches cimport OFF, ON, UNDECIDED, clip
from misqp.qp.codes cimport SOLVED

import numpy as np

# Iterations. They grow dear with the support, and only the largest values are of interest.
cdef int QUICK_LOOK = 150
# Of an objective value, against the size of its terms. It only matters when they cancel, as for a riskless portfolio.
cdef double ROUNDING = 1e-12


cdef class Supports:
    def __init__(self, model, Incumbent incumbent not None, Watch watch not None, settings, bint convex):
        problem = model.problem
        cdef Arena arena = Arena()
        cdef int n = problem.n, switches = model.switches
        self.arena, self.watch, self.incumbent = arena, watch, incumbent
        self.solver = QPSolver(
            problem, watch, settings.factorization, settings.tolerance, convex=convex or None, careful=incumbent.careful
        )
        self.n, self.switches, self.fewest, self.most = n, switches, model.fewest, model.most
        self.constant, self.groups = model.constant, Groups(model)
        self.curvature = arena.borrow_doubles(np.zeros(n) if problem.H is None else abs(problem.H.diagonal()), n)
        self.lower, self.upper = arena.borrow_doubles(problem.lower, n), arena.borrow_doubles(problem.upper, n)
        self.fixed_cost = arena.borrow_doubles(model.fixed_cost, switches)
        self.counted = <signed char*>arena.borrow(model.counted, switches, 1)
        self.on, self.posed = arena.chars(switches), arena.chars(switches)
        self.point = arena.doubles(n + switches)
        memset(self.posed, UNDECIDED, switches)

    cdef double relax(self, const SwitchStates* domain, double* x, double* z) noexcept nogil:
        """Take a quick look at the continuous relaxation. Returns a lower bound; x and z may be unfinished."""
        cdef int i
        cdef double least, fixed_costs = self.constant
        for i in range(self.switches):
            self.posed[i] = UNDECIDED
            if domain.states[i] == OFF:
                self.solver.set_bounds(i, 0, 0)
            else:
                self.solver.set_bounds(i, min(self.lower[i], 0), max(self.upper[i], 0))
                fixed_costs += min(self.fixed_cost[i], 0)
        self.relaxed = self.solver.run(INFINITY, QUICK_LOOK) == SOLVED
        for i in range(self.switches):
            x[i], least = self.solver.value(i), self.least_size(i)
            z[i] = domain.states[i] != OFF and x[i] != 0
            if fabs(x[i]) < least:
                z[i] *= fabs(x[i]) / least
        return self.solver.objective - self.solver.error + fixed_costs

    cdef int nonzeros(self, const double* x) noexcept nogil:
        """Among the counted switches."""
        cdef int i, count = 0
        for i in range(self.switches):
            count += (x[i] != 0) & self.counted[i]
        return count

    cdef double least_size(self, int i) noexcept nogil:
        return max(self.lower[i], -self.upper[i], 0)

    cdef void round(self, const SwitchStates* domain, const double* x, const double* z) noexcept nogil:
        """Set `on` to the switches with the largest z, and then the largest x. The domain must allow some support."""
        cdef int i, best, room, count = 0
        cdef double total = 0
        for i in range(self.switches):
            self.on[i] = domain.states[i] == ON or (not self.counted[i] and z[i] >= 0.5)
            count += self.on[i] & self.counted[i]
            total += z[i] * self.counted[i]
        self.groups.load(self.on)
        total = max(total + 0.5, count + self.groups.shortfall())
        for room in range(<int>clip(total, domain.fewest, domain.most) - count, 0, -1):
            best = self.next_on(domain, x, z, room)
            if best < 0:
                best = self.next_on(domain, x, z, INT_MAX)
            if best < 0:
                break
            self.on[best] = True
            self.groups.add(best, 1)

    cdef int next_on(self, const SwitchStates* domain, const double* x, const double* z, int room) noexcept nogil:
        """The best switch that leaves the groups enough of the `room` places, or -1."""
        cdef int i, best = -1
        cdef bint ample = self.groups.shortfall() < room
        for i in range(self.switches):
            if domain.states[i] == UNDECIDED and self.counted[i] and not self.on[i]:
                if best < 0 or (z[i] > z[best] if z[i] != z[best] else fabs(x[i]) > fabs(x[best])):
                    if ample or self.groups.shortfall_after(-1, i) < room:
                        best = i
        return best

    cdef Outcome evaluate(self, double cutoff) noexcept nogil:
        """Solve for `on`, which must meet the cardinality constraint, and offer the point to the incumbent."""
        cdef int i
        cdef double fixed_costs = self.constant
        for i in range(self.switches):
            fixed_costs += self.on[i] * self.fixed_cost[i]
            if self.on[i] != self.posed[i]:
                self.posed[i] = self.on[i]
                self.solver.set_bounds(i, self.lower[i] if self.on[i] else 0, self.upper[i] if self.on[i] else 0)
        cdef Outcome outcome = self.solver.run(cutoff - fixed_costs, LONG_MAX)
        self.objective = self.solver.objective + fixed_costs
        if outcome == SOLVED:
            self.offer()
            if self.solver.error > 0:
                self.incumbent.concede(self.objective - self.solver.error)
        return outcome

    cdef void offer(self) noexcept nogil:
        cdef int i
        cdef double size = 0, fixed_costs = fabs(self.constant)
        self.solver.get_point(self.point)
        for i in range(self.switches):
            self.point[i] = clip(self.point[i], self.lower[i], self.upper[i]) if self.on[i] else 0
            self.point[self.n + i] = self.on[i]
        for i in range(self.n):
            size += self.curvature[i] * self.point[i] * self.point[i]
        for i in range(self.switches):
            fixed_costs += self.on[i] * fabs(self.fixed_cost[i])
        if self.incumbent.offer(self.point, self.objective, size + fixed_costs):
            self.rounding = ROUNDING * size
