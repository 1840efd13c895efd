from misqp.qp.codes cimport Outcome
from misqp.qp.factor cimport Factor
from misqp.qp.iterate cimport Iterate
from misqp.qp.model cimport ScaledProblem
from misqp.qp.pricing cimport Pricing


cdef struct Block:
    int k  # −1 if nothing blocks.
    double length, rate

cdef class DualMethod:
    cdef Iterate point
    cdef ScaledProblem model
    cdef Factor factor
    cdef Pricing pricing
    cdef int* candidates
    cdef int stalled

    cdef void restore_signs(self) noexcept nogil
    cdef bint repair_sign(self, int k) noexcept nogil
    cdef void shift_wrong_signs(self) noexcept nogil
    cdef void nudge(self, int k) noexcept nogil
    cdef Outcome run(self, double cutoff) noexcept nogil
    cdef Outcome satisfy(self, int p) noexcept nogil
    cdef Block ratio_test(self, double sign, double full_step, double smallest) noexcept nogil
    cdef double flip(self, int k, double pivot, double gap) noexcept nogil
    cdef Outcome judge_dead_end(self, int p, double sign, double gap) noexcept nogil
    cdef void perturb(self) noexcept nogil
