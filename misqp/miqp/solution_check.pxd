from misqp.core.arena cimport Arena
from misqp.miqp.incumbent cimport Incumbent
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.terms cimport ConvexTerms


cdef class SolutionCheck:
    cdef Arena arena
    cdef readonly MixedProblem original
    cdef readonly Incumbent incumbent
    cdef readonly ConvexTerms terms  # None if all constraints are linear
    cdef double* point

    # Round a point of a reduced model, check it on the original, and offer it. Returns whether it is feasible.
    cdef bint submit(self, MixedProblem model, const double* x, double tolerance) noexcept nogil
    cdef void mark_terms(self) noexcept
    cdef bint satisfies_rows(self, double tolerance) noexcept nogil
    cdef double objective_size(self) noexcept nogil
