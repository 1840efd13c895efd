"""Taillard's robust tabu search: the best swap of two items' places that does not undo a recent one."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from misqp.core.kernels cimport axpy
from misqp.core.random cimport below

from numpy import arange, where

# A swap is forced if it puts an item where it has not been for this many moves a cell.
cdef int LONG_UNUSED = 5


cdef class SwapSearch:
    def __init__(self, assignment, unsigned long long seed):
        cdef Arena arena = Arena()
        cdef int k = len(assignment.linear), i
        self.arena, self.k, self.items, self.random_state = arena, k, assignment.items, seed
        self.pairs = arena.borrow_doubles(assignment.pairs, k * k * k * k)
        own = arange(k)
        linear = where(assignment.allowed, assignment.linear, 3 * assignment.span)
        self.gradient = arena.borrow_doubles(linear + 2 * assignment.pairs[own, own].sum(axis=0), k * k)
        self.banned = <long*>arena.allocate(k * k, sizeof(long))
        self.place, self.best_place, self.best = arena.ints(k), arena.ints(k), INFINITY
        for i in range(k):
            self.place[i] = i
        for i in range(k * k):
            self.banned[i] = -i

    cdef bint run(self, long moves) noexcept nogil:
        cdef double change, least, chosen = 0, before = self.best
        cdef int k = self.k, cells = k * k, i, j, first, second, old_i, old_j, new_i, new_j
        cdef long since
        for _ in range(moves):
            self.moves += 1
            least, first, second = INFINITY, -1, -1
            for i in range(self.items):
                for j in range(i + 1, k):
                    old_i, old_j = i * k + self.place[i], j * k + self.place[j]
                    new_i, new_j = i * k + self.place[j], j * k + self.place[i]
                    change = self.gradient[new_i] + self.gradient[new_j] - self.gradient[old_i] - self.gradient[old_j]
                    change += 2 * (self.pairs[old_i * cells + old_j] + self.pairs[new_i * cells + new_j])
                    since = self.moves - min(self.banned[new_i], self.banned[new_j])
                    if since > LONG_UNUSED * cells and least > -INFINITY:
                        least, chosen, first, second = -INFINITY, change, i, j
                    elif change < least and (since > 0 or self.value + change < self.best):
                        least, chosen, first, second = change, change, i, j
            if first >= 0:
                self.swap(first, second)
                self.value += chosen
            if self.value < self.best:
                self.best = self.value
                memcpy(self.best_place, self.place, k * sizeof(int))
        return self.best < before

    cdef void swap(self, int i, int j) noexcept nogil:
        cdef int k = self.k, cells = k * k
        for _ in range(2):
            axpy(cells, -2, self.pairs + (i * k + self.place[i]) * cells, self.gradient)
            axpy(cells, 2, self.pairs + (i * k + self.place[j]) * cells, self.gradient)
            self.banned[i * k + self.place[i]] = self.moves + 1 + below(&self.random_state, 2 * k)
            i, j = j, i
        self.place[i], self.place[j] = self.place[j], self.place[i]
