"""Reductions that remove columns: fixing, and substitution through an equality."""

from libc.math cimport INFINITY, fabs, isinf

from misqp.core.arena cimport Arena
from misqp.miqp.divisors cimport is_whole
from misqp.miqp.exactness cimport is_exact
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.rows cimport Accumulator, Rows
from misqp.miqp.tolerances cimport CANCELLATION, FEASIBILITY

# A pivot is at least this share of its row's largest entry, which bounds the growth of errors.
cdef double PIVOT_THRESHOLD = 1e-3
# A substitution may add this many entries to the matrix.
cdef int MOST_FILL = 10


cdef inline bint is_freed(Rows rows, int i) noexcept:
    return isinf(rows.lower[i]) and isinf(rows.upper[i])


def fix_dominated(MixedProblem model not None):
    """Fix each linear variable at the bound that its cost prefers, if no row objects to a move that way."""
    cdef Rows rows = model.rows, columns = model.columns()
    cdef bint may_fall, may_rise
    cdef int i, j, p
    for j in range(model.n):
        may_fall, may_rise = model.c[j] >= 0, model.c[j] <= 0
        if not model.is_linear(j) or model.in_terms[j]:
            continue
        for p in range(columns.start[j], columns.start[j + 1]):
            i = columns.index[p]
            may_fall &= isinf((rows.lower if columns.value[p] > 0 else rows.upper)[i]) != 0
            may_rise &= isinf((rows.upper if columns.value[p] > 0 else rows.lower)[i]) != 0
        if may_fall and may_rise:
            model.lower[j] = model.upper[j] = min(max(0.0, model.lower[j]), model.upper[j])
        elif may_fall and not isinf(model.lower[j]):
            model.upper[j] = model.lower[j]
        elif may_rise and not isinf(model.upper[j]):
            model.lower[j] = model.upper[j]


def eliminate(MixedProblem model not None):
    """The model without its fixed variables, freed rows and cheap pivots.

    That is the model itself if it has none of them, and None if a row is left empty and violated.
    """
    cdef Elimination elimination = Elimination(model)
    return elimination.reduced() if elimination.choose() else model


