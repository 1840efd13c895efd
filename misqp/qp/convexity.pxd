from misqp.qp.model cimport ScaledProblem

cdef void classify(ScaledProblem model) except *
