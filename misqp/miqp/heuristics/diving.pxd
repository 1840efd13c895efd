from misqp.core.arena cimport Arena
from misqp.miqp.domain cimport Domain
from misqp.miqp.pseudocosts cimport Pseudocosts
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.ranking cimport Ranked
from misqp.miqp.subproblem cimport Subproblem

cdef enum Guide:
    FRACTION, LOCKS, INCUMBENT, PSEUDO_COST, GUIDES


# Both methods leave the domain as it was, and overwrite the subproblem's point.
cdef class Diver:
    cdef Arena arena
    cdef Subproblem subproblem
    cdef MixedProblem model
    cdef Domain domain
    cdef Pseudocosts pseudocosts
    cdef int* locks  # two for each variable, by way: how many rows a move that way can violate
    cdef Ranked* order
    cdef double* target
    cdef signed char* ways

    cdef void dive(self, Guide guide, long iteration_budget) noexcept nogil
    cdef bint complete(self, const double* target) noexcept nogil

    cdef int plan_step(self, Guide guide) noexcept nogil
    cdef void move(self, int j, bint reverse) noexcept nogil
    cdef double appeal(self, Guide guide, int j, int* way) noexcept nogil
    cdef bint fix_near(self, int j, double target) noexcept nogil
