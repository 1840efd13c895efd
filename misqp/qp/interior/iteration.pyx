"""Mehrotra's (1992) predictor-corrector method, run only until it shows which constraints are active.

Each finite side has a slack s and a multiplier z. Every step is regularised about the current point (Friedlander and
Orban, 2012), which makes the matrix quasi-definite without moving the solution.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport axpy, dot, largest
from misqp.core.watch cimport Watch
from misqp.qp.interior.graph cimport multiply_graph
from misqp.qp.interior.ldl cimport Factor
from misqp.qp.interior.system cimport System

cdef enum:
    MOST_ITERATIONS = 200
    PATIENCE = 10  # iterations without progress; a third of that once the guess is usable

# Relative errors in the optimality conditions.
cdef double CONVERGED = 1e-8  # Bounds still in doubt here are degenerate, and may go either way.
cdef double CLOSE = 1e-4  # Enough, if no side is in doubt.
cdef double USABLE = 1e-3  # A stalled run that got this far is still a better start than none.
cdef double DOUBT = 0.2  # How far from 0 or 1 the share of a slack that the predictor removes may be.

# The data are equilibrated, so a size far below one is taken for zero.
cdef double SMALL = 1e-3
cdef double DIVERGED = 1e13  # Beside a value this large, the data are lost in rounding.
# The regularisation of a pivot, relative to the terms that it is summed from: about fifty roundings.
cdef double PIVOT_NOISE = 1e-14
# Its limits, relative to the sizes of x and y. The lower keep unbounded solution sets from drawing the iterates away.
cdef double LEAST_PRIMAL_SHIFT = 1e-13, LEAST_DUAL_SHIFT = 1e-12, MOST_DUAL_SHIFT = 1e-7
cdef double MOST_CAUTION = 1e6  # The shifts grow by up to this factor when pivots fail.
cdef double PROGRESS = 0.97  # Some problems begin with ten steps that gain little more than this together.
# The weights, beside the objective, of the distances that the first point minimises.
cdef double START_WEIGHT = 50, EQUALITY_WEIGHT = 1e8


# A change of the point, by node, and of s and z, by side; and the lengths at which an s or a z would reach zero.
cdef struct NewtonStep:
    double* point
    double* s
    double* z
    double primal, dual


cdef inline double reach(const NewtonStep* step) noexcept nogil:
    return min(1.0, step.primal) + min(1.0, step.dual)


@cython.final
cdef class InteriorPoint:
    cdef Arena arena
    cdef System system
    cdef Factor factor
    cdef NewtonStep step, trial
    cdef double mu  # the mean of sz
    cdef double primal_size, dual_size, primal_residual, dual_residual, error
    cdef double best_error, least_primal_residual, least_dual_residual, least_mu
    cdef double caution
    cdef int iterations

    # By node.
    cdef double* point  # x, then minus the rows' multipliers
    cdef double* value  # of a variable or a row
    cdef double* residual  # of stationarity, or of an equality
    cdef double* weight  # Σ z/s over a variable's bounds; the inverse of that for a row
    cdef double* diagonal
    cdef double* work
    cdef double* best_point

    # By side.
    cdef double* s
    cdef double* z
    cdef double* over_s
    cdef double* over_z
    cdef double* miss  # the true distance from the side, less s
    cdef double* change  # what a step should add to sz
    cdef signed char* active

    def __init__(self, System system, Factor factor):
        cdef Arena arena = Arena()
        cdef int size = system.size, count = system.inequalities
        self.arena, self.system, self.factor, self.caution = arena, system, factor, 1.0
        self.best_error = self.least_primal_residual = self.least_dual_residual = self.least_mu = INFINITY
        self.point, self.value, self.residual = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self.weight, self.diagonal, self.work = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self.s, self.z, self.miss = arena.doubles(count), arena.doubles(count), arena.doubles(count)
        self.over_s, self.over_z, self.change = arena.doubles(count), arena.doubles(count), arena.doubles(count)
        self.step = NewtonStep(arena.doubles(size), arena.doubles(count), arena.doubles(count), 0, 0)
        self.trial = NewtonStep(arena.doubles(size), arena.doubles(count), arena.doubles(count), 0, 0)
        self.best_point, self.active = arena.doubles(size), arena.chars(count)

    cdef bint run(self) noexcept nogil:
        """Whether `best_point` and `active` are worth starting from."""
        cdef int _, stalled = 0
        cdef bint decided
        if not self.start():
            return False
        for _ in range(MOST_ITERATIONS):
            if not self.measure():
                break
            stalled = 0 if self.has_progressed() else stalled + 1
            self.iterations += 1
            if not self.factorize():
                return False
            self.predict()
            if self.error < min(self.best_error, USABLE):
                decided = self.keep_guess()
                if self.error < (CLOSE if decided else CONVERGED):
                    break
            if stalled >= (PATIENCE // 3 if self.best_error < CLOSE else PATIENCE):
                break
            self.correct()
            self.advance()
        return self.best_error < USABLE

    cdef bint start(self) noexcept nogil:
        """Minimise the objective plus the squared distance of each value from the point of its range nearest zero."""
        cdef int i, k, variables = self.system.variables, equalities = self.system.equalities
        for i in range(self.system.inequalities):
            if self.system.bound[i] > 0:
                self.value[self.system.owner[i]] = self.system.sign[i] * self.system.bound[i]
        for k in range(self.system.size):
            if k < variables:
                self.diagonal[k] = self.system.curvature[k] + START_WEIGHT
                self.point[k] = START_WEIGHT * self.value[k] - self.system.constant[k]
            else:
                self.diagonal[k] = -1 / (START_WEIGHT if k < equalities else EQUALITY_WEIGHT)
                self.point[k] = self.value[k] - self.system.constant[k]
        if not self.factor.factorize(self.diagonal):
            return False
        self.factor.solve(self.point)
        for k in range(equalities):
            self.work[k] = START_WEIGHT * (self.value[k] - self.point[k]) if k < variables else -self.point[k]
            self.value[k] -= self.work[k] / START_WEIGHT
        for i in range(self.system.inequalities):
            k = self.system.owner[i]
            self.s[i] = self.system.sign[i] * self.value[k] - self.system.bound[i]
            self.z[i] = max(self.system.sign[i] * self.work[k], 0.0) + 0.1
        self.move_inside()
        return True

    cdef void move_inside(self) noexcept nogil:
        """Mehrotra's shifts of s and z. A far side, often a stand-in for infinity, is kept from dominating them."""
        cdef double far = 1e6 * max(1.0, largest(self.system.equalities, self.value))
        cdef double lowest = 0, sum_s = 0, sum_z = 0, products = 0
        cdef int i
        for i in range(self.system.inequalities):
            lowest = min(lowest, self.s[i])
        for i in range(self.system.inequalities):
            self.s[i] += SMALL - 1.1 * lowest
            sum_s += min(self.s[i], far)
            sum_z += self.z[i]
            products += min(self.s[i], far) * self.z[i]
        for i in range(self.system.inequalities):
            self.s[i] += 0.1 * products / sum_z
            self.z[i] = (self.z[i] + 0.5 * products / sum_s) * min(1.0, far / self.s[i])

    cdef bint measure(self) noexcept nogil:
        """Find the residuals and the error. False if the iterates are running away."""
        cdef int variables = self.system.variables, equalities = self.system.equalities, size = self.system.size
        cdef int count = self.system.inequalities
        cdef double* point = self.point
        cdef double* value = self.value
        cdef double* residual = self.residual
        cdef const double* constant = self.system.constant
        cdef double objective, gap, missed = 0, cost_size = max(1.0, largest(variables, constant))
        cdef Py_ssize_t i, k
        multiply_graph(&self.system.graph, point, value)
        for k in range(variables):
            residual[k], value[k] = value[k] + self.system.curvature[k] * point[k], point[k]
        objective = dot(variables, point, constant) + 0.5 * (
            dot(variables, point, residual) - dot(size - variables, point + variables, value + variables)
        )
        self.primal_size = max(SMALL, largest(size, value))
        self.dual_size = max(largest(variables, residual), cost_size)
        axpy(variables, 1.0, constant, residual)
        for k in range(variables, equalities):
            residual[k] = -point[k]
        for k in range(equalities, size):
            residual[k] = value[k] + constant[k]
        for i in range(count):
            k = self.system.owner[i]
            residual[k] -= self.system.sign[i] * self.z[i]
            self.miss[i] = self.system.sign[i] * value[k] - self.system.bound[i] - self.s[i]
            self.over_s[i], self.over_z[i] = 1 / self.s[i], 1 / self.z[i]
            missed = max(missed, fabs(self.miss[i]) - PIVOT_NOISE * self.s[i])
        self.primal_residual = max(missed, largest(size - equalities, residual + equalities))
        self.dual_residual = largest(equalities, residual)
        self.mu = dot(count, self.s, self.z) / max(count, 1)
        gap = self.mu * count + fabs(dot(size, point, residual)) + fabs(dot(count, self.z, self.miss))
        # Against an objective that has cancelled to nothing, the gap could never look small.
        self.error = max(
            self.primal_residual / self.primal_size,
            self.dual_residual / self.dual_size,
            gap / max(fabs(objective), 1e-6 * self.primal_size * cost_size),
        )
        return gap < INFINITY and max(self.primal_size, self.dual_size / cost_size) < DIVERGED

    cdef bint has_progressed(self) noexcept nogil:
        """Whether a quantity that still matters has fallen markedly since it last did."""
        cdef bint progressed = False
        if CONVERGED * self.primal_size < self.primal_residual < PROGRESS * self.least_primal_residual:
            self.least_primal_residual, progressed = self.primal_residual, True
        if CONVERGED * self.dual_size < self.dual_residual < PROGRESS * self.least_dual_residual:
            self.least_dual_residual, progressed = self.dual_residual, True
        if DBL_EPSILON * self.primal_size * self.dual_size < self.mu < PROGRESS * self.least_mu:
            self.least_mu, progressed = self.mu, True
        return progressed or self.error < 0.5 * self.best_error < USABLE

    cdef bint factorize(self) noexcept nogil:
        cdef Py_ssize_t i, k
        memset(self.weight, 0, self.system.size * sizeof(double))
        for i in range(self.system.inequalities):
            self.weight[self.system.owner[i]] += self.z[i] * self.over_s[i]
        for k in range(self.system.variables, self.system.equalities):
            self.weight[k] = 1 / self.weight[k]
        while True:
            self.set_diagonal()
            if not self.factor.factorize(self.diagonal):
                return False
            if self.factor.failed_pivots == 0 or self.caution >= MOST_CAUTION:
                return True
            self.caution *= 100

    cdef void set_diagonal(self) noexcept nogil:
        """Regularise as little as keeps the factorisation stable in any order.

        Each variable gets the weight of a side somewhat further away than x is large. Each row gets a share of its
        diagonal in the normal equations, which bounds the growth when it is eliminated before its variables.
        """
        cdef const int* start = self.system.graph.start
        cdef const int* index = self.system.graph.index
        cdef const double* entry = self.system.graph.value
        cdef double ratio = self.dual_size / self.primal_size
        cdef double distance = 3 * max(1.0, self.primal_size, self.primal_residual)
        cdef double shift = max(self.mu / (distance * distance), self.caution * LEAST_PRIMAL_SHIFT * ratio)
        cdef double least = LEAST_DUAL_SHIFT / ratio, most = MOST_DUAL_SHIFT / ratio, normal
        cdef Py_ssize_t k, p
        for k in range(self.system.variables):
            self.diagonal[k] = self.system.curvature[k] * (1 + self.caution * PIVOT_NOISE) + self.weight[k] + shift
            self.work[k] = 1 / self.diagonal[k]
        for k in range(self.system.variables, self.system.size):
            normal = 0
            if self.weight[k] < most:
                for p in range(start[k], start[k + 1]):
                    normal += entry[p] * entry[p] * self.work[index[p]]
            self.diagonal[k] = -self.weight[k] - self.caution * min(least + PIVOT_NOISE * normal, most)

    cdef void find_step(self, NewtonStep* step) noexcept nogil:
        """Newton's step that removes the residuals and adds `change` to each product sz."""
        cdef int variables = self.system.variables, equalities = self.system.equalities
        cdef const int* owner = self.system.owner
        cdef const double* sign = self.system.sign
        cdef double* right = step.point
        cdef double* moved = self.work  # the change of each value
        cdef double ds, dz, primal = SMALL, dual = SMALL
        cdef Py_ssize_t i, k
        for k in range(self.system.size):
            right[k] = -self.residual[k]
        for i in range(self.system.inequalities):
            right[owner[i]] += sign[i] * (self.change[i] - self.z[i] * self.miss[i]) * self.over_s[i]
        for k in range(variables, equalities):
            right[k] = moved[k] = right[k] * self.weight[k]
        self.factor.solve(right)
        memcpy(moved, step.point, variables * sizeof(double))
        for k in range(variables, equalities):
            moved[k] += self.weight[k] * step.point[k]
        for i in range(self.system.inequalities):
            ds = sign[i] * moved[owner[i]] + self.miss[i]
            dz = (self.change[i] - self.z[i] * ds) * self.over_s[i]
            step.s[i], step.z[i] = ds, dz
            primal, dual = max(primal, -ds * self.over_s[i]), max(dual, -dz * self.over_z[i])
        step.primal, step.dual = 1 / primal, 1 / dual

    cdef double shrinkage(self) noexcept nogil:
        """The share of mu that the longest step would leave."""
        cdef int count = self.system.inequalities
        cdef double primal = min(1.0, self.step.primal), dual = min(1.0, self.step.dual)
        if count == 0:
            return 0
        cdef double added = dual * dot(count, self.s, self.step.z) + primal * (
            dot(count, self.step.s, self.z) + dual * dot(count, self.step.s, self.step.z)
        )
        return min(1.0, max(0.0, 1 + added / (count * self.mu)))

    cdef void predict(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.system.inequalities):
            self.change[i] = -self.s[i] * self.z[i]
        self.find_step(&self.step)

    cdef bint keep_guess(self) noexcept nogil:
        """Call a side active if the predictor shrinks s by more than z (El-Bakry, Tapia and Zhang, 1994).

        The two shares sum to one, and tend to 1 and 0. Returns whether all are near that.
        """
        cdef Py_ssize_t i
        cdef bint decided = True
        cdef double share
        for i in range(self.system.inequalities):
            share = -self.step.s[i] * self.over_s[i]
            self.active[i] = share > 0.5
            decided &= fabs(share - self.active[i]) <= DOUBT
        self.best_error = self.error
        memcpy(self.best_point, self.point, self.system.size * sizeof(double))
        axpy(self.system.size, min(1.0, self.step.primal, self.step.dual), self.step.point, self.best_point)
        return decided

    cdef void correct(self) noexcept nogil:
        """Mehrotra's corrector, then one of Gondzio's (1996) if the step is short and that lengthens it."""
        cdef double primal, dual, product, left = self.shrinkage(), target = self.mu * left * left * left
        cdef Py_ssize_t i
        for i in range(self.system.inequalities):
            self.change[i] += target - self.step.s[i] * self.step.z[i]
        self.find_step(&self.step)
        if min(self.step.primal, self.step.dual) > 0.85:
            return
        primal, dual = min(1.0, self.step.primal + 0.3), min(1.0, self.step.dual + 0.3)
        for i in range(self.system.inequalities):
            product = (self.s[i] + primal * self.step.s[i]) * (self.z[i] + dual * self.step.z[i])
            self.change[i] += max(min(max(product, 0.1 * target), 10 * target) - product, -10 * target)
        self.find_step(&self.trial)
        if reach(&self.trial) > reach(&self.step):
            self.step, self.trial = self.trial, self.step

    cdef void advance(self) noexcept nogil:
        """Stop short of the boundary, by less as the end nears."""
        cdef int variables = self.system.variables
        cdef double fraction = 1 - min(max(self.shrinkage(), 1e-4), 5e-3)
        cdef double primal = min(1.0, fraction * self.step.primal), dual = min(1.0, fraction * self.step.dual)
        axpy(variables, primal, self.step.point, self.point)
        axpy(self.system.size - variables, dual, self.step.point + variables, self.point + variables)
        axpy(self.system.inequalities, primal, self.step.s, self.s)
        axpy(self.system.inequalities, dual, self.step.z, self.z)


def estimate(int n, int m, h_start, h_index, h_value, c, a_start, a_index, a_value, lower, upper, Watch watch not None):
    """Guess the solution of an equilibrated convex QP, given in CSR form with the bounds before the rows.

    Returns the guess and the count of iterations. A guess is x, the multipliers y with Hx + c = Σ y[k] a[k], and each
    constraint's side in a strictly complementary solution. It is None if the problem seems to have no solution, or if
    the watch ended the search.
    """
    cdef System system = System(n, m, h_start, h_index, h_value, c, a_start, a_index, a_value, lower, upper)
    cdef Factor factor = Factor()
    cdef bint found
    if system.presolve.infeasible or not factor.prepare(&system.graph, system.variables, watch):
        return None, 0
    cdef InteriorPoint method = InteriorPoint(system, factor)
    with nogil:
        found = method.run()
    return system.expand(method.best_point, method.active) if found else None, method.iterations
