"""What comes before and after the solve of a small QP, where Python would cost more than the solve itself.

It deals with the plain case alone. All else goes the long way: new data through `inputs`, and an answer through
`refinement.confirm` and `verdict.report`.
"""

from libc.string cimport memcpy

from misqp.api.fast_checks cimport are_sound, excess_at, plain_entries, surely_finite
from misqp.core.arena cimport Arena, copy_to_array
from misqp.qp.codes cimport SOLVED
from misqp.qp.error cimport needs_no_refinement
from misqp.qp.matrix cimport Matrix, count_nonzeros, sparse_copy, view_matrix
from misqp.qp.solver cimport QPSolver

from numpy import float64, int8

# Below this share of entries, an indexed loop beats a vector loop over the whole row.
cdef double SPARSE_SHARE = 0.1


cdef class ProblemView:
    """A problem in the caller's units, seen through pointers."""

    cdef readonly object problem
    cdef readonly double constant
    cdef object template
    cdef double feasible
    cdef Arena arena
    cdef int n, m
    cdef Matrix A
    cdef double* c
    cdef double* lower
    cdef double* upper
    cdef double* row_lower
    cdef double* row_upper

    def __init__(self, problem, double constant, template, double feasible):
        """`template` is the long way's result at some optimum. A violation up to `feasible` passes its verdict."""
        cdef Arena arena = Arena()
        cdef int n = len(problem.c), m = len(problem.row_lower)
        self.problem, self.constant, self.arena, self.n, self.m = problem, constant, arena, n, m
        self.template, self.feasible = template, feasible
        self.A, self.c = view_matrix(problem.A, m, n, arena), arena.borrow_doubles(problem.c, n)
        self.lower, self.upper = arena.borrow_doubles(problem.lower, n), arena.borrow_doubles(problem.upper, n)
        self.row_lower = arena.borrow_doubles(problem.row_lower, m)
        self.row_upper = arena.borrow_doubles(problem.row_upper, m)

    def expect_reuse(self):
        """Leave out the zeros of A if they are many, which pays from the second check on."""
        if self.A.dense and count_nonzeros(&self.A) < SPARSE_SHARE * self.n * self.m:
            self.A = sparse_copy(&self.A, self.arena)

    def overwrite(self, c, lower, upper, row_lower, row_upper):
        """Copy those that are given into the problem's arrays, if all are plain and sound. Returns whether it did."""
        cdef int n = self.n, m = self.m
        cdef const double* costs = new_or_last(c, n, self.c)
        cdef const double* low = new_or_last(lower, n, self.lower)
        cdef const double* high = new_or_last(upper, n, self.upper)
        cdef const double* row_low = new_or_last(row_lower, m, self.row_lower)
        cdef const double* row_high = new_or_last(row_upper, m, self.row_upper)
        if not (costs and low and high and row_low and row_high) or c is not None and not surely_finite(c):
            return False
        if not (are_sound(n, low, high) and are_sound(m, row_low, row_high)):
            return False
        copy(n, costs, self.c)
        copy(n, low, self.lower)
        copy(n, high, self.upper)
        copy(m, row_low, self.row_lower)
        copy(m, row_high, self.row_upper)
        return True

    def plain_optimum(self, QPSolver solver not None):
        """The result, if a careful solver has just found an optimum that is in no doubt. Otherwise None."""
        cdef int j, n = self.n, m = self.m
        if not (solver.outcome == SOLVED and solver.convex and solver.n == n and solver.m == m):
            return None
        cdef double* out = solver.point.shift
        solver.get_point(out)
        for j in range(n):
            out[j] = self.lower[j] if out[j] < self.lower[j] else self.upper[j] if out[j] > self.upper[j] else out[j]
        cdef double excess = excess_at(out, &self.A, self.lower, self.upper, self.row_lower, self.row_upper, out + n)
        if excess > self.feasible or not needs_no_refinement(solver.objective, self.constant, solver.error, excess):
            return None
        result = type(self.template)(self.template)
        cdef dict fields = <dict>result
        fields["x"], fields["fun"] = copy_to_array(out, n, float64), solver.objective + self.constant
        fields["maxcv"], fields["nit"], fields["nit_interior"] = excess, solver.iterations, solver.interior_iterations
        solver.get_multipliers(out)
        fields["multipliers"] = copy_to_array(out + n, m, float64)
        fields["bound_multipliers"] = copy_to_array(out, n, float64)
        fields["working_set"] = copy_to_array(solver.point.side, n + m, int8)
        return result


cdef inline const double* new_or_last(object given, int count, const double* last) noexcept:
    return last if given is None else plain_entries(given, count)


cdef inline void copy(int count, const double* source, double* target) noexcept:
    if source != target:
        memcpy(target, source, count * sizeof(double))
