from misqp.core.arena cimport Arena
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.rows cimport Rows
from misqp.miqp.subproblem cimport Subproblem


cdef class Rounder:
    cdef Arena arena
    cdef Subproblem subproblem
    cdef MixedProblem model
    cdef Rows columns
    cdef double* x
    cdef double* activity
    cdef double* gradient

    cdef void round(self) noexcept nogil
    cdef void polish(self) noexcept nogil

    cdef void measure(self) noexcept nogil
    cdef bint allows(self, int j, double step) noexcept nogil
    cdef double cost(self, int j, double step) noexcept nogil
    cdef void move(self, int j, double step) noexcept nogil
    cdef bint descend(self) noexcept nogil
