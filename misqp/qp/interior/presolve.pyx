"""Rows that are really bounds, that force their variables to bounds, or that cannot bind (Brearley et al., 1975).

Without them the matrix is smaller, and the feasible set more often has an interior.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from misqp.qp.codes cimport INACTIVE, LOWER, UPPER

cdef enum:
    NONE = -1
    PASSES = 8

# Relative to one plus a side: a difference that is only rounding, and one that cannot be.
cdef double ROUNDING = 1e-13, CONFLICT = 1e-6


cdef inline bint exceeds(double value, double side, double margin) noexcept nogil:
    return value - side > margin * (1 + min(fabs(value), fabs(side), DBL_MAX))


cdef Presolve prepare_presolve(int n, Rows A, const double* lower, const double* upper):
    cdef Presolve self = Presolve.__new__(Presolve)
    cdef Arena arena = Arena()
    cdef int j, size = n + A.size
    self.arena, self.n, self.A, self.given_lower, self.given_upper = arena, n, A, lower, upper
    self.lower = <double*>memcpy(arena.doubles(size), lower, size * sizeof(double))
    self.upper = <double*>memcpy(arena.doubles(size), upper, size * sizeof(double))
    self.lower_source, self.upper_source, self.forced_by = arena.ints(n), arena.ints(n), arena.ints(n)
    self.history = <Removal*>arena.allocate(A.size, sizeof(Removal))
    for j in range(n):
        self.lower_source[j] = self.upper_source[j] = self.forced_by[j] = NONE
    return self


@cython.final
cdef class Presolve:
    cdef void run(self) noexcept nogil:
        """The passes go forwards and backwards by turns, so that a chain of rows falls in one whichever way it runs."""
        cdef int k, turn, changes
        for k in range(self.n + self.A.size):
            self.infeasible |= self.lower[k] > self.upper[k]
        for turn in range(PASSES):
            changes = self.changes
            for k in range(self.A.size):
                self.examine(self.A.size - 1 - k if turn % 2 else k)
            if self.changes == changes:
                return

    cdef void examine(self, int i) noexcept nogil:
        cdef double lower = self.lower[self.n + i], upper = self.upper[self.n + i]
        cdef double entry, low, high, fixed = 0, least = 0, most = 0
        cdef int p, j, last = NONE, loose = 0
        if lower == -INFINITY and upper == INFINITY:
            return
        for p in range(self.A.start[i], self.A.start[i + 1]):
            j, entry = self.A.index[p], self.A.value[p]
            if self.lower[j] == self.upper[j]:
                fixed += entry * self.lower[j]
            elif entry != 0:
                low, high = entry * self.lower[j], entry * self.upper[j]
                least, most = least + min(low, high), most + max(low, high)
                last, loose = p, loose + 1
                if loose > 1 and least == -INFINITY and most == INFINITY:
                    return
        least, most = least + fixed, most + fixed
        if exceeds(least, upper, CONFLICT) or exceeds(lower, most, CONFLICT):
            self.infeasible = True
        elif loose == 1:
            self.make_bounds(i, last, lower - fixed, upper - fixed)
        elif loose and not exceeds(upper, least, ROUNDING):
            self.force(i, -1)
        elif loose and not exceeds(most, lower, ROUNDING):
            self.force(i, 1)
        elif loose and (least < lower or most > upper):
            return
        self.lower[self.n + i], self.upper[self.n + i] = -INFINITY, INFINITY

    cdef void make_bounds(self, int i, int p, double lower, double upper) noexcept nogil:
        """Row i has one variable left, at its entry p."""
        cdef int j = self.A.index[p]
        cdef double entry = self.A.value[p]
        lower, upper = min(lower / entry, upper / entry), max(lower / entry, upper / entry)
        if lower >= self.lower[j]:
            self.lower[j], self.lower_source[j] = min(lower, self.upper[j]), i
        if upper <= self.upper[j]:
            self.upper[j], self.upper_source[j] = max(upper, self.lower[j]), i
        if not exceeds(self.upper[j], self.lower[j], ROUNDING):
            self.upper[j] = self.lower[j]
        self.history[self.changes] = Removal(i, p, 0)
        self.changes += 1

    cdef void force(self, int i, double direction) noexcept nogil:
        """Row i holds only with every variable pushing it as far as it can in this direction."""
        cdef int p, j
        for p in range(self.A.start[i], self.A.start[i + 1]):
            j = self.A.index[p]
            if self.lower[j] < self.upper[j] and self.A.value[p] != 0:
                self.lower[j] = self.upper[j] = self.upper[j] if direction * self.A.value[p] > 0 else self.lower[j]
                self.forced_by[j] = i
        self.history[self.changes] = Removal(i, NONE, direction)
        self.changes += 1

    cdef void restore(self, double* y, signed char* states) noexcept nogil:
        """Turn the multipliers and the working set of the problem that was left into those of the one given."""
        cdef int k, i, p, j
        for k in reversed(range(self.changes)):
            i = self.history[k].row
            if self.history[k].entry == NONE:
                p = self.carrier_of_forcing_row(i, self.history[k].direction, y, states)
            else:
                p = self.carrier_of_bound_row(i, self.history[k].entry, y, states)
            if p == NONE:
                continue
            j = self.A.index[p]
            y[self.n + i] = y[j] / self.A.value[p]
            if self.history[k].entry == NONE:
                states[self.n + i] = LOWER if self.history[k].direction > 0 else UPPER
            else:
                states[self.n + i] = LOWER if (states[j] == LOWER) == (self.A.value[p] > 0) else UPPER
            states[j] = INACTIVE
            for p in range(self.A.start[i], self.A.start[i + 1]):
                y[self.A.index[p]] -= y[self.n + i] * self.A.value[p]
        for k in range(self.n + self.A.size):
            if self.given_lower[k] == self.given_upper[k]:
                states[k] = LOWER

    # These two return the entry whose variable hands its multiplier and its place in the working set to the row.

    cdef int carrier_of_bound_row(self, int i, int p, const double* y, signed char* states) noexcept nogil:
        cdef int j = self.A.index[p]
        if states[j] == INACTIVE:
            return NONE
        if self.lower[j] == self.upper[j] and self.forced_by[j] == NONE:
            states[j] = LOWER if y[j] >= 0 else UPPER
        return p if i == (self.lower_source[j] if states[j] == LOWER else self.upper_source[j]) else NONE

    cdef int carrier_of_forcing_row(self, int i, double direction, const double* y, signed char* states) noexcept nogil:
        """The row needs the least multiplier that gives all its variables' multipliers the right sign."""
        cdef int p, j, carrier = NONE
        cdef double needed = 0
        for p in range(self.A.start[i], self.A.start[i + 1]):
            j = self.A.index[p]
            if self.forced_by[j] == i:
                states[j] = UPPER if direction * self.A.value[p] > 0 else LOWER
                if direction * y[j] / self.A.value[p] > needed:
                    carrier, needed = p, direction * y[j] / self.A.value[p]
        return carrier
