"""The tangents of convex terms in one subproblem. Each term has a few rows of the QP, and reuses the oldest."""

from libc.math cimport INFINITY, fabs, isfinite, rint

from misqp.miqp.tolerances cimport CANCELLATION, FEASIBILITY
from misqp.qp.spare cimport NO_ROOM, PLACED, Placement

# A term of d variables can have d + 1 active tangents. It gets as many rows again, for those just left behind.
cdef int ROWS_PER_VARIABLE = 2, EXTRA_ROWS = 2, MOST_ROWS = 200
# A ray is followed in steps that grow by this factor, up to this many times the size of its starting point.
cdef double RAY_GROWTH = 4, RAY_REACH = 1e9
# In a tangent that becomes a row of the model, smaller scaled entries would upset the scaling and the cuts.
cdef double LEAST_ENTRY = 1e-6


cdef class Tangents:
    def __init__(self, MixedProblem model not None, SolutionCheck check not None):
        cdef ConvexTerms terms = check.terms
        cdef int n = check.original.n, j, k, p, variables
        self.arena, self.model, self.check, self.terms = Arena(), model, check, terms
        self.place, self.original = self.arena.ints(n), self.arena.doubles(n)
        self.normal, self.far = self.arena.doubles(model.n), self.arena.doubles(model.n)
        self.first_row, self.patterns = self.arena.ints(terms.count + 1), Rows()
        for j in range(n):
            self.place[j] = -1
        for j in range(model.n):
            self.place[model.origin[j]] = j
        # Presolve removes a term's variable only by fixing it, so these values stay right.
        model.fill_eliminated(self.original)
        for k in range(terms.count):
            variables = 0
            for p in range(terms.typical.start[k], terms.typical.start[k + 1]):
                variables += self.place[terms.typical.index[p]] >= 0
            for _ in range(min(ROWS_PER_VARIABLE * variables + EXTRA_ROWS, MOST_ROWS) if variables else 1):
                for p in range(terms.typical.start[k], terms.typical.start[k + 1]):
                    if self.place[terms.typical.index[p]] >= 0:
                        self.patterns.put(self.place[terms.typical.index[p]], terms.typical.value[p])
                if self.place[terms.height[k]] >= 0:
                    self.patterns.put(self.place[terms.height[k]], -1)
                self.patterns.close(-INFINITY, INFINITY)
            self.first_row[k + 1] = self.patterns.count

    cdef object problem(self):
        """The model with its spare rows."""
        cdef Rows rows = self.model.rows.copy()
        cdef int i
        for i in range(self.patterns.count):
            rows.append(self.patterns, i)
        return self.model.with_rows(rows).problem()

    cdef void attach(self, QPSolver solver, int slots) except *:
        self.solver, self.spare = solver, SpareRows(solver, self.patterns.count, slots)

    cdef void load(self, const double* x) noexcept nogil:
        cdef int j
        for j in range(self.model.n):
            self.original[self.model.origin[j]] = x[j]

    cdef int separate(self, const double* x, double least) noexcept nogil:
        self.load(x)
        self.terms.linearise(self.original)
        return self.place_violated(least)

    cdef int separate_at_optimum(self, const double* x) noexcept nogil:
        """Quesada and Grossmann's step: these tangents alone bring the bound up to that point's objective."""
        cdef int j
        for j in range(self.model.n):
            self.far[j] = rint(x[j]) if self.model.integer[j] else x[j]
        self.load(self.far)
        self.model.fill_eliminated(self.original)
        cdef bint solved = self.terms.solve_fixed(self.original)
        if solved:
            self.check.submit(self.check.original, self.original, FEASIBILITY)
            self.terms.linearise(self.original)
        self.load(x)
        self.model.fill_eliminated(self.original)
        return self.place_violated(0) if solved else 0

    cdef int separate_ray(self) noexcept nogil:
        cdef const double* x = self.solver.point.value
        cdef const double* ray = self.solver.point.certificate
        cdef double size = 1, length = 0, step = 1
        cdef int j, placed = 0
        for j in range(self.model.n):
            size, length = max(size, fabs(x[j])), max(length, fabs(ray[j]))
        while not placed and step <= RAY_REACH and length > 0:
            for j in range(self.model.n):
                self.far[j] = (x[j] + step * size * ray[j] / length) * self.solver.model.unit[j]
                self.far[j] = min(max(self.far[j], self.model.lower[j]), self.model.upper[j])
            placed = self.separate(self.far, FEASIBILITY * step * size)
            step *= RAY_GROWTH
        return placed

    cdef int place_violated(self, double least) noexcept nogil:
        """Place the terms' present planes where they cut off the point in `original`."""
        cdef const int* start = self.terms.typical.start
        cdef const int* index = self.terms.typical.index
        cdef const double* slope = self.terms.slope
        cdef const double* x = self.original
        cdef double excess, size, upper
        cdef int k, p, height, placed = 0
        cdef Placement placement
        self.spare.age()
        self.complete = True
        for k in range(self.terms.count):
            height, upper = self.terms.height[k], -self.terms.intercept[k]
            excess, size = -upper - x[height], fabs(upper)
            for p in range(start[k], start[k + 1]):
                excess += slope[p] * x[index[p]]
                size += fabs(slope[p] * x[index[p]])
            self.complete &= isfinite(excess) != 0
            if not CANCELLATION * size < excess < INFINITY:
                continue
            for p in range(start[k], start[k + 1]):
                if self.place[index[p]] >= 0:
                    self.normal[self.place[index[p]]] = slope[p]
                else:
                    upper -= slope[p] * x[index[p]]
            if self.place[height] >= 0:
                self.normal[self.place[height]] = -1
            else:
                upper += x[height]
            placement = self.spare.place(self.first_row[k], self.first_row[k + 1], self.normal, upper, excess, least)
            placed += placement == PLACED
            self.complete &= placement != NO_ROOM
            for p in range(self.patterns.start[self.first_row[k]], self.patterns.start[self.first_row[k] + 1]):
                self.normal[self.patterns.index[p]] = 0
        return placed

    cdef int copy_active(self, Rows rows) except -1:
        cdef int before = rows.count, i, j, p
        cdef double upper
        for i in range(self.patterns.count):
            if not self.spare.is_active(i):
                continue
            upper = self.spare.read(i, self.far)
            for p in range(self.patterns.start[i], self.patterns.start[i + 1]):
                j = self.patterns.index[p]
                if 0 < fabs(self.far[j]) * self.solver.model.unit[j] < LEAST_ENTRY:
                    upper -= self.far[j] * (self.model.lower if self.far[j] > 0 else self.model.upper)[j]
                    self.far[j] = 0
            if upper == INFINITY:
                continue
            for p in range(self.patterns.start[i], self.patterns.start[i + 1]):
                if self.far[self.patterns.index[p]] != 0:
                    rows.put(self.patterns.index[p], self.far[self.patterns.index[p]])
            rows.close(-INFINITY, upper)
        return rows.count - before
