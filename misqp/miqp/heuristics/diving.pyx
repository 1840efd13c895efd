"""Dives: fix integers in turn, with no branching. See Berthold, "Primal heuristics for mixed integer programs"."""

from libc.math cimport fabs, floor, isinf, rint
from libc.string cimport memcpy

from misqp.miqp.pseudocosts cimport DOWN, UP
from misqp.miqp.ranking cimport rank
from misqp.qp.codes cimport CUT_OFF, INFEASIBLE, SOLVED, Outcome

# A step moves one integer more for each this many that are fractional, so that a dive's steps grow as their logarithm.
cdef int FRACTIONS_PER_MOVE = 30


cdef class Diver:
    def __init__(self, Subproblem subproblem not None, Pseudocosts pseudocosts not None):
        cdef int n = subproblem.n, i, p, rising
        self.arena, self.subproblem, self.pseudocosts = Arena(), subproblem, pseudocosts
        self.model, self.domain = subproblem.model, subproblem.domain
        self.locks, self.target, self.ways = self.arena.ints(2 * n), self.arena.doubles(n), self.arena.chars(n)
        self.order = <Ranked*>self.arena.allocate(n, sizeof(Ranked))
        for i in range(self.model.rows.count):
            for p in range(self.model.rows.start[i], self.model.rows.start[i + 1]):
                rising = self.model.rows.value[p] > 0
                self.locks[2 * self.model.rows.index[p] + rising] += not isinf(self.model.rows.upper[i])
                self.locks[2 * self.model.rows.index[p] + 1 - rising] += not isinf(self.model.rows.lower[i])

    cdef void dive(self, Guide guide, long iteration_budget) noexcept nogil:
        """Go down from the subproblem's point. If a step fails, its first move is tried alone, and then reversed."""
        cdef long last = self.subproblem.solver.iterations + iteration_budget
        cdef int start = self.domain.changes, mark, count, t
        cdef Outcome outcome = SOLVED
        while outcome == SOLVED and self.subproblem.fractional_count and self.subproblem.solver.iterations < last:
            mark, count = self.domain.changes, self.plan_step(guide)
            last -= 1  # so that steps without an iteration also use the budget up
            for t in range(count):
                self.move(self.order[t].index, False)
            outcome = self.subproblem.attempt(iteration_budget)
            for t in range(count == 1, 2):
                if outcome == INFEASIBLE or outcome == CUT_OFF:
                    self.domain.undo(mark)
                    self.move(self.order[0].index, t)
                    outcome = self.subproblem.attempt(iteration_budget)
        if outcome == SOLVED and not self.subproblem.fractional_count and not self.subproblem.submit():
            self.subproblem.submit_rounded()
        self.domain.undo(start)

    cdef int plan_step(self, Guide guide) noexcept nogil:
        """Put the fractional integers in `order` with their floors and ways, and return how many of them to move."""
        cdef int count = self.subproblem.fractional_count, t, j, way
        for t in range(count):
            j = self.subproblem.fractional[t]
            self.order[t] = Ranked(self.appeal(guide, j, &way), j)
            self.target[j], self.ways[j] = floor(self.subproblem.x[j]), way
        rank(self.order, count)
        return 1 + count // FRACTIONS_PER_MOVE

    cdef void move(self, int j, bint reverse) noexcept nogil:
        if self.ways[j] != reverse:
            self.domain.raise_lower(j, self.target[j] + 1)
        else:
            self.domain.drop_upper(j, self.target[j])

    cdef double appeal(self, Guide guide, int j, int* way) noexcept nogil:
        cdef double x = self.subproblem.x[j], fraction = x - floor(x), down, up
        cdef int variable = self.model.origin[j]
        cdef const int* locks = &self.locks[2 * j]
        way[0] = fraction >= 0.5
        if guide == PSEUDO_COST:
            down = self.pseudocosts.estimate(variable, DOWN, fraction)
            up = self.pseudocosts.estimate(variable, UP, 1 - fraction)
            if 0.3 < fraction < 0.7:
                way[0] = up <= down
            return (down if way[0] == UP else up) / (down + up) if down + up > 0 else 0
        if guide == INCUMBENT and self.subproblem.incumbent.count:
            way[0] = self.subproblem.incumbent.x[variable] > x
        elif guide == LOCKS:  # The more constrained way settles the most, and leaves what is easy to round.
            way[0] = UP if locks[UP] >= locks[DOWN] or self.domain.is_binary(j) else DOWN
        return fraction - 1 if way[0] == UP else -fraction

    cdef bint complete(self, const double* target) noexcept nogil:
        """Fix the integers near the target, the surest first, and solve for the rest. Whether that gave a point."""
        cdef int start = self.domain.changes, count = self.subproblem.integer_count, t, j
        cdef bint feasible = self.domain.propagate()
        memcpy(self.target, target, self.model.n * sizeof(double))
        for t in range(count):
            j = self.subproblem.integers[t]
            self.order[t] = Ranked(-fabs(target[j] - rint(target[j])), j)
        rank(self.order, count)
        for t in range(count):
            j = self.order[t].index
            feasible = feasible and self.fix_near(j, self.target[j]) and not self.subproblem.watch.should_stop()
        feasible = feasible and self.subproblem.solve() == SOLVED and self.subproblem.submit()
        self.domain.undo(start)
        return feasible

    cdef bint fix_near(self, int j, double target) noexcept nogil:
        cdef int mark = self.domain.changes
        cdef double lower = self.domain.lower[j], upper = self.domain.upper[j]
        cdef double value = min(max(rint(target), lower), upper)
        self.domain.fix(j, value)
        if self.domain.propagate():
            return True
        self.domain.undo(mark)
        self.domain.fix(j, value + 1 if value == lower or (target > value and value < upper) else value - 1)
        return self.domain.propagate()
