from misqp.core.arena cimport Arena
from misqp.miqp.discrete.maxcut.graph cimport Graph

# A literal is 2e for the value z of edge e, and 2e + 1 for 1 − z. The literals of an odd cycle sum to at least 1.


cdef class CycleProgram:
    cdef Arena arena
    cdef Graph graph
    cdef double* lower  # of each edge
    cdef double* upper
    cdef double* z
    cdef double* unclipped
    cdef double* reduced

    cdef int count, most_cycles, most_literals
    cdef int* start
    cdef int* literal
    cdef double* multiplier
    cdef unsigned long long* key
    cdef unsigned long long* table  # of the keys, by open addressing
    cdef int table_size

    # Returns a lower bound on the weight of every cut within `lower` and `upper`.
    cdef double ascend(self, int steps) noexcept nogil
    cdef void sweep(self) noexcept nogil
    cdef double price(self) noexcept nogil
    cdef void drop_slack(self) noexcept nogil
    # False if the cycle is there already, or there is no room.
    cdef bint add(self, const int* literals, int length) noexcept nogil
    cdef bint enter(self, unsigned long long key) noexcept nogil
