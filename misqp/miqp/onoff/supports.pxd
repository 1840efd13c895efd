from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.miqp.incumbent cimport Incumbent
from misqp.miqp.onoff.groups cimport Groups
from misqp.miqp.onoff.switches cimport SwitchStates
from misqp.qp.codes cimport Outcome
from misqp.qp.solver cimport QPSolver


cdef class Supports:
    cdef Arena arena
    cdef Watch watch
    cdef Incumbent incumbent
    cdef QPSolver solver
    cdef Groups groups
    cdef int n, switches, fewest, most
    cdef double constant
    cdef const double* curvature
    cdef const double* lower
    cdef const double* upper
    cdef const double* fixed_cost
    cdef const signed char* counted
    cdef signed char* posed  # the support that the solver has
    cdef double* point

    cdef signed char* on     # the support to `evaluate`, which the caller fills in
    cdef double objective    # as the solver's
    cdef double rounding     # the error in objective values near the incumbent
    cdef bint relaxed        # `relax` came to an end

    cdef double relax(self, const SwitchStates* domain, double* x, double* z) noexcept nogil
    cdef int nonzeros(self, const double* x) noexcept nogil
    cdef double least_size(self, int i) noexcept nogil
    cdef void round(self, const SwitchStates* domain, const double* x, const double* z) noexcept nogil
    cdef int next_on(self, const SwitchStates* domain, const double* x, const double* z, int room) noexcept nogil
    cdef Outcome evaluate(self, double cutoff) noexcept nogil
    cdef void offer(self) noexcept nogil
