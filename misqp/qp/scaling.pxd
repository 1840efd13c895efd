from misqp.qp.model cimport ScaledProblem

cdef void equilibrate(ScaledProblem model) except *
