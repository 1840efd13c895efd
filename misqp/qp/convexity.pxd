from misqp.qp.model cimport ScaledProblem

# Set `convex`. If `careful`, return the share of its diagonal by which an H that passes falls short of semidefinite.
cdef double classify(ScaledProblem model, object H, bint careful) except -1
cdef void declare_indefinite(ScaledProblem model) noexcept
