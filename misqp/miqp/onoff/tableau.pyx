"""The rows of the KKT matrix [[H, Aᵀ], [A, 0]] that belong to a support, swept on its free variables and active rows.

With B for the swept part and j outside it, the entries are −K_BB⁻¹, K_BB⁻¹K_Bj and the Schur complement. They give the
effect of any swap in a few operations, and a change of the support is a rank-one update. They only rank moves, so
their accuracy matters little.
"""

from libc.string cimport memcpy, memset

from misqp.core cimport kernels
from misqp.qp.codes cimport INACTIVE
from misqp.qp.matrix cimport add_row, view_matrix

import numpy as np

cdef enum Role:
    ABSENT = 0
    HELD = 1  # a switch that is on, at a bound
    FREE = 2

# The matrix is made quasi-definite by this share of its scale, so that pivots can come in any order.
cdef double RIDGE = 1e-7
# Of a larger working set, the rest is taken to stand still.
cdef int MOST_MEMBERS = 300
cdef double MOST_ENTRIES = 2e6
# Small pivots leave errors, which a fresh start clears.
cdef int FRESH_START = 200


cdef class Tableau:
    def __init__(self, model):
        problem = model.problem
        cdef Arena arena = Arena()
        cdef int n = problem.n, size = problem.n + problem.m
        self.arena, self.n, self.size, self.switches = arena, n, size, model.switches
        self.H, self.A = view_matrix(problem.H, n, n, arena), view_matrix(problem.A, problem.m, n, arena)
        self.columns = view_matrix(problem.A.T if self.A.dense else problem.A.T.tocsr(), n, problem.m, arena)
        self.capacity = min(size, MOST_MEMBERS, <int>(MOST_ENTRIES / size) + 3)
        # Newcomers arrive before the members that they replace have left.
        self.entries = arena.doubles(<Py_ssize_t>2 * self.capacity * size)
        self.members, self.weights = arena.ints(2 * self.capacity), arena.doubles(2 * self.capacity)
        self.slot, self.swept, self.role = arena.ints(size), arena.chars(size), arena.chars(size)

        curvature = np.zeros(n) if problem.H is None else problem.H.diagonal()
        curved = curvature > 0
        scales = np.where(curved, curvature, curvature[curved].mean() if curved.any() else abs(problem.c).max() or 1)
        row_scales = (problem.A * problem.A) @ (1 / scales) / n
        ridge = RIDGE * np.append(scales, -np.where(row_scales > 0, row_scales, 1))
        self.ridge = arena.borrow_doubles(ridge, size)
        self.original = arena.borrow_doubles(ridge + np.append(curvature, np.zeros(problem.m)), size)
        self.diagonal = arena.doubles(size)
        self.clear()

    cdef void follow(self, QPSolver solver, const signed char* on) noexcept nogil:
        """Take on the solver's working set. The order of the pivots keeps the rows as well determined as it can."""
        cdef int k
        if self.pivots > FRESH_START + 4 * self.count:
            self.clear()
        self.assign_roles(solver, on)
        for k in range(self.size):
            if self.role[k] != ABSENT and self.slot[k] < 0:
                self.admit(k)
            if self.role[k] == FREE and not self.swept[k]:
                self.pivot(k)
        for k in range(self.size - 1, -1, -1):
            if self.role[k] != FREE and self.swept[k]:
                self.pivot(k)
            if self.role[k] == ABSENT and self.slot[k] >= 0:
                self.dismiss(k)

    cdef void assign_roles(self, QPSolver solver, const signed char* on) noexcept nogil:
        cdef int k, count = 0
        memset(self.role, ABSENT, self.size)
        for k in range(self.n, self.size):
            if solver.side(k) != INACTIVE and (self.size <= self.capacity or count < self.capacity // 2):
                self.role[k] = FREE
                count += 1
        for k in range(self.n):
            if count < self.capacity and (on[k] != 0 if k < self.switches else solver.side(k) == INACTIVE):
                self.role[k] = FREE if solver.side(k) == INACTIVE else HELD
                count += 1

    cdef void clear(self) noexcept nogil:
        memset(self.slot, -1, self.size * sizeof(int))
        memset(self.swept, 0, self.size)
        memcpy(self.diagonal, self.original, self.size * sizeof(double))
        self.count = self.pivots = 0

    cdef double* row(self, int k) noexcept nogil:
        return self.entries + <size_t>self.slot[k] * self.size

    cdef void admit(self, int k) noexcept nogil:
        cdef int place, member
        self.slot[k], self.members[self.count] = self.count, k
        cdef double* row = self.row(k)
        memset(row, 0, self.size * sizeof(double))
        if k < self.n:
            add_row(&self.H, k, 1, row)
            add_row(&self.columns, k, 1, row + self.n)
        else:
            add_row(&self.A, k - self.n, 1, row)
        row[k] += self.ridge[k]
        for place in range(self.count):
            member, self.weights[place] = self.members[place], 0
            if self.swept[member]:
                self.weights[place], row[member] = -row[member], 0
        kernels.combine(self.count, self.size, self.entries, self.size, self.weights, row)
        self.count += 1

    cdef void dismiss(self, int k) noexcept nogil:
        self.count -= 1
        cdef int last = self.members[self.count]
        if last != k:
            memcpy(self.row(k), self.row(last), self.size * sizeof(double))
        self.members[self.slot[k]], self.slot[last] = last, self.slot[k]
        self.slot[k] = -1

    cdef void pivot(self, int k) noexcept nogil:
        """The symmetric sweep operator, or its inverse if k is swept."""
        cdef double* row = self.row(k)
        cdef double inverse = 1 / row[k], sign = -1 if self.swept[k] else 1
        cdef int j, place
        for place in range(self.count):
            self.weights[place] = row[self.members[place]] * inverse
        self.weights[self.slot[k]] = 0
        kernels.rank_one(self.count, self.size, self.entries, self.size, -1, self.weights, row)
        for j in range(self.size):
            self.diagonal[j] -= row[j] * row[j] * inverse
        for place in range(self.count):
            self.entries[<size_t>place * self.size + k] = sign * self.weights[place]
        kernels.scale(self.size, sign * inverse, row, row)
        row[k] = self.diagonal[k] = -inverse
        self.swept[k] ^= 1
        self.pivots += 1
