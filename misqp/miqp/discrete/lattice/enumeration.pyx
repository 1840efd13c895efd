"""Schnorr and Euchner's enumeration: fix one variable after another, each first at the value nearest its minimum.

A step costs a few dozen operations, against thousands for an iteration of a QP. In return the variables that are still
open are bounded as if they had no bounds or rows.
"""

from libc.math cimport INFINITY, ceil, floor, sqrt
from libc.string cimport memcpy

from misqp.core.kernels cimport dot
from misqp.core.random cimport uniform
from misqp.miqp.discrete.base cimport DiscreteRelaxation
from misqp.miqp.nodes cimport Node
from misqp.miqp.relaxation cimport CLOSED, OPEN, Fate
from misqp.miqp.rows cimport Rows, rows_of

from numpy import ascontiguousarray

# So many steps count as a node, and take about as long as one with a QP.
cdef long STEPS_IN_NODE = 500
# The partial points that stand for all those of a level, in an estimate.
cdef int SAMPLE = 64
# Checking a whole point costs about this many steps for each variable.
cdef int LEAF_STEPS = 20

cdef struct Level:
    # The cost of a value y is curvature (y − centre)² + slope (y − bound).
    double curvature, slope, bound
    double pull     # how far the slope moves its minimum from the centre
    double lower, upper
    double share    # of the height of the cut-off that the cost may have reached here
    double before   # the cost of the levels before it
    double centre
    double middle   # where its cost is least
    double least, most, down, up  # its range, and the next value on either side
    int stale       # its partial sums are right up to this level


