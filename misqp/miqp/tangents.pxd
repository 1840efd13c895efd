from misqp.core.arena cimport Arena
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.rows cimport Rows
from misqp.miqp.solution_check cimport SolutionCheck
from misqp.miqp.terms cimport ConvexTerms
from misqp.qp.solver cimport QPSolver
from misqp.qp.spare cimport SpareRows


cdef class Tangents:
    cdef Arena arena
    cdef MixedProblem model
    cdef SolutionCheck check
    cdef ConvexTerms terms
    cdef QPSolver solver
    cdef SpareRows spare
    cdef Rows patterns     # of the spare rows, in the model's variables
    cdef int* first_row    # term k owns the spare rows first_row[k] <= i < first_row[k + 1]
    cdef int* place        # of an original variable in the model; -1 if presolve has removed it
    cdef double* original  # a point in the original variables
    cdef double* normal    # zero between uses
    cdef double* far
    cdef bint complete     # whether the last separation placed a tangent for every term that was violated

    cdef object problem(self)
    cdef void attach(self, QPSolver solver, int slots) except *
    # Each of these gives the solver tangents, and returns how many. They cut off, by a scaled distance above `least`:
    # the model's point x;
    cdef int separate(self, const double* x, double least) noexcept nogil
    # the same, but they touch at the best point with x's integers, which is also submitted;
    cdef int separate_at_optimum(self, const double* x) noexcept nogil
    # the ray along which the last run was unbounded.
    cdef int separate_ray(self) noexcept nogil
    # Append the active tangents to `rows`, and return how many.
    cdef int copy_active(self, Rows rows) except -1

    cdef void load(self, const double* x) noexcept nogil
    cdef int place_violated(self, double least) noexcept nogil
