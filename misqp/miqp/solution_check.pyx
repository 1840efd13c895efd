"""The one way for a point to become the incumbent, whatever presolve and cuts have made of the problem."""

from libc.math cimport fabs, isfinite, rint

from misqp.core.compensated cimport Sum, add_product, add_scaled, rounded
from misqp.miqp.exactness cimport row_rounding
from misqp.miqp.tolerances cimport CANCELLATION


cdef class SolutionCheck:
    def __init__(self, MixedProblem original not None, Incumbent incumbent not None, ConvexTerms terms=None):
        self.arena, self.original, self.incumbent, self.terms = Arena(), original, incumbent, terms
        self.point = self.arena.doubles(original.n)
        if terms is not None:
            self.mark_terms()

    def replica(self):
        """A check for another thread, with an incumbent of its own. Terms have none."""
        return SolutionCheck(self.original, self.incumbent.replica())

    cdef void mark_terms(self) noexcept:
        cdef int k
        for k in range(self.terms.typical.size):
            self.original.in_terms[self.terms.typical.index[k]] = True
        for k in range(self.terms.count):
            self.original.in_terms[self.terms.height[k]] = True

    cdef bint submit(self, MixedProblem model, const double* x, double tolerance) noexcept nogil:
        cdef double* point = self.point
        cdef double objective, terms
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
        cdef double error = self.incumbent.margin + self.incumbent.node_error
        if objective - error < min(self.incumbent.objective, self.incumbent.ceiling):
            objective = accurate_objective(self.original, point, &terms)
            self.incumbent.offer(point, objective, terms)
        return True

    cdef bint satisfies_rows(self, double tolerance) noexcept nogil:
        """Integers are exact, so a big-M term buys a row no more tolerance than its rounding error."""
        cdef double activity, term, inexact, exact, unit, allowed, side, excess, rounding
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
            side = (self.original.rows.lower if activity < self.original.rows.lower[i] else self.original.rows.upper)[i]
            excess = max(self.original.rows.lower[i] - activity, activity - self.original.rows.upper[i])
            allowed = tolerance * (inexact + min(unit + exact, 1.0))
            if not excess <= allowed:
                rounding = row_rounding(self.original.rows, i, self.original.integer, side, exact)
                if not excess <= allowed + min(rounding, CANCELLATION * exact):
                    return False
        return True

    cdef double objective_size(self) noexcept nogil:
        cdef double size = 0
        cdef int j
        for j in range(self.original.n):
            size += fabs(self.point[j]) * (fabs(self.original.c[j]) + fabs(self.original.H.activity(j, self.point)))
        return size


cdef double accurate_objective(MixedProblem model, const double* x, double* terms) noexcept nogil:
    """The objective in twice the working precision. `terms` gets the sum of the sizes of its terms."""
    cdef Sum total = Sum(model.offset, 0), gradient
    cdef double size
    cdef int j, p
    terms[0] = 0
    for j in range(model.n):
        if x[j] == 0:
            continue
        gradient, size = Sum(2 * model.c[j], 0), fabs(model.c[j])
        for p in range(model.H.start[j], model.H.start[j + 1]):
            if x[model.H.index[p]] != 0:
                add_product(&gradient, model.H.value[p], x[model.H.index[p]])
                size += 0.5 * fabs(model.H.value[p] * x[model.H.index[p]])
        add_scaled(&total, 0.5 * x[j], gradient)
        terms[0] += size * fabs(x[j])
    return rounded(total)
