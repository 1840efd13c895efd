"""The one way for a point to become the incumbent, whatever presolve and cuts have made of the problem."""

from libc.math cimport fabs, isfinite, rint

from misqp.miqp.tolerances cimport CANCELLATION


cdef class SolutionCheck:
    def __init__(self, MixedProblem original not None, Incumbent incumbent not None, ConvexTerms terms=None):
        self.arena, self.original, self.incumbent, self.terms = Arena(), original, incumbent, terms
        self.point = self.arena.doubles(original.n)
        if terms is not None:
            self.mark_terms()

    cdef void mark_terms(self) noexcept:
        cdef int k
        for k in range(self.terms.typical.size):
            self.original.in_terms[self.terms.typical.index[k]] = True
        for k in range(self.terms.count):
            self.original.in_terms[self.terms.height[k]] = True

    cdef bint submit(self, MixedProblem model, const double* x, double tolerance) noexcept nogil:
        cdef double* point = self.point
        cdef double objective
        cdef int j
        for j in range(model.n):
            point[model.origin[j]] = rint(x[j]) if model.integer[j] else x[j]
        model.fill_eliminated(point)
        for j in range(self.original.n):
            if self.original.integer[j]:
                point[j] = rint(point[j])
            point[j] = min(max(point[j], self.original.lower[j]), self.original.upper[j]) + 0.0
        if self.terms is not None:
            self.terms.set_heights(point)
            for j in range(self.terms.count):
                if not isfinite(point[self.terms.height[j]]):
                    return False
        if not self.satisfies_rows(tolerance):
            return False
        objective = self.original.objective(point)
        if objective < min(self.incumbent.objective, self.incumbent.ceiling):
            self.incumbent.resolution = 10 * CANCELLATION * self.objective_size()
            self.incumbent.offer(point, objective)
        return True

    cdef bint satisfies_rows(self, double tolerance) noexcept nogil:
        """Integers are exact, so a big-M term buys a row no more tolerance than its rounding error."""
        cdef double activity, term, inexact, exact, unit, allowed
        cdef int i, j, p
        for i in range(self.original.rows.count):
            activity = inexact = exact = unit = 0
            for p in range(self.original.rows.start[i], self.original.rows.start[i + 1]):
                j = self.original.rows.index[p]
                term = self.original.rows.value[p] * self.point[j]
                activity += term
                if self.original.integer[j]:
                    exact += fabs(term)
                else:
                    inexact += fabs(term)
                    unit = max(unit, fabs(self.original.rows.value[p]))
            allowed = tolerance * (inexact + min(unit + exact, 1.0)) + CANCELLATION * exact
            if not (self.original.rows.lower[i] - allowed <= activity <= self.original.rows.upper[i] + allowed):
                return False
        return True

    cdef double objective_size(self) noexcept nogil:
        cdef double size = 0
        cdef int j
        for j in range(self.original.n):
            size += fabs(self.point[j]) * (fabs(self.original.c[j]) + fabs(self.original.H.activity(j, self.point)))
        return size
