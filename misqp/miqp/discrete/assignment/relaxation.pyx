"""The work at one node of a quadratic assignment. A decision takes a cell or bars it.

The search is depth first, and keeps the costs of each partial assignment on its way for the nodes below it.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from misqp.miqp.discrete.assignment.costs cimport Costs, concentrate, load, take_cell
from misqp.miqp.discrete.assignment.hungarian cimport Hungarian
from misqp.miqp.discrete.assignment.tabu cimport SwapSearch
from misqp.miqp.discrete.base cimport DiscreteRelaxation
from misqp.miqp.nodes cimport Decision, Node
from misqp.miqp.relaxation cimport BRANCHED, CLOSED, OPEN, Fate

from dataclasses import replace

cdef enum:
    FREE = 0
    TAKEN = 1
    BARRED = 2

# A node is split once a round closes less than this share of its gap.
cdef double LEAST_PROGRESS = 0.3
# The swaps at the root, for each cell; and the share of the work that they get after that.
cdef long FIRST_MOVES = 10
cdef double MOVES_SHARE = 0.3

cdef struct Level:
    Costs costs
    signed char* state  # the decisions that its costs rest on
    long rounds         # that have added to their rounding error


cdef class AssignmentRelaxation(DiscreteRelaxation):
    cdef object assignment
    cdef Hungarian hungarian
    cdef SwapSearch swaps
    cdef int k, items
    cdef const int* variables
    cdef const double* linear
    cdef const double* pairs
    cdef signed char* root_state
    cdef signed char* state  # of each cell, at this node
    cdef Level* levels       # by the number of cells taken
    cdef int top             # the last level in use
    cdef double span, moves_due
    cdef bint searches

    def __init__(self, assignment, check, watch, settings):
        depth_first = replace(settings, node_selection="depth_first")
        DiscreteRelaxation.__init__(self, check.original, check, watch, depth_first)
        cdef int k = len(assignment.linear), cells = k * k, m
        cdef Costs* costs
        self.k, self.items, self.span, self.top = k, assignment.items, assignment.span, -1
        self.assignment = assignment
        self.hungarian, self.swaps = Hungarian(k), SwapSearch(assignment, settings.seed)
        self.searches, self.moves_due = settings.heuristics, FIRST_MOVES * cells
        self.variables = self.arena.borrow_ints(assignment.variables, cells)
        self.linear = self.arena.borrow_doubles(assignment.linear, cells)
        self.pairs = self.arena.borrow_doubles(assignment.pairs, cells * cells)
        self.root_state = <signed char*>self.arena.borrow((BARRED * ~assignment.allowed).astype("int8"), cells, 1)
        self.state, self.levels = self.arena.chars(cells), <Level*>self.arena.allocate(k + 1, sizeof(Level))
        for m in range(k + 1):
            costs, self.levels[k - m].state = &self.levels[k - m].costs, self.arena.chars(cells)
            costs.m, costs.item, costs.place = m, self.arena.ints(m), self.arena.ints(m)
            costs.linear, costs.pairs = self.arena.doubles(m * m), self.arena.doubles(m * m * (m - 1) * (m - 1))
        self.reset()

    @property
    def size(self):
        return int(self.k) ** 4 // 10

    @property
    def footprint(self):
        """The levels hold the sum of m⁴ costs, over m up to k."""
        return 8 * (self.k + 1.0) ** 5 / 5

    def replica(self, watch, int number):
        cdef AssignmentRelaxation twin = AssignmentRelaxation(
            self.assignment, self.check.replica(), watch, self.settings.for_replica(number)
        )
        twin.moves_due = 0
        return twin

    cdef void reset(self) noexcept nogil:
        memcpy(self.state, self.root_state, self.k * self.k)

    cdef void impose(self, Decision decision) noexcept nogil:
        self.state[decision.index] = decision.kind

    cdef Fate process(self, Node* node, Node* children) noexcept nogil:
        cdef Level* level = self.reach_node()
        cdef Costs* costs = &level.costs
        cdef double before, bound = -INFINITY
        if self.top == self.items:
            self.submit_taken()
            return CLOSED
        self.search_swaps()
        while True:
            before = bound if level.rounds == 0 else self.bound_of(level)
            self.penalise_barred(costs)
            concentrate(costs, self.hungarian)
            level.rounds += 1
            self.iterations += 1
            self.moves_due += MOVES_SHARE * (costs.m * costs.m / <double>self.k) ** 2
            bound = self.bound_of(level)
            node.bound = max(node.bound, bound)
            if bound >= 2 * self.span or self.incumbent.excludes(node.bound):
                return CLOSED
            if self.watch.should_stop():
                return OPEN
            if not bound - before > LEAST_PROGRESS * (self.target() - bound):
                return self.branch(costs, bound, children)

    cdef double target(self) noexcept nogil:
        """The bound that closes a node. Only one without any assignment reaches twice the span."""
        return min(self.incumbent.cutoff, 2 * self.span)

    cdef double bound_of(self, const Level* level) noexcept nogil:
        """A round changes each of an assignment's terms a few times, and each by prices that are sums of k costs."""
        return level.costs.constant - 16 * DBL_EPSILON * (level.rounds + self.k) * self.k * self.span

    cdef Level* reach_node(self) noexcept nogil:
        """Go back to the last level that rests on no other decisions than this node's, and on from there."""
        cdef int cells = self.k * self.k, cell = 0, row, column
        cdef Level* level
        while self.top >= 0 and cell < cells:
            if self.levels[self.top].state[cell] in (FREE, self.state[cell]):
                cell += 1
            else:
                self.top, cell = self.top - 1, 0
        if self.top < 0:
            self.top = self.levels[0].rounds = 0
            load(&self.levels[0].costs, self.linear, self.pairs)
            memset(self.levels[0].state, FREE, cells)
        level = self.levels + self.top
        for cell in range(cells):
            if self.state[cell] == TAKEN and level.state[cell] == FREE:
                row, column = position(level.costs.item, cell // self.k), position(level.costs.place, cell % self.k)
                take_cell(&level.costs, row, column, &level[1].costs)
                memcpy(level[1].state, level.state, cells)
                level[1].state[cell], level[1].rounds = TAKEN, level.rounds
                level, self.top = level + 1, self.top + 1
        memcpy(level.state, self.state, cells)
        return level

    cdef inline int cell_of(self, const Costs* costs, int entry) noexcept nogil:
        return costs.item[entry // costs.m] * self.k + costs.place[entry % costs.m]

    cdef void penalise_barred(self, Costs* costs) noexcept nogil:
        """A cell that no completion takes may cost anything. Twice the gap keeps it out of the bound."""
        cdef double penalty = 2 * (self.target() - costs.constant)
        cdef int entry
        for entry in range(costs.m * costs.m):
            if self.state[self.cell_of(costs, entry)] == BARRED:
                costs.linear[entry] = max(costs.linear[entry], min(penalty, 6 * self.span))

    cdef Fate branch(self, const Costs* costs, double bound, Node* children) noexcept nogil:
        """On the cheapest cell of the item, or the place, whose cells leave the least room below the cut-off."""
        cdef double room, score, least = INFINITY, gap = max(self.target() - bound, 0.0)
        cdef int m = costs.m, line, t, entry, cheapest, chosen = -1
        for line in range(2 * m if self.items == self.k else self.items - self.top):
            score, cheapest = 0, -1
            for t in range(m):
                entry = line * m + t if line < m else t * m + line - m
                if self.state[self.cell_of(costs, entry)] == FREE:
                    room = max(gap - costs.linear[entry], 0.0)
                    score += room
                    if cheapest < 0 or costs.linear[entry] < costs.linear[cheapest]:
                        cheapest = entry
            if cheapest < 0:
                return CLOSED
            if chosen < 0 or score < least:
                least, chosen = score, cheapest
        children[0].decision = Decision(self.cell_of(costs, chosen), TAKEN, 0)
        children[0].bound = bound + costs.linear[chosen]
        children[1].decision = Decision(self.cell_of(costs, chosen), BARRED, 0)
        return BRANCHED

    cdef void search_swaps(self) noexcept nogil:
        cdef int i
        while self.searches and self.moves_due >= self.k and not self.watch.should_stop():
            self.moves_due -= self.k
            if self.swaps.run(self.k):
                memset(self.x, 0, self.model.n * sizeof(double))
                for i in range(self.items):
                    self.take(i * self.k + self.swaps.best_place[i])
                self.submit()

    cdef void submit_taken(self) noexcept nogil:
        cdef int cell
        memset(self.x, 0, self.model.n * sizeof(double))
        for cell in range(self.k * self.k):
            if self.state[cell] == TAKEN:
                self.take(cell)
        self.submit()

    cdef void take(self, int cell) noexcept nogil:
        if self.variables[cell] >= 0:
            self.x[self.variables[cell]] = 1


cdef inline int position(const int* values, int value) noexcept nogil:
    cdef int t = 0
    while values[t] != value:
        t += 1
    return t
