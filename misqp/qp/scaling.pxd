from misqp.qp.model cimport ScaledProblem

cdef void equilibrate(ScaledProblem model) except *
# Scale costs and sides that have been read anew. Returns whether the scales still suit them.
cdef bint scale_new_vectors(ScaledProblem model) noexcept nogil
