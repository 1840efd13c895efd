"""A primal-dual interior-point method with a filter line search (Wächter and Biegler, 2006), on elastic rows.

Row i reads c(x) - s - p + n = 0. The slack s lies between the row's sides, and the excesses p and n cost PENALTY a
unit. So every subproblem has an interior and bounded multipliers, whatever fixing integers has done to it, and an
infeasible one ends at a point of least violation. The restoration phase of the paper becomes a reset of p and n.

All is in scaled units. The "columns" are the free variables, followed by the slacks and the excesses.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, log, pow, sqrt
from libc.string cimport memcpy

from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.relaxed.kkt cimport KKTSystem

import numpy as np

cpdef enum Ending:
    CONVERGED
    LEAST_VIOLATION
    ABOVE_CUTOFF
    DIVERGED
    RUNAWAY  # The objective outweighs the penalty, ever further from the feasible set.
    NO_VALUE  # at the start
    STALLED
    OUT_OF_ITERATIONS
    HALTED

cdef enum:
    FILTER_SIZE = 64
    MOST_HALVINGS = 16
    MOST_CORRECTIONS = 2
    MOST_RESETS = 8
    JAMMED_STEPS = 5
    IDLE_STEPS = 6

cdef double PENALTY = 100
# Where the penalty is too weak for the rows, the objective is scaled by this instead.
cdef double DISCOUNT = 0.1
# With the objective's weight down to the first, an excess that stays is put down to infeasibility.
cdef double LIGHT = 1e-3, LIGHTEST = 1e-9
# The paper's κ_ε, κ_μ, θ_μ, κ_Σ and κ_d, and its filter's margin, Armijo constant and switching exponents.
cdef double BARRIER_ACCURACY = 30, MU_FACTOR = 0.15, MU_POWER = 1.5, DUAL_SPREAD = 1e10, DAMPING = 1e-4
cdef double MARGIN = 1e-5, ARMIJO = 1e-8, OBJECTIVE_POWER = 2.3, VIOLATION_POWER = 1.1
# The linear algebra can promise no smaller residual of the dual equations.
cdef double DUAL_FLOOR = 1e-9, LEAST_MU = 1e-15
cdef double SHORT_STEP = 0.02
# LEAST_PIVOT in kkt.pyx keeps a step below ten times this, so an iterate may never get much further.
cdef double FAR = 1e8


cdef struct Column:
    double lower, upper, cost
    double on_lower, on_upper  # the bounds' multipliers
    double sigma, residual  # the barrier's curvature, and the derivative of its Lagrangian
    double sign  # of a slack or an excess in its row
    int row


cdef struct Trial:
    double* v
    double* residuals
    double objective, barrier, violation


@cython.final
cdef class Barrier:
    cdef Arena arena
    cdef Watch watch
    cdef object functions, point, weights
    cdef readonly KKTSystem system
    cdef readonly int iterations
    cdef int n, m, free, size, rows, filled, resets, short_steps, idle_steps
    cdef int* variable  # of each free column
    cdef int* function  # of each row
    cdef int* node  # of each variable and function
    cdef int* jacobian_start
    cdef int* jacobian_column
    cdef int* hessian_start
    cdef int* hessian_column
    cdef double* x
    cdef double* weight
    cdef double* scale  # by variable; 0 for a fixed one
    cdef double* row_scale  # by function
    cdef double* side  # of an equation
    cdef double* tolerance  # by row
    cdef Column* columns
    cdef Trial now, trial
    cdef double* y
    cdef double* step  # by column
    cdef double* dual_step
    cdef double* extra
    cdef double* work
    cdef double* corrected
    cdef double[FILTER_SIZE][2] filter
    cdef double mu, small_violation, largest_violation, last_excess, emphasis

    def __init__(self, functions, x, lower, upper, scale, rows, row_lower, row_upper, tolerances, Watch watch):
        """The variables with a scale of 0 are fixed at x. `rows` lists the functions that the sides belong to."""
        cdef Arena arena = Arena()
        free = np.flatnonzero(scale).astype(np.intc)
        hessian, jacobian = functions.hessian_pattern(), functions.jacobian_pattern()
        self.arena, self.watch, self.functions = arena, watch, functions
        self.n, self.m, self.free, self.rows = len(x), len(jacobian[0]) - 1, len(free), len(rows)
        nodes = np.full(self.n + self.m, -1, np.intc)
        nodes[np.concatenate([free, self.n + rows])] = np.arange(self.free + self.rows)
        self.system = KKTSystem(hessian, jacobian, nodes, self.free, self.free + self.rows, watch)
        self.point, self.weights = np.array(x), np.zeros(self.m)
        self.x, self.weight = arena.borrow_doubles(self.point, self.n), arena.borrow_doubles(self.weights, self.m)
        self.variable, self.function = arena.borrow_ints(free, self.free), arena.borrow_ints(rows, self.rows)
        self.node, self.scale = arena.borrow_ints(nodes, self.n + self.m), arena.borrow_doubles(scale, self.n)
        self.hessian_start = arena.borrow_ints(hessian[0], self.n + 1)
        self.hessian_column = arena.borrow_ints(hessian[1], len(hessian[1]))
        self.jacobian_start = arena.borrow_ints(jacobian[0], self.m + 1)
        self.jacobian_column = arena.borrow_ints(jacobian[1], len(jacobian[1]))

        cdef int room = self.free + 3 * self.rows
        self.columns = <Column*>arena.allocate(room, sizeof(Column))
        self.now = Trial(arena.doubles(room), arena.doubles(self.rows), 0, 0, 0)
        self.trial = Trial(arena.doubles(room), arena.doubles(self.rows), 0, 0, 0)
        self.step, self.row_scale = arena.doubles(room), arena.doubles(self.m)
        self.y, self.dual_step = arena.doubles(self.rows), arena.doubles(self.rows)
        self.side, self.tolerance = arena.doubles(self.rows), arena.doubles(self.rows)
        self.corrected = arena.doubles(self.rows)
        self.extra, self.work = arena.doubles(self.free + self.rows), arena.doubles(self.free + self.rows)
        self.choose_row_scales()
        self.add_columns(lower, upper, row_lower, row_upper, tolerances)

    cdef int choose_row_scales(self) except -1:
        """Give each function a largest derivative of 1, where it has any."""
        cdef const double[::1] entries = self.functions.jacobian_entries(self.point)
        cdef double largest, entry
        cdef int i, p
        for i in range(self.m):
            largest = 0
            for p in range(self.jacobian_start[i], self.jacobian_start[i + 1]):
                entry = fabs(entries[p] * self.scale[self.jacobian_column[p]])
                if entry > largest and isfinite(entry):
                    largest = entry
            self.row_scale[i] = 1 / min(max(largest, 1e-8 if i == 0 else 1e-2), 1e12) if largest else 1
        return 0

    cdef int add_columns(
        self, const double[::1] lower, const double[::1] upper, const double[::1] row_lower,
        const double[::1] row_upper, const double[::1] tolerances,
    ) except -1:
        cdef int i, j, k
        cdef double factor
        for k in range(self.free):
            j = self.variable[k]
            self.now.v[k] = self.x[j] / self.scale[j]
            self.add_column(lower[j] / self.scale[j], upper[j] / self.scale[j], 0, -1, 0)
        for i in range(self.rows):
            factor = self.row_scale[self.function[i]]
            self.tolerance[i] = factor * tolerances[i]
            if row_upper[i] - row_lower[i] <= tolerances[i]:
                self.side[i] = factor * (row_lower[i] + row_upper[i]) / 2
            else:
                self.add_column(factor * row_lower[i], factor * row_upper[i], 0, i, -1)
            if row_upper[i] < INFINITY:
                self.add_column(0, INFINITY, PENALTY, i, -1)
            if row_lower[i] > -INFINITY:
                self.add_column(0, INFINITY, PENALTY, i, 1)
        return 0

    cdef void add_column(self, double lower, double upper, double cost, int row, double sign) noexcept:
        self.columns[self.size] = Column(lower, upper, cost, 0, 0, 0, 0, sign, row)
        self.size += 1

    def run(self, double mu, double accuracy, int iteration_limit, double cutoff, double emphasis):
        """Go from the barrier parameter `mu` down to `accuracy`. Returns the ending, x and the multipliers.

        `emphasis` is the first weight of the objective against the penalty, at most 1.
        """
        self.emphasis = emphasis
        self.row_scale[0] *= emphasis
        ending = self.iterate(accuracy, iteration_limit, cutoff) if self.start(mu) else NO_VALUE
        self.load(self.now.v)
        self.set_weights()
        return ending, self.point.copy(), -self.weights[1:] / self.weight[0]

    cdef Ending iterate(self, double accuracy, int iteration_limit, double cutoff) except *:
        cdef double last_mu, error
        cdef bint is_solved
        while not self.watch.should_stop():
            if self.stuck_excess() > self.largest_violation:
                return RUNAWAY
            if self.has_diverged():
                return DIVERGED
            if not self.linearise():
                return STALLED
            error = self.error()
            while error <= BARRIER_ACCURACY * self.mu or self.idle_steps >= IDLE_STEPS:
                last_mu = max(accuracy * min(max(fabs(self.now.objective), 1e-3 * self.emphasis), 1.0), LEAST_MU)
                is_solved = self.mu <= 2 * last_mu
                if PENALTY * self.stuck_excess() > (0 if is_solved else BARRIER_ACCURACY * self.size * self.mu):
                    if not self.discount():
                        return LEAST_VIOLATION
                    self.linearise()
                elif self.now.objective - 2 * self.size * self.mu > cutoff * self.row_scale[0]:
                    return ABOVE_CUTOFF
                elif not is_solved:
                    self.set_mu(max(last_mu, min(MU_FACTOR * self.mu, pow(self.mu, MU_POWER))))
                elif self.is_feasible():
                    return CONVERGED if error <= max(BARRIER_ACCURACY * self.mu, 1e-5) else STALLED
                elif self.idle_steps >= IDLE_STEPS:
                    return STALLED
                else:
                    break
                self.idle_steps, error = 0, self.error()
            if self.iterations >= iteration_limit:
                return OUT_OF_ITERATIONS
            self.iterations += 1
            if not (self.find_direction() and self.search_line()) or self.short_steps >= JAMMED_STEPS:
                if self.resets == MOST_RESETS:
                    return STALLED
                self.resets, self.short_steps = self.resets + 1, 0
                self.system.shift = max(10 * self.system.shift, 1e-3)
                self.reset_excesses()
        return HALTED

    cdef bint start(self, double mu) except -1:
        cdef Column* column
        cdef double push
        cdef int k
        if not self.measure(&self.now):
            return False
        for k in range(self.size):
            column = self.columns + k
            if column.cost:
                self.now.v[k] = mu / PENALTY
            elif k >= self.free:
                push = min(0.1 * sqrt(mu), 0.25 * (column.upper - column.lower))
                self.now.v[k] = min(max(self.now.residuals[column.row], column.lower + push), column.upper - push)
            column.on_lower = mu / (self.now.v[k] - column.lower)
            column.on_upper = mu / (column.upper - self.now.v[k])
        self.measure(&self.now)
        self.small_violation = 1e-4 * max(1.0, self.now.violation)
        self.largest_violation = 1e3 * max(1.0, self.now.violation)
        self.last_excess, self.mu = INFINITY, mu
        self.reset_excesses()
        return True

    cdef void set_mu(self, double mu) noexcept:
        self.mu, self.filled = mu, 0
        self.now.barrier = self.barrier_function(&self.now)

    cdef void load(self, const double* v) noexcept:
        cdef int k
        for k in range(self.free):
            self.x[self.variable[k]] = v[k] * self.scale[self.variable[k]]

    cdef bint measure(self, Trial* trial) except -1:
        """Evaluate the functions. False if one has no value."""
        cdef int i, k
        self.load(trial.v)
        cdef const double[::1] values = self.functions.values(self.point)
        trial.objective, trial.violation = self.row_scale[0] * values[0], 0
        for i in range(self.rows):
            trial.residuals[i] = self.row_scale[self.function[i]] * values[self.function[i]] - self.side[i]
        for k in range(self.free, self.size):
            trial.residuals[self.columns[k].row] += self.columns[k].sign * trial.v[k]
        for i in range(self.rows):
            trial.violation += fabs(trial.residuals[i])
        trial.barrier = self.barrier_function(trial)
        return isfinite(trial.objective + trial.violation)

    cdef double barrier_function(self, const Trial* trial) noexcept:
        cdef double total = trial.objective, product = 1, below, above
        cdef int k
        for k in range(self.size):
            below, above = trial.v[k] - self.columns[k].lower, self.columns[k].upper - trial.v[k]
            total += self.columns[k].cost * trial.v[k]
            if below < INFINITY and above < INFINITY:
                product *= below * above
            elif min(below, above) < INFINITY:
                product *= min(below, above)
                total += DAMPING * self.mu * min(below, above)
            if not 1e-200 < product < 1e200:  # One logarithm serves many distances.
                total, product = total - self.mu * log(product), 1
        return total - self.mu * log(product)

    cdef inline double barrier_slope(self, int k) noexcept:
        cdef const Column* column = self.columns + k
        cdef double damping = DAMPING * ((column.upper == INFINITY) - (column.lower == -INFINITY))
        return self.mu * (damping - 1 / (self.now.v[k] - column.lower) + 1 / (column.upper - self.now.v[k]))

    cdef bint linearise(self) except -1:
        """Find the Jacobian, and the gradient of the Lagrangian without its bounds. False if that is not finite."""
        cdef int i, k, p, row
        cdef double entry, multiplier, total = 0
        self.load(self.now.v)
        cdef const double[::1] entries = self.functions.jacobian_entries(self.point)
        for k in range(self.free):
            self.columns[k].cost = self.columns[k].residual = 0
        for i in range(self.m):
            row = self.node[self.n + i] - self.free
            if i == 0 or row >= 0:
                multiplier = self.y[row] if i else 1
                for p in range(self.jacobian_start[i], self.jacobian_start[i + 1]):
                    k = self.node[self.jacobian_column[p]]
                    if k >= 0:
                        entry = self.row_scale[i] * entries[p] * self.scale[self.jacobian_column[p]]
                        self.system.jacobian[p] = entry
                        self.columns[k].residual += multiplier * entry
                        total += entry
        for k in range(self.free, self.size):
            self.columns[k].residual = self.columns[k].cost + self.columns[k].sign * self.y[self.columns[k].row]
        return isfinite(total)

    cdef double error(self) noexcept:
        """How far the conditions of the barrier problem are from holding. Large multipliers earn some slack."""
        cdef const Column* column
        cdef double primal = 0, dual = 0, centrality = 0, size = 0
        cdef int k
        for k in range(self.rows):
            primal, size = max(primal, fabs(self.now.residuals[k])), size + fabs(self.y[k])
        for k in range(self.size):
            column = self.columns + k
            dual = max(dual, fabs(column.residual - column.on_lower + column.on_upper) - DUAL_FLOOR)
            if column.on_lower:
                centrality = max(centrality, fabs(column.on_lower * (self.now.v[k] - column.lower) - self.mu))
            if column.on_upper:
                centrality = max(centrality, fabs(column.on_upper * (column.upper - self.now.v[k]) - self.mu))
        return max(primal - 1e-12, dual / max(1.0, size / (self.rows + 1)), centrality)

    cdef bint is_feasible(self) noexcept:
        cdef int k
        for k in range(self.rows):
            if fabs(self.now.residuals[k]) > self.tolerance[k]:
                return False
        return True

    cdef bint has_diverged(self) noexcept:
        cdef int k
        for k in range(self.free):
            if fabs(self.now.v[k]) > FAR and self.now.objective < -FAR * self.emphasis:
                return True
        return self.now.objective < -FAR * FAR * FAR

    cdef double stuck_excess(self) noexcept:
        """The sum of the excesses that the penalty fails to close. One that it does close is near μ / PENALTY."""
        cdef double total = 0
        cdef int k
        for k in range(self.free, self.size):
            if self.columns[k].cost and self.now.v[k] > max(self.tolerance[self.columns[k].row], 10 * self.mu):
                total += self.now.v[k]
        return total

    cdef bint discount(self) noexcept:
        """Give the rows more weight against the objective, unless that has been tried in vain."""
        cdef double excess = self.stuck_excess()
        if self.emphasis < 2 * (LIGHT if excess > 0.9 * self.last_excess else LIGHTEST):
            return False
        self.emphasis, self.last_excess = DISCOUNT * self.emphasis, excess
        self.row_scale[0] *= DISCOUNT
        self.now.objective *= DISCOUNT
        self.set_mu(max(DISCOUNT * self.mu, LEAST_MU))
        return True

    cdef void reset_excesses(self) noexcept:
        """Make the rows hold by their excesses, or by their slacks where that is free, and forget the filter."""
        cdef Column* column
        cdef double move
        cdef int k
        for k in range(self.free, self.size):
            column = self.columns + k
            move = -column.sign * self.now.residuals[column.row]
            if move > 0 and column.upper == INFINITY or move < 0 and column.lower == -INFINITY:
                self.now.v[k] += move
                self.now.residuals[column.row] = 0
        self.now.violation = 0
        self.set_mu(self.mu)

    cdef void set_weights(self) noexcept:
        cdef int i
        self.weight[0] = self.row_scale[0]
        for i in range(self.rows):
            self.weight[self.function[i]] = self.y[i] * self.row_scale[self.function[i]]

    cdef bint find_direction(self) except -1:
        cdef Column* column
        cdef int j, k, p, _attempt
        cdef double least_shift = 0
        self.set_weights()
        cdef const double[::1] entries = self.functions.hessian_entries(self.point, self.weights)
        for j in range(self.n):
            for p in range(self.hessian_start[j], self.hessian_start[j + 1]):
                self.system.hessian[p] = self.scale[j] * entries[p] * self.scale[self.hessian_column[p]]
        for k in range(self.rows):
            self.extra[self.free + k] = 0
        for k in range(self.size):
            column = self.columns + k
            column.residual += self.barrier_slope(k)
            column.sigma = (
                column.on_lower / (self.now.v[k] - column.lower) + column.on_upper / (column.upper - self.now.v[k])
            )
            if k < self.free:
                self.extra[k] = column.sigma
            else:
                self.extra[self.free + column.row] += 1 / column.sigma
        for _attempt in range(3):
            if not self.system.factorize(self.extra, least_shift):
                return False
            if self.solve_newton(self.now.residuals):
                return True
            least_shift = max(100 * self.system.shift, 1e-6)
        return False

    cdef bint solve_newton(self, const double* residuals) noexcept:
        """The slacks and the excesses are eliminated from the system, and found afterwards."""
        cdef const Column* column
        cdef double* of_rows = self.work + self.free
        cdef int k
        for k in range(self.rows):
            of_rows[k] = -residuals[k]
        for k in range(self.size):
            column = self.columns + k
            if k < self.free:
                self.work[k] = -column.residual
            else:
                of_rows[column.row] += column.sign * column.residual / column.sigma
        cdef bint is_usable = self.system.solve(self.work)
        memcpy(self.step, self.work, self.free * sizeof(double))
        memcpy(self.dual_step, of_rows, self.rows * sizeof(double))
        for k in range(self.free, self.size):
            column = self.columns + k
            self.step[k] = -(column.residual + column.sign * of_rows[column.row]) / column.sigma
        return is_usable

    cdef double longest_step(self) noexcept:
        cdef double share = max(0.99, 1 - self.mu), length = 1, room
        cdef int k
        for k in range(self.size):
            room = share * ((self.columns[k].upper if self.step[k] > 0 else self.columns[k].lower) - self.now.v[k])
            if length * fabs(self.step[k]) > fabs(room):
                length = room / self.step[k]
        return length

    cdef double directional_derivative(self) noexcept:
        cdef double slope = 0
        cdef int k, p
        for p in range(self.jacobian_start[1]):
            k = self.node[self.jacobian_column[p]]
            slope += self.system.jacobian[p] * self.step[k] if k >= 0 else 0
        for k in range(self.size):
            slope += (self.columns[k].cost + self.barrier_slope(k)) * self.step[k]
        return slope

    cdef bint search_line(self) except -1:
        cdef double length = self.longest_step(), slope = self.directional_derivative()
        cdef int halvings
        for halvings in range(MOST_HALVINGS):
            if self.try_step(length) and self.is_acceptable(length, slope):
                self.accept(length)
                return True
            if halvings == 0 and self.trial.violation >= self.now.violation and self.correct(length, slope):
                return True
            length *= 0.5 if halvings < 4 else 0.2
        return False

    cdef bint try_step(self, double length) except -1:
        cdef const Column* column
        cdef int k
        for k in range(self.size):
            column, self.trial.v[k] = self.columns + k, self.now.v[k] + length * self.step[k]
            if not column.lower < self.trial.v[k] < column.upper:  # By rounding alone.
                self.trial.v[k] = self.now.v[k]
        return self.measure(&self.trial)

    cdef bint correct(self, double length, double slope) except -1:
        """Try second-order corrections of a first trial. If they fail, the plain step is restored."""
        cdef double reach = length, before = INFINITY
        cdef int k, _round
        memcpy(self.corrected, self.now.residuals, self.rows * sizeof(double))
        for _round in range(MOST_CORRECTIONS):
            if not self.trial.violation < 0.99 * before:
                break
            before = self.trial.violation
            for k in range(self.rows):
                self.corrected[k] = reach * self.corrected[k] + self.trial.residuals[k]
            self.solve_newton(self.corrected)
            reach = self.longest_step()
            if self.try_step(reach) and self.is_acceptable(length, slope):
                self.accept(reach)
                return True
        self.solve_newton(self.now.residuals)
        return False

    cdef bint is_acceptable(self, double length, double slope) noexcept:
        """Hold the trial against the filter and the iterate. The filter gains an entry if the paper says so."""
        cdef double violation = self.now.violation, barrier = self.now.barrier
        cdef double change = self.trial.barrier - barrier - 1e-13 * (1 + fabs(barrier))
        cdef int k
        if not (self.trial.violation <= self.largest_violation and isfinite(change)):
            return False
        for k in range(min(self.filled, FILTER_SIZE)):
            if self.trial.violation > self.filter[k][0] and barrier + change > self.filter[k][1]:
                return False
        cdef bint descends = slope < 0 and length * pow(-slope, OBJECTIVE_POWER) > pow(violation, VIOLATION_POWER)
        if descends and change <= ARMIJO * length * slope:
            return True
        if descends and violation <= self.small_violation:
            return False
        if self.trial.violation > (1 - MARGIN * length) * violation + 1e-14 and change > -MARGIN * violation:
            return False
        k, self.filled = self.filled % FILTER_SIZE, self.filled + 1
        self.filter[k][0], self.filter[k][1] = violation + 1e-14, barrier
        return True

    cdef void accept(self, double length) noexcept:
        cdef Column* column
        cdef double share = max(0.99, 1 - self.mu), reach = 1, below, above, change
        cdef int k
        for k in range(self.size):
            column = self.columns + k
            change = multiplier_step(self.mu, column.on_lower, self.now.v[k] - column.lower, self.step[k])
            if reach * change < -share * column.on_lower:
                reach = -share * column.on_lower / change
            change = multiplier_step(self.mu, column.on_upper, column.upper - self.now.v[k], -self.step[k])
            if reach * change < -share * column.on_upper:
                reach = -share * column.on_upper / change
        for k in range(self.size):
            column = self.columns + k
            below, above = self.now.v[k] - column.lower, column.upper - self.now.v[k]
            column.on_lower += reach * multiplier_step(self.mu, column.on_lower, below, self.step[k])
            column.on_upper += reach * multiplier_step(self.mu, column.on_upper, above, -self.step[k])
            column.on_lower = near_centre(column.on_lower, self.mu / (self.trial.v[k] - column.lower))
            column.on_upper = near_centre(column.on_upper, self.mu / (column.upper - self.trial.v[k]))
        for k in range(self.rows):
            self.y[k] = min(max(self.y[k] + length * self.dual_step[k], -PENALTY), PENALTY)
        self.short_steps = self.short_steps + 1 if length < SHORT_STEP and not self.is_feasible() else 0
        change = fabs(self.trial.barrier - self.now.barrier) + fabs(self.trial.violation - self.now.violation)
        self.idle_steps = self.idle_steps + 1 if change < 0.1 * self.mu + 1e-13 * fabs(self.now.barrier) else 0
        self.now, self.trial = self.trial, self.now


cdef inline double multiplier_step(double mu, double multiplier, double distance, double step) noexcept:
    return (mu - multiplier * step) / distance - multiplier


cdef inline double near_centre(double multiplier, double central) noexcept:
    return min(max(multiplier, central / DUAL_SPREAD), central * DUAL_SPREAD)
