"""The linear program over a set of odd cycles, by the proximal point method with coordinate ascent on its dual.

It needs no factor, goes on from anywhere after any change, and every set of multipliers gives a bound.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memmove, memset

# A reduced cost of one typical weight moves an edge this far in a proximal step.
cdef double STEP = 6.0
cdef double OVER_RELAXATION = 1.3
cdef int SWEEPS_IN_STEP = 3
cdef int CYCLES_PER_EDGE = 10, LITERALS_PER_CYCLE = 12
# A cycle without a multiplier stays while it is this close to binding.
cdef double NEARLY_BINDING = 0.1


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    value = value if value > lower else lower
    return value if value < upper else upper


cdef class CycleProgram:
    def __init__(self, Graph graph not None):
        cdef Arena arena = Arena()
        cdef int edges = graph.edges, e
        self.arena, self.graph = arena, graph
        self.lower, self.upper, self.z = arena.doubles(edges), arena.doubles(edges), arena.doubles(edges)
        self.unclipped, self.reduced = arena.doubles(edges), arena.doubles(edges)
        self.most_cycles = CYCLES_PER_EDGE * min(edges, 1_000_000)
        self.most_literals, self.table_size = LITERALS_PER_CYCLE * self.most_cycles, 2 * self.most_cycles + 1
        self.start, self.literal = arena.ints(self.most_cycles + 1), arena.ints(self.most_literals)
        self.multiplier = arena.doubles(self.most_cycles)
        self.key = <unsigned long long*>arena.allocate(self.most_cycles, sizeof(unsigned long long))
        self.table = <unsigned long long*>arena.allocate(self.table_size, sizeof(unsigned long long))
        for e in range(edges):
            self.upper[e], self.z[e], self.reduced[e] = 1, graph.weight[e] < 0, graph.weight[e]

    cdef double ascend(self, int steps) noexcept nogil:
        cdef double bound = -INFINITY, length = STEP / self.graph.typical
        cdef int e
        for _ in range(steps):
            for e in range(self.graph.edges):
                self.unclipped[e] = self.z[e] - length * self.reduced[e]
            for _ in range(SWEEPS_IN_STEP):
                self.sweep()
            for e in range(self.graph.edges):
                self.z[e] = clip(self.unclipped[e], self.lower[e], self.upper[e])
            bound = max(bound, self.price())
        return bound

    cdef void sweep(self) noexcept nogil:
        cdef double shortfall, move, flipped, length = STEP / self.graph.typical
        cdef int k, p, e
        for k in range(self.count):
            shortfall = 1
            for p in range(self.start[k], self.start[k + 1]):
                e, flipped = self.literal[p] >> 1, self.literal[p] & 1
                shortfall -= fabs(flipped - clip(self.unclipped[e], self.lower[e], self.upper[e]))
            move = max(OVER_RELAXATION * shortfall / (self.start[k + 1] - self.start[k]), -length * self.multiplier[k])
            if move != 0:
                self.multiplier[k] = max(self.multiplier[k] + move / length, 0.0)
                for p in range(self.start[k], self.start[k + 1]):
                    self.unclipped[self.literal[p] >> 1] += move * (1 - 2 * (self.literal[p] & 1))

    cdef double price(self) noexcept nogil:
        """Compute the reduced costs afresh, and the bound that they give less its rounding error."""
        cdef double y, bound = 0, size = self.graph.typical * self.graph.edges
        cdef int k, p, e, flips
        for e in range(self.graph.edges):
            self.reduced[e] = self.graph.weight[e]
        for k in range(self.count):
            y, flips = self.multiplier[k], 0
            if y > 0:
                for p in range(self.start[k], self.start[k + 1]):
                    self.reduced[self.literal[p] >> 1] -= y * (1 - 2 * (self.literal[p] & 1))
                    flips += self.literal[p] & 1
                bound += y * (1 - flips)
                size += 2 * y * (self.start[k + 1] - self.start[k])
        for e in range(self.graph.edges):
            bound += min(self.reduced[e] * self.lower[e], self.reduced[e] * self.upper[e])
        return bound - DBL_EPSILON * (self.count + self.graph.edges) * size

    cdef void drop_slack(self) noexcept nogil:
        cdef double total
        cdef int k, p, first, last = 0, kept = 0
        memset(self.table, 0, self.table_size * sizeof(unsigned long long))
        for k in range(self.count):
            first, last, total = last, self.start[k + 1], 0
            for p in range(first, last):
                total += fabs((self.literal[p] & 1) - self.z[self.literal[p] >> 1])
            if self.multiplier[k] > 0 or total < 1 + NEARLY_BINDING:
                memmove(self.literal + self.start[kept], self.literal + first, (last - first) * sizeof(int))
                self.start[kept + 1] = self.start[kept] + last - first
                self.multiplier[kept], self.key[kept] = self.multiplier[k], self.key[k]
                self.enter(self.key[k])
                kept += 1
        self.count = kept

    cdef bint add(self, const int* literals, int length) noexcept nogil:
        cdef unsigned long long key = 0, mixed
        cdef int p, first = self.start[self.count]
        for p in range(length):
            mixed = (literals[p] + 1) * 0x9E3779B97F4A7C15ULL
            key += (mixed ^ (mixed >> 29)) * 6364136223846793005ULL
        if self.count == self.most_cycles or first + length > self.most_literals or not self.enter(key):
            return False
        memmove(self.literal + first, literals, length * sizeof(int))
        self.multiplier[self.count], self.key[self.count], self.start[self.count + 1] = 0, key, first + length
        self.count += 1
        return True

    cdef bint enter(self, unsigned long long key) noexcept nogil:
        """Returns whether the key is new."""
        cdef int place = key % self.table_size
        while self.table[place] and self.table[place] != key:
            place = (place + 1) % self.table_size
        if self.table[place] == key:
            return False
        self.table[place] = key
        return True
