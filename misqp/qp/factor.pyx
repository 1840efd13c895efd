"""What the iterations ask of a factorisation of the working set's KKT system.

The system is kept nonsingular: the normals are independent, and H is positive definite on their null space.
"""

from libc.math cimport fabs

from misqp.core.kernels cimport largest

# A normal at less than this angle to the span of the working set cannot be told from a dependent one.
cdef double DEPENDENT = 1e-10
# Curvature is a sum that cancels to about this share of its diagonal terms when H is singular.
cdef double CANCELLED = 1e-13
# Errors of 1e-10 in an edge give it this much false curvature.
cdef double EDGE_NOISE = 1e-20


cdef Change new_change(ScaledProblem model) except *:
    # One spare place, because `append` writes before it counts.
    return Change(0, model.arena.ints(model.size + 1), model.arena.doubles(model.size + 1))


cdef class Factor:
    def __init__(self, ScaledProblem model):
        self.model = model
        self.side = model.arena.chars(model.size)
        self.entering = Step(new_change(model), new_change(model))
        self.leaving = Step(new_change(model), new_change(model))
        self.tracks_rows = not model.A.dense
        self.stale = True

    cdef double significant_slope(self, double slope) noexcept nogil:
        cdef double length = largest(self.entering.dv.count, self.entering.dv.value)
        cdef double cancellation = max(1.0, 0.01 * largest(self.entering.dy.count, self.entering.dy.value))
        return slope if slope > DEPENDENT * length * cancellation else 0.0

    cdef double significant_curvature(self, double curvature) noexcept nogil:
        cdef Change* dv = &self.leaving.dv
        cdef double diagonal = 0.0, length = 0.0, square
        cdef int e
        if self.model.convex and curvature <= 0.0:
            return 0.0
        for e in range(dv.count):
            if dv.index[e] >= self.model.n:
                break
            square = dv.value[e] * dv.value[e]
            diagonal += self.model.diagonal[dv.index[e]] * square
            length = max(length, square)
        cdef double noise = CANCELLED * diagonal + EDGE_NOISE * self.model.curvature_scale * length
        return curvature if fabs(curvature) > noise else 0.0

    cdef bint rebuild(self) noexcept nogil:
        return False

    cdef bint worn(self) noexcept nogil:
        return self.stale

    cdef void solve(self, const double* force, const double* shift) noexcept nogil:
        pass

    cdef double direction(self, int p) noexcept nogil:
        pass

    cdef double edge(self, int k) noexcept nogil:
        pass

    cdef void add(self, int p) noexcept nogil:
        pass

    cdef void drop(self, int k) noexcept nogil:
        pass

    cdef void exchange(self, int p, int k) noexcept nogil:
        pass

    cdef void change_row(self, int k, const Change* difference) noexcept nogil:
        pass

    cdef void save(self, int slot) noexcept nogil:
        pass

    cdef void restore(self, int slot) noexcept nogil:
        pass
