from misqp.core.arena cimport Arena


cdef class Incumbent:
    cdef Arena arena
    cdef int n
    cdef double* x
    cdef readonly long count        # of better points so far; x is set once this is positive
    cdef readonly double objective  # infinite until then
    cdef readonly double cutoff     # a node whose bound reaches this is of no interest
    cdef readonly double discarded  # the least bound of all that `excludes` has ruled out
    cdef public double step, base   # if step is positive, the tree's points have objectives base + k step, for whole k
    cdef public double floor        # a negative objective's gap is also relative to its height above this
    cdef readonly bint careful      # rounding errors are allowed for
    cdef readonly double resolution  # objectives this close count as equal
    cdef readonly double margin     # the error of every bound near this point; `excludes` takes it off
    cdef double node_error          # what the relaxation has already taken off its latest bound
    cdef long doubts_left
    cdef double settled             # a dual bound from here on proves the gap
    cdef double enough              # a bound from here on leaves no point better than this one
    cdef double ceiling, relative_gap, absolute_gap, constant

    # Keep a feasible point if it is the best so far. `terms` is the sum of the sizes of its objective's terms.
    cdef bint offer(self, const double* x, double objective, double terms=*) noexcept nogil
    # Whether a set of points with this lower bound may be dropped. Ask before every pruning or fixing that rests on the
    # cut-off: the answer is recorded, which is what keeps the reported dual bound true.
    cdef bint excludes(self, double bound) noexcept nogil
    cdef bint gives_up(self, double bound) noexcept nogil
    # Drop a set of points with this lower bound, whether or not the cut-off allows it.
    cdef void concede(self, double bound) noexcept nogil
    # Accept only points below this objective from now on.
    cpdef void demand(self, double ceiling) noexcept
    cdef void update_cutoff(self) noexcept nogil
