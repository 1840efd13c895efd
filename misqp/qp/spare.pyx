"""Rows that a QP is given while it is being solved, with no new factorisation.

The problem ends with spare rows, whose pattern is fixed and whose bounds are infinite. A new row overwrites one that is
outside the working set, and so the point stays dual feasible. Memory stays as it was however many rows arrive.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from misqp.qp.codes cimport INACTIVE
from misqp.qp.factor cimport append
from misqp.qp.matrix cimport Row, row_dot, row_of
from misqp.qp.solver cimport QPSolver

# The violations of many such rows add up in one constraint of the caller's, so each gets this share of the tolerance.
cdef double TOLERANCE_SHARE = 0.02
# Scaled values are about one, and carry rounding errors not far below this.
cdef double LEAST_TOLERANCE = 1e-12


cdef class SpareRows:
    def __init__(self, QPSolver solver not None, int count, int slots):
        """The solver's last `count` rows. Their first values only set the scales, and none may be zero."""
        cdef ScaledProblem model = solver.model
        cdef int k
        arena = model.arena
        self.model, self.factor, self.point = model, solver.factor, solver.point
        self.first, self.count = model.m - count, count
        if count:
            self.values = row_of(&model.A, self.first).value
            self.entries = row_of(&model.A, model.m - 1).value + row_of(&model.A, model.m - 1).count - self.values
        self.difference = Change(0, arena.ints(model.n + 1), arena.doubles(model.n + 1))
        self.written = <long*>arena.allocate(<Py_ssize_t>count * (slots + 1), sizeof(long))
        self.used = <long*>arena.allocate(<Py_ssize_t>count * (slots + 1), sizeof(long))
        self.saved_values = arena.doubles(self.entries * slots)
        for k in range(model.size - count, model.size):
            model.row_norm[k] = 1.0
            self.point.base_tolerance[k] = max(TOLERANCE_SHARE * self.point.base_tolerance[k], LEAST_TOLERANCE)
        if not model.A.dense:
            self.find_mirror()

    cdef void find_mirror(self) except *:
        """Each column lists its rows in order, so the spare ones are its last."""
        cdef int* taken = self.model.arena.ints(self.model.n)
        cdef int start = self.model.A.start[self.first], e, j
        self.mirror = self.model.arena.ints(self.entries)
        for e in range(<int>self.entries - 1, -1, -1):
            j = self.model.A.index[start + e]
            taken[j] += 1
            self.mirror[e] = self.model.columns.start[j + 1] - taken[j]

    cdef void age(self) noexcept nogil:
        cdef int i
        self.clock += 1
        for i in range(self.count):
            if self.is_active(i):
                self.used[i] = self.clock

    cdef bint is_active(self, int i) noexcept nogil:
        cdef int k = self.model.n + self.first + i
        return self.point.side[k] != INACTIVE or self.point.offset[k] != 0.0

    cdef Placement place(
        self, int first, int stop, const double* normal, double upper, double excess, double least
    ) noexcept nogil:
        cdef Row row = row_of(&self.model.A, self.first + first)
        cdef double length = 0.0, entry
        cdef int e, i, oldest = first
        for e in range(row.count):
            entry = normal[row.index[e]] * self.model.unit[row.index[e]]
            length += entry * entry
        length = sqrt(length)
        if excess <= length * max(least, 2.0 * self.point.base_tolerance[self.model.n + self.first + first]):
            return NOT_NEEDED
        for i in range(first, stop):
            oldest = i if self.used[i] < self.used[oldest] else oldest
        if self.used[oldest] == self.clock:
            return NO_ROOM
        self.overwrite(oldest, normal, upper, length if length > 0.0 else excess)
        return PLACED

    cdef void overwrite(self, int i, const double* normal, double upper, double length) noexcept nogil:
        cdef Row row = row_of(&self.model.A, self.first + i)
        cdef int k = self.model.n + self.first + i, e, j
        cdef double entry
        self.difference.count = 0
        for e in range(row.count):
            j = row.index[e]
            entry = normal[j] * self.model.unit[j] / length
            append(&self.difference, j, entry - row.value[e])
            row.value[e] = entry
        self.copy_to_columns(i)
        self.factor.change_row(k, &self.difference)
        self.model.lower[k], self.model.upper[k] = -INFINITY, upper / length
        self.point.value[k] = row_dot(&self.model.A, self.first + i, self.point.value)
        self.written[i] = self.used[i] = self.clock

    cdef void copy_to_columns(self, int i) noexcept nogil:
        cdef Row row = row_of(&self.model.A, self.first + i)
        cdef int e
        for e in range(0 if self.model.A.dense else row.count):
            self.model.columns.value[self.mirror[row.value - self.values + e]] = row.value[e]

    cdef double read(self, int i, double* normal) noexcept nogil:
        cdef Row row = row_of(&self.model.A, self.first + i)
        cdef int e
        for e in range(row.count):
            normal[row.index[e]] = row.value[e] / self.model.unit[row.index[e]]
        return self.model.upper[self.model.n + self.first + i]

    cdef void save(self, int slot) noexcept nogil:
        cdef size_t place = <size_t>self.count * (slot + 1)
        memcpy(self.written + place, self.written, self.count * sizeof(long))
        memcpy(self.used + place, self.used, self.count * sizeof(long))
        memcpy(self.saved_values + self.entries * slot, self.values, self.entries * sizeof(double))

    cdef void restore(self, int slot) noexcept nogil:
        cdef size_t place = <size_t>self.count * (slot + 1)
        cdef const double* saved = self.saved_values + self.entries * slot
        cdef Row row
        cdef int i
        memcpy(self.used, self.used + place, self.count * sizeof(long))
        for i in range(self.count):
            if self.written[i] != self.written[place + i]:
                row, self.written[i] = row_of(&self.model.A, self.first + i), self.written[place + i]
                memcpy(row.value, saved + (row.value - self.values), row.count * sizeof(double))
                self.copy_to_columns(i)
