"""The perspective relaxation of one node, as a QP.

With a multiplier on the cardinality constraint, being on has a price p. The convex envelope of ½dx² + p on
{0} ∪ [l, u] is the line from the origin to the breakpoint b = √(2p/d), clipped to [l, u], and the parabola beyond it.
The switch is on to the extent z = min(1, x/b).
"""

from libc.limits cimport LONG_MAX
from libc.math cimport INFINITY, NAN, sqrt
from libc.string cimport memset

from misqp.miqp.onoff.switches cimport OFF, ON, UNDECIDED, clip
from misqp.qp.codes cimport SOLVED

import numpy as np


cdef class Envelope:
    def __init__(self, model, columns, diagonal, watch, settings):
        cdef int a
        self.arena = Arena()
        self.solver = QPSolver(
            columns.problem, watch, settings.factorization, settings.tolerance, convex=True,
            careful=settings.doubt_limit > 0,
        )
        self.constant = model.constant
        self.switches, self.count_rows = model.switches, self.solver.n + self.solver.m - 2
        self.fixed_cost = self.arena.borrow_doubles(model.fixed_cost, self.switches)
        self.counted = <signed char*>self.arena.borrow(model.counted, self.switches, 1)
        self.diagonal = self.arena.borrow_doubles(diagonal, self.switches)
        self.spans_zero = self.arena.chars(self.switches)
        self.x = self.arena.doubles(self.switches)
        self.z = self.arena.doubles(self.switches)
        self.gain = self.arena.doubles(self.switches)
        self.columns = self.arena.doubles(self.solver.n)
        self.arm_count = columns.switch.size
        self.arms = <Arm*>self.arena.allocate(self.arm_count, sizeof(Arm))
        cost, curvature = columns.problem.c[:self.arm_count], diagonal[columns.switch]
        table = np.column_stack([columns.sign, columns.least, columns.greatest, cost, curvature])
        for a, (switch, far, row) in enumerate(zip(columns.switch.tolist(), columns.far.tolist(), table.tolist())):
            self.arms[a] = Arm(switch, far, row[0], row[1], row[2], row[3], row[4], 0, 0, NAN, UNDECIDED)
            self.spans_zero[self.arms[a].switch] = self.arms[a].least == 0

    def start_like(self, Envelope other):
        """Begin from another envelope's working set, if that has the same columns."""
        cdef signed char* sides
        if other is not None and other.solver.n == self.solver.n and other.arm_count == self.arm_count:
            sides = self.arena.chars(self.solver.n + self.solver.m)
            other.solver.get_working_set(sides)
            self.solver.set_working_set(sides)

    cdef Outcome solve(self, const SwitchStates* domain, double multiplier, double cutoff) noexcept nogil:
        """Minimise with `multiplier` added to the fixed cost of every counted switch."""
        cdef const signed char* states = domain.states
        cdef int a, i
        cdef double price, shift = self.constant - multiplier * (domain.most if multiplier > 0 else domain.fewest)
        for i in range(self.switches):
            price = self.fixed_cost[i] + multiplier * self.counted[i]
            # A switch that is paid to be on, and loses nothing by it, is on.
            self.z[i] = states[i] == ON or (states[i] == UNDECIDED and price < 0 and self.spans_zero[i])
            shift += self.z[i] * price
        for a in range(self.arm_count):
            i = self.arms[a].switch
            price = self.fixed_cost[i] + multiplier * self.counted[i] if states[i] == UNDECIDED else 0
            if states[i] != self.arms[a].state or price != self.arms[a].price:
                self.shape(a, states[i], price)
        self.limit_count(domain)
        cdef Outcome outcome = self.solver.run(cutoff - shift, LONG_MAX)
        self.bound = self.solver.objective - self.solver.error + shift
        if outcome == SOLVED:
            self.read_point()
        return outcome

    cdef void limit_count(self, const SwitchStates* domain) noexcept nogil:
        """A switch that is on, or may be on at zero, has no part in the second row, and lowers its bound."""
        cdef int i, open = 0, needed = domain.fewest
        for i in range(self.switches):
            if self.counted[i] and domain.states[i] != OFF:
                open += 1
                needed -= (domain.states[i] == ON) | self.spans_zero[i]
        self.solver.set_bounds(self.count_rows, -INFINITY, domain.most if domain.most < open else INFINITY)
        self.solver.set_bounds(self.count_rows + 1, needed if needed > 0 else -INFINITY, INFINITY)

    cdef void shape(self, int a, int state, double price) noexcept nogil:
        """Give the QP the bounds and costs of one arm."""
        cdef Arm* arm = &self.arms[a]
        cdef double least = arm.least if state == ON else 0
        cdef double greatest = 0 if state == OFF else arm.greatest
        arm.state, arm.price, arm.breakpoint, arm.slope = state, price, 0, 0
        if state == UNDECIDED:
            if price <= 0:
                arm.breakpoint = arm.least
            elif arm.curvature > 0:
                arm.breakpoint = clip(sqrt(2 * price / arm.curvature), arm.least, greatest)
            else:
                arm.breakpoint = greatest
            if 0 < arm.breakpoint < INFINITY:
                arm.slope = 0.5 * arm.curvature * arm.breakpoint + price / arm.breakpoint
        self.solver.set_cost(a, arm.cost + arm.slope)
        if arm.far < 0:
            self.solver.set_bounds(a, least, greatest)
            return
        self.solver.set_bounds(a, 0, arm.breakpoint)
        if arm.breakpoint < INFINITY:
            self.solver.set_bounds(arm.far, least, greatest - arm.breakpoint)
            self.solver.set_cost(arm.far, arm.cost + arm.curvature * arm.breakpoint)
        else:
            self.solver.set_bounds(arm.far, 0, 0)

    cdef void read_point(self) noexcept nogil:
        cdef int a, i
        cdef double size, extent, spare = 0
        cdef const Arm* arm
        self.solver.get_point(self.columns)
        memset(self.x, 0, self.switches * sizeof(double))
        for a in range(self.arm_count):
            arm = &self.arms[a]
            i, size = arm.switch, self.columns[a] + (self.columns[arm.far] if arm.far >= 0 else 0)
            if size <= 0 or arm.state == OFF:
                continue
            self.x[i] += arm.sign * size
            extent = min(1 - self.z[i], size / arm.breakpoint if size < arm.breakpoint else 1)
            self.z[i] += extent
            if arm.price == 0 and arm.curvature == 0 and self.counted[i]:
                spare += max(extent - size / arm.greatest, 0)
        self.count = 0
        for i in range(self.switches):
            self.count += self.z[i] * self.counted[i]
        self.least_count = self.count - spare

    cdef void find_gains(self) noexcept nogil:
        """For each undecided switch, how much lower the Lagrangian is with it on than off, at the QP's multipliers.

        The Lagrangian is separable once R is linearised, so forcing the worse state raises the bound by |gain|.
        """
        cdef int a
        cdef double pull, size, gain, reward
        cdef double shortage = self.solver.multiplier(self.count_rows + 1)
        cdef const Arm* arm
        for a in range(self.switches):
            self.gain[a] = -INFINITY
        for a in range(self.arm_count):
            arm = &self.arms[a]
            if arm.state != UNDECIDED:
                continue
            reward = shortage if arm.least > 0 and self.counted[arm.switch] else 0
            pull = arm.slope - self.solver.multiplier(a) - (reward / arm.least if reward else 0)
            if arm.curvature > 0:
                size = clip(pull / arm.curvature, arm.least, arm.greatest)
            else:
                size = arm.greatest if pull > 0 else arm.least
            gain = size * (pull - 0.5 * arm.curvature * size) - arm.price + reward if size < INFINITY else 0
            self.gain[arm.switch] = max(self.gain[arm.switch], gain)