cdef class Elimination:
    """Writes each removed variable as a constant plus a combination of those that stay."""

    cdef Arena arena
    cdef MixedProblem model
    cdef Rows rows, columns
    cdef Rows formulas         # one for each removed variable, with the constant as its lower side
    cdef int* formula          # a variable's row in `formulas`, or -1
    cdef int* pivot            # the variable that a row defines, or -1
    cdef signed char* needed   # the variable occurs in a formula, so it must stay
    cdef int* renamed
    cdef Accumulator row

    def __init__(self, MixedProblem model not None):
        cdef int n = model.n, k
        self.arena, self.model, self.rows, self.columns = Arena(), model, model.rows, model.columns()
        self.formulas, self.row = Rows(), Accumulator(n)
        self.formula, self.renamed, self.needed = self.arena.ints(n), self.arena.ints(n), self.arena.chars(n)
        self.pivot = self.arena.ints(self.rows.count)
        for k in range(n):
            self.formula[k] = -1
        for k in range(self.rows.count):
            self.pivot[k] = -1

    cdef bint choose(self) except -1:
        cdef int i, j, p, freed = 0
        for j in range(self.model.n):
            if self.model.lower[j] == self.model.upper[j]:
                self.formula[j] = self.formulas.count
                self.formulas.close(self.model.lower[j], 0)
        for i in range(self.rows.count):
            freed += is_freed(self.rows, i) or self.rows.start[i] == self.rows.start[i + 1]
            p = self.best_pivot(i) if self.rows.lower[i] == self.rows.upper[i] else -1
            if p >= 0:
                self.solve_for(i, p)
        return freed or self.formulas.count

    cdef int best_pivot(self, int i) noexcept:
        cdef int first = self.rows.start[i], last = self.rows.start[i + 1], p, j, height, best = -1
        cdef double largest = 0, fill, least = MOST_FILL + 1
        for p in range(first, last):
            if self.formula[self.rows.index[p]] >= 0:
                return -1
            largest = max(largest, fabs(self.rows.value[p]))
        for p in range(first, last):
            j = self.rows.index[p]
            height = self.columns.start[j + 1] - self.columns.start[j]
            fill = (height - 1.0) * (last - first - 2) - (last - first)
            if self.needed[j] or not self.model.is_linear(j) or self.model.in_terms[j] or fill >= least:
                continue
            if fabs(self.rows.value[p]) < PIVOT_THRESHOLD * largest:
                continue
            if self.model.integer[j] and not self.stays_whole(i, p):
                continue
            if last - first == 2 or (height == 1 and not self.model.integer[j]) or self.is_implied_free(i, p):
                best, least = p, fill
        return best

    cdef bint stays_whole(self, int i, int pivot) noexcept:
        cdef int p
        for p in range(self.rows.start[i], self.rows.start[i + 1]):
            if not (self.model.integer[self.rows.index[p]] and is_whole(self.rows.value[p] / self.rows.value[pivot])):
                return False
        return is_whole(self.rows.lower[i] / self.rows.value[pivot])

    cdef bint is_implied_free(self, int i, int pivot) noexcept:
        """Whether the equality alone keeps the pivot's variable within its bounds."""
        cdef double low = self.rows.lower[i] / self.rows.value[pivot], high = low, a
        cdef int p, j
        for p in range(self.rows.start[i], self.rows.start[i + 1]):
            if p != pivot:
                j, a = self.rows.index[p], -self.rows.value[p] / self.rows.value[pivot]
                low += a * (self.model.lower if a > 0 else self.model.upper)[j]
                high += a * (self.model.upper if a > 0 else self.model.lower)[j]
        j = self.rows.index[pivot]
        return low >= self.model.lower[j] and high <= self.model.upper[j]

    cdef int solve_for(self, int i, int pivot) except -1:
        cdef int p
        self.pivot[i] = self.rows.index[pivot]
        self.formula[self.pivot[i]] = self.formulas.count
        for p in range(self.rows.start[i], self.rows.start[i + 1]):
            if p != pivot:
                self.needed[self.rows.index[p]] = True
                self.formulas.put(self.rows.index[p], -self.rows.value[p] / self.rows.value[pivot])
        return self.formulas.close(self.rows.lower[i] / self.rows.value[pivot], 0)

    cdef MixedProblem reduced(self):
        cdef MixedProblem old = self.model, new = MixedProblem(old.n - self.formulas.count)
        cdef int j, k = 0
        for j in range(old.n):
            if self.formula[j] < 0:
                self.renamed[j] = k
                new.lower[k], new.upper[k] = old.lower[j], old.upper[j]
                new.integer[k], new.in_terms[k], new.origin[k] = old.integer[j], old.in_terms[j], old.origin[j]
                k += 1
        new.rows = self.reduced_rows()
        if new.rows is None:
            return None
        self.reduce_objective(new)
        new.eliminated = self.way_back()
        return new

    cdef double expand(self, int j, double weight) noexcept:
        """Add weight * x[j] to the row in the new variables, and return the constant part."""
        cdef int f = self.formula[j], p
        if f < 0:
            self.row.add(self.renamed[j], weight)
            return 0
        for p in range(self.formulas.start[f], self.formulas.start[f + 1]):
            self.row.add(self.renamed[self.formulas.index[p]], weight * self.formulas.value[p])
        return weight * self.formulas.lower[f]

    cdef Rows reduced_rows(self):
        cdef Rows new = Rows(self.rows.count, self.rows.size)
        cdef double lower, upper, constant, term, size, unit
        cdef int i, p
        for i in range(self.rows.count):
            self.row.clear()
            if is_freed(self.rows, i):
                continue
            if self.pivot[i] >= 0:  # What is left of the equality is the bounds of its pivot.
                lower, upper = self.model.lower[self.pivot[i]], self.model.upper[self.pivot[i]]
                constant = self.expand(self.pivot[i], 1)
                size, unit = fabs(constant), 1
            else:
                lower, upper, constant, size = self.rows.lower[i], self.rows.upper[i], 0, 0
                unit = self.rows.smallest(i)
                for p in range(self.rows.start[i], self.rows.start[i + 1]):
                    term = self.expand(self.rows.index[p], self.rows.value[p])
                    constant += term
                    size += fabs(term)
            self.row.put_into(new)
            if new.size > new.start[new.count]:
                new.close(shifted(lower, constant, size), shifted(upper, constant, size))
            elif max(lower - constant, constant - upper) > FEASIBILITY * (0.1 * min(unit, 1.0) + size):
                return None
        return new

    cdef int reduce_objective(self, MixedProblem new) except -1:
        """Only linear variables are pivots, so H just loses the rows and columns of fixed ones."""
        cdef MixedProblem old = self.model
        cdef double cost
        cdef int j, k, p
        new.H, new.offset = Rows(new.n, old.H.size), old.offset
        self.row.clear()
        for j in range(old.n):
            cost = old.c[j]
            for p in range(old.H.start[j], old.H.start[j + 1]):
                k = old.H.index[p]
                if self.formula[k] >= 0:
                    cost += old.H.value[p] * old.lower[k] * (1 if self.formula[j] < 0 else 0.5)
                elif self.formula[j] < 0:
                    new.H.put(self.renamed[k], old.H.value[p])
            if self.formula[j] < 0:
                new.H.close(-INFINITY, INFINITY)
            new.offset += self.expand(j, cost)
        for k in range(new.n):
            new.c[k] = self.row.value[k]
        return 0

    cdef Rows way_back(self):
        cdef Rows eliminated = self.model.eliminated.copy()
        cdef int j, p, f
        for j in range(self.model.n):
            f = self.formula[j]
            if f >= 0:
                eliminated.put(self.model.origin[j], 0)
                for p in range(self.formulas.start[f], self.formulas.start[f + 1]):
                    eliminated.put(self.model.origin[self.formulas.index[p]], self.formulas.value[p])
                eliminated.close(self.formulas.lower[f], 0)
        return eliminated


cdef inline double shifted(double side, double constant, double size) noexcept:
    cdef bint exact = is_exact(side) and is_exact(constant) and is_exact(size)
    return side - constant if exact or fabs(side - constant) > CANCELLATION * size else 0
