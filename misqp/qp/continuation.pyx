"""A QP solver's way from one problem to the next, when only the costs and the sides differ."""

from libc.string cimport memcmp, memcpy

from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.qp.codes cimport SOLVED
from misqp.qp.scaling cimport scale_new_vectors
from misqp.qp.solver cimport QPSolver
from misqp.qp.start cimport start_cold

# Putting a saved factor back costs about as much as one change of the working set.
cdef int RESTORE_COST = 1


cdef class Continuation:
    """Each solve begins from the last working set or from the cold start, whichever would have served the last better.

    Most often that is the former. But as the horizon of a controller slides along, every active constraint may have to
    leave before its neighbour enters.
    """

    cdef readonly QPSolver solver
    cdef const double* c
    cdef const double* lower
    cdef const double* upper
    cdef const double* row_lower
    cdef const double* row_upper
    cdef signed char* cold  # NULL if its factor is not kept.
    cdef signed char* previous

    def __init__(self, QPSolver solver not None, problem):
        """For a solver with one slot that has not yet run. The problem's vectors will be changed in place."""
        cdef Arena arena = solver.model.arena
        cdef int n = solver.n, m = solver.m
        self.solver, self.c = solver, arena.borrow_doubles(problem.c, n)
        self.lower, self.upper = arena.borrow_doubles(problem.lower, n), arena.borrow_doubles(problem.upper, n)
        self.row_lower = arena.borrow_doubles(problem.row_lower, m)
        self.row_upper = arena.borrow_doubles(problem.row_upper, m)
        if solver.model.sparse or not solver.convex:
            return
        self.cold, self.previous = arena.chars(n + m), arena.chars(n + m)
        with nogil:
            start_cold(solver.point, NULL)
            solver.started = solver.point.refresh()
            solver.save(0)
        solver.get_working_set(self.cold)
        solver.get_working_set(self.previous)

    def restate(self, Watch watch not None):
        """Take the problem's present costs and sides, and count iterations from zero.

        Returns whether the scales still suit. If not, the tolerances mean little, and a new solver is called for.
        """
        cdef QPSolver solver = self.solver
        cdef size_t n = solver.n, m = solver.m
        if self.cold and solver.outcome == SOLVED and self.cold_was_nearer():
            solver.restore(0)
        memcpy(solver.model.cost, self.c, n * sizeof(double))
        memcpy(solver.model.lower, self.lower, n * sizeof(double))
        memcpy(solver.model.upper, self.upper, n * sizeof(double))
        memcpy(solver.model.lower + n, self.row_lower, m * sizeof(double))
        memcpy(solver.model.upper + n, self.row_upper, m * sizeof(double))
        solver.model.watch = watch
        solver.iterations = solver.interior_iterations = solver.point.iterations = 0
        return scale_new_vectors(solver.model)

    cdef bint cold_was_nearer(self) noexcept:
        cdef const signed char* last = self.solver.point.side
        cdef int k, saving = 0, size = self.solver.model.size
        if memcmp(last, self.previous, size) == 0:
            return False
        for k in range(size):
            saving += (last[k] != self.previous[k]) - (last[k] != self.cold[k])
        memcpy(self.previous, last, size)
        return saving > RESTORE_COST
