"""Simulated annealing of a cut, from a start that is already good."""

from libc.math cimport log

from misqp.core.random cimport below, uniform

# The first temperature, in typical weights: warm enough to move clusters, too cool to forget the start.
cdef double HOTTEST = 0.6
cdef int COLD_SWEEPS = 3
# A sweep reads its thresholds from a random place in a table that has this many to spare.
cdef int SPARE_THRESHOLDS = 1000


cdef class Annealer:
    def __init__(self, Graph graph not None, unsigned long long seed):
        cdef int k
        self.arena, self.graph, self.random_state = Arena(), graph, seed
        self.side, self.change = self.arena.chars(graph.vertices), self.arena.doubles(graph.vertices)
        self.thresholds = self.arena.doubles(graph.vertices + SPARE_THRESHOLDS)
        for k in range(graph.vertices + SPARE_THRESHOLDS):
            self.thresholds[k] = -log(1 - uniform(&self.random_state))

    cdef double anneal(self, int sweeps) noexcept nogil:
        cdef double change, weight = 0
        cdef int v, e, left
        for v in range(self.graph.vertices):
            self.change[v] = 0
        for e in range(self.graph.edges):
            change = self.graph.weight[e] * (1 - 2 * (self.side[self.graph.tail[e]] ^ self.side[self.graph.head[e]]))
            self.change[self.graph.tail[e]] += change
            self.change[self.graph.head[e]] += change
        for left in range(sweeps, -COLD_SWEEPS, -1):
            self.sweep(HOTTEST * self.graph.typical * max(left, 0) / sweeps)
        for e in range(self.graph.edges):
            weight += self.graph.weight[e] * (self.side[self.graph.tail[e]] ^ self.side[self.graph.head[e]])
        return weight

    cdef void sweep(self, double temperature) noexcept nogil:
        cdef const double* thresholds = self.thresholds + below(&self.random_state, SPARE_THRESHOLDS)
        cdef int v, w, p
        for v in range(self.graph.vertices):
            if self.change[v] <= temperature * thresholds[v]:
                self.side[v] ^= 1
                self.change[v] = -self.change[v]
                for p in range(self.graph.start[v], self.graph.start[v + 1]):
                    w = self.graph.neighbour[p]
                    self.change[w] += self.graph.weight[self.graph.edge[p]] * (2 - 4 * (self.side[v] ^ self.side[w]))
