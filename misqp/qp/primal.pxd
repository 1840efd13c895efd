from misqp.qp.codes cimport Outcome
from misqp.qp.factor cimport Change, Factor
from misqp.qp.iterate cimport Iterate
from misqp.qp.model cimport ScaledProblem


cdef struct Obstacle:
    int k  # −1 if nothing is in the way.
    int side
    double length

cdef class PrimalMethod:
    cdef Iterate point
    cdef ScaledProblem model
    cdef Factor factor
    cdef int stalled

    cdef Outcome run(self, bint stationary) noexcept nogil
    cdef Outcome descend(self) noexcept nogil
    cdef int worst_multiplier(self) noexcept nogil
    cdef Outcome release(self, int k, double sign) noexcept nogil
    cdef Obstacle ratio_test(self, const Change* dv, double sign, double limit) noexcept nogil
    cdef Outcome report_ray(self, double sign) noexcept nogil
    cdef Outcome leave_saddle(self) noexcept nogil
    cdef bint upsets_multiplier(self, int k, double sign) noexcept nogil
    cdef void reach_vertex(self) noexcept nogil
