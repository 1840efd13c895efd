from misqp.core.arena cimport Arena
from misqp.miqp.discrete.maxcut.graph cimport Graph


cdef class Annealer:
    cdef Arena arena
    cdef Graph graph
    cdef signed char* side  # of each vertex: the start, and then the result
    cdef double* change     # of the cut's weight, if the vertex moves
    cdef double* thresholds
    cdef unsigned long long random_state

    # Returns the weight of the cut that it ends at.
    cdef double anneal(self, int sweeps) noexcept nogil
    cdef void sweep(self, double temperature) noexcept nogil
