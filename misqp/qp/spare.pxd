from misqp.qp.factor cimport Change, Factor
from misqp.qp.iterate cimport Iterate
from misqp.qp.model cimport ScaledProblem

cdef enum Placement:
    NOT_NEEDED  # the point is too near the row for it to matter
    PLACED
    NO_ROOM     # every row of the group is in the working set


cdef class SpareRows:
    cdef ScaledProblem model
    cdef Factor factor
    cdef Iterate point
    cdef int first, count   # the rows first <= i < first + count of A; the methods number them from 0
    cdef size_t entries
    cdef double* values     # theirs, within A
    cdef int* mirror        # the place of each of those in Aᵀ
    cdef Change difference
    cdef long clock
    # These two, and then a copy of each for every slot.
    cdef long* written      # the clock when the row got its values
    cdef long* used         # and when it was last active
    cdef double* saved_values

    # Advance the clock. Call it once for each point, before `place`.
    cdef void age(self) noexcept nogil
    # Write normalᵀx <= upper, in the caller's units, over the row of first <= i < stop that has been slack longest.
    # These rows share a pattern, outside which the dense `normal` is zero. The point violates the new row by `excess`,
    # which must be more than `least` once the row is scaled.
    cdef Placement place(
        self, int first, int stop, const double* normal, double upper, double excess, double least
    ) noexcept nogil
    cdef bint is_active(self, int i) noexcept nogil
    # Fill `normal`, and return the upper side. The entries outside the row's pattern are left alone.
    cdef double read(self, int i, double* normal) noexcept nogil
    # These go with the solver's own.
    cdef void save(self, int slot) noexcept nogil
    cdef void restore(self, int slot) noexcept nogil

    cdef void find_mirror(self) except *
    cdef void overwrite(self, int i, const double* normal, double upper, double length) noexcept nogil
    cdef void copy_to_columns(self, int i) noexcept nogil
