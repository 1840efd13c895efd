"""The work at one node of a general mixed-integer problem."""

from libc.limits cimport LONG_MAX
from libc.math cimport INFINITY, fabs, floor, isinf, rint
from libc.string cimport memcpy

from misqp.core.arena cimport Arena, copy_to_array
from misqp.miqp.branching cimport Brancher, Split
from misqp.miqp.domain cimport Domain
from misqp.miqp.exactness cimport is_exact, last_resort
from misqp.miqp.heuristics.diving cimport Diver
from misqp.miqp.heuristics.schedule cimport Heuristics
from misqp.miqp.pseudocosts cimport DOWN, UP, Pseudocosts
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.nodes cimport Decision, Node
from misqp.miqp.relaxation cimport BRANCHED, CLOSED, ENDLESS, LOST, OPEN, Fate, Relaxation
from misqp.miqp.subproblem cimport Subproblem
from misqp.miqp.tolerances cimport CANCELLATION, FEASIBILITY
from misqp.qp.codes cimport CUT_OFF, INFEASIBLE, LOWER, SOLVED, STOPPED, UNBOUNDED, UPPER, Outcome

from numpy import ascontiguousarray

from misqp.miqp.settings import NodeReport, Part

# Rounding by less than this leaves a point the solution of its node.
cdef double EXACTLY_WHOLE = 1e-11
# After so many failed QPs, a failed node is given up instead of split in the hope that its children do better.
cdef int MOST_FAILURES = 200
# Trials and multipliers that each tighten an unbounded integer could go on for ever at one node.
cdef int MOST_RESOLVES = 50
# A bound this far from the point comes from a multiplier that is mostly rounding error.
cdef double MOST_ROOM = 1e6


