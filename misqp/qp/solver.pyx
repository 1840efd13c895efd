"""One QP, solved again and again as its bounds and costs change."""

from libc.limits cimport INT_MAX, LONG_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from misqp.core cimport kernels
from misqp.core.arena cimport Arena, copy_to_array
from misqp.core.watch cimport Watch
from misqp.qp.codes cimport (
    CUT_OFF, FAILED, INACTIVE, INFEASIBLE, ITERATION_LIMIT, LOWER, PINNED, SOLVED, STOPPED, UNBOUNDED, UPPER
)
from misqp.qp.convexity cimport classify, declare_indefinite
from misqp.qp.error cimport objective_error
from misqp.qp.factor cimport Change
from misqp.qp.matrix cimport Matrix, sparse_arrays
from misqp.qp.scaling cimport equilibrate
from misqp.qp.start cimport match_sides_to_bounds, start_cold

from numpy import float64, int8

from misqp.core.status import Status
from misqp.qp.dense import DenseFactor
from misqp.qp.interior.iteration import estimate
from misqp.qp.sparse import SparseFactor

# Each round repairs what rounding did in the one before, so more than a few means that the arithmetic is failing.
cdef int MAX_ROUNDS = 30
# An active-set method seldom needs more than three iterations a constraint. With this many it is going in circles.
cdef long PATIENCE = 50
# With fewer variables, the iterations that a guess saves cost less than the guess.
cdef int WORTH_GUESSING = 100

STATUS_OF_OUTCOME = {
    SOLVED: Status.OPTIMAL,
    INFEASIBLE: Status.INFEASIBLE,
    UNBOUNDED: Status.UNBOUNDED,
    ITERATION_LIMIT: Status.WORK_LIMIT,
    STOPPED: Status.TIME_LIMIT,
    FAILED: Status.NUMERICAL,
}


cdef inline long most_iterations(long constraints) noexcept nogil:
    return PATIENCE * (constraints + 20)


def default_iteration_limit(problem):
    return most_iterations(problem.n + problem.m)


