"""The dense factorisation: Goldfarb and Idnani's two operators, over the free variables alone.

One square array T holds a direction in each row. The first `nullity` rows are Z: they keep the working set as it is,
and ZHZᵀ = I. Each later row is the edge of one active row of A: it moves that row by one, keeps the others, and is
H-conjugate to Z. In the paper's terms ZᵀZ is the reduced inverse Hessian and the edges are N*. Unlike its J and R,
this form needs no inverse of H, and every update is of rank one.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dpstrf

from misqp.core cimport kernels
from misqp.qp cimport blocked, cholesky, matrix
from misqp.qp.blocked cimport Blocked, settled_row
from misqp.qp.codes cimport INACTIVE, PINNED
from misqp.qp.factor cimport Change, Factor, append, entry
from misqp.qp.matrix cimport Row, row_of
from misqp.qp.model cimport ScaledProblem

# A Cholesky pivot below this share of its diagonal would cost Z half its digits; that variable is freed later.
cdef double SOUND_PIVOT = 1e-8
# When rebuilding, a row counts as dependent unless some pivot reaches this.
cdef double SOUND_EXCHANGE = 1e-9
# Residuals are checked at the end of every run, so this only bounds the drift within a long one.
cdef int MIN_UPDATES = 400
# A factor is worn after this many drops along edges with less than this share of the largest curvature.
cdef int FAINT_DROPS = 10
cdef double FAINT = 1e-10
# A smaller factor is rebuilt within milliseconds.
cdef int WATCHED_SIZE = 100


cdef struct Snapshot:
    int free_count, nullity
    long updates
    bint stale
    int* free
    int* owner
    double* T


@cython.final
cdef class DenseFactor(Factor):
    cdef Blocked T  # Its size is the number of free variables.
    cdef int nullity
    cdef int* free  # The variable in each column of T.
    cdef int* column  # Its inverse; −1 for a variable in the working set.
    cdef bint in_order  # Whether every variable is free and in its own column, which saves packing.
    cdef int* owner  # The constraint whose edge is in each row of T, from `nullity` on.
    cdef Snapshot* snapshots

    # Kept from `direction` and `edge` for the update that follows.
    cdef double* image  # T aₚ
    cdef double* z
    cdef double* edge_x
    cdef double* edge_y  # dy by row of T.
    cdef double slope, curvature

    cdef double* packed  # Scratch, by column of T.
    cdef double* gradient  # Scratch, by variable.
    cdef double* weights  # Scratch, by constraint; zero between uses.
    cdef double* activity
    cdef int* order

    def __init__(self, ScaledProblem model, int slots):
        Factor.__init__(self, model)
        cdef int slot, n = model.n
        arena = model.arena
        self.T = blocked.new_blocked(n, arena)
        self.free, self.column, self.owner, self.order = arena.ints(n), arena.ints(n), arena.ints(n + 1), arena.ints(n)
        self.image, self.z = arena.doubles(n + 1), arena.doubles(n)
        self.edge_x, self.edge_y = arena.doubles(n + 1), arena.doubles(n + 1)
        self.packed, self.gradient = arena.doubles(2 * n), arena.doubles(n)
        self.weights, self.activity = arena.doubles(model.size), arena.doubles(model.m)
        self.snapshots = <Snapshot*>arena.allocate(slots, sizeof(Snapshot))
        for slot in range(slots):
            self.snapshots[slot] = Snapshot(0, 0, 0, True, arena.ints(n), arena.ints(n), arena.doubles(<size_t>n * n))

    cdef inline double* row(self, int r) noexcept nogil:
        return settled_row(&self.T, r)

    # Solves

    cdef void solve(self, const double* force, const double* shift) noexcept nogil:
        cdef int r, count = self.T.size
        blocked.multiply(&self.T, 0, self.nullity, self.pack(force), self.image)
        for r in range(self.nullity, count):
            self.image[r] = shift[self.owner[r]]
        blocked.combine(&self.T, count, self.image, self.z)
        self.record_move(self.z, -1, &self.entering.dv)
        if self.nullity == self.model.n:
            self.entering.dy.count = 0
            return
        kernels.scale(self.model.n, -1.0, force, self.gradient)
        self.add_curvature(&self.entering.dv)
        self.project_gradient(self.image)
        self.record_multipliers(self.image, 1.0, &self.entering.dy)

    cdef double direction(self, int p) noexcept nogil:
        cdef int n = self.model.n, count = self.T.size
        cdef const double* normal
        if p >= n and self.model.A.dense:
            normal = self.pack(row_of(&self.model.A, p - n).value)
            blocked.project(&self.T, self.nullity, normal, self.image, self.z)
            blocked.multiply(&self.T, self.nullity, count, normal, self.image)
        else:
            if p >= n:
                self.transform(&self.model.A, p - n, count, self.image)
            else:
                memset(self.image, 0, count * sizeof(double))
                blocked.add_column(&self.T, self.column[p], count, 1.0, self.image)
            blocked.combine(&self.T, self.nullity, self.image, self.z)
        self.record_move(self.z, -1, &self.entering.dv)
        if count < n:
            memset(self.gradient, 0, n * sizeof(double))
            if p >= n:
                matrix.add_row(&self.model.A, p - n, -1.0, self.gradient)
            self.add_curvature(&self.entering.dv)
        self.record_multipliers(self.image, -1.0, &self.entering.dy)
        self.slope = kernels.dot(self.nullity, self.image, self.image)
        return self.significant_slope(self.slope)

    cdef double edge(self, int k) noexcept nogil:
        cdef int n = self.model.n, count = self.T.size
        if k < n:
            self.edge_of_bound(k)
        else:
            memcpy(self.edge_x, self.row(self.row_owned_by(k)), count * sizeof(double))
        self.record_move(self.edge_x, k, &self.leaving.dv)
        self.curvature, self.leaving.dy.count = 0.0, 0
        if self.model.curvature_scale == 0.0:
            return 0.0
        memset(self.gradient, 0, n * sizeof(double))
        self.add_curvature(&self.leaving.dv)
        self.curvature = kernels.dot(count, self.edge_x, self.project_gradient(self.edge_y))
        if k < n:
            self.curvature += self.gradient[k]
        self.record_multipliers(self.edge_y, 1.0, &self.leaving.dy)
        return self.significant_curvature(self.curvature)

    cdef void edge_of_bound(self, int j) noexcept nogil:
        """The free variables' reply to a unit move of variable j: −ZᵀZ Heⱼ − N*ᵀ Aeⱼ."""
        cdef int r, e, n = self.model.n, count = self.T.size
        cdef Row entries
        self.transform(&self.model.H, j, self.nullity, self.edge_y)
        if self.model.A.dense:
            for r in range(self.nullity, count):
                self.edge_y[r] = row_of(&self.model.A, self.owner[r] - n).value[j]
        else:
            entries = row_of(&self.model.columns, j)
            matrix.add_row(&self.model.columns, j, 1.0, self.weights + n)
            for r in range(self.nullity, count):
                self.edge_y[r] = self.weights[self.owner[r]]
            for e in range(entries.count):
                self.weights[n + entries.index[e]] = 0.0
        kernels.scale(count, -1.0, self.edge_y, self.edge_y)
        blocked.combine(&self.T, count, self.edge_y, self.edge_x)

    cdef const double* pack(self, const double* full) noexcept nogil:
        """The free variables' entries, by column of T."""
        cdef int c
        if self.in_order:
            return full
        for c in range(self.T.size):
            self.packed[c] = full[self.free[c]]
        return self.packed

    cdef void transform(self, const matrix.Matrix* M, int i, int rows, double* out) noexcept nogil:
        """The first rows of T, times the free part of row i of M."""
        cdef Row entries = row_of(M, i)
        cdef int e, c
        if M.dense:
            blocked.multiply(&self.T, 0, rows, self.pack(entries.value), out)
        elif 8 * entries.count > self.T.size:
            memset(self.packed, 0, self.T.size * sizeof(double))
            for e in range(entries.count):
                c = self.column[entries.index[e]]
                if c >= 0:
                    self.packed[c] = entries.value[e]
            blocked.multiply(&self.T, 0, rows, self.packed, out)
        else:
            memset(out, 0, rows * sizeof(double))
            for e in range(entries.count):
                c = self.column[entries.index[e]]
                if c >= 0:
                    blocked.add_column(&self.T, c, rows, entries.value[e], out)

    cdef void add_curvature(self, const Change* dv) noexcept nogil:
        """gradient += H dx"""
        cdef int e, variables = 0, n = self.model.n
        while variables < dv.count and dv.index[variables] < n:
            variables += 1
        if not self.model.H.dense:
            for e in range(variables):
                matrix.add_row(&self.model.H, dv.index[e], dv.value[e], self.gradient)
        else:
            kernels.combine_listed(variables, dv.index, n, self.model.H.value, n, dv.value, self.gradient)

    cdef const double* project_gradient(self, double* out) noexcept nogil:
        """The active rows' multipliers that balance `gradient`, by row of T. Returns the packed gradient."""
        cdef const double* packed = self.pack(self.gradient)
        blocked.multiply(&self.T, self.nullity, self.T.size, packed, out)
        return packed

    cdef void record_move(self, const double* dx, int released, Change* dv) noexcept nogil:
        cdef int c, i, n = self.model.n
        cdef Change move = Change(0, dv.index, dv.value)
        for c in range(self.T.size):
            append(&move, self.free[c], dx[c])
        if 0 <= released < n:
            append(&move, released, 1.0)
        if self.tracks_rows and move.count:
            self.move_rows(&move)
            for i in range(self.model.m):
                append(&move, n + i, self.activity[i] if self.side[n + i] == INACTIVE else 0.0)
        if released >= n:
            append(&move, released, 1.0)
        dv.count = move.count

    cdef void move_rows(self, const Change* dx) noexcept nogil:
        cdef int e
        if self.model.A.dense:
            for e in range(dx.count):
                self.weights[dx.index[e]] = dx.value[e]
            matrix.multiply(&self.model.A, self.weights, self.activity)
            memset(self.weights, 0, self.model.n * sizeof(double))
        else:
            memset(self.activity, 0, self.model.m * sizeof(double))
            for e in range(dx.count):
                matrix.add_row(&self.model.columns, dx.index[e], dx.value[e], self.activity)

    cdef void record_multipliers(self, const double* by_row, double sign, Change* dy) noexcept nogil:
        """The bounds' multipliers take what the rows' leave of `gradient`."""
        cdef int r, e, j, n = self.model.n
        cdef Change change = Change(0, dy.index, dy.value)
        for r in range(self.nullity, self.T.size):
            append(&change, self.owner[r], sign * by_row[r])
        if self.T.size < n:
            for e in range(change.count):
                matrix.add_row(&self.model.A, change.index[e] - n, -change.value[e], self.gradient)
            for j in range(n):
                append(&change, j, self.gradient[j] if self.column[j] < 0 else 0.0)
        dy.count = change.count

    # Updates

    cdef inline void add_outer(self, int first, int stop, double a, const double* w, const double* x) noexcept nogil:
        # A sparse H leaves exact zeros in T, which save work. An update that waited would blur them.
        blocked.add_outer(&self.T, first, stop, a, w, x, self.model.H.dense)

    cdef void add(self, int p) noexcept nogil:
        """A Householder reflection turns the last row of Z along z; scaled, that row is p's edge."""
        cdef int last = self.nullity - 1, count = self.T.size
        cdef double length = copysign(sqrt(self.slope), self.image[last])
        cdef double* edge = self.row(last)
        memcpy(self.packed, self.z, count * sizeof(double))
        kernels.axpy(count, length, edge, self.packed)
        self.add_outer(0, last, -1.0 / (self.slope + length * self.image[last]), self.image, self.packed)
        kernels.scale(count, 1.0 / self.slope, self.z, edge)
        self.add_outer(last + 1, count, -1.0, self.image, edge)
        self.nullity = last
        self.assign(last, p)

    cdef void drop(self, int k) noexcept nogil:
        """k's edge joins Z, and the other edges are made conjugate to it."""
        cdef int r = self.release(k), first = self.nullity, count = self.T.size
        self.add_outer(first, count, -1.0 / self.curvature, self.edge_y, self.edge_x)
        self.move_row(first, r)
        kernels.scale(count, 1.0 / sqrt(self.curvature), self.edge_x, self.row(first))
        self.nullity += 1
        self.updates += 1
        # Z grows as the curvature shrinks, and its errors with it.
        if self.curvature < FAINT * self.model.curvature_scale * kernels.dot(count, self.edge_x, self.edge_x):
            self.updates += self.lifetime() // FAINT_DROPS

    cdef void exchange(self, int p, int k) noexcept nogil:
        """k's edge becomes p's, and every other row gives up its effect on p: one step of Gauss–Jordan."""
        cdef int r = self.release(k), count = self.T.size
        cdef double pivot = -entry(&self.entering.dy, k)
        kernels.scale(count, 1.0 / pivot, self.edge_x, self.edge_x)
        self.image[r] = 0.0
        self.add_outer(0, count, -1.0, self.image, self.edge_x)
        memcpy(self.row(r), self.edge_x, count * sizeof(double))
        self.assign(r, p)

    cdef int release(self, int k) noexcept nogil:
        """The row of T for k's edge, for the caller to fill. A bound first gets a row and a column."""
        cdef int last = self.T.size
        if k >= self.model.n:
            return self.row_owned_by(k)
        blocked.grow(&self.T)
        self.free[last], self.column[k], self.owner[last] = k, last, k
        self.edge_x[last], self.edge_y[last] = 1.0, 0.0
        return last

    cdef void assign(self, int r, int p) noexcept nogil:
        """Row r is now p's edge. For a bound, that row and the variable's column leave T."""
        cdef int c, last = self.T.size - 1
        self.owner[r] = p
        self.updates += 1
        if p >= self.model.n:
            return
        self.move_row(last, r)
        c = self.column[p]
        blocked.shrink(&self.T, c)
        self.free[c] = self.free[last]
        self.column[self.free[c]] = c
        self.column[p], self.in_order = -1, False

    cdef void move_row(self, int source, int target) noexcept nogil:
        if source != target:
            memcpy(self.row(target), self.row(source), self.T.size * sizeof(double))
            self.owner[target] = self.owner[source]

    cdef int row_owned_by(self, int k) noexcept nogil:
        cdef int r = self.nullity
        while self.owner[r] != k:
            r += 1
        return r

    # Rebuilding

    cdef bint worn(self) noexcept nogil:
        return self.stale or self.updates > self.lifetime()

    cdef inline long lifetime(self) noexcept nogil:
        return MIN_UPDATES + 4 * self.model.n

    cdef bint rebuild(self) noexcept nogil:
        """Start from a Cholesky factor of the curved free variables, and bring in the rest by updates."""
        cdef bint tracked = self.tracks_rows
        self.tracks_rows = False
        self.stale = not (self.factor_curved_variables() and self.bring_in_rest())
        self.tracks_rows, self.updates = tracked, 0
        return not self.stale

    cdef bint bring_in_rest(self) noexcept nogil:
        cdef int k, n = self.model.n
        for k in range(n, self.model.size):
            if self.side[k] == INACTIVE:
                continue
            if not self.bring_in(k):
                self.side[k] = INACTIVE
            if self.T.size > WATCHED_SIZE and self.model.watch.should_stop():
                return False
        for k in range(n):
            if not self.waiting(k):
                continue
            if self.model.curvature_scale > 0.0 and self.edge(k) > 0.0:
                self.drop(k)
            else:
                self.side[k] = PINNED
            if self.T.size > WATCHED_SIZE and self.model.watch.should_stop():
                return False
        return True

    cdef inline bint waiting(self, int j) noexcept nogil:
        return self.side[j] == INACTIVE and self.column[j] < 0

    cdef bint bring_in(self, int p) noexcept nogil:
        """Make row p active, freeing a waiting variable for it if that is the better pivot."""
        cdef Change* dy = &self.entering.dy
        cdef int e, best
        cdef double slope, pivot
        while True:
            slope, best, pivot = self.direction(p), -1, SOUND_EXCHANGE
            for e in range(dy.count if self.T.size < self.model.n else 0):
                if fabs(dy.value[e]) > pivot and dy.index[e] < self.model.n and self.waiting(dy.index[e]):
                    best, pivot = dy.index[e], fabs(dy.value[e])
            if best < 0 or slope * self.model.curvature_scale > pivot * pivot or (slope and not self.model.convex):
                if slope > 0.0:
                    self.add(p)
                return slope > 0.0
            if self.edge(best) > 0.0 and slope > 0.0:
                self.drop(best)
            else:
                self.exchange(p, best)
                return True

    cdef bint factor_curved_variables(self) noexcept nogil:
        cdef int j, c, count = 0
        for j in range(self.model.n):
            self.column[j] = -1
            if self.side[j] == INACTIVE and self.model.diagonal[j] > 0.0 and self.model.curvature_scale > 0.0:
                self.free[count] = j
                count += 1
        self.T.size, self.T.waiting, self.in_order = count, 0, count == self.model.n
        cdef bint inverted = not count or self.plain_cholesky() or self.pivoted_cholesky()
        count = self.nullity = self.T.size
        for c in range(count):
            self.column[self.free[c]] = c
            memset(self.row(c) + c + 1, 0, (count - c - 1) * sizeof(double))
        return inverted and not self.model.watch.stopped

    cdef void gather_hessian(self) noexcept nogil:
        cdef int r
        cdef const double* entries = self.gradient
        for r in range(self.T.size):
            if self.model.H.dense:
                entries = row_of(&self.model.H, self.free[r]).value
            else:
                memset(self.gradient, 0, self.model.n * sizeof(double))
                matrix.add_row(&self.model.H, self.free[r], 1.0, self.gradient)
            memcpy(self.row(r), self.pack(entries), self.T.size * sizeof(double))

    cdef bint plain_cholesky(self) noexcept nogil:
        """T becomes the inverse of the factor. False unless every pivot is sound."""
        cdef int c
        self.gather_hessian()
        if not cholesky.inverse_factor(self.T.size, self.T.stored, <int>self.T.stride, self.model.watch):
            return False
        for c in range(self.T.size):
            if not SOUND_PIVOT * self.model.diagonal[self.free[c]] * self.row(c)[c] * self.row(c)[c] <= 1.0:
                return False
        return True

    cdef bint pivoted_cholesky(self) noexcept nogil:
        """The same, over only as many variables as have sound pivots. False if the watch stops it."""
        cdef int c, rank = 0, info = 0, stride = <int>self.T.stride
        cdef double floor = SOUND_PIVOT * self.model.curvature_scale
        cdef bint curved = False
        if self.model.watch.should_stop():
            return False
        self.gather_hessian()
        for c in range(self.T.size):
            curved |= self.row(c)[c] > floor
        if curved:
            dpstrf("U", &self.T.size, self.T.stored, &stride, self.order, &rank, &floor, self.packed, &info)
        for c in range(rank):
            self.order[c] = self.free[self.order[c] - 1]
        memcpy(self.free, self.order, rank * sizeof(int))
        self.T.size, self.in_order = rank, False
        return cholesky.invert(rank, self.T.stored, stride, self.model.watch)

    # Snapshots

    cdef void save(self, int slot) noexcept nogil:
        cdef Snapshot* saved = self.snapshots + slot
        cdef int r, count = self.T.size
        saved.free_count, saved.nullity, saved.updates, saved.stale = count, self.nullity, self.updates, self.stale
        blocked.settle(&self.T)
        memcpy(saved.free, self.free, count * sizeof(int))
        memcpy(saved.owner, self.owner, count * sizeof(int))
        for r in range(count):
            memcpy(saved.T + <size_t>r * count, self.row(r), count * sizeof(double))

    cdef void restore(self, int slot) noexcept nogil:
        cdef Snapshot* saved = self.snapshots + slot
        cdef int r, count = saved.free_count
        self.T.size, self.nullity, self.updates, self.stale = count, saved.nullity, saved.updates, saved.stale
        self.T.waiting, self.in_order = 0, False
        memcpy(self.free, saved.free, count * sizeof(int))
        memcpy(self.owner, saved.owner, count * sizeof(int))
        memset(self.column, -1, self.model.n * sizeof(int))
        for r in range(count):
            self.column[self.free[r]] = r
            memcpy(self.row(r), saved.T + <size_t>r * count, count * sizeof(double))
