"""The choice of the next violated constraint.

A violation is measured against the constraint's length, which exchanges revise by Harris's Devex rule. With a dense A
the product Ax costs more than the rest of an iteration, so between full passes only the rows last seen violated are
looked at.
"""

from libc.string cimport memcpy

from misqp.core cimport kernels
from misqp.qp.codes cimport INACTIVE
from misqp.qp.iterate cimport violation
from misqp.qp.matrix cimport row_dot

# A full pass is due once the shortlist's best has fallen to this share of the score that the last pass found.
cdef double SHORTLIST_DECAY = 0.25
# Below this many entries of A, a full pass is cheaper than the iterations that a poorer choice adds.
cdef double SHORTLIST_MIN_ENTRIES = 2000
# Devex weights only grow; past this they say little, and start again.
cdef double MAX_WEIGHT = 1e8


cdef class Pricing:
    def __init__(self, Iterate point):
        self.point = point
        self.weight = point.model.arena.doubles(point.model.size)
        self.shortlist = point.model.arena.ints(point.model.m)

    cdef void reset(self) noexcept nogil:
        memcpy(self.weight, self.point.model.row_norm, self.point.model.size * sizeof(double))
        self.shortlisted = 0

    cdef int most_violated(self) noexcept nogil:
        """−1 if the point is feasible. The value of the constraint returned is up to date."""
        if self.shortlisted and not self.point.rows_current:
            self.scan(self.point.model.n)
            self.scan_shortlist()
            if self.best_score > self.shortlist_floor:
                return self.best
        self.point.update_rows()
        self.scan(self.point.model.size)
        cdef double entries = <double>self.point.model.n * self.point.model.m
        if not self.point.factor.tracks_rows and entries > SHORTLIST_MIN_ENTRIES:
            self.make_shortlist()
        return self.best

    cdef void scan(self, int stop) noexcept nogil:
        cdef const double* lower = self.point.model.lower
        cdef const double* upper = self.point.model.upper
        cdef const double* value = self.point.value
        cdef const double* tolerance = self.point.tolerance
        cdef double excess, best_score = 0.0
        cdef int k, best = -1, n = self.point.model.n
        # Many problems have no bounds, or none that the point comes near.
        for k in range(n if kernels.excess(n, lower, value, upper) == 0.0 else 0, stop):
            excess = max(lower[k] - value[k], value[k] - upper[k])
            if excess > tolerance[k] and excess * excess > best_score * self.weight[k]:
                if self.point.side[k] == INACTIVE:
                    best, best_score = k, excess * excess / self.weight[k]
        self.best, self.best_score = best, best_score

    cdef void scan_shortlist(self) noexcept nogil:
        cdef int e, k, kept = 0
        cdef double excess
        for e in range(self.shortlisted):
            k = self.shortlist[e]
            if self.point.side[k] != INACTIVE:
                continue
            self.point.value[k] = row_dot(&self.point.model.A, k - self.point.model.n, self.point.value)
            excess = violation(self.point, k)
            if excess > self.point.tolerance[k]:
                self.shortlist[kept] = k
                kept += 1
                if excess * excess > self.best_score * self.weight[k]:
                    self.best, self.best_score = k, excess * excess / self.weight[k]
        self.shortlisted = kept

    cdef void make_shortlist(self) noexcept nogil:
        cdef int k
        cdef double excess
        self.shortlisted, self.shortlist_floor = 0, SHORTLIST_DECAY * self.best_score
        for k in range(self.point.model.n, self.point.model.size):
            excess = violation(self.point, k)
            self.shortlist[self.shortlisted] = k
            self.shortlisted += (excess > 0.0) & (excess * excess > 0.5 * self.shortlist_floor * self.weight[k])

    cdef void reweigh(self, int p, int k, const Change* edge, double pivot) noexcept nogil:
        """p replaces k, whose edge moves p by `pivot`."""
        cdef double reference = self.weight[p] / (pivot * pivot)
        cdef int e
        if reference > MAX_WEIGHT:
            self.reset()
            return
        self.weight[k] = self.point.model.row_norm[k]
        for e in range(edge.count):
            self.weight[edge.index[e]] = max(self.weight[edge.index[e]], reference * edge.value[e] * edge.value[e])
