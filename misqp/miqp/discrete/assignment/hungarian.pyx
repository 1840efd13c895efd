"""The linear assignment problem, by shortest augmenting paths."""

from libc.math cimport INFINITY


cdef class Hungarian:
    def __init__(self, int largest):
        cdef Arena arena = Arena()
        self.arena, self.distance = arena, arena.doubles(largest)
        self.row_price, self.column_price = arena.doubles(largest), arena.doubles(largest)
        self.column_of, self.row_of = arena.ints(largest), arena.ints(largest)
        self.previous, self.order = arena.ints(largest), arena.ints(largest)

    cdef double reduce(self, double* cost, int m) noexcept nogil:
        cdef double* u = self.row_price
        cdef double* v = self.column_price
        cdef double least, total = 0
        cdef int i, j, best
        for j in range(m):
            v[j], self.row_of[j] = cost[j], -1
        for i in range(1, m):
            for j in range(m):
                v[j] = min(v[j], cost[i * m + j])
        for i in range(m):
            least, best = INFINITY, 0
            for j in range(m):
                best = j if cost[i * m + j] - v[j] < least else best
                least = min(least, cost[i * m + j] - v[j])
            u[i], self.column_of[i] = least, -1
            if self.row_of[best] < 0:
                self.row_of[best], self.column_of[i] = i, best
        for i in range(m):
            if self.column_of[i] < 0:
                self.augment(cost, m, i)
        for i in range(m):
            total += u[i] + v[i]
            for j in range(m):
                cost[i * m + j] -= u[i] + v[j]
        return total

    cdef void augment(self, const double* cost, int m, int row) noexcept nogil:
        """Dijkstra's search from a row to a free column. `order` lists the settled columns first."""
        cdef double* v = self.column_price
        cdef double* distance = self.distance
        cdef double length, least, reached = 0
        cdef int i = row, j, t, nearest, settled = 0
        for j in range(m):
            distance[j], self.order[j], self.previous[j] = INFINITY, j, row
        while i >= 0:
            least, nearest, reached = INFINITY, settled, reached - self.row_price[i]
            for t in range(settled, m):
                j = self.order[t]
                length = reached + cost[i * m + j] - v[j]
                self.previous[j] = i if length < distance[j] else self.previous[j]
                distance[j] = min(distance[j], length)
                nearest = t if distance[j] < least else nearest
                least = min(least, distance[j])
            j = self.order[nearest]
            self.order[nearest], self.order[settled] = self.order[settled], j
            settled, reached, i = settled + 1, least, self.row_of[j]
        self.row_price[row] += reached
        for t in range(settled - 1):
            j = self.order[t]
            v[j] -= reached - distance[j]
            self.row_price[self.row_of[j]] += reached - distance[j]
        j = self.order[settled - 1]
        while j >= 0:
            i = self.row_of[j] = self.previous[j]
            j, self.column_of[i] = self.column_of[i], j
