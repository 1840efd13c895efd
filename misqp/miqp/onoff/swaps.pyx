"""Local and tabu search over supports, by swapping, adding and dropping switches.

The tableau prices every move as if the working set stayed as it is, and the best few are solved exactly.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from misqp.miqp.onoff.switches cimport OFF, ON, clip
from misqp.qp.codes cimport SOLVED

# The time of listing the moves, in QP iterations.
cdef int STEP_WORK = 3
# A switch that has left stays off for this many steps, and up to twice as many more.
cdef int TENURE = 4
# A run ends after this many steps, for each switch that is on, without a point that is better than its own best.
cdef int PATIENCE = 5
# Every so many runs begin far from the best support. The others begin with a third of it replaced.
cdef int FAR_RUNS = 3
# A kick chooses among one in this many of the switches that are off.
cdef int KICK_SAMPLE = 5
# Of an objective value. A smaller gain may be rounding error.
cdef double ROUNDING = 1e-12


cdef class SwapSearch:
    def __init__(self, model, Supports supports not None, seed):
        cdef Arena arena = Arena()
        cdef int switches = model.switches
        self.arena, self.supports, self.tableau, self.switches = arena, supports, Tableau(model), switches
        self.random_state = seed % 2**64
        self.candidates, self.reduced_costs = arena.ints(switches), arena.doubles(switches)
        self.best, self.current = arena.chars(switches), arena.chars(switches)
        self.frozen_until = <long*>arena.allocate(switches, sizeof(long))
        self.best_objective = self.run_objective = INFINITY

    def follow(self, SwapSearch leader not None):
        """Take a leader's best support, and return how often that has been found again."""
        if self.best_objective == INFINITY:
            self.runs = leader.runs
        self.supports.rounding = max(self.supports.rounding, leader.supports.rounding)
        memcpy(self.best, leader.best, self.switches)
        self.best_objective, self.rediscoveries = leader.best_objective, leader.rediscoveries
        return self.rediscoveries

    def absorb(self, SwapSearch replica not None, int known_rediscoveries):
        if replica.best_objective < self.best_objective - replica.margin():
            self.follow(replica)
        elif replica.best_objective == self.best_objective:
            self.rediscoveries += max(replica.rediscoveries - known_rediscoveries, 0)

    cdef long work(self) noexcept nogil:
        return self.supports.solver.iterations + STEP_WORK * self.steps

    cdef void descend(self, const signed char* states, long work_limit) noexcept nogil:
        self.note_objective()
        while self.work() < work_limit and not self.supports.watch.should_stop() and self.step(states, DESCENT):
            self.note_objective()

    cdef void wander(self, const signed char* states, long work_limit) noexcept nogil:
        cdef bint posed = False
        cdef int i, count = 0
        for i in range(self.switches):
            count += self.best[i]
        while self.best_objective < INFINITY and self.work() < work_limit and not self.supports.watch.should_stop():
            if self.steps >= self.run_ends:
                self.end_run()
                self.kicks = 0 if self.runs == 1 else count if self.runs % FAR_RUNS == 0 else (count + 2) // 3
                self.run_ends, posed = self.steps + self.kicks + PATIENCE * (count + 1), False
            if not posed:
                memcpy(self.supports.on, self.current, self.switches)
                if self.supports.evaluate(INFINITY) != SOLVED:
                    self.run_ends = 0
                    return
            posed = self.step(states, KICK if self.kicks else TABU)
            self.kicks -= self.kicks > 0
            if not posed:
                continue
            memcpy(self.current, self.supports.on, self.switches)
            self.note_objective()
            if not self.kicks and self.supports.objective < self.run_objective - self.margin():
                self.run_objective, self.run_ends = self.supports.objective, self.steps + PATIENCE * (count + 1)

    cdef void end_run(self) noexcept nogil:
        if self.runs % FAR_RUNS == 0 and self.run_objective <= self.best_objective + self.margin():
            self.rediscoveries += 1
        memcpy(self.current, self.best, self.switches)
        memset(self.frozen_until, 0, self.switches * sizeof(long))
        self.run_objective = INFINITY
        self.runs += 1

    cdef void note_objective(self) noexcept nogil:
        if self.supports.objective < self.best_objective - self.margin():
            memcpy(self.best, self.supports.on, self.switches)
            self.best_objective, self.rediscoveries = self.supports.objective, 0

    cdef double margin(self) noexcept nogil:
        return self.supports.rounding + ROUNDING * fabs(self.supports.objective)

    cdef bint step(self, const signed char* states, Mode mode) noexcept nogil:
        """Make the best move. If there is none, the solver is left at some other support."""
        cdef double before = self.supports.objective, target = before - self.margin() if mode == DESCENT else INFINITY
        cdef int place, best = -1, last = -1
        self.steps += 1
        self.list_moves(states, mode)
        for place in range(self.listed):
            if best >= 0 and target <= before + self.moves[place].change + self.margin():
                break
            flip(self.supports.on, self.moves[place])
            if self.supports.evaluate(target) == SOLVED and self.supports.objective < target:
                best, target = place, self.supports.objective
            flip(self.supports.on, self.moves[place])
            last = place
        if best < 0:
            return False
        cdef Move move = self.moves[best]
        flip(self.supports.on, move)
        if mode != DESCENT and move.leaving >= 0:
            self.frozen_until[move.leaving] = self.steps + self.kicks + TENURE + self.random(2 * TENURE)
        if mode != DESCENT and move.entering >= 0:
            self.frozen_until[move.entering] = self.steps + self.kicks + 1 + self.random(1 + self.tableau.count // 3)
        return best == last or self.supports.evaluate(INFINITY) == SOLVED

    cdef void list_moves(self, const signed char* states, Mode mode) noexcept nogil:
        cdef int i, place, count = 0
        # A move that undoes a recent one is allowed if it promises the best point yet.
        cdef double record = self.best_objective - self.supports.objective - 1e3 * self.margin()
        cdef double frozen_limit = INFINITY if mode == DESCENT else record if mode == TABU else -INFINITY
        self.tableau.follow(self.supports.solver, self.supports.on)
        self.supports.groups.load(self.supports.on)
        self.listed = self.candidate_count = 0
        for i in range(self.switches):
            self.reduced_costs[i] = self.supports.solver.multiplier(i)
            count += self.supports.on[i] & self.supports.counted[i]
            if not self.supports.on[i] and states[i] != OFF and not (mode == KICK and self.random(KICK_SAMPLE)):
                self.candidates[self.candidate_count] = i
                self.candidate_count += 1
        if mode != KICK:
            self.list_entries(Departure(-1, 0, 0, 0, self.tableau.diagonal), count, INFINITY, frozen_limit)
        cdef int first = self.random(self.tableau.count) if mode == KICK else 0
        for place in range(self.tableau.count):
            i = self.tableau.members[(first + place) % self.tableau.count]
            if i < self.switches and states[i] != ON and not (mode == KICK and self.listed):
                self.list_entries(
                    self.departure(i), count - self.supports.counted[i],
                    frozen_limit if self.frozen_until[i] > self.steps else INFINITY, frozen_limit,
                )

    cdef Departure departure(self, int i) noexcept nogil:
        cdef const double* row = self.tableau.row(i)
        cdef double x = self.supports.point[i], fixed_cost = self.supports.fixed_cost[i]
        if self.tableau.swept[i]:
            return Departure(i, -0.5 * x * x / row[i] - fixed_cost, x / row[i], -1 / row[i], row)
        return Departure(i, x * (0.5 * row[i] * x - self.reduced_costs[i]) - fixed_cost, -x, 0, row)

    cdef void list_entries(self, Departure departure, int count, double limit, double frozen_limit) noexcept nogil:
        """The moves that begin with this departure, which leaves `count` on, and change less than their limit."""
        cdef const double* diagonal = self.tableau.diagonal
        cdef const double* ridge = self.tableau.ridge
        cdef const double* fixed_cost = self.supports.fixed_cost
        cdef const int* candidates = self.candidates
        cdef bint may_stand = self.supports.fewest <= count <= self.supports.most
        cdef bint may_grow = self.supports.fewest <= count + 1 <= self.supports.most
        cdef double entry, slope, curvature, size, change
        cdef int place, j
        cdef bint idle
        if departure.switch >= 0 and may_stand and departure.loss < limit:
            self.insert(Move(departure.switch, -1, departure.loss))
        cdef double worst = min(limit, self.moves[SHORTLIST - 1].change if self.listed == SHORTLIST else INFINITY)
        for place in range(self.candidate_count):
            j = candidates[place]
            entry = departure.row[j]
            slope = self.reduced_costs[j] + departure.slope * entry
            curvature = max(diagonal[j], ridge[j]) + departure.bend * entry * entry
            # Most moves fail even with the size left free, which needs no division.
            if 2 * curvature * (departure.loss + fixed_cost[j] - worst) >= slope * slope:
                continue
            size = clip(-slope / curvature, self.supports.lower[j], self.supports.upper[j])
            change = departure.loss + fixed_cost[j] + size * (slope + 0.5 * curvature * size)
            if not change < worst or (self.frozen_until[j] > self.steps and not change < frozen_limit):
                continue
            idle = size == 0 and fixed_cost[j] >= 0 and may_stand
            if not idle and (may_grow if self.supports.counted[j] else may_stand):
                self.insert(Move(departure.switch, j, change))
                if self.listed == SHORTLIST:
                    worst = min(limit, self.moves[SHORTLIST - 1].change)

    cdef void insert(self, Move move) noexcept nogil:
        cdef int place = self.listed
        if self.supports.groups.count and self.supports.groups.shortfall_after(move.leaving, move.entering):
            return
        while place and move.change < self.moves[place - 1].change:
            if place < SHORTLIST:
                self.moves[place] = self.moves[place - 1]
            place -= 1
        if place < SHORTLIST:
            self.moves[place] = move
            self.listed = min(self.listed + 1, SHORTLIST)

    cdef int random(self, int count) noexcept nogil:
        """A whole number below `count`, from Knuth's linear congruential generator."""
        self.random_state = self.random_state * 6364136223846793005ULL + 1442695040888963407ULL
        return <int>((self.random_state >> 32) * count >> 32)


cdef inline void flip(signed char* on, Move move) noexcept nogil:
    if move.leaving >= 0:
        on[move.leaving] ^= 1
    if move.entering >= 0:
        on[move.entering] ^= 1
