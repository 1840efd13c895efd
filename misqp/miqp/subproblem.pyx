"""The continuous relaxation over a domain: keeps the QP solver in step with the bounds."""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, isinf, rint
from libc.string cimport memcpy

from misqp.core.arena cimport copy_to_array
from misqp.miqp.rows cimport Rows
from misqp.miqp.tolerances cimport FEASIBILITY, INTEGRALITY
from misqp.qp.codes cimport CUT_OFF, FAILED, INACTIVE, INFEASIBLE, ITERATION_LIMIT, SOLVED, STOPPED, UNBOUNDED, UPPER

from numpy import append, full, int8, zeros

from misqp.miqp.settings import Part

# No sound solve takes this many iterations for each constraint.
cdef long ITERATIONS_PER_CONSTRAINT = 50
# A problem starts from an interior-point guess if this many variables are curved, and this share of all. Nearer to an
# LP, the guess is no vertex, and cuts and dives suffer.
cdef int LEAST_CURVED = 250
cdef double LEAST_CURVED_SHARE = 0.25
# It goes on with guesses if its root has this many loose multipliers for each variable, and for each integer.
# Each branching then upsets so many constraints that a warm start is slower.
cdef double LOOSE_PER_VARIABLE = 0.35, LOOSE_PER_INTEGER = 10
# Rounds of tangents: at a root; at another fractional point; and at most, for a whole point or a ray.
cdef int ROOT_ROUNDS = 30, NODE_ROUNDS = 2, MOST_ROUNDS = 500
# A fractional point will be branched away, so only a tangent that cuts this deep is worth an iteration.
cdef double LEAST_DEPTH = 1e-5


