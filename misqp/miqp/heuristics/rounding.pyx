"""Moves of one integer at a time that keep every row satisfied, and so need no QP."""

from libc.math cimport INFINITY, fabs, floor
from libc.string cimport memcpy

from misqp.miqp.tolerances cimport CANCELLATION, FEASIBILITY

cdef int MOST_SWEEPS = 20


cdef class Rounder:
    def __init__(self, Subproblem subproblem not None):
        self.arena, self.subproblem, self.model = Arena(), subproblem, subproblem.model
        self.columns = self.model.columns()
        self.x, self.gradient = self.arena.doubles(self.model.n), self.arena.doubles(self.model.n)
        self.activity = self.arena.doubles(self.model.rows.count)

    cdef void round(self) noexcept nogil:
        """Round each fractional integer of the subproblem's point the cheaper way that the rows allow."""
        cdef double down, down_cost, up_cost
        cdef int t, j
        memcpy(self.x, self.subproblem.x, self.model.n * sizeof(double))
        self.measure()
        for t in range(self.subproblem.fractional_count):
            j = self.subproblem.fractional[t]
            down = floor(self.x[j]) - self.x[j]
            down_cost = self.cost(j, down) if self.allows(j, down) else INFINITY
            up_cost = self.cost(j, down + 1) if self.allows(j, down + 1) else INFINITY
            if min(down_cost, up_cost) == INFINITY:
                return
            self.move(j, down if down_cost <= up_cost else down + 1)
        self.descend()
        if self.model.objective(self.x) < self.subproblem.incumbent.cutoff:
            self.subproblem.check.submit(self.model, self.x, FEASIBILITY)

    cdef void polish(self) noexcept nogil:
        """Improve the incumbent by unit steps."""
        cdef int j
        for j in range(self.model.n):
            self.x[j] = self.subproblem.incumbent.x[self.model.origin[j]]
        self.measure()
        if self.descend():
            self.subproblem.check.submit(self.model, self.x, FEASIBILITY)

    cdef void measure(self) noexcept nogil:
        cdef int k
        for k in range(self.model.rows.count):
            self.activity[k] = self.model.rows.activity(k, self.x)
        for k in range(self.model.n):
            self.gradient[k] = self.model.c[k] + self.model.H.activity(k, self.x)

    cdef bint allows(self, int j, double step) noexcept nogil:
        cdef double change, allowed
        cdef int p, i
        for p in range(self.columns.start[j], self.columns.start[j + 1]):
            i, change = self.columns.index[p], step * self.columns.value[p]
            allowed = FEASIBILITY * fabs(change)
            if change > 0 and self.activity[i] + change > self.model.rows.upper[i] + allowed:
                return False
            if change < 0 and self.activity[i] + change < self.model.rows.lower[i] - allowed:
                return False
        return True

    cdef double cost(self, int j, double step) noexcept nogil:
        cdef int p
        for p in range(self.model.H.start[j], self.model.H.start[j + 1]):
            if self.model.H.index[p] == j:
                return step * (self.gradient[j] + 0.5 * step * self.model.H.value[p])
        return step * self.gradient[j]

    cdef void move(self, int j, double step) noexcept nogil:
        cdef int p
        self.x[j] += step
        for p in range(self.columns.start[j], self.columns.start[j + 1]):
            self.activity[self.columns.index[p]] += step * self.columns.value[p]
        for p in range(self.model.H.start[j], self.model.H.start[j + 1]):
            self.gradient[self.model.H.index[p]] += step * self.model.H.value[p]

    cdef bint descend(self) noexcept nogil:
        cdef int t, j, step, moves = 0, before
        for _ in range(MOST_SWEEPS):
            before = moves
            for t in range(self.subproblem.integer_count):
                j = self.subproblem.integers[t]
                step = -1 if self.gradient[j] > 0 else 1
                if not self.model.lower[j] - 0.5 < self.x[j] + step < self.model.upper[j] + 0.5:
                    continue
                if self.allows(j, step) and self.cost(j, step) < -CANCELLATION * fabs(self.gradient[j]):
                    self.move(j, step)
                    moves += 1
            if moves == before:
                break
        return moves > 0