cdef class IntegerRelaxation(Relaxation):
    cdef Arena arena
    cdef readonly Subproblem subproblem
    cdef MixedProblem model
    cdef Domain domain
    cdef Pseudocosts pseudocosts
    cdef Brancher brancher
    cdef Heuristics heuristics
    cdef tuple briefing  # of a replica: the pseudo-costs and the heuristics' record with which its turn began
    cdef object monitor
    cdef bint fixes_by_multipliers, exhausted
    cdef long warm_limit, warm_streak, counted, processed, failures
    cdef int depth
    # The root's bound, and each integer's value and multiplier there: better incumbents fix more of them.
    cdef double root_bound, root_cutoff
    cdef double* root_value
    cdef double* root_multiplier

    def __init__(
        self, Subproblem subproblem not None, Pseudocosts pseudocosts not None, settings, Heuristics heuristics
    ):
        Relaxation.__init__(self, 0, subproblem.watch, settings)
        self.arena, self.subproblem, self.pseudocosts, self.heuristics = Arena(), subproblem, pseudocosts, heuristics
        self.model, self.domain, self.incumbent = subproblem.model, subproblem.domain, subproblem.incumbent
        self.brancher, self.monitor = Brancher(subproblem, pseudocosts, settings), settings.monitor
        self.convex, self.known_bound = subproblem.solver.convex, subproblem.bound
        self.fixes_by_multipliers = self.convex and Part.FIXING not in settings.without
        self.warm_limit = LONG_MAX if settings.warm_starts is None else settings.warm_starts
        self.root_value, self.root_multiplier = self.arena.doubles(self.model.n), self.arena.doubles(self.model.n)
        self.root_cutoff, self.iterations = INFINITY, subproblem.inherited_iterations

    def start(self, x0):
        cdef Arena arena = Arena()
        cdef Subproblem subproblem = self.subproblem
        cdef Diver diver = Diver(subproblem, self.pseudocosts)
        reduced = ascontiguousarray(x0[self.model.origins], float)
        cdef const double* given = arena.borrow_doubles(ascontiguousarray(x0, float), subproblem.check.original.n)
        cdef const double* target = arena.borrow_doubles(reduced, self.model.n)
        if not self.convex:
            subproblem.solver.start_from(x=reduced)
        if not self.settings.plain:
            with nogil:
                subproblem.check.submit(subproblem.check.original, given, FEASIBILITY)
                diver.complete(target)
            self.incumbent.discarded = INFINITY

    def narrowed(self):
        """The model within the root's domain, or None if that is empty. Call it between nodes only."""
        self.reset()
        return self.subproblem.narrowed() if self.domain.propagate() else None

    def close(self):
        """Take note that no point is left below the cut-off."""
        self.exhausted = self.domain.empty = True

    def root_replica(self, check, watch, int slots):
        """A replica of the subproblem, at the root."""
        self.reset()
        return self.subproblem.replica(check, watch, slots)

    def brief(self, IntegerRelaxation replica not None):
        if replica.briefing is None:
            memcpy(replica.root_value, self.root_value, self.model.n * sizeof(double))
            memcpy(replica.root_multiplier, self.root_multiplier, self.model.n * sizeof(double))
            replica.root_bound = self.root_bound
        replica.exhausted |= self.exhausted
        replica.briefing = self.pseudocosts.table.copy(), None if self.heuristics is None else self.heuristics.record
        replica.pseudocosts.table[:] = self.pseudocosts.table
        if self.heuristics is not None:
            replica.heuristics.take_record(self.heuristics.record)

    def absorb(self, IntegerRelaxation replica not None):
        table, record = replica.briefing
        self.pseudocosts.table[:] += replica.pseudocosts.table - table
        if self.heuristics is not None:
            self.heuristics.take_record(self.heuristics.record + replica.heuristics.record - record)

    cdef void reset(self) noexcept nogil:
        cdef int t, j
        self.domain.undo(0)
        if self.incumbent.cutoff < self.root_cutoff and self.fixes_by_multipliers:
            self.root_cutoff = self.incumbent.cutoff
            for t in range(self.subproblem.integer_count):
                j = self.subproblem.integers[t]
                self.fix_by_multiplier(j, self.root_value[j], self.root_multiplier[j], self.root_bound, False)
            self.exhausted |= not self.domain.propagate()
            self.domain.commit()
        self.domain.empty = self.exhausted

    cdef void impose(self, Decision decision) noexcept nogil:
        if decision.kind == DOWN:
            self.domain.drop_upper(decision.index, decision.value)
        else:
            self.domain.raise_lower(decision.index, decision.value)

    cdef void forget(self, int memo) noexcept nogil:
        self.subproblem.share(memo, -1)

    cdef Fate process(self, Node* node, Node* children) noexcept nogil:
        self.depth = node.depth
        self.processed += 1
        cdef Outcome outcome = self.solve_node(node)
        cdef double objective = self.subproblem.bound
        cdef Fate fate = self.resolve(outcome, node, children)
        if node.depth == 0:
            self.exhausted = not self.domain.propagate()
            self.domain.commit()
            self.domain.empty = self.exhausted
        cdef long work = self.subproblem.solver.iterations
        work += 0 if self.heuristics is None else self.heuristics.search_iterations
        self.iterations, self.counted = self.iterations + work - self.counted, work
        if self.monitor is not None and fate != OPEN:
            with gil:
                self.call_monitor(objective)
        return fate

    cdef Outcome solve_node(self, const Node* node) noexcept nogil:
        self.subproblem.recall(node.memo)
        self.forget(node.memo)
        if node.depth:
            self.warm_streak += 1
        if self.warm_streak > self.warm_limit:
            self.subproblem.start_cold()
            self.warm_streak = 0
        cdef Outcome outcome = self.subproblem.solve()
        if node.distance > 0 and not isinf(self.subproblem.bound):
            self.pseudocosts.add_gain(
                self.model.origin[node.decision.index], node.decision.kind,
                self.subproblem.bound - node.parent_objective, node.distance,
            )
        return outcome

    cdef Fate resolve(self, Outcome outcome, Node* node, Node* children) noexcept nogil:
        """Tighten the node and solve it again, until it closes or a branching stands."""
        cdef Split split
        cdef int memo, way, rounds = 0
        cdef double objective
        while outcome == SOLVED:
            objective = self.subproblem.bound
            node.bound = max(node.bound, objective) if self.convex else objective
            if not self.subproblem.fractional_count:
                return self.settle_whole_point(children)
            rounds += 1
            memo = self.subproblem.remember()
            if rounds == 1 and self.run_heuristics(memo) or rounds < MOST_RESOLVES and not self.tighten():
                self.forget(memo)
                outcome = self.subproblem.solve()
                continue
            split = self.brancher.choose(memo, rounds < MOST_RESOLVES)
            if max(split.bound[DOWN], split.bound[UP]) < INFINITY:
                self.brancher.fill(split, objective, children)
                children[0].memo = children[1].memo = memo
                self.subproblem.share(memo, 1)
                return BRANCHED
            way = UP if split.bound[DOWN] == INFINITY else DOWN
            self.conclude(Decision(split.variable, way, floor(split.value) + way))
            self.subproblem.recall(memo)
            self.forget(memo)
            outcome = self.subproblem.solve()

        if outcome == INFEASIBLE or outcome == CUT_OFF:
            return CLOSED
        if outcome == STOPPED:
            node.bound = max(node.bound, self.subproblem.bound)
            return OPEN
        if outcome == UNBOUNDED and (self.depth == 0 or not self.convex):
            return ENDLESS
        self.failures += 1
        return BRANCHED if self.failures <= MOST_FAILURES and self.split_blindly(children, -1) else LOST

    cdef bint run_heuristics(self, int memo) noexcept nogil:
        """Returns whether the node must be solved again."""
        if self.heuristics is None:
            return False
        cdef bint disturbed = self.heuristics.run(self.processed, self.subproblem.solver.iterations)
        self.subproblem.recall(memo)
        return disturbed or self.subproblem.bound >= self.incumbent.cutoff

    cdef bint tighten(self) noexcept nogil:
        """Fix by multipliers. Returns whether the node's point is still inside the domain."""
        cdef int t, j
        cdef double multiplier
        if not self.fixes_by_multipliers or (self.depth and self.incumbent.cutoff == INFINITY):
            return True
        for t in range(self.subproblem.integer_count):
            j = self.subproblem.integers[t]
            multiplier = self.subproblem.solver.multiplier(j) if self.domain.lower[j] < self.domain.upper[j] else 0
            if self.subproblem.solver.side(j) != (LOWER if multiplier > 0 else UPPER):
                multiplier = 0
            if self.depth == 0:
                self.root_value[j], self.root_multiplier[j] = rint(self.subproblem.x[j]), multiplier
                self.root_bound = self.subproblem.bound
            self.fix_by_multiplier(j, rint(self.subproblem.x[j]), multiplier, self.subproblem.bound, self.depth > 0)
        return self.domain.propagate() and self.subproblem.point_is_inside()

    cdef void fix_by_multiplier(self, int j, double value, double multiplier, double bound, bint local) noexcept nogil:
        """By convexity, each unit that x[j] moves off its bound adds at least the multiplier to the objective."""
        if multiplier == 0:
            return
        cdef double room = floor(max(self.incumbent.cutoff - bound, 0.0) / fabs(multiplier))
        cdef Decision decision = Decision(j, DOWN, value + room) if multiplier > 0 else Decision(j, UP, value - room)
        cdef double reach = self.domain.upper[j] - value if multiplier > 0 else value - self.domain.lower[j]
        if room < min(reach, MOST_ROOM) and self.incumbent.excludes(bound + (room + 1) * fabs(multiplier)):
            self.impose(decision)
            if local:
                self.deduce(decision)

    cdef void conclude(self, Decision decision) noexcept nogil:
        self.impose(decision)
        if self.depth:
            self.deduce(decision)

    cdef Fate settle_whole_point(self, Node* children) noexcept nogil:
        """The integers are nearly whole. Under a big coefficient that is not enough, so round them and check."""
        cdef double bound = self.subproblem.bound, error, largest = 0
        cdef int t, j, worst = -1
        cdef bint passed
        for t in range(self.subproblem.integer_count):
            j = self.subproblem.integers[t]
            error = fabs(self.subproblem.x[j] - rint(self.subproblem.x[j]))
            if error > largest and self.domain.lower[j] < self.domain.upper[j]:
                worst, largest = j, error
        # No branching mends what tangents have left of a violation.
        cdef bint exact = largest <= EXACTLY_WHOLE
        cdef bint lenient = exact and self.subproblem.tangents is not None and self.subproblem.satisfies_terms
        cdef double tolerance = last_resort() if lenient else FEASIBILITY
        passed = self.subproblem.check.submit(self.model, self.subproblem.x, tolerance)
        if passed and (exact and self.meets(bound) or self.incumbent.excludes(bound)):
            return CLOSED
        if not self.split_blindly(children, worst if passed or worst >= 0 else self.culprit()):
            passed = self.subproblem.check.submit(self.model, self.subproblem.x, last_resort())
            if self.is_one_point() if passed else integers_break_row(self.model, self.subproblem.x):
                return CLOSED
            return CLOSED if passed and self.meets(bound) or self.incumbent.excludes(bound) else LOST
        self.subproblem.submit_rounded()
        return CLOSED if self.incumbent.excludes(bound) else BRANCHED

    cdef bint meets(self, double bound) noexcept nogil:
        """Whether the point just submitted, with its terms at their true values, still has the node's objective."""
        if self.convex and (self.incumbent.margin or self.incumbent.node_error):
            if not bound - self.incumbent.margin >= self.incumbent.settled:
                return False
            self.incumbent.concede(bound - self.incumbent.margin)
        if self.subproblem.tangents is None:
            return True
        cdef double size = self.subproblem.check.objective_size() + self.subproblem.solver.model.objective_unit
        return self.subproblem.check.original.objective(self.subproblem.check.point) <= bound + 10 * FEASIBILITY * size

    cdef bint is_one_point(self) noexcept nogil:
        cdef int j
        for j in range(self.model.n):
            if self.domain.lower[j] < self.domain.upper[j]:
                return False
        return self.subproblem.tangents is None

    cdef int culprit(self) noexcept nogil:
        """An open integer of the row that the rounded point misses most, or -1. No other branching would mend it."""
        cdef double activity, value, weight, excess, worst = 0
        cdef int i, j, p, heaviest, found = -1
        for i in range(self.model.rows.count):
            activity, weight, heaviest = 0, 0, -1
            for p in range(self.model.rows.start[i], self.model.rows.start[i + 1]):
                j, value = self.model.rows.index[p], self.model.rows.value[p]
                activity += value * (rint(self.subproblem.x[j]) if self.model.integer[j] else self.subproblem.x[j])
                if self.model.integer[j] and self.domain.lower[j] < self.domain.upper[j] and fabs(value) > weight:
                    heaviest, weight = j, fabs(value)
            excess = max(self.model.rows.lower[i] - activity, activity - self.model.rows.upper[i])
            if heaviest >= 0 and excess > worst:
                found, worst = heaviest, excess
        return found

    cdef bint split_blindly(self, Node* children, int j) noexcept nogil:
        """Branch next to the last value of x[j], or if j < 0 of any integer that is not fixed. False if all are."""
        cdef int t
        for t in range(self.subproblem.integer_count if j < 0 else 0):
            if self.domain.lower[self.subproblem.integers[t]] < self.domain.upper[self.subproblem.integers[t]]:
                j = self.subproblem.integers[t]
                break
        if j < 0:
            return False
        cdef double below = max(min(floor(self.subproblem.x[j]), self.domain.upper[j] - 1), self.domain.lower[j])
        cdef bint up_first = self.subproblem.x[j] > below + 0.5
        children[<int>up_first].decision = Decision(j, DOWN, below)
        children[1 - up_first].decision = Decision(j, UP, below + 1)
        return True

    cdef void call_monitor(self, double objective) noexcept:
        cdef int n = self.model.n
        cdef double cutoff = min(self.incumbent.objective, self.incumbent.ceiling)
        try:
            report = NodeReport(
                self.incumbent.count, self.nodes, self.depth, objective, self.subproblem.point,
                copy_to_array(self.domain.lower, n, float), copy_to_array(self.domain.upper, n, float),
                self.incumbent.point, cutoff,
            )
            self.monitor(report)
            if report.cutoff < cutoff:
                self.incumbent.demand(report.cutoff)
            self.halted = report.halt
        except BaseException as error:
            self.watch.abort(error)


cdef bint integers_break_row(MixedProblem model, const double* x) noexcept nogil:
    """Whether the integers of a point miss a row whatever the other variables do, and so through no fault of the QP."""
    cdef double low, high, a, whole, size, reach, side, excess
    cdef int i, j, p
    cdef bint exact
    for i in range(model.rows.count):
        whole = size = low = high = 0
        exact = True
        for p in range(model.rows.start[i], model.rows.start[i + 1]):
            j, a = model.rows.index[p], model.rows.value[p]
            if model.integer[j]:
                whole += a * rint(x[j])
                size += fabs(a * x[j])
                exact &= is_exact(a)
            else:
                low += a * (model.lower if a > 0 else model.upper)[j]
                high += a * (model.upper if a > 0 else model.lower)[j]
        side, reach = model.rows.lower[i], high
        excess = side - whole - high
        if not excess > 0:
            side, reach = model.rows.upper[i], low
            excess = whole - side + low
        exact &= is_exact(side) and is_exact(rint(size))
        if excess > last_resort() * (1 + fabs(reach)) + (0 if exact else CANCELLATION * size):
            return True
    return False