cdef class Subproblem:
    def __init__(
        self, MixedProblem model not None, SolutionCheck check not None, Watch watch not None, settings, int slots=1
    ):
        cdef Arena arena = Arena()
        cdef int n = model.n, curved = 0, j
        self.arena, self.model, self.check, self.watch, self.settings = arena, model, check, watch, settings
        self.n, self.incumbent, self.slots, self.loaded = n, check.incumbent, slots, -1
        self.tangents = None if check.terms is None else Tangents(model, check)
        problem = model.problem() if self.tangents is None else self.tangents.problem()
        self.solver = QPSolver(
            problem, watch, settings.factorization, settings.tolerance, slots, careful=self.incumbent.careful
        )
        if self.tangents is not None:
            self.tangents.attach(self.solver, slots)
        self.domain = Domain(model, not settings.plain)
        self.stops_early, self.bound = settings.monitor is None, -INFINITY
        self.x, self.integers, self.fractional = arena.doubles(n), arena.ints(n), arena.ints(n)
        self.applied = arena.doubles(2 * <Py_ssize_t>n * (slots + 1))
        self.states = arena.chars(n + self.solver.m)
        self.slot_memo, self.slot_users = arena.ints(slots), arena.ints(slots)
        memcpy(self.applied, model.lower, n * sizeof(double))
        memcpy(self.applied + n, model.upper, n * sizeof(double))
        self.standing = arena.doubles(2 * n)
        memcpy(self.standing, self.applied, 2 * n * sizeof(double))
        for j in range(n):
            curved += not model.is_linear(j)
            if model.integer[j]:
                self.integers[self.integer_count] = j
                self.integer_count += 1
        self.wants_guess = curved >= max(LEAST_CURVED, LEAST_CURVED_SHARE * n) and Part.GUESS not in settings.without
        if not settings.plain:
            self.close_open_ends()

    cdef void close_open_ends(self) noexcept:
        """Give a variable whose cost drives it towards infinity a bound beyond what the rows allow.

        The dual iteration can then start from that bound, where it would have to shift the cost.
        """
        cdef int j
        for j in range(self.n if self.domain.propagate() else 0):
            if self.model.c[j] > 0 and isinf(self.standing[j]):
                self.standing[j] = self.domain.lower[j] - 0.1 * (1 + fabs(self.domain.lower[j]))
            elif self.model.c[j] < 0 and isinf(self.standing[self.n + j]):
                self.standing[self.n + j] = self.domain.upper[j] + 0.1 * (1 + fabs(self.domain.upper[j]))
        self.domain.commit()

    def solve_root(self):
        """Whether the relaxation has a minimum below the cut-off."""
        cdef Outcome outcome
        with nogil:
            outcome = self.solve()
        return outcome == SOLVED

    @property
    def is_excluded(self):
        """Whether the last solve left no room below the cut-off."""
        return self.bound >= self.incumbent.cutoff

    @property
    def point(self):
        return copy_to_array(self.x, self.n, float)

    @property
    def row_multipliers(self):
        cdef Arena arena = Arena()
        cdef int m = self.model.rows.count, i
        cdef double* multipliers = arena.doubles(m)
        for i in range(m):
            multipliers[i] = self.solver.multiplier(self.n + i)
        return copy_to_array(multipliers, m, float)

    @property
    def working_set(self):
        self.solver.get_working_set(self.states)
        return copy_to_array(self.states, self.n + self.model.rows.count, int8)

    @property
    def entries(self):
        return self.model.H.size + self.model.rows.size

    @property
    def factor_bytes(self):
        """Roughly. In a dense factor, each free variable needs an active row or some curvature."""
        cdef double n = self.n, m = self.model.rows.count
        return 60.0 * self.entries + 200 * (n + m) if self.solver.sparse else 8 * n * min(n, m + self.model.H.size)

    def successor(self, MixedProblem model not None, working_set):
        """A subproblem on a changed model, which starts from a working set and takes over the bound and the work."""
        cdef Subproblem following = Subproblem(model, self.check, self.watch, self.settings, self.slots)
        following.solver.start_from(append(working_set, zeros(following.solver.m - model.rows.count, int8)))
        following.wants_guess &= self.wants_guess or model.H is not self.model.H
        following.bound = self.bound
        following.inherited_iterations = self.inherited_iterations + self.solver.iterations
        return following

    def replica(self, SolutionCheck check not None, Watch watch not None, int slots):
        """A subproblem for another thread. Call it while the domain is the root's, and only without tangents."""
        cdef Subproblem twin = Subproblem(self.model, check, watch, self.settings, slots)
        cdef int j
        for j in range(self.n):
            twin.domain.raise_lower(j, self.domain.lower[j])
            twin.domain.drop_upper(j, self.domain.upper[j])
        twin.domain.propagate()
        twin.domain.commit()
        twin.solver.start_from(self.working_set)
        twin.wants_guess, twin.has_been_solved = self.wants_guess, self.has_been_solved
        return twin

    def with_active_tangents(self):
        """A solved subproblem whose model has the active tangents among its rows, where cuts can build on them."""
        if self.tangents is None:
            return self
        cdef Rows rows = self.model.rows.copy()
        cdef int added = self.tangents.copy_active(rows)
        if not added:
            return self
        following = self.successor(self.model.with_rows(rows), append(self.working_set, full(added, UPPER, int8)))
        return following if following.solve_root() else self

    def narrowed(self):
        """The model within the domain, as far as that concerns integers and fixed variables."""
        cdef MixedProblem model = self.model.with_rows(self.model.rows)
        cdef int j
        for j in range(self.n):
            if model.integer[j] or self.domain.lower[j] == self.domain.upper[j]:
                model.lower[j], model.upper[j] = self.domain.lower[j], self.domain.upper[j]
        return model

    cdef Outcome solve(self) noexcept nogil:
        """Solve to the end, from cold if the warm start fails."""
        cdef long limit = ITERATIONS_PER_CONSTRAINT * (self.n + self.solver.m + 20)
        cdef int rounds = NODE_ROUNDS if self.has_been_solved else ROOT_ROUNDS
        cdef Outcome outcome = self.run_rounds(limit, rounds)
        if outcome == FAILED or outcome == ITERATION_LIMIT:
            self.start_cold()
            outcome = self.run_rounds(limit, rounds)
        return FAILED if outcome == ITERATION_LIMIT else outcome

    cdef Outcome attempt(self, long iteration_limit) noexcept nogil:
        return self.run_rounds(iteration_limit, 0)

    cdef Outcome run_rounds(self, long iteration_limit, int rounds) noexcept nogil:
        """Solve, and add tangents: at a fractional point for so many rounds, and at a whole one until none cuts."""
        cdef Outcome outcome = self.run_once(iteration_limit)
        cdef int round, placed, whole_rounds = 0
        cdef long before
        self.satisfies_terms = self.tangents is None
        for round in range(0 if self.tangents is None else MOST_ROUNDS):
            if outcome == UNBOUNDED:
                placed = self.tangents.separate_ray()
            elif outcome != SOLVED:
                break
            elif self.fractional_count:
                placed = self.tangents.separate(self.x, LEAST_DEPTH) if round < rounds else 0
            else:
                placed = self.tangents.separate_at_optimum(self.x) if whole_rounds == self.check.terms.patience else 0
                placed = placed or self.tangents.separate(self.x, 0)
                whole_rounds += 1
            before, self.wants_guess = self.solver.iterations, False
            if self.watch.should_stop():
                return STOPPED
            if placed:
                outcome = self.run_once(iteration_limit)
            if self.solver.iterations == before:
                self.satisfies_terms = self.tangents.complete
                break
        else:
            outcome = FAILED if outcome == UNBOUNDED and self.tangents is not None else outcome
        return outcome

    cdef Outcome run_once(self, long iteration_limit) noexcept nogil:
        if not self.domain.propagate():
            self.bound = INFINITY
            return INFEASIBLE
        self.apply_bounds()
        if self.wants_guess:
            with gil:
                self.start_from_guess()
        cdef double cutoff = self.incumbent.cutoff if self.stops_early else INFINITY
        cdef Outcome outcome = self.solver.run(cutoff - self.model.offset, iteration_limit)
        self.bound = self.solver.objective - self.solver.error + self.model.offset
        self.incumbent.node_error = self.solver.error
        if outcome == SOLVED:
            self.read_point()
            if self.wants_guess and not self.has_been_solved:
                self.wants_guess = self.loose_multipliers() > max(
                    LOOSE_PER_VARIABLE * self.n, LOOSE_PER_INTEGER * self.integer_count
                )
            self.has_been_solved = True
        elif outcome == CUT_OFF:
            self.bound = max(self.bound, cutoff)
        elif outcome == INFEASIBLE:
            self.bound = INFINITY
            return outcome
        elif not self.solver.convex or (outcome != ITERATION_LIMIT and outcome != STOPPED):
            self.bound = -INFINITY
        return CUT_OFF if self.incumbent.excludes(self.bound) else outcome

    cdef void start_cold(self) noexcept nogil:
        self.loaded, self.solver.started, self.wants_guess = -1, False, False

    cdef void start_from_guess(self) noexcept:
        try:
            self.solver.guess_start()
        except BaseException as error:
            self.watch.abort(error)

    cdef int loose_multipliers(self) noexcept nogil:
        """Those of dependent constraints, outside the factor. Each would cost a warm start about an iteration."""
        cdef int k, count = 0
        for k in range(self.n + self.model.rows.count):
            count += self.solver.side(k) == INACTIVE and self.solver.multiplier(k) != 0
        return count

    cdef void apply_bounds(self) noexcept nogil:
        """The rows imply a continuous variable's derived bounds, so these reach the solver only if they fix it."""
        cdef double lower, upper
        cdef int j
        self.loaded = -1
        for j in range(self.n):
            lower, upper = self.domain.lower[j], self.domain.upper[j]
            if not self.model.integer[j] and lower < upper:
                lower, upper = self.standing[j], self.standing[self.n + j]
            if lower != self.applied[j] or upper != self.applied[self.n + j]:
                self.applied[j], self.applied[self.n + j] = lower, upper
                self.solver.set_bounds(j, lower, upper)

    cdef void read_point(self) noexcept nogil:
        cdef int t, j
        self.solver.get_point(self.x)
        for j in range(self.n):
            self.x[j] = min(max(self.x[j], self.applied[j]), self.applied[self.n + j])
        self.fractional_count = 0
        for t in range(self.integer_count):
            j = self.integers[t]
            if fabs(self.x[j] - rint(self.x[j])) > INTEGRALITY:
                self.fractional[self.fractional_count] = j
                self.fractional_count += 1

    cdef bint point_is_inside(self) noexcept nogil:
        """Whether the fractional integers have survived the changes to the domain since the last solve."""
        cdef int t, j
        for t in range(self.fractional_count):
            j = self.fractional[t]
            if not self.domain.lower[j] < self.x[j] < self.domain.upper[j]:
                return False
        return True

    cdef bint submit(self) noexcept nogil:
        return self.check.submit(self.model, self.x, FEASIBILITY)

    cdef void submit_rounded(self) noexcept nogil:
        """Fix the integers at the point's nearest whole values, and solve for the rest. This overwrites the point."""
        cdef int t, mark = self.domain.changes
        for t in range(self.integer_count):
            self.domain.fix(self.integers[t], rint(self.x[self.integers[t]]))
        if self.solve() == SOLVED:
            self.submit()
        self.domain.undo(mark)

    cdef int remember(self) noexcept nogil:
        """Take the first unused slot, or else the next in turn. The memo has one user."""
        cdef int slot = 0
        self.serial = self.serial + 1 if self.serial < INT_MAX // self.slots - 1 else 1
        while slot < self.slots and self.slot_users[slot]:
            slot += 1
        if slot == self.slots:
            slot = self.serial % self.slots
        self.solver.save(slot)
        if self.tangents is not None:
            self.tangents.spare.save(slot)
        memcpy(self.applied + 2 * <size_t>self.n * (slot + 1), self.applied, 2 * self.n * sizeof(double))
        self.loaded = self.slot_memo[slot] = self.serial * self.slots + slot
        self.slot_users[slot] = 1
        return self.loaded

    cdef void recall(self, int memo) noexcept nogil:
        """Put the solver back as it was, if the snapshot is still there. The point and the bound are not."""
        cdef int slot = memo % self.slots
        if memo >= 0 and memo != self.loaded and self.slot_memo[slot] == memo:
            self.solver.restore(slot)
            if self.tangents is not None:
                self.tangents.spare.restore(slot)
            memcpy(self.applied, self.applied + 2 * <size_t>self.n * (slot + 1), 2 * self.n * sizeof(double))
            self.loaded = memo

    cdef void share(self, int memo, int more_users) noexcept nogil:
        if memo >= 0 and self.slot_memo[memo % self.slots] == memo:
            self.slot_users[memo % self.slots] += more_users
