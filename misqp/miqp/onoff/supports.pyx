"""The best point for a given set of switches that are on, and a local search over such sets."""

from libc.limits cimport LONG_MAX
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort
from libc.string cimport memset

from misqp.miqp.onoff.switches cimport OFF, ON, UNDECIDED, clip
from misqp.qp.codes cimport SOLVED

import numpy as np

# How many replacements are solved exactly for each switch that is on. The estimate rarely ranks a good one lower.
cdef int ENTRIES = 3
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
        self.constant = model.constant
        if isinstance(problem.H, np.ndarray):
            self.H = arena.borrow_doubles(problem.H, <Py_ssize_t>n * n)
        self.curvature = arena.borrow_doubles(np.zeros(n) if problem.H is None else abs(problem.H.diagonal()), n)
        self.lower, self.upper = arena.borrow_doubles(problem.lower, n), arena.borrow_doubles(problem.upper, n)
        self.fee = arena.borrow_doubles(model.fee, switches)
        self.counted = <signed char*>arena.borrow(model.counted, switches, 1)
        self.on, self.posed = arena.chars(switches), arena.chars(switches)
        self.point, self.slope = arena.doubles(n + switches), arena.doubles(switches)
        self.moves = <Move*>arena.allocate((switches + 1) * (ENTRIES + 1), sizeof(Move))
        memset(self.posed, UNDECIDED, switches)

    cdef double relax(self, const SwitchStates* domain, double* x, double* z) noexcept nogil:
        """Take a quick look with no count and no gaps. Returns a lower bound; x and z may be unfinished."""
        cdef int i
        cdef double least, fees = self.constant
        for i in range(self.switches):
            self.posed[i] = UNDECIDED
            if domain.states[i] == OFF:
                self.solver.set_bounds(i, 0, 0)
            else:
                self.solver.set_bounds(i, min(self.lower[i], 0), max(self.upper[i], 0))
                fees += min(self.fee[i], 0)
        self.solver.run(INFINITY, QUICK_LOOK)
        for i in range(self.switches):
            x[i], least = self.solver.value(i), self.least_size(i)
            z[i] = domain.states[i] != OFF and x[i] != 0
            if fabs(x[i]) < least:
                z[i] *= fabs(x[i]) / least
        return self.solver.objective - self.solver.error + fees

    cdef double least_size(self, int i) noexcept nogil:
        return max(self.lower[i], -self.upper[i], 0)

    cdef void round(self, const SwitchStates* domain, const double* x, const double* z) noexcept nogil:
        """Set `on` to the switches with the largest z, and then the largest x. The domain must allow its count."""
        cdef int i, best, count = 0
        cdef double total = 0
        for i in range(self.switches):
            self.on[i] = domain.states[i] == ON or (not self.counted[i] and z[i] >= 0.5)
            count += self.on[i] & self.counted[i]
            total += z[i] * self.counted[i]
        for _ in range(count, <int>clip(total + 0.5, domain.fewest, domain.most)):
            best = -1
            for i in range(self.switches):
                if domain.states[i] == UNDECIDED and self.counted[i] and not self.on[i]:
                    if best < 0 or (z[i] > z[best] if z[i] != z[best] else fabs(x[i]) > fabs(x[best])):
                        best = i
            self.on[best] = True

    cdef Outcome evaluate(self, double cutoff) noexcept nogil:
        """Solve for `on`, which must meet the count, and offer the point to the incumbent."""
        cdef int i
        cdef double fees = self.constant
        for i in range(self.switches):
            fees += self.on[i] * self.fee[i]
            if self.on[i] != self.posed[i]:
                self.posed[i] = self.on[i]
                self.solver.set_bounds(i, self.lower[i] if self.on[i] else 0, self.upper[i] if self.on[i] else 0)
        cdef Outcome outcome = self.solver.run(cutoff - fees, LONG_MAX)
        self.objective = self.solver.objective + fees
        if outcome == SOLVED:
            self.offer()
            if self.solver.error > 0:
                self.incumbent.concede(self.objective - self.solver.error)
        return outcome

    cdef void offer(self) noexcept nogil:
        cdef int i
        cdef double size = 0, fees = fabs(self.constant)
        self.solver.get_point(self.point)
        for i in range(self.switches):
            self.point[i] = clip(self.point[i], self.lower[i], self.upper[i]) if self.on[i] else 0
            self.point[self.n + i] = self.on[i]
        for i in range(self.n):
            size += self.curvature[i] * self.point[i] * self.point[i]
        for i in range(self.switches):
            fees += self.on[i] * fabs(self.fee[i])
        if self.incumbent.offer(self.point, self.objective, size + fees):
            self.rounding = ROUNDING * size

    cdef void descend(self, const signed char* states, long iteration_limit) noexcept nogil:
        """After a SOLVED `evaluate`: swap, add and drop undecided switches for as long as that gains."""
        cdef int count, tried
        while True:
            count = self.list_moves(states)
            for tried in range(count):
                if self.solver.iterations > iteration_limit or self.watch.should_stop():
                    return
                if self.try_move(self.moves[tried]):
                    break
            else:
                return

    cdef int list_moves(self, const signed char* states) noexcept nogil:
        """The moves worth solving for, most promising first."""
        cdef int i, listed = 0, count = 0
        for i in range(self.switches):
            self.slope[i] = self.solver.multiplier(i)
            count += self.on[i] and self.counted[i]
        listed += self.list_entries(states, -1, count, self.moves)
        for i in range(self.switches):
            if self.on[i] and states[i] == UNDECIDED:
                listed += self.list_entries(states, i, count - self.counted[i], self.moves + listed)
        qsort(self.moves, listed, sizeof(Move), by_change)
        return listed

    cdef int list_entries(self, const signed char* states, int leaving, int count, Move* moves) noexcept nogil:
        """The best few switches to take the place of `leaving`, by the Lagrangian with all other variables held."""
        cdef int j, place, listed = 0
        cdef double x = self.point[leaving] if leaving >= 0 else 0
        cdef double loss = 0, slope, size, change
        if leaving >= 0:
            loss = x * (0.5 * self.curvature[leaving] * x - self.slope[leaving]) - self.fee[leaving]
        for j in range(self.switches):
            if self.on[j] or states[j] != UNDECIDED or not self.fewest <= count + self.counted[j] <= self.most:
                continue
            slope = self.slope[j]
            if leaving >= 0 and self.H:
                slope -= x * self.H[<size_t>leaving * self.n + j]
            # Within one sign the newcomer takes over the same amount, which keeps a budget row satisfied.
            size = x
            if (leaving < 0 or self.lower[j] < 0 < self.upper[j]) and self.curvature[j] > 0:
                size = -slope / self.curvature[j]
            size = clip(size, self.lower[j], self.upper[j])
            change = loss + size * (slope + 0.5 * self.curvature[j] * size) + self.fee[j]
            place = listed
            while place and change < moves[place - 1].change:
                moves[place] = moves[place - 1]
                place -= 1
            moves[place] = Move(leaving, j, change)
            listed = min(listed + 1, ENTRIES)
        if leaving >= 0 and count >= self.fewest:
            moves[listed] = Move(leaving, -1, loss)
            listed += 1
        return listed

    cdef bint try_move(self, Move move) noexcept nogil:
        cdef double before = self.objective
        cdef double target = before - self.rounding - ROUNDING * fabs(before)
        flip(self.on, move)
        if self.evaluate(target) == SOLVED and self.objective < target:
            return True
        flip(self.on, move)
        self.objective = before
        return False


cdef inline void flip(signed char* on, Move move) noexcept nogil:
    if move.leaving >= 0:
        on[move.leaving] ^= 1
    if move.entering >= 0:
        on[move.entering] ^= 1


cdef int by_change(const void* first, const void* second) noexcept nogil:
    """Ties go by index, since qsort's own order differs between platforms."""
    cdef const Move* a = <const Move*>first
    cdef const Move* b = <const Move*>second
    if a.change != b.change:
        return -1 if a.change < b.change else 1
    return a.leaving - b.leaving if a.leaving != b.leaving else a.entering - b.entering
