"""SQP on the models, with their exact Hessian and MISQP's elastic subproblem.

Function 0 is the objective and the others must not exceed 0. Each QP is in the step d and the violation t:
minimise gᵀd + ½dᵀBd + penalty × t + ½t², where t bounds the linearised functions and the linear rows hold exactly.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dpotrf, dsyev

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport dot, largest, rank_one
from misqp.qp.codes cimport SOLVED
from misqp.qp.solver cimport QPSolver
from misqp.search.surrogate.predictor cimport Predictor

from numpy import empty, zeros

from misqp.core.problem import QuadraticProblem

# The functions are scaled to change by about 1 over the sample, and the variables to a range of about 1.
cdef double QP_TOLERANCE = 1e-10
cdef double ROW_TOLERANCE = 1e-9
cdef double LEAST_CURVATURE = 1e-8
# A negative eigenvalue becomes this share of its size, so that the step along it is long.
cdef double REFLECTION = 0.1
# A step that promises less than this is taken without a test, which rounding would decide.
cdef double TINY_GAIN = 1e-6
cdef double BACKTRACK = 0.35
cdef int BACKTRACKS = 4


cdef class ModelSQP:
    """Moves the variables listed in `free`, within `lower` and `upper`. `margins` are added to the functions."""

    cdef Arena arena
    cdef Predictor predictor
    cdef object watch
    cdef readonly object qp
    cdef int n, k, m, rows
    cdef double penalty
    cdef int *free
    cdef double *lower
    cdef double *upper
    cdef double *A
    cdef double *row_lower
    cdef double *row_upper
    cdef double *margins
    cdef double *jacobian
    cdef double *hessian
    cdef double *block
    cdef double *work
    cdef double *trial
    cdef double *step
    cdef double *H
    cdef double *c
    cdef double *R
    cdef double *side_lower
    cdef double *side_upper
    cdef double *step_lower
    cdef double *step_upper

    def __init__(self, Predictor predictor not None, watch, free, box, rows, margins, double penalty):
        cdef Arena arena = Arena()
        cdef int n = predictor.n, k = len(free), m = predictor.functions - 1, count = len(rows[0])
        self.arena, self.predictor, self.watch, self.penalty = arena, predictor, watch, penalty
        self.n, self.k, self.m, self.rows = n, k, m, count
        self.free, self.margins = arena.borrow_ints(free, k), arena.borrow_doubles(margins, m + 1)
        self.lower, self.upper = arena.borrow_doubles(box[0], n), arena.borrow_doubles(box[1], n)
        self.A = arena.borrow_doubles(rows[0], count * n)
        self.row_lower, self.row_upper = arena.borrow_doubles(rows[1], count), arena.borrow_doubles(rows[2], count)
        self.jacobian, self.hessian = arena.doubles((m + 1) * n), arena.doubles(n * n)
        self.block, self.work = arena.doubles(k * k), arena.doubles(40 * k + m + 1)
        self.trial, self.step = arena.doubles(n), arena.doubles(k + 1)
        count += m
        qp = self.qp = QuadraticProblem(
            zeros((k + 1, k + 1)), empty(k + 1), zeros((count, k + 1)), empty(count), empty(count), empty(k + 1),
            empty(k + 1),
        )
        self.H, self.c = arena.borrow_doubles(qp.H, (k + 1) * (k + 1)), arena.borrow_doubles(qp.c, k + 1)
        self.R = arena.borrow_doubles(qp.A, count * (k + 1))
        self.side_lower = arena.borrow_doubles(qp.row_lower, count)
        self.side_upper = arena.borrow_doubles(qp.row_upper, count)
        self.step_lower, self.step_upper = arena.borrow_doubles(qp.lower, k + 1), arena.borrow_doubles(qp.upper, k + 1)
        self.c[k], self.step_lower[k], self.step_upper[k] = penalty, 0.0, INFINITY

    def descend(self, start, first_multipliers, int iterations, double accuracy):
        """Return the last point, its values, its violation and the multipliers, of which the first is 1.

        The violation is infinite if the linear rows do not hold. `accuracy` is a share of the objective.
        """
        cdef Arena arena = Arena()
        point, values, multipliers = start.copy(), empty(self.m + 1), first_multipliers.copy()
        cdef double* u = arena.borrow_doubles(point, self.n)
        cdef double* v = arena.borrow_doubles(values, self.m + 1)
        cdef double* y = arena.borrow_doubles(multipliers, self.m + 1)
        cdef double sigma = 0.0, pull, gain, slack
        cdef int _, i
        cdef bint holds = self.holds(u)
        cdef QPSolver solver
        self.evaluate(u, v)
        for _ in range(iterations if self.k else 0):
            solver = self.solver_at(u, v, y)
            if solver.run(INFINITY, self.iteration_limit()) != SOLVED:
                break
            solver.get_point(self.step)
            pull = 0.0
            for i in range(self.m):
                y[i + 1] = fabs(solver.multiplier(self.k + 1 + i))
                pull += y[i + 1]
            sigma, slack = max(0.5 * sigma, min(1.5 * pull + 0.01, self.penalty)), self.step[self.k]
            gain = sigma * (self.violation(v) - slack) - dot(self.k, self.c, self.step)
            if not self.line_search(u, v, sigma, not holds or gain < TINY_GAIN):
                break
            if holds and gain < accuracy * fabs(v[0]) + ROW_TOLERANCE:
                if self.violation(v) - slack < 0.01 * accuracy * fabs(v[0]) + 10 * ROW_TOLERANCE:
                    break
            holds = True
        return point, values, self.violation(v) if self.holds(u) else INFINITY, multipliers

    def linearise(self, point, multipliers):
        """Set `qp` to the subproblem at this point."""
        cdef Arena arena = Arena()
        cdef double* u = arena.borrow_doubles(point, self.n)
        cdef double* v = arena.doubles(self.m + 1)
        self.evaluate(u, v)
        self.fill(u, v, arena.borrow_doubles(multipliers, self.m + 1))

    def screen(self, point, multipliers, neighbours, values):
        """Estimate the merit of each neighbour after one step from it, with the derivatives at `point`.

        The QPs then differ only in their sides, so each goes on from the last.
        """
        cdef Arena arena = Arena()
        cdef int i, j, count = len(neighbours), m = self.m
        result = empty(count)
        cdef double* out = arena.borrow_doubles(result, count)
        cdef double* U = arena.borrow_doubles(neighbours, count * self.n)
        cdef double* V = arena.borrow_doubles(values, count * (m + 1))
        cdef QPSolver solver = None
        if self.k and m + self.rows:
            self.linearise(point, multipliers)
            solver = QPSolver(self.qp, self.watch, "dense", QP_TOLERANCE, 0, True)
        for j in range(count):
            if solver is None:
                out[j] = V[0] + self.penalty * self.violation(V) if self.holds(U) else INFINITY
            else:
                self.fill_sides(U, V)
                for i in range(m + self.rows):
                    solver.set_bounds(self.k + 1 + i, self.side_lower[i], self.side_upper[i])
                out[j] = V[0] + solver.objective if solver.run(INFINITY, self.iteration_limit()) == SOLVED else INFINITY
            U, V = U + self.n, V + m + 1
        return result

    cdef long iteration_limit(self) noexcept:
        return 200 + 10 * self.k

    cdef QPSolver solver_at(self, const double* u, const double* values, const double* multipliers):
        self.fill(u, values, multipliers)
        return QPSolver(self.qp, self.watch, "dense", QP_TOLERANCE, 0, True)

    cdef void evaluate(self, const double* u, double* values) noexcept:
        cdef int i
        self.predictor.move_to(u)
        self.predictor.get_values(values)
        for i in range(self.m + 1):
            values[i] += self.margins[i]

    cdef double violation(self, const double* values) noexcept:
        cdef double worst = 0.0
        cdef int i
        for i in range(self.m):
            worst = max(worst, values[i + 1])
        return worst

    cdef bint holds(self, const double* u) noexcept:
        cdef int i
        cdef double row
        for i in range(self.rows):
            row = dot(self.n, self.A + i * self.n, u)
            if max(self.row_lower[i] - row, row - self.row_upper[i]) > ROW_TOLERANCE:
                return False
        return True

    cdef bint line_search(self, double* u, double* values, double sigma, bint is_forced) noexcept:
        """Move u, its values and the predictor along the step, unless no length of it lowers the merit."""
        cdef double length = 1.0, merit = values[0] + sigma * self.violation(values)
        cdef int _, j
        memcpy(self.trial, u, self.n * sizeof(double))
        for _ in range(BACKTRACKS):
            for j in range(self.k):
                self.trial[self.free[j]] = u[self.free[j]] + length * self.step[j]
            self.evaluate(self.trial, self.work)
            if is_forced or self.work[0] + sigma * self.violation(self.work) < merit:
                memcpy(u, self.trial, self.n * sizeof(double))
                memcpy(values, self.work, (self.m + 1) * sizeof(double))
                return True
            length *= BACKTRACK
        return False

    cdef void fill(self, const double* u, const double* values, const double* multipliers) noexcept:
        """The predictor must be at u."""
        cdef int i, j, column, n = self.n, k = self.k
        self.predictor.get_jacobian(self.jacobian)
        self.predictor.get_hessian(multipliers, self.hessian)
        for j in range(k):
            column = self.free[j]
            self.c[j] = self.jacobian[column]
            self.step_lower[j], self.step_upper[j] = self.lower[column] - u[column], self.upper[column] - u[column]
            for i in range(self.m):
                self.R[i * (k + 1) + j] = self.jacobian[(i + 1) * n + column]
            for i in range(self.rows):
                self.R[(self.m + i) * (k + 1) + j] = self.A[i * n + column]
        for i in range(self.m):
            self.R[i * (k + 1) + k] = -1.0
        self.fill_sides(u, values)
        self.convexify()

    cdef void fill_sides(self, const double* u, const double* values) noexcept:
        cdef int i
        cdef double row
        for i in range(self.m):
            self.side_lower[i], self.side_upper[i] = -INFINITY, -values[i + 1]
        for i in range(self.rows):
            row = dot(self.n, self.A + i * self.n, u)
            self.side_lower[self.m + i], self.side_upper[self.m + i] = self.row_lower[i] - row, self.row_upper[i] - row

    cdef void convexify(self) noexcept:
        """Set B to the Hessian or, if that is indefinite, mend it. Variables at a bound are then first uncoupled."""
        cdef int i, j, info = 0, k = self.k, room = 39 * k
        cdef double floor = 1e-3 * largest(k, self.c) + LEAST_CURVATURE
        cdef double* eigenvalues = self.work + room
        for i in range(k):
            for j in range(k):
                self.block[i * k + j] = self.hessian[self.free[min(i, j)] * self.n + self.free[max(i, j)]]
            self.block[i * k + i] += 1e-3 * floor
            memcpy(self.H + i * (k + 1), self.block + i * k, k * sizeof(double))
        self.H[k * (k + 1) + k] = 1.0
        if k:
            dpotrf("L", &k, self.block, &k, &info)
        if not info:
            return
        for i in range(k):
            for j in range(k):
                is_kept = i == j or self.is_inside(i) and self.is_inside(j)
                self.block[i * k + j] = self.H[i * (k + 1) + j] if is_kept else 0.0
            memset(self.H + i * (k + 1), 0, k * sizeof(double))
        dsyev("V", "L", &k, self.block, &k, eigenvalues, self.work, &room, &info)
        for i in range(k):
            rank_one(
                k, k, self.H, k + 1, max(eigenvalues[i], -REFLECTION * eigenvalues[i]) + floor, self.block + i * k,
                self.block + i * k,
            )

    cdef bint is_inside(self, int j) noexcept:
        return self.step_lower[j] < -QP_TOLERANCE and self.step_upper[j] > QP_TOLERANCE
