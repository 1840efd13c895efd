from misqp.qp.iterate cimport Iterate

# How far the true minimum may lie below the objective of a refreshed, dual feasible point, in the caller's units.
cdef double objective_error(Iterate point, double concavity) noexcept nogil
cpdef bint needs_no_refinement(double objective, double constant, double error, double excess) noexcept
