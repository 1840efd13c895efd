from misqp.core.arena cimport Arena

cdef struct Group:
    int fewest, size
    double reach, cap
    int on
    int planned  # scratch

cdef struct Partition:
    Group* groups
    int count
    int* group_of
    double budget


cdef class Groups:
    cdef Arena arena
    cdef Partition* partitions
    cdef int count, switches

    # Count the switches that are ON.
    cdef void load(self, const signed char* states) noexcept nogil
    # Count switch i in, or with a change of -1 out. With i = -1 nothing happens.
    cdef void add(self, int i, int change) noexcept nogil
    # At least this many more must come on.
    cdef int shortfall(self) noexcept nogil
    cdef int shortfall_after(self, int leaving, int entering) noexcept nogil
    # Turn off each undecided switch that would leave more than `room` − 1 still to come on. Returns how many.
    cdef int fix(self, signed char* states, int room) noexcept nogil
