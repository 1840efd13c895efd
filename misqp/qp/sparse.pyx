"""The sparse factorisation: an LU of the KKT system, with updates in product form.

The equations are  H dx − Aᵀdy − dz = force  and  A dx − ds = 0. Each constraint k has one unknown in them, in column
k: its value (dx or ds) while it is inactive, and its multiplier (dz or dy) while it is active. So adding or dropping
a constraint replaces one column, as a simplex pivot does.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from misqp.core.kernels cimport largest
from misqp.qp.codes cimport INACTIVE, PINNED
from misqp.qp.factor cimport Change, Factor, Step, append, entry
from misqp.qp.lists cimport Entries, push, release, reserve
from misqp.qp.lu cimport SparseLU
from misqp.qp.matrix cimport Row, add_row, row_dot, row_of
from misqp.qp.model cimport ScaledProblem, add_normal

cdef enum:
    MAX_UPDATES = 200
    CHANGED_ROW = -1

# A working set that the iteration built is known to be nonsingular; one from outside is held to a higher standard.
cdef double SINGULAR = 1e-12
cdef double ILL_CONDITIONED = 1e-8
# Entries below this share of the largest are rounding, and keeping them would fill every later solve.
cdef double NOISE = 1e-16
# A pivot is found twice, from a row and from a column. They differ by more than this when the factor has decayed.
cdef double DISAGREEMENT = 1e-6


cdef struct Update:
    int column, stop  # The replaced column, and where its entries end.
    int swap  # A column to trade places with afterwards, or CHANGED_ROW.
    double pivot
    long stamp  # Unique, so that a snapshot can tell whether its updates still stand.


cdef struct Snapshot:
    int count
    long stamp
    bint stale


@cython.final
cdef class SparseFactor(Factor):
    cdef SparseLU lu
    cdef Update[MAX_UPDATES + 3] history  # The first stands for the LU itself.
    cdef Entries etas
    cdef int count
    cdef long stamps
    cdef double update_work
    cdef Snapshot* snapshots
    cdef double* rhs  # Zero between uses.
    cdef double* solution

    def __init__(self, ScaledProblem model, int slots):
        Factor.__init__(self, model)
        self.lu = SparseLU(model.size, model.watch)
        self.rhs, self.solution = model.arena.doubles(model.size), model.arena.doubles(model.size)
        self.snapshots = <Snapshot*>model.arena.allocate(slots, sizeof(Snapshot))

    def __dealloc__(self):
        release(&self.etas)

    # Solves

    cdef void solve(self, const double* force, const double* shift) noexcept nogil:
        cdef int k
        memcpy(self.rhs, force, self.model.n * sizeof(double))
        for k in range(self.model.n, self.model.size):
            if self.side[k] != INACTIVE:
                self.rhs[k] = shift[k]
        self.substitute(-1, &self.entering)

    cdef double direction(self, int p) noexcept nogil:
        add_normal(self.model, p, 1.0, self.rhs)
        self.substitute(-1, &self.entering)
        cdef double slope = self.significant_slope(entry(&self.entering.dv, p))
        # A true slope equals dxᵀH dx; rounding error does not.
        return slope if slope > 0.0 and fabs(self.bend(&self.entering.dv) - slope) < 0.1 * slope else 0.0

    cdef double edge(self, int k) noexcept nogil:
        if k < self.model.n:
            add_row(&self.model.H, k, -1.0, self.rhs)
            add_row(&self.model.columns, k, -1.0, self.rhs + self.model.n)
        else:
            self.rhs[k] = 1.0
        self.substitute(k, &self.leaving)
        cdef double curvature = self.significant_curvature(entry(&self.leaving.dy, k))
        return curvature if curvature and fabs(self.bend(&self.leaving.dv) - curvature) < 0.1 * fabs(curvature) else 0.0

    cdef double bend(self, const Change* dv) noexcept nogil:
        cdef int e, variables = 0
        cdef double total = 0.0
        while variables < dv.count and dv.index[variables] < self.model.n:
            self.rhs[dv.index[variables]] = dv.value[variables]
            variables += 1
        for e in range(variables):
            total += dv.value[e] * row_dot(&self.model.H, dv.index[e], self.rhs)
        for e in range(variables):
            self.rhs[dv.index[e]] = 0.0
        return total

    cdef void substitute(self, int released, Step* step) noexcept nogil:
        cdef double* w = self.solution
        cdef const signed char* side = self.side
        cdef Change dv = Change(0, step.dv.index, step.dv.value), dy = Change(0, step.dy.index, step.dy.value)
        cdef int k
        self.lu.solve(self.rhs, w)
        for k in range(1, self.count + 1):
            self.apply(k, w)
        self.update_work += self.etas.count
        for k in range(self.model.size):
            if k == released:
                append(&dv, k, 1.0)
            if w[k] != 0.0:
                append(&dv if side[k] == INACTIVE else &dy, k, w[k])
        step.dv.count, step.dy.count = without_noise(&dv, released), without_noise(&dy, -1)

    cdef inline void apply(self, int number, double* w) noexcept nogil:
        cdef const Update* update = &self.history[number]
        cdef const int* index = self.etas.index
        cdef const double* value = self.etas.value
        cdef double t = w[update.column]
        cdef int e
        if update.swap == CHANGED_ROW:
            for e in range(self.history[number - 1].stop, update.stop):
                t += value[e] * w[index[e]]
            w[update.column] = t
            return
        if t != 0.0:
            t /= update.pivot
            for e in range(self.history[number - 1].stop, update.stop):
                w[index[e]] -= t * value[e]
            w[update.column] = -t
        w[update.column], w[update.swap] = w[update.swap], w[update.column]

    # Updates. A step is minus the entering column in terms of the present ones, which is all that an update needs.

    cdef void add(self, int p) noexcept nogil:
        self.replace(p, p, &self.entering, -1)

    cdef void drop(self, int k) noexcept nogil:
        self.replace(k, k, &self.leaving, k)

    cdef void exchange(self, int p, int k) noexcept nogil:
        """p's multiplier takes column k, k's value takes column p, and the two columns trade places."""
        cdef double* w = self.solution
        cdef Step* edge = &self.leaving
        cdef double by_row = -entry(&self.entering.dy, k), by_column = entry(&edge.dv, p)
        cdef int e
        self.replace(k, k, &self.entering, -1)
        if not self.stale and entry(&edge.dy, k) != 0.0:
            memset(w, 0, self.model.size * sizeof(double))
            for e in range(edge.dv.count):
                w[edge.dv.index[e]] = edge.dv.value[e] if edge.dv.index[e] != k else 0.0
            for e in range(edge.dy.count):
                w[edge.dy.index[e]] = edge.dy.value[e]
            self.apply(self.count, w)
            edge.dv.count = edge.dy.count = 0
            for e in range(self.model.size):
                append(&edge.dy, e, w[e])
        self.replace(p, k, edge, k)
        self.stale |= fabs(by_row - by_column) > DISAGREEMENT * fabs(by_row)

    cdef void change_row(self, int k, const Change* difference) noexcept nogil:
        """The row's value is in no other equation, so it alone changes: by the difference times the free dx."""
        cdef int e
        self.updates += 1
        if self.stale or self.count > MAX_UPDATES or not reserve(&self.etas, difference.count):
            self.stale = True
            return
        for e in range(difference.count):
            if self.side[difference.index[e]] == INACTIVE:
                push(&self.etas, difference.index[e], difference.value[e])
        self.count += 1
        self.stamps += 1
        self.history[self.count] = Update(k, self.etas.count, CHANGED_ROW, 1.0, self.stamps)

    cdef void replace(self, int column, int swap, const Step* step, int released) noexcept nogil:
        cdef double pivot = 0.0
        cdef int e
        self.updates += 1
        if self.stale or self.count > MAX_UPDATES or not reserve(&self.etas, step.dv.count + step.dy.count):
            self.stale = True
            return
        for e in range(step.dv.count):
            if step.dv.index[e] != released:
                push(&self.etas, step.dv.index[e], step.dv.value[e])
        for e in range(step.dy.count):
            push(&self.etas, step.dy.index[e], step.dy.value[e])
        for e in range(self.history[self.count].stop, self.etas.count):
            if self.etas.index[e] == column:
                pivot = self.etas.value[e]
        self.count += 1
        self.stamps += 1
        self.history[self.count] = Update(column, self.etas.count, swap, pivot, self.stamps)
        self.stale = pivot == 0.0

    # Rebuilding

    cdef bint worn(self) noexcept nogil:
        return self.stale or self.count >= MAX_UPDATES or self.update_work > 4.0 * self.lu.work

    cdef bint rebuild(self) noexcept nogil:
        """A symmetric matrix keeps its rank on the rows that match a basis of its columns, so dependent columns go."""
        cdef double dependent = SINGULAR if self.updates else ILL_CONDITIONED
        cdef int k
        self.stale = True
        while True:
            if not (self.load_matrix() and self.lu.factor(dependent)):
                return False
            if self.lu.rank == self.model.size:
                break
            for k in range(self.model.size):
                if self.lu.column_step[k] < 0:
                    self.side[k] = PINNED if k < self.model.n else INACTIVE
            dependent = SINGULAR
        self.stamps += 1
        self.history[0].stamp = self.stamps
        self.stale, self.updates, self.count, self.etas.count, self.update_work = False, 0, 0, 0, 0.0
        return True

    cdef bint load_matrix(self) noexcept nogil:
        cdef Entries* matrix = &self.lu.matrix
        cdef int k, n = self.model.n
        matrix.count = 0
        if not reserve(matrix, self.model.size + self.model.H.start[n] + 2LL * self.model.A.start[self.model.m]):
            return False
        for k in range(self.model.size):
            if k < n and self.side[k] == INACTIVE:
                push_row(matrix, row_of(&self.model.H, k), 0, 1.0)
                push_row(matrix, row_of(&self.model.columns, k), n, 1.0)
            elif k >= n and self.side[k] != INACTIVE:
                push_row(matrix, row_of(&self.model.A, k - n), 0, -1.0)
            else:
                push(matrix, k, -1.0)
            self.lu.matrix_start[k + 1] = matrix.count
        return True

    # Snapshots

    cdef void save(self, int slot) noexcept nogil:
        self.snapshots[slot] = Snapshot(self.count, self.history[self.count].stamp, self.stale)

    cdef void restore(self, int slot) noexcept nogil:
        cdef Snapshot saved = self.snapshots[slot]
        self.stale = saved.stale or saved.count > self.count or self.history[saved.count].stamp != saved.stamp
        if not self.stale:
            self.count = self.updates = saved.count
            self.etas.count = self.history[saved.count].stop


cdef inline void push_row(Entries* entries, Row row, int first, double sign) noexcept nogil:
    cdef int e
    for e in range(row.count):
        if row.value[e] != 0.0:
            push(entries, first + row.index[e], sign * row.value[e])


cdef int without_noise(Change* change, int keep) noexcept nogil:
    cdef double noise = NOISE * largest(change.count, change.value)
    cdef int e, count = 0
    for e in range(change.count):
        change.index[count], change.value[count] = change.index[e], change.value[e]
        count += (fabs(change.value[e]) > noise) | (change.index[e] == keep)
    return count
