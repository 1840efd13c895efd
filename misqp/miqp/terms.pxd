from misqp.core.arena cimport Arena
from misqp.miqp.rows cimport Rows


# Convex functions gₖ of the original problem's variables, each under a variable of its own: gₖ(x) <= x[height[k]].
# No term depends on a height, and lowering a height to gₖ(x) must leave a point feasible and no worse.
cdef class ConvexTerms:
    cdef Arena arena
    cdef readonly int count
    cdef int* height
    cdef Rows typical     # the variables of each term, with entries of the size that its gradients will have
    cdef int patience     # rounds of tangents at a whole point, after which `solve_fixed` is worth its cost
    cdef double* slope    # in the order of `typical`
    cdef double* intercept

    # Set each height to its term's value, which is not finite outside the term's domain.
    cdef void set_heights(self, double* x) noexcept nogil
    # Set planes slopeₖᵀy + interceptₖ that lie below the terms at every feasible y, and as high as may be at x.
    cdef void linearise(self, const double* x) noexcept nogil
    # Move x to the best point with the same integers, or the least infeasible. Returns whether that was done.
    cdef bint solve_fixed(self, double* x) noexcept nogil