cdef class QPSolver:
    def __init__(
        self, problem, Watch watch not None, str factorization="auto", double tolerance=1e-9, int slots=0,
        convex=None, bint careful=False,
    ):
        """`slots` is the number of snapshots. `convex` is what the caller knows; None has it tested.

        A `careful` solver estimates the error of each objective, and allows for it at the cut-off.
        """
        cdef ScaledProblem model = ScaledProblem(problem, watch, factorization, slots > 0)
        cdef int slot
        equilibrate(model)
        model.convex, self.careful = True, careful
        if convex is None:
            self.concavity = classify(model, problem.H, careful)
        elif not convex:
            declare_indefinite(model)
        self.model, self.n, self.m, self.convex = model, model.n, model.m, model.convex
        self.factor = SparseFactor(model, slots) if model.sparse else DenseFactor(model, slots)
        self.point = Iterate(self.factor, tolerance)
        self.dual, self.primal = DualMethod(self.point), PrimalMethod(self.point)
        self.saved = <double**>model.arena.allocate(slots, sizeof(double*))
        for slot in range(slots):
            self.saved[slot] = model.arena.doubles(7 * model.size + 4)

    cdef Outcome run(self, double cutoff, long iteration_limit) noexcept nogil:
        cdef Outcome outcome = self.try_methods(cutoff, iteration_limit)
        if outcome == CUT_OFF and self.error > 0.0 and self.objective - self.error < cutoff:
            outcome = self.try_methods(INFINITY, iteration_limit)
            if outcome == SOLVED and self.objective - self.error >= cutoff:
                outcome = CUT_OFF
        return outcome

    cdef Outcome try_methods(self, double cutoff, long iteration_limit) noexcept nogil:
        """A failure is tried again from cold, and then by primal steps alone.

        Those stay within the bounds, whereas a nearly singular H can throw the dual iterates far outside.
        """
        cdef Outcome outcome
        cdef int attempt
        cdef bint by_dual, unlimited = iteration_limit == LONG_MAX
        self.point.iteration_limit = self.iterations + min(iteration_limit, LONG_MAX - self.iterations)
        for attempt in range(0 if self.started else 1, 3):
            by_dual = self.convex and attempt < 2
            if unlimited:
                self.point.iteration_limit = self.point.iterations + most_iterations(self.model.size)
            if attempt:
                start_cold(self.point, NULL)
                self.started = True
            if not self.guessed:
                self.point.clear_offsets()
            memcpy(self.point.tolerance, self.point.base_tolerance, self.model.size * sizeof(double))
            if not match_sides_to_bounds(self.point):
                memset(self.point.certificate, 0, self.model.size * sizeof(double))
                outcome = INFEASIBLE
            elif by_dual:
                outcome = self.alternate(cutoff / self.model.objective_unit)
            else:
                outcome = self.descend_from_vertex()
            self.guessed = False
            if unlimited and outcome == ITERATION_LIMIT:
                outcome = FAILED
            if outcome == FAILED and self.model.watch.should_stop():
                outcome, self.point.objective = STOPPED, -INFINITY
            if outcome != FAILED or attempt and not by_dual:
                break
        self.outcome, self.iterations = outcome, self.point.iterations
        self.objective = self.point.objective * self.model.objective_unit
        if outcome == INFEASIBLE:
            self.objective = INFINITY
        elif outcome != SOLVED and (self.point.shifted or not by_dual or outcome == FAILED or outcome == UNBOUNDED):
            self.objective = -INFINITY
        self.error = 0.0
        if self.careful and self.convex and fabs(self.objective) < INFINITY:
            self.error = objective_error(self.point, self.concavity)
        return outcome

    cdef Outcome alternate(self, double cutoff) noexcept nogil:
        """Dual iterations until the point is feasible, and primal ones if costs were shifted on the way.

        Every claim is made here, straight after a refresh, so that none rests on updated values.
        """
        cdef Outcome outcome
        cdef bint stationary, untouched = False
        cdef int round
        if not self.point.refresh():
            return FAILED
        # Near a solution, shifting a wrong multiplier disturbs less than moving its constraint does.
        if not self.guessed:
            self.dual.restore_signs()
            if self.point.primal_error == INFINITY and not self.point.refresh():
                return FAILED
        self.dual.pricing.reset()
        for round in range(MAX_ROUNDS):
            if round and not untouched and not self.point.refresh() or self.point.is_lost():
                return FAILED
            self.point.allow_for_rounding(round)
            if round == 0 or not untouched and self.dual.pricing.most_violated() >= 0:
                self.dual.shift_wrong_signs()
                if round and self.point.objective >= cutoff and not self.point.shifted:
                    return CUT_OFF
                if round == 0 and self.point.iterations != self.iterations:
                    self.point.measure()
                outcome = self.dual.run(cutoff)
                # If it has nothing to do, the first refresh and its pricing still stand.
                untouched = round == 0 and outcome == SOLVED and self.point.iterations == self.iterations
                untouched &= not self.point.shifted
            else:
                untouched = False
                stationary = self.point.settle_offsets()
                if stationary and self.primal.worst_multiplier() < 0:
                    return CUT_OFF if self.point.objective >= cutoff else SOLVED
                outcome = self.run_primal(stationary)
            if outcome == FAILED and self.factor.updates:
                self.factor.stale = True
            elif outcome != SOLVED and outcome != CUT_OFF:
                return outcome
        return FAILED

    cdef Outcome run_primal(self, bint stationary) noexcept nogil:
        cdef bint tracked = self.factor.tracks_rows
        self.factor.tracks_rows = True
        cdef Outcome outcome = self.primal.run(stationary)
        self.factor.tracks_rows, self.point.rows_current = tracked, False
        if outcome != SOLVED:
            self.point.objective = -INFINITY
        return outcome

    cdef Outcome reach_vertex(self, long iteration_limit) noexcept nogil:
        cdef long before = self.iterations
        cdef bint tracked = self.factor.tracks_rows
        self.factor.tracks_rows = True
        self.primal.reach_vertex()
        self.factor.tracks_rows = tracked
        if self.point.iterations == before:
            return SOLVED
        self.guessed, self.iterations = True, self.point.iterations
        return self.run(INFINITY, iteration_limit - self.iterations)

    cdef Outcome descend_from_vertex(self) noexcept nogil:
        cdef Outcome outcome = self.find_feasible_vertex()
        cdef long checked
        cdef int repairs = 0
        self.factor.tracks_rows = True
        while outcome == SOLVED:
            if not self.point.refresh():
                return FAILED
            self.point.allow_for_rounding(repairs)
            if self.dual.pricing.most_violated() >= 0:
                repairs += 1
                outcome = self.find_feasible_vertex() if repairs < MAX_ROUNDS else FAILED
                continue
            checked = self.point.iterations
            self.point.settle_offsets()
            if self.primal.worst_multiplier() >= 0:
                outcome = self.primal.run(True)
            elif not self.convex:
                outcome = self.primal.leave_saddle()
            if self.point.iterations == checked:
                break
        return outcome

    cdef Outcome find_feasible_vertex(self) noexcept nogil:
        """Solve with H set aside, since the dual iteration needs convexity. At a vertex any H gives a sound factor."""
        cdef Matrix H = self.model.H
        cdef double curvature_scale = self.model.curvature_scale
        cdef Outcome outcome = FAILED
        self.model.H, self.model.curvature_scale, self.factor.stale = self.model.no_curvature, 0.0, True
        self.dual.pricing.reset()
        if self.point.refresh():
            self.dual.shift_wrong_signs()
            outcome = self.dual.run(INFINITY)
        self.model.H, self.model.curvature_scale, self.factor.stale = H, curvature_scale, True
        self.point.clear_offsets()
        return outcome

    cdef void set_bounds(self, int k, double lower, double upper) noexcept nogil:
        self.model.lower[k], self.model.upper[k] = lower / self.model.unit[k], upper / self.model.unit[k]

    cdef void set_cost(self, int j, double cost) noexcept nogil:
        self.model.cost[j] = cost * self.model.unit[j] / self.model.objective_unit

    cdef double value(self, int k) noexcept nogil:
        if k >= self.n:
            self.point.update_rows()
        return self.point.value[k] * self.model.unit[k]

    cdef double multiplier(self, int k) noexcept nogil:
        if self.outcome == INFEASIBLE:
            return self.point.certificate[k] / self.model.unit[k]
        return (self.point.y[k] + self.point.offset[k]) * self.model.objective_unit / self.model.unit[k]

    cdef Side side(self, int k) noexcept nogil:
        return <Side>self.point.side[k]

    cdef void get_point(self, double* x) noexcept nogil:
        cdef int j
        for j in range(self.n):
            x[j] = self.point.value[j] * self.model.unit[j]

    cdef void get_multipliers(self, double* y) noexcept nogil:
        cdef int size = self.model.size
        cdef bint proof = self.outcome == INFEASIBLE
        memcpy(y, self.point.certificate if proof else self.point.y, size * sizeof(double))
        if not proof:
            kernels.axpy(size, 1.0, self.point.offset, y)
            kernels.scale(size, self.model.objective_unit, y, y)
        kernels.divide(size, y, self.model.unit, y)

    cdef void get_working_set(self, signed char* working_set) noexcept nogil:
        memcpy(working_set, self.point.side, self.model.size)

    cdef void set_working_set(self, const signed char* working_set) noexcept nogil:
        self.adopt(working_set, NULL, NULL)

    cdef void adopt(self, const signed char* working_set, const double* x, const double* y) noexcept nogil:
        """Start from this working set, and from a scaled point and multipliers where they are given."""
        cdef int k
        cdef double side
        if x or not self.started:
            start_cold(self.point, x)
        self.point.clear_offsets()
        for k in range(self.model.size):
            side = self.model.lower[k] if working_set[k] == LOWER else self.model.upper[k]
            self.point.side[k] = INACTIVE
            if (working_set[k] == LOWER or working_set[k] == UPPER) and fabs(side) < INFINITY:
                self.point.activate(k, working_set[k])
            elif working_set[k] == PINNED and k < self.n:
                self.point.side[k] = PINNED
            self.point.y[k] = y[k] if y else 0.0
        self.started, self.guessed, self.factor.stale, self.point.rows_current = True, y != NULL, True, False

    cdef void save(self, int slot) noexcept nogil:
        self.copy_state(self.saved[slot], True)
        self.factor.save(slot)

    cdef void restore(self, int slot) noexcept nogil:
        self.copy_state(self.saved[slot], False)
        self.factor.restore(slot)

    cdef void copy_state(self, double* slot, bint saving) noexcept nogil:
        cdef size_t size = self.model.size * sizeof(double)
        cdef char* place = <char*>slot
        place = transfer(place, self.model.lower, size, saving)
        place = transfer(place, self.model.upper, size, saving)
        place = transfer(place, self.model.cost, self.n * sizeof(double), saving)
        place = transfer(place, self.point.value, size, saving)
        place = transfer(place, self.point.y, size, saving)
        place = transfer(place, self.point.offset, size, saving)
        place = transfer(place, self.point.side, self.model.size, saving)
        place = transfer(place, &self.objective, sizeof(double), saving)
        place = transfer(place, &self.outcome, sizeof(Outcome), saving)
        place = transfer(place, &self.started, sizeof(bint), saving)
        place = transfer(place, &self.point.shifted, sizeof(bint), saving)
        transfer(place, &self.point.rows_current, sizeof(bint), saving)

    cdef double express(self, int k, double* weights) noexcept nogil:
        cdef const Change* dy = &self.factor.entering.dy
        cdef const double* unit = self.model.unit
        cdef int e
        memset(weights, 0, self.model.size * sizeof(double))
        if self.factor.stale:
            self.point.refresh()
        if self.factor.stale or self.point.side[k] != INACTIVE:
            weights[k] = 1.0
            return 0.0
        cdef double slope = self.factor.direction(k)
        for e in range(dy.count):
            weights[dy.index[e]] = -dy.value[e] * unit[k] / unit[dy.index[e]]
        return slope * unit[k] * unit[k] / self.model.objective_unit

    @property
    def sparse(self):
        return self.model.sparse

    def guess_start(self):
        """Begin the next run from an interior-point estimate, if the problem is convex and one is found."""
        cdef ScaledProblem model = self.model
        cdef Arena scratch = Arena()
        if not model.convex:
            return
        guess, iterations = estimate(
            self.n, self.m, *sparse_arrays(&model.H), copy_to_array(model.cost, self.n, float64),
            *sparse_arrays(&model.A), copy_to_array(model.lower, model.size, float64),
            copy_to_array(model.upper, model.size, float64), self.model.watch,
        )
        self.interior_iterations += iterations
        if guess is not None:
            x, y, working_set = guess
            self.adopt(
                <signed char*>scratch.borrow(working_set, model.size, 1),
                scratch.borrow_doubles(x, self.n),
                scratch.borrow_doubles(y, model.size),
            )

    def start_from(self, working_set=None, x=None, multipliers=None):
        """Begin the next run from whichever of these are known."""
        cdef Arena scratch = Arena()
        cdef int k
        cdef double* scaled_x = NULL
        cdef double* scaled_y = NULL
        cdef const double* given
        if x is not None:
            given, scaled_x = scratch.borrow_doubles(x, self.n), scratch.doubles(self.n)
            for k in range(self.n):
                scaled_x[k] = given[k] / self.model.unit[k]
        if multipliers is not None:
            given, scaled_y = scratch.borrow_doubles(multipliers, self.model.size), scratch.doubles(self.model.size)
            for k in range(self.model.size):
                scaled_y[k] = given[k] * self.model.unit[k] / self.model.objective_unit
        if working_set is None:
            start_cold(self.point, scaled_x)
            self.started = True
        else:
            self.adopt(<signed char*>scratch.borrow(working_set, self.model.size, 1), scaled_x, scaled_y)

    def optimise(self, iteration_limit, bint warm):
        """Run to the end, from an interior-point guess where that pays, and return the status.

        The limit may be None. The solver is `warm` if it has a working set to go on from.
        """
        cdef long limit = most_iterations(self.model.size) if iteration_limit is None else min(iteration_limit, INT_MAX)
        cdef long patience = limit
        if self.n >= WORTH_GUESSING and self.model.sparse and not warm:
            self.guess_start()
        elif self.n >= WORTH_GUESSING:
            # A strictly convex problem is long solved by then. One of low rank can take ten times as many iterations.
            patience = min(limit, 4 * <long>self.n + 2 * <long>self.m)
        if run_to_vertex(self, patience) == ITERATION_LIMIT and patience < limit:
            self.guess_start()
            run_to_vertex(self, limit - self.iterations)
        if self.model.watch.error is not None:
            self.model.watch.reraise()
        return STATUS_OF_OUTCOME[self.outcome]

    def answer(self):
        """x, the multipliers, the working set, and a ray or None."""
        cdef double* out = self.point.shift
        cdef int k
        self.get_point(out)
        x = copy_to_array(out, self.n, float64)
        self.get_multipliers(out)
        y = copy_to_array(out, self.model.size, float64)
        ray = None
        if self.outcome == UNBOUNDED:
            for k in range(self.n):
                out[k] = self.point.certificate[k] * self.model.unit[k]
            ray = copy_to_array(out, self.n, float64)
        return x, y, copy_to_array(self.point.side, self.model.size, int8), ray

    def solve(self, long iteration_limit):
        """Run with no guess, and return the status and the answer."""
        return STATUS_OF_OUTCOME[run_to_vertex(self, iteration_limit)], *self.answer()


cdef Outcome run_to_vertex(QPSolver solver, long iteration_limit) noexcept:
    with nogil:
        if solver.run(INFINITY, iteration_limit) == SOLVED and solver.model.curvature_scale == 0.0:
            solver.reach_vertex(iteration_limit)
    return solver.outcome


cdef inline char* transfer(char* place, void* state, size_t size, bint saving) noexcept nogil:
    if saving:
        memcpy(place, state, size)
    else:
        memcpy(state, place, size)
    return place + size
