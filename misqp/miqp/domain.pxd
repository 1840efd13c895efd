from misqp.core.arena cimport Arena
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.rows cimport Rows

cdef struct Change:
    int variable
    bint upper
    double before


cdef class Domain:
    cdef Arena arena
    cdef Rows rows, columns
    cdef const signed char* integer
    cdef MixedProblem model
    cdef double* lower
    cdef double* upper
    cdef bint empty
    cdef bint propagates
    cdef long long work  # matrix entries read so far

    # The changes since the last `commit`. A value of `changes` is a mark to `undo` to.
    cdef Change* trail
    cdef int changes, capacity

    # Inequalities to look at again: 2i for the upper bound of row i, and 2i + 1 for the lower.
    cdef int* queue
    cdef signed char* queued
    cdef int head, waiting

    cdef void raise_lower(self, int j, double bound) noexcept nogil
    cdef void drop_upper(self, int j, double bound) noexcept nogil
    cdef void fix(self, int j, double value) noexcept nogil
    cdef bint propagate(self) noexcept nogil  # false if the domain is empty
    cdef void undo(self, int mark) noexcept nogil
    cdef void commit(self) noexcept nogil
    cdef bint is_binary(self, int j) noexcept nogil

    cdef bint record(self, int j, bint upper) noexcept nogil
    cdef void enqueue(self, int side) noexcept nogil
    cdef int dequeue(self) noexcept nogil
    cdef void enforce(self, int i, double sign, double limit) noexcept nogil
    cdef bint is_worthwhile(self, int j, double old, double new) noexcept nogil
