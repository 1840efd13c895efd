from misqp.core.arena cimport Arena
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.relaxation cimport Relaxation
from misqp.miqp.solution_check cimport SolutionCheck


cdef class DiscreteRelaxation(Relaxation):
    cdef Arena arena
    cdef MixedProblem model
    cdef SolutionCheck check
    cdef double* x  # a point of the model

    # Check x on the caller's own data, and offer it.
    cdef void submit(self) noexcept nogil
