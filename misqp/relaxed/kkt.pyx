"""The Newton system [H + Σ + δI, Jᵀ; J, -D] of a barrier problem, with δ chosen to give it the inertia of a minimum."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from misqp.core.watch cimport Watch
from misqp.qp.interior.graph cimport Rows, borrow_rows, kkt_graph, multiply_graph

import numpy as np

cdef enum:
    ANY_SIGNS = -1
    MOST_REFINEMENTS = 4

# The factor does not pivot, so no diagonal entry may be much smaller than the root of the rounding error.
cdef double LEAST_PIVOT = 1e-9
# The search for δ, after algorithm IC of Wächter and Biegler (2006).
cdef double FIRST_SHIFT = 1e-4, LARGEST_SHIFT = 1e20, FIRST_GROWTH = 30, GROWTH = 6, DECAY = 0.25
# Residuals, against the right-hand side: one that ends the refinement, and one that condemns the factor.
cdef double ACCURATE = 1e-9, USABLE = 1e-4


@cython.final
cdef class KKTSystem:
    def __init__(self, hessian_pattern, jacobian_pattern, nodes, int variables, int size, Watch watch):
        """`nodes` gives each variable and then each row of the Jacobian its place in the system, or -1."""
        cdef Arena arena = Arena()
        cdef int n = len(hessian_pattern[0]) - 1, m = len(jacobian_pattern[0]) - 1, k
        cdef int in_hessian = len(hessian_pattern[1]), count = 1 + in_hessian + len(jacobian_pattern[1])
        self.arena, self.size, self.variables = arena, size, variables
        self.entries = arena.doubles(count)
        self.hessian, self.jacobian = self.entries + 1, self.entries + 1 + in_hessian
        self.diagonal, self.residual, self.solution = arena.doubles(size), arena.doubles(size), arena.doubles(size)

        # With its own place as each entry's value, the graph and the factor show where they put it.
        places = np.arange(count, dtype=float)
        cdef Rows H = borrow_rows(arena, n, hessian_pattern[0], hessian_pattern[1], places[1:1 + in_hessian])
        cdef Rows J = borrow_rows(arena, m, jacobian_pattern[0], jacobian_pattern[1], places[1 + in_hessian:])
        self.graph = kkt_graph(arena, &H, &J, arena.borrow_ints(nodes, n + m), size, self.diagonal)
        self.factor = Factor()
        if not self.factor.prepare(&self.graph, ANY_SIGNS, watch):
            self.factor = None
            return
        self.diagonal_source = as_places(arena, self.diagonal, size)
        self.graph_source = as_places(arena, self.graph.value, self.graph.start[size])
        self.factor_source = as_places(arena, self.factor.layout.entry_value, self.factor.layout.entry_count)
        for k in range(self.factor.layout.block_count):
            self.cost += self.factor.layout.blocks[k].width * <double>self.factor.layout.blocks[k].height ** 2 / 2

    cdef bint factorize(self, const double* extra, double least_shift) noexcept nogil:
        """`extra` holds Σ and then D. False if no shift helps, or if the watch ends the search."""
        cdef int k
        if self.factor is None:
            return False
        for k in range(self.graph.start[self.size]):
            self.graph.value[k] = self.entries[self.graph_source[k]]
        for k in range(self.factor.layout.entry_count):
            self.factor.layout.entry_value[k] = self.entries[self.factor_source[k]]
        # After a shift that was not negligible, a trial without one would most likely be wasted.
        self.shift = max(least_shift, DECAY * self.shift if self.shift > FIRST_SHIFT else 0)
        while self.shift < LARGEST_SHIFT:
            for k in range(self.variables):
                self.diagonal[k] = self.entries[self.diagonal_source[k]] + extra[k] + self.shift + LEAST_PIVOT
            for k in range(self.variables, self.size):
                self.diagonal[k] = -extra[k] - LEAST_PIVOT
            if not self.factor.factorize(self.diagonal):
                return False
            if self.has_right_inertia():
                self.last_shift = self.shift or self.last_shift
                return True
            if self.shift == 0:
                self.shift = max(DECAY * self.last_shift, LEAST_PIVOT) if self.last_shift else FIRST_SHIFT
            else:
                self.shift *= GROWTH if self.last_shift else FIRST_GROWTH
        return False

    cdef bint has_right_inertia(self) noexcept nogil:
        cdef int k, positive = 0
        for k in range(self.size):
            positive += self.factor.inverse[k] > 0
        return positive == self.variables and self.factor.failed_pivots == 0

    cdef bint solve(self, double* x) noexcept nogil:
        """Overwrite a right-hand side with the solution. False if that is not to be trusted."""
        cdef double size = 0, error = INFINITY, before
        cdef int k, _round
        memcpy(self.residual, x, self.size * sizeof(double))
        memset(self.solution, 0, self.size * sizeof(double))
        for k in range(self.size):
            size = max(size, fabs(x[k]))
        for _round in range(MOST_REFINEMENTS):
            self.factor.solve(self.residual)
            for k in range(self.size):
                self.solution[k] += self.residual[k]
            multiply_graph(&self.graph, self.solution, self.residual)
            before, error = error, 0
            for k in range(self.size):
                self.residual[k] = x[k] - self.residual[k] - self.diagonal[k] * self.solution[k]
                if not fabs(self.residual[k]) <= error:
                    error = fabs(self.residual[k]) if self.residual[k] == self.residual[k] else INFINITY
            if error <= ACCURATE * size or not error < 0.5 * before:
                break
        memcpy(x, self.solution, self.size * sizeof(double))
        return error <= USABLE * size


cdef int* as_places(Arena arena, const double* numbers, int count) except NULL:
    cdef int* places = arena.ints(count)
    cdef int k
    for k in range(count):
        places[k] = <int>numbers[k]
    return places
