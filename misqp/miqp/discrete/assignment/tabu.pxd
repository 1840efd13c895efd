from misqp.core.arena cimport Arena


cdef class SwapSearch:
    cdef Arena arena
    cdef int k, items
    cdef const double* pairs
    cdef double* gradient  # what each cell would cost beside the present assignment
    cdef long* banned      # the move until which an item may not go back to a place
    cdef int* place
    cdef int* best_place
    cdef double value, best
    cdef long moves
    cdef unsigned long long random_state

    # Go on for so many moves. Returns whether `best_place` has changed.
    cdef bint run(self, long moves) noexcept nogil
    cdef void swap(self, int i, int j) noexcept nogil
