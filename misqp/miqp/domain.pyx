"""The bounds of a node, tightened through the rows, with a trail to take changes back."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, floor, isinf
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from misqp.core.kernels cimport largest
from misqp.miqp.exactness cimport last_resort, row_rounding
from misqp.miqp.tolerances cimport FEASIBILITY, INTEGRALITY

# Bounds can creep towards a limit for ever. These end that: a continuous bound must cut off this share of its range,
cdef double LEAST_SHARE = 0.05
# it must move by this much,
cdef double LEAST_MOVE = 1e-6
# and one call reads the matrix at most this many times.
cdef int MOST_PASSES = 20
# A derived bound beyond this says nothing, and would swamp the other terms of its rows.
cdef double HUGE_BOUND = 1e10
# Beside a coefficient this large, the usual tolerances could hide a cent. Cuts, which need them, have none above one.
cdef double LARGE_COEFFICIENT = 1e3


cdef class Domain:
    def __init__(self, MixedProblem model not None, bint propagates=True):
        cdef int n = model.n, side
        self.arena, self.model, self.propagates = Arena(), model, propagates
        self.rows, self.columns, self.integer = model.rows, model.columns(), model.integer
        self.lower, self.upper = self.arena.doubles(n), self.arena.doubles(n)
        memcpy(self.lower, model.lower, n * sizeof(double))
        memcpy(self.upper, model.upper, n * sizeof(double))
        self.queue, self.queued = self.arena.ints(2 * self.rows.count), self.arena.chars(2 * self.rows.count)
        self.capacity = 4 * n + 16
        self.trail = <Change*>realloc(NULL, self.capacity * sizeof(Change))
        if self.trail == NULL:
            raise MemoryError
        for side in range(2 * self.rows.count if propagates else 0):
            self.enqueue(side)

    def __dealloc__(self):
        free(self.trail)

    cdef void raise_lower(self, int j, double bound) noexcept nogil:
        if bound > self.upper[j]:
            self.empty = True
        elif bound > self.lower[j] and self.record(j, False):
            self.lower[j] = bound

    cdef void drop_upper(self, int j, double bound) noexcept nogil:
        if bound < self.lower[j]:
            self.empty = True
        elif bound < self.upper[j] and self.record(j, True):
            self.upper[j] = bound

    cdef void fix(self, int j, double value) noexcept nogil:
        self.raise_lower(j, value)
        self.drop_upper(j, value)

    cdef bint propagate(self) noexcept nogil:
        cdef long long budget = self.work + MOST_PASSES * (<long long>self.rows.size + 50)
        cdef int side
        while self.waiting:
            side = self.dequeue()
            if self.empty or self.work > budget:
                continue
            if side % 2:
                self.enforce(side // 2, -1, -self.rows.lower[side // 2])
            else:
                self.enforce(side // 2, 1, self.rows.upper[side // 2])
        return not self.empty

    cdef void undo(self, int mark) noexcept nogil:
        cdef Change change
        while self.changes > mark:
            self.changes -= 1
            change = self.trail[self.changes]
            (self.upper if change.upper else self.lower)[change.variable] = change.before
        while self.waiting:
            self.dequeue()
        self.empty = False

    cdef void commit(self) noexcept nogil:
        self.changes = 0

    cdef bint is_binary(self, int j) noexcept nogil:
        """Whether just two neighbouring values are left, whichever they are."""
        return self.integer[j] and self.upper[j] == self.lower[j] + 1

    cdef bint record(self, int j, bint upper) noexcept nogil:
        """Without memory for the trail the bound stays as it is, which is weaker but never wrong."""
        cdef void* moved
        cdef int p
        if self.changes == self.capacity:
            moved = realloc(self.trail, 2 * <size_t>self.capacity * sizeof(Change)) if self.capacity < 1 << 29 else NULL
            if moved == NULL:
                return False
            self.trail, self.capacity = <Change*>moved, 2 * self.capacity
        self.trail[self.changes] = Change(j, upper, self.upper[j] if upper else self.lower[j])
        self.changes += 1
        if self.propagates:
            for p in range(self.columns.start[j], self.columns.start[j + 1]):
                Domain.enqueue(self, 2 * self.columns.index[p] + ((self.columns.value[p] > 0) == upper))
        return True

    cdef void enqueue(self, int side) noexcept nogil:
        if self.queued[side] or isinf((self.rows.lower if side & 1 else self.rows.upper)[side >> 1]):
            return
        cdef int place = self.head + self.waiting
        self.queue[place if place < 2 * self.rows.count else place - 2 * self.rows.count] = side
        self.queued[side] = True
        self.waiting += 1

    cdef int dequeue(self) noexcept nogil:
        cdef int side = self.queue[self.head]
        self.head = self.head + 1 if self.head + 1 < 2 * self.rows.count else 0
        self.queued[side] = False
        self.waiting -= 1
        return side

    cdef void enforce(self, int i, double sign, double limit) noexcept nogil:
        """Tighten what sign * (row i) <= limit allows. Sums are formed anew each time, so errors do not build up."""
        cdef const int* index = self.rows.index
        cdef const double* value = self.rows.value
        cdef int first = self.rows.start[i], last = self.rows.start[i + 1], p, j, unbounded = -1
        cdef double slack = limit, size = fabs(limit), widest = 0, a, term, span, base, reach, bound, rounding
        self.work += last - first
        for p in range(first, last):
            j, a = index[p], sign * value[p]
            term = a * (self.lower[j] if a > 0 else self.upper[j])
            if term == -INFINITY:
                if unbounded >= 0:
                    return
                unbounded = p
                continue
            slack -= term
            size += fabs(term)
            span = fabs(a) * (self.upper[j] - self.lower[j])
            widest = span if span > widest else widest
        if unbounded < 0 and slack >= widest:
            return
        rounding = INFINITY
        if max(size, widest) > LARGE_COEFFICIENT and largest(last - first, value + first) > LARGE_COEFFICIENT:
            rounding = row_rounding(self.rows, i, self.integer, limit, size) + last_resort()
        if unbounded >= 0:
            first, last = unbounded, unbounded + 1
        elif slack <= 2 * DBL_EPSILON * size:
            if slack < -min(FEASIBILITY * (size + self.rows.smallest(i)), rounding):
                self.empty = True
                return
            slack = max(slack, 0) if rounding < INFINITY else 0

        for p in range(first, last):
            j, a = index[p], sign * value[p]
            if unbounded < 0 and fabs(a) * (self.upper[j] - self.lower[j]) <= slack:
                continue
            base = 0 if unbounded >= 0 else self.lower[j] if a > 0 else self.upper[j]
            if rounding < INFINITY:
                reach = floor((slack + rounding) / fabs(a))
            elif self.integer[j]:
                reach = floor((slack + FEASIBILITY * size) / fabs(a) + INTEGRALITY)
            else:
                reach = (slack + 2 * DBL_EPSILON * size) / fabs(a) if slack else 0
            bound = base + reach if a > 0 else base - reach
            if not self.is_worthwhile(j, self.upper[j] if a > 0 else self.lower[j], bound):
                continue
            if a > 0:
                self.drop_upper(j, bound)
            else:
                self.raise_lower(j, bound)

    cdef bint is_worthwhile(self, int j, double old, double new) noexcept nogil:
        if fabs(new) > HUGE_BOUND:
            return False
        if self.integer[j] or isinf(old) or new == self.lower[j] or new == self.upper[j]:
            return True
        cdef double width = self.upper[j] - self.lower[j]
        return fabs(new - old) > max(LEAST_MOVE, LEAST_SHARE * (fabs(old) if isinf(width) else width))