cdef class Enumeration(DiscreteRelaxation):
    """The whole search is one node of the tree, which stays open until it is done."""

    cdef Level* levels
    cdef Rows rows
    cdef int n, depth
    cdef double base
    cdef const double* coupling  # n × n, strictly lower triangular
    cdef const double* basis
    cdef const double* origin
    cdef const int* first_row    # of those whose last variable is each level's
    cdef double* sums            # n × n: the centre of a level, as far as the first so many levels move it
    cdef double* y
    cdef double least_pruned

    def __init__(self, form, model, check, watch, settings):
        DiscreteRelaxation.__init__(self, model, check, watch, settings)
        cdef int n = self.model.n, k
        self.n, self.base, self.known_bound = n, form.base, form.base
        self.coupling, self.basis = self.borrow(form.coupling), self.borrow(form.basis)
        self.origin, self.first_row = self.borrow(form.origin), self.arena.borrow_ints(form.first_row, n + 1)
        self.rows = rows_of(form.rows, n)
        memcpy(self.rows.lower, self.borrow(form.row_lower), self.rows.count * sizeof(double))
        memcpy(self.rows.upper, self.borrow(form.row_upper), self.rows.count * sizeof(double))
        self.levels, self.y = <Level*>self.arena.allocate(n, sizeof(Level)), self.arena.doubles(n)
        self.sums = self.arena.doubles(n * n)
        for k, level in enumerate(zip(form.centre, form.curvature, form.slope, form.bound, form.lower, form.upper)):
            self.sums[k * n], self.levels[k].curvature, self.levels[k].slope, self.levels[k].bound = level[:4]
            self.levels[k].lower, self.levels[k].upper = level[4:]
            self.levels[k].pull = 0.5 * self.levels[k].slope / self.levels[k].curvature
        self.begin(1)

    cdef const double* borrow(self, object values) except NULL:
        return self.arena.borrow_doubles(ascontiguousarray(values, float), values.size)

    def probe(self, long steps):
        """Look for better points among those whose cost grows evenly with the levels, as a good one's tends to."""
        cdef double share = 0
        with nogil:
            while steps > 0 and share < 0.5 and not self.watch.should_stop():
                share += 0.1
                self.begin(share)
                while steps > 0 and self.depth >= 0 and not self.watch.should_stop():
                    self.advance(STEPS_IN_NODE)
                    steps -= STEPS_IN_NODE
            self.begin(1)

    def estimate_steps(self):
        """The size of the search under the present cut-off, from a sample of each level (Knuth's estimate, widened)."""
        cdef int n = self.n, size = 1, k, s, drawn
        cdef double* points = self.arena.doubles(2 * SAMPLE * (n + 1))  # each has its cost last
        cdef double* children = points + SAMPLE * (n + 1)
        cdef Level* ranges = <Level*>self.arena.allocate(SAMPLE, sizeof(Level))
        cdef Level* level
        cdef double total, spacing, position, population = 1, steps = 0
        cdef unsigned long long random_state = 1
        for k in range(n):
            total = 0
            for s in range(size):
                level, ranges[s] = ranges + s, self.levels[k]
                level.before = points[s * (n + 1) + n]
                level.centre = self.sums[k * n] - dot(k, self.coupling + k * n, points + s * (n + 1))
                self.open(level, k, points + s * (n + 1))
                narrow(level, self.incumbent.cutoff - self.base)
                total += max(level.most - level.least + 1, 0.0)
            if not 0 < total < 1e9:
                return steps if total == 0 else INFINITY
            population *= total / size
            steps += population
            spacing, drawn = max(total / SAMPLE, 1.0), 0
            position = uniform(&random_state) * spacing
            for s in range(size):
                level = ranges + s
                while level.least + floor(position) <= level.most and drawn < SAMPLE:
                    memcpy(children + drawn * (n + 1), points + s * (n + 1), k * sizeof(double))
                    children[drawn * (n + 1) + k] = level.least + floor(position)
                    children[drawn * (n + 1) + n] = cost(level, level.least + floor(position))
                    position, drawn = position + spacing, drawn + 1
                position -= max(level.most - level.least + 1, 0.0)
            points, children, size = children, points, drawn
        return steps + population * LEAF_STEPS * n

    cdef Fate process(self, Node* node, Node* children) noexcept nogil:
        self.advance(STEPS_IN_NODE)
        if self.depth >= 0:
            self.nodes += 1
            return OPEN
        self.incumbent.concede(self.base + self.least_pruned - self.incumbent.margin)
        return CLOSED

    cdef void begin(self, double first_share) noexcept nogil:
        cdef int k
        for k in range(self.n):
            self.levels[k].share, self.levels[k].stale = min(first_share + (k + 1.0) / self.n, 1.0), 0
        self.depth, self.least_pruned, self.levels[0].centre = 0, INFINITY, self.sums[0]
        self.open(self.levels, 0, self.y)

    cdef void advance(self, long steps) noexcept nogil:
        cdef double value, total, height = self.incumbent.cutoff - self.base
        cdef int k = self.depth
        cdef Level* level
        while k >= 0 and steps > 0:
            level = self.levels + k
            if level.down >= level.least and (level.up > level.most or level.down + level.up >= 2 * level.middle):
                value, level.down = level.down, level.down - 1
            elif level.up <= level.most:
                value, level.up = level.up, level.up + 1
            else:
                k -= 1
                continue
            total = cost(level, value)
            if total >= level.share * height:
                self.least_pruned = min(self.least_pruned, total)
                k -= 1
                continue
            self.y[k] = value
            steps -= 1
            if k + 1 < self.n:
                k += 1
                self.descend(k, total)
            else:
                self.submit_leaf()
                steps, height = steps - LEAF_STEPS * self.n, self.incumbent.cutoff - self.base
        self.depth = k

    cdef inline void descend(self, int k, double before) noexcept nogil:
        """Only the partial sums from the first variable that has changed are brought up to date."""
        cdef Level* level = self.levels + k
        cdef double* sums = self.sums + k * self.n
        cdef const double* coupling = self.coupling + k * self.n
        cdef int j, first = min(level.stale, k - 1)
        cdef double centre = sums[first]
        for j in range(first, k):
            centre -= coupling[j] * self.y[j]
            sums[j + 1] = centre
        if k + 1 < self.n:
            level[1].stale = min(level[1].stale, first)
        level.stale, level.centre, level.before = k, centre, before
        self.open(level, k, self.y)

    cdef inline void open(self, Level* level, int k, const double* y) noexcept nogil:
        """Set the range of a level from the rows that it completes, and start on either side of its minimum."""
        cdef double rest, own, low, high
        cdef int i, p
        level.least, level.most = level.lower, level.upper
        for i in range(self.first_row[k], self.first_row[k + 1]):
            rest, own = 0, self.rows.value[self.rows.start[i + 1] - 1]
            for p in range(self.rows.start[i], self.rows.start[i + 1] - 1):
                rest += self.rows.value[p] * y[self.rows.index[p]]
            low, high = (self.rows.lower[i] - rest) / own, (self.rows.upper[i] - rest) / own
            level.least, level.most = max(level.least, ceil(min(low, high))), min(level.most, floor(max(low, high)))
        level.middle = level.centre - level.pull
        level.down = max(min(floor(level.middle), level.most), level.least - 1)
        level.up = level.down + 1

    cdef void submit_leaf(self) noexcept nogil:
        cdef int j
        for j in range(self.n):
            self.x[j] = self.origin[j] + dot(self.n, self.basis + j * self.n, self.y)
        self.submit()


cdef inline double cost(const Level* level, double y) noexcept nogil:
    """Of the levels up to this one."""
    cdef double distance = y - level.centre
    return level.before + level.curvature * distance * distance + level.slope * (y - level.bound)


cdef inline void narrow(Level* level, double height) noexcept nogil:
    """Keep the values whose cost is below a height."""
    cdef double room = height - cost(level, level.middle)
    cdef double reach = sqrt(room / level.curvature) if room > 0 else -1
    level.least, level.most = max(level.least, ceil(level.middle - reach)), min(level.most, floor(level.middle + reach))
