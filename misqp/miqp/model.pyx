"""A problem in the form that presolve, propagation and cuts work on, with the way back to the original."""

from libc.math cimport ceil, floor
from libc.string cimport memcpy

from misqp.core.arena cimport copy_to_array
from misqp.miqp.divisors cimport common_divisor
from misqp.miqp.rows cimport rows_of

from numpy import ascontiguousarray, int8, intc

from misqp.core.problem import QuadraticProblem

# An integer's bound that misses a whole number by no more than this was meant to be that number.
cdef double BOUND_ROUNDING = 1e-9
# Costs are tried as multiples of 1, 0.1 and so on, down to this unit.
cdef double FINEST_UNIT = 1e-4


cdef int copy_vector(object vector, double* target, int count) except -1:
    cdef Arena arena = Arena()
    memcpy(target, arena.borrow_doubles(ascontiguousarray(vector, float), count), count * sizeof(double))
    return 0


cdef class MixedProblem:
    """Minimise ½xᵀHx + cᵀx + offset. Rows are shared between models, so only presolve writes to them, on a copy."""

    def __init__(self, int n):
        cdef Arena arena = Arena()
        self.arena, self.n = arena, n
        self.c, self.lower, self.upper = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.integer, self.in_terms, self.origin = arena.chars(n), arena.chars(n), arena.ints(n)

    @staticmethod
    def of(problem):
        """Any nonzero code in `integrality` counts as an integer."""
        cdef int n = problem.c.shape[0], j
        cdef MixedProblem model = MixedProblem(n)
        model.rows, model.H, model.eliminated = rows_of(problem.A, n), rows_of(problem.H, n), Rows()
        copy_vector(problem.c, model.c, n)
        copy_vector(problem.lower, model.lower, n)
        copy_vector(problem.upper, model.upper, n)
        copy_vector(problem.row_lower, model.rows.lower, model.rows.count)
        copy_vector(problem.row_upper, model.rows.upper, model.rows.count)
        if problem.integrality is not None:
            memcpy(model.integer, model.arena.borrow(ascontiguousarray(problem.integrality, int8), n, 1), n)
        for j in range(n):
            model.origin[j] = j
            if model.integer[j]:
                model.lower[j] = ceil(model.lower[j] - BOUND_ROUNDING) + 0.0
                model.upper[j] = floor(model.upper[j] + BOUND_ROUNDING)
        return model

    def problem(self):
        """The same problem in NumPy's terms, without the offset."""
        cdef int n = self.n, m = self.rows.count
        return QuadraticProblem(
            self.H.matrix(n) if self.H.size else None,
            copy_to_array(self.c, n, float),
            self.rows.matrix(n),
            copy_to_array(self.rows.lower, m, float),
            copy_to_array(self.rows.upper, m, float),
            copy_to_array(self.lower, n, float),
            copy_to_array(self.upper, n, float),
            copy_to_array(self.integer, n, int8),
        )

    @property
    def origins(self):
        return copy_to_array(self.origin, self.n, intc)

    @property
    def has_crossed_bounds(self):
        cdef int j
        for j in range(self.n):
            if self.lower[j] > self.upper[j]:
                return True
        return False

    @property
    def open_integers(self):
        """How many integers are not fixed."""
        cdef int j, count = 0
        for j in range(self.n):
            count += self.integer[j] and self.lower[j] < self.upper[j]
        return count

    @property
    def has_curved_binaries(self):
        cdef int j
        for j in range(self.n):
            if self.integer[j] and self.upper[j] == self.lower[j] + 1 and not self.is_linear(j):
                return True
        return False

    @property
    def objective_step(self):
        """A number such that the objective of every integer point is the offset plus a multiple of it, or 0."""
        cdef double unit = 1, divisor, term
        cdef int j, p
        for j in range(self.n):
            if not self.integer[j] and (self.c[j] != 0 or not self.is_linear(j)):
                return 0.0
        while unit > FINEST_UNIT / 2:
            divisor = 0
            for j in range(self.n):
                divisor = common_divisor(divisor, self.c[j] / unit)
                for p in range(self.H.start[j], self.H.start[j + 1]):
                    term = self.H.value[p] / 2 if self.H.index[p] == j else self.H.value[p]
                    divisor = common_divisor(divisor, term / unit)
                if divisor < 0:
                    break
            else:
                return divisor * unit
            unit /= 10
        return 0.0

    def with_objective(self, H, c, double offset):
        cdef MixedProblem twin = self.with_rows(self.rows)
        twin.H, twin.by_column, twin.offset = rows_of(H, self.n), self.by_column, offset
        copy_vector(c, twin.c, self.n)
        return twin

    cpdef MixedProblem with_rows(self, Rows rows):
        """A model with these rows, and bounds and costs of its own."""
        cdef MixedProblem twin = MixedProblem(self.n)
        twin.rows, twin.H, twin.eliminated, twin.offset = rows, self.H, self.eliminated, self.offset
        memcpy(twin.c, self.c, self.n * sizeof(double))
        memcpy(twin.lower, self.lower, self.n * sizeof(double))
        memcpy(twin.upper, self.upper, self.n * sizeof(double))
        memcpy(twin.origin, self.origin, self.n * sizeof(int))
        memcpy(twin.integer, self.integer, self.n)
        memcpy(twin.in_terms, self.in_terms, self.n)
        return twin

    cdef Rows columns(self):
        if self.by_column is None:
            self.by_column = self.rows.transposed(self.n)
        return self.by_column

    cdef double objective(self, const double* x) noexcept nogil:
        cdef double total = 0
        cdef int j
        for j in range(self.n):
            if x[j] != 0:
                total += x[j] * (self.c[j] + 0.5 * self.H.activity(j, x))
        return total + self.offset

    cdef void fill_eliminated(self, double* original) noexcept nogil:
        """Complete a point of the original problem in which this model's variables are set."""
        cdef int i, j
        for i in range(self.eliminated.count - 1, -1, -1):
            j = self.eliminated.index[self.eliminated.start[i]]
            original[j] = 0
            original[j] = self.eliminated.lower[i] + self.eliminated.activity(i, original)

    cdef bint is_linear(self, int j) noexcept nogil:
        return self.H.start[j] == self.H.start[j + 1]
