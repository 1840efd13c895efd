from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.miqp.discrete.maxcut.ascent cimport CycleProgram
from misqp.miqp.discrete.maxcut.graph cimport Graph

cdef struct Queued:
    double distance
    int state

# A state is twice a vertex, plus the parity of the complemented literals on the way to it.
cdef struct Label:
    double distance
    int previous  # the state before it, and the literal between them
    int literal


cdef class CycleFinder:
    cdef Arena arena
    cdef Graph graph
    cdef CycleProgram program
    cdef int reach  # the most states that one search settles
    cdef Label* labels
    cdef int* touched
    cdef Queued* heap
    cdef int touched_count, heap_size
    cdef int* cycle
    cdef int* covered  # how many of this round's cycles pass each vertex

    # Add violated cycles to the program, and return how many.
    cdef int separate(self, Watch watch) noexcept nogil
    cdef int search(self, int source) noexcept nogil
    cdef int trace(self, int state) noexcept nogil
    cdef void label(self, int state, double distance, int previous, int literal) noexcept nogil
    cdef Queued pop(self) noexcept nogil
