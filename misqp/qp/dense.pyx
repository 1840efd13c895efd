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
from misqp.qp cimport cholesky, matrix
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
    cdef double* T
    cdef size_t stride
    cdef int free_count, nullity
    cdef int* free  # The variable in each column of T.
    cdef int* column  # Its inverse; −1 for a variable in the working set.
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
        # An odd number of cache lines, so that the rows spread over the cache's sets.
        self.stride = 8 * ((n + 7) // 8 | 1)
        self.T = arena.doubles((n + 1) * self.stride + 8)
        self.T += (-(<size_t>self.T // sizeof(double))) % 8
        self.free, self.column, self.owner, self.order = arena.ints(n), arena.ints(n), arena.ints(n + 1), arena.ints(n)
        self.image, self.z = arena.doubles(n + 1), arena.doubles(n)
        self.edge_x, self.edge_y = arena.doubles(n + 1), arena.doubles(n + 1)
        self.packed, self.gradient = arena.doubles(2 * n), arena.doubles(n)
        self.weights, self.activity = arena.doubles(model.size), arena.doubles(model.m)
        self.snapshots = <Snapshot*>arena.allocate(slots, sizeof(Snapshot))
        for slot in range(slots):
            self.snapshots[slot] = Snapshot(0, 0, 0, True, arena.ints(n), arena.ints(n), arena.doubles(<size_t>n * n))

    cdef inline double* row(self, int r) noexcept nogil:
        return self.T + r * self.stride

    # Solves

    cdef void solve(self, const double* force, const double* shift) noexcept nogil:
        cdef int r, count = self.free_count
        kernels.multiply(self.nullity, count, self.T, self.stride, self.pack(force), self.image)
        for r in range(self.nullity, count):
            self.image[r] = shift[self.owner[r]]
        self.combine_rows(count, self.image, self.z)
        self.record_move(self.z, -1, &self.entering.dv)
        kernels.scale(self.model.n, -1.0, force, self.gradient)
        self.add_curvature(&self.entering.dv)
        self.project_gradient(self.image)
        self.record_multipliers(self.image, 1.0, &self.entering.dy)

    cdef double direction(self, int p) noexcept nogil:
        cdef int r, n = self.model.n, count = self.free_count
        if p < n:
            for r in range(count):
                self.image[r] = self.row(r)[self.column[p]]
        else:
            self.transform(&self.model.A, p - n, count, self.image)
        self.combine_rows(self.nullity, self.image, self.z)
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
        cdef int n = self.model.n, count = self.free_count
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
        cdef int r, e, n = self.model.n, count = self.free_count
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
        self.combine_rows(count, self.edge_y, self.edge_x)

    cdef const double* pack(self, const double* full) noexcept nogil:
        cdef int c
        for c in range(self.free_count):
            self.packed[c] = full[self.free[c]]
        return self.packed

    cdef void transform(self, const matrix.Matrix* M, int i, int rows, double* out) noexcept nogil:
        """The first rows of T, times the free part of row i of M."""
        cdef Row entries = row_of(M, i)
        cdef int e, r, c
        if M.dense:
            kernels.multiply(rows, self.free_count, self.T, self.stride, self.pack(entries.value), out)
        elif 8 * entries.count > self.free_count:
            memset(self.packed, 0, self.free_count * sizeof(double))
            for e in range(entries.count):
                c = self.column[entries.index[e]]
                if c >= 0:
                    self.packed[c] = entries.value[e]
            kernels.multiply(rows, self.free_count, self.T, self.stride, self.packed, out)
        else:
            memset(out, 0, rows * sizeof(double))
            for e in range(entries.count):
                c = self.column[entries.index[e]]
                for r in range(rows if c >= 0 else 0):
                    out[r] += entries.value[e] * self.row(r)[c]

    cdef void combine_rows(self, int rows, const double* weights, double* out) noexcept nogil:
        memset(out, 0, self.free_count * sizeof(double))
        kernels.combine(rows, self.free_count, self.T, self.stride, weights, out)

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
        cdef int count = self.free_count, nullity = self.nullity
        cdef const double* packed = self.pack(self.gradient)
        kernels.multiply(count - nullity, count, self.row(nullity), self.stride, packed, out + nullity)
        return packed

    cdef void record_move(self, const double* dx, int released, Change* dv) noexcept nogil:
        cdef int c, i, n = self.model.n
        cdef Change move = Change(0, dv.index, dv.value)
        for c in range(self.free_count):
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
        for r in range(self.nullity, self.free_count):
            append(&change, self.owner[r], sign * by_row[r])
        if self.free_count < n:
            for e in range(change.count):
                matrix.add_row(&self.model.A, change.index[e] - n, -change.value[e], self.gradient)
            for j in range(n):
                append(&change, j, self.gradient[j] if self.column[j] < 0 else 0.0)
        dy.count = change.count

    # Updates

    cdef void add(self, int p) noexcept nogil:
        """A Householder reflection turns the last row of Z along z; scaled, that row is p's edge."""
        cdef int c, last = self.nullity - 1, count = self.free_count
        cdef double length = copysign(sqrt(self.slope), self.image[last])
        cdef double* edge = self.row(last)
        for c in range(count):
            self.packed[c] = self.z[c] + length * edge[c]
        cdef double weight = -1.0 / (self.slope + length * self.image[last])
        kernels.rank_one(last, count, self.T, self.stride, weight, self.image, self.packed)
        kernels.scale(count, 1.0 / self.slope, self.z, edge)
        kernels.rank_one(count - last - 1, count, self.row(last + 1), self.stride, -1.0, self.image + last + 1, edge)
        self.nullity = last
        self.assign(last, p)

    cdef void drop(self, int k) noexcept nogil:
        """k's edge joins Z, and the other edges are made conjugate to it."""
        cdef int r = self.release(k), first = self.nullity, count = self.free_count
        kernels.rank_one(
            count - first, count, self.row(first), self.stride, -1.0 / self.curvature, self.edge_y + first, self.edge_x
        )
        self.move_row(first, r)
        kernels.scale(count, 1.0 / sqrt(self.curvature), self.edge_x, self.row(first))
        self.nullity += 1
        self.updates += 1
        # Z grows as the curvature shrinks, and its errors with it.
        if self.curvature < FAINT * self.model.curvature_scale * kernels.dot(count, self.edge_x, self.edge_x):
            self.updates += self.lifetime() // FAINT_DROPS

    cdef void exchange(self, int p, int k) noexcept nogil:
        """k's edge becomes p's, and every other row gives up its effect on p: one step of Gauss–Jordan."""
        cdef int r = self.release(k), count = self.free_count
        cdef double pivot = -entry(&self.entering.dy, k)
        kernels.scale(count, 1.0 / pivot, self.edge_x, self.edge_x)
        self.image[r] = 0.0
        kernels.rank_one(count, count, self.T, self.stride, -1.0, self.image, self.edge_x)
        memcpy(self.row(r), self.edge_x, count * sizeof(double))
        self.assign(r, p)

    cdef int release(self, int k) noexcept nogil:
        """The row of T for k's edge, for the caller to fill. A bound first gets a row and a column."""
        cdef int r, last = self.free_count
        if k >= self.model.n:
            return self.row_owned_by(k)
        for r in range(last):
            self.row(r)[last] = 0.0
        self.free[last], self.column[k], self.owner[last] = k, last, k
        self.edge_x[last], self.edge_y[last] = 1.0, 0.0
        self.free_count += 1
        return last

    cdef void assign(self, int r, int p) noexcept nogil:
        """Row r is now p's edge. For a bound, that row and the variable's column leave T."""
        cdef int c, last = self.free_count - 1
        self.owner[r] = p
        self.updates += 1
        if p >= self.model.n:
            return
        self.move_row(last, r)
        c = self.column[p]
        for r in range(last):
            self.row(r)[c] = self.row(r)[last]
        self.free[c] = self.free[last]
        self.column[self.free[c]] = c
        self.column[p] = -1
        self.free_count = last

    cdef void move_row(self, int source, int target) noexcept nogil:
        if source != target:
            memcpy(self.row(target), self.row(source), self.free_count * sizeof(double))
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
            if self.free_count > WATCHED_SIZE and self.model.watch.should_stop():
                return False
        for k in range(n):
            if not self.waiting(k):
                continue
            if self.model.curvature_scale > 0.0 and self.edge(k) > 0.0:
                self.drop(k)
            else:
                self.side[k] = PINNED
            if self.free_count > WATCHED_SIZE and self.model.watch.should_stop():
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
            for e in range(dy.count if self.free_count < self.model.n else 0):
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
        self.free_count = count
        if count and not self.plain_cholesky() and not self.model.watch.should_stop():
            self.pivoted_cholesky()
        count = self.nullity = self.free_count
        for c in range(count):
            self.column[self.free[c]] = c
            memset(self.row(c) + c + 1, 0, (count - c - 1) * sizeof(double))
        return not self.model.watch.stopped and cholesky.invert(count, self.T, <int>self.stride, self.model.watch)

    cdef void gather_hessian(self) noexcept nogil:
        cdef int r
        for r in range(self.free_count):
            if self.model.H.dense:
                self.pack(row_of(&self.model.H, self.free[r]).value)
            else:
                memset(self.gradient, 0, self.model.n * sizeof(double))
                matrix.add_row(&self.model.H, self.free[r], 1.0, self.gradient)
                self.pack(self.gradient)
            memcpy(self.row(r), self.packed, self.free_count * sizeof(double))

    cdef bint plain_cholesky(self) noexcept nogil:
        cdef int c
        self.gather_hessian()
        if not cholesky.factor(self.free_count, self.T, <int>self.stride, self.model.watch):
            return False
        for c in range(self.free_count):
            if self.row(c)[c] * self.row(c)[c] < SOUND_PIVOT * self.model.diagonal[self.free[c]]:
                return False
        return True

    cdef void pivoted_cholesky(self) noexcept nogil:
        """Keep only as many variables as have sound pivots."""
        cdef int c, rank = 0, info = 0, stride = <int>self.stride
        cdef double floor = SOUND_PIVOT * self.model.curvature_scale
        cdef bint curved = False
        self.gather_hessian()
        for c in range(self.free_count):
            curved |= self.row(c)[c] > floor
        if curved:
            dpstrf("U", &self.free_count, self.T, &stride, self.order, &rank, &floor, self.packed, &info)
        for c in range(rank):
            self.order[c] = self.free[self.order[c] - 1]
        memcpy(self.free, self.order, rank * sizeof(int))
        self.free_count = rank

    # Snapshots

    cdef void save(self, int slot) noexcept nogil:
        cdef Snapshot* saved = self.snapshots + slot
        cdef int r, count = self.free_count
        saved.free_count, saved.nullity, saved.updates, saved.stale = count, self.nullity, self.updates, self.stale
        memcpy(saved.free, self.free, count * sizeof(int))
        memcpy(saved.owner, self.owner, count * sizeof(int))
        for r in range(count):
            memcpy(saved.T + <size_t>r * count, self.row(r), count * sizeof(double))

    cdef void restore(self, int slot) noexcept nogil:
        cdef Snapshot* saved = self.snapshots + slot
        cdef int r, count = saved.free_count
        self.free_count, self.nullity, self.updates, self.stale = count, saved.nullity, saved.updates, saved.stale
        memcpy(self.free, saved.free, count * sizeof(int))
        memcpy(self.owner, saved.owner, count * sizeof(int))
        memset(self.column, -1, self.model.n * sizeof(int))
        for r in range(count):
            self.column[self.free[r]] = r
            memcpy(self.row(r), saved.T + <size_t>r * count, count * sizeof(double))
