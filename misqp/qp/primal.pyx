"""Steps that keep the point feasible, on the same factor as the dual iteration.

They undo cost shifts, find rays, and reach a local minimiser of an indefinite H. The method is the inertia-controlling
one of Gill and Wong (2015): a constraint stays in the working set while it moves, until the curvature lets it go.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from misqp.core.kernels cimport largest
from misqp.qp.codes cimport FAILED, INACTIVE, LOWER, PINNED, SOLVED, UNBOUNDED, UPPER
from misqp.qp.factor cimport entry
from misqp.qp.iterate cimport within_reach
from misqp.qp.signs cimport next_wrong_sign

# Rates below this share of the largest are taken for rounding error.
cdef double SMALLEST_RATE = 1e-11
# After this many steps of length zero the choice of constraint turns random, which breaks any cycle.
cdef int STALL = 25


cdef class PrimalMethod:
    def __init__(self, Iterate point):
        self.point, self.model, self.factor = point, point.model, point.factor

    cdef Outcome run(self, bint stationary) noexcept nogil:
        """From a feasible point, with rows tracked. SOLVED rests on updated values, which the caller must check."""
        cdef Outcome outcome = SOLVED if stationary else self.descend()
        cdef int k
        self.stalled = 0
        while outcome == SOLVED:
            if self.factor.worn():
                if not self.point.refresh():
                    return FAILED
                self.point.update_rows()
            k = self.worst_multiplier()
            if k < 0:
                break
            outcome = self.release(k, -1.0 if self.point.y[k] > 0.0 else 1.0)
        return outcome

    cdef Outcome descend(self) noexcept nogil:
        """Go to the minimiser on the working set, adding the constraints met on the way."""
        cdef Obstacle obstacle
        cdef Outcome outcome
        while True:
            outcome = self.point.count_iteration()
            if outcome != SOLVED:
                return outcome
            if self.factor.worn() and not self.point.rebuild():
                return FAILED
            self.point.update_rows()
            self.point.measure()
            memset(self.point.shift, 0, self.model.size * sizeof(double))
            self.factor.solve(self.point.force, self.point.shift)
            obstacle = self.ratio_test(&self.factor.entering.dv, 1.0, 1.0)
            self.point.move(&self.factor.entering, obstacle.length)
            # An obstacle that proves dependent was met by rounding alone; the caller's refresh finishes the step.
            if obstacle.k < 0 or self.factor.direction(obstacle.k) == 0.0:
                return SOLVED
            self.factor.add(obstacle.k)
            self.point.activate(obstacle.k, obstacle.side)

    cdef int worst_multiplier(self) noexcept nogil:
        cdef int k = next_wrong_sign(self.point, 0), worst = -1
        cdef double score, best = 0.0
        while k >= 0:
            score = 1.0 + self.point.random() if self.stalled > STALL else fabs(self.point.y[k])
            if score > best:
                worst, best = k, score
            k = next_wrong_sign(self.point, k + 1)
        return worst

    cdef Outcome release(self, int k, double sign) noexcept nogil:
        """Move k off its side until its multiplier is zero, or another constraint takes its place."""
        cdef double curvature, to_minimum, rate, exchanged
        cdef Obstacle obstacle
        cdef Outcome outcome
        while not self.factor.stale:
            outcome = self.point.count_iteration()
            if outcome != SOLVED:
                return outcome
            curvature = self.factor.edge(k)
            to_minimum = max(0.0, -sign * self.point.y[k] / curvature) if curvature > 0.0 else INFINITY
            obstacle = self.ratio_test(&self.factor.leaving.dv, sign, to_minimum)
            if obstacle.length == INFINITY:
                return self.report_ray(sign)
            self.point.side[k] = PINNED
            # A step must not turn the multiplier's sign, or k would be sent back. That happens where the curvature is
            # too slight for the factor, or where the factor has drifted. Then k stays pinned at the turn.
            rate = entry(&self.factor.leaving.dy, k) if curvature >= 0.0 and obstacle.k >= 0 else 0.0
            if rate * obstacle.length > fabs(self.point.y[k]) + self.point.dual_tolerance:
                self.point.move(&self.factor.leaving, -self.point.y[k] / rate)
                self.factor.stale = curvature > 0.0 and self.factor.updates > 0
                break
            self.point.move(&self.factor.leaving, sign * obstacle.length)
            self.stalled = self.stalled + 1 if obstacle.length <= self.point.tolerance[k] else 0
            if obstacle.k < 0:
                self.factor.drop(k)
                self.point.deactivate(k)
                break
            if obstacle.k == k:
                self.point.activate(k, obstacle.side)
                break
            if self.factor.direction(obstacle.k) > 0.0:
                self.factor.add(obstacle.k)
                self.point.activate(obstacle.k, obstacle.side)
                continue
            exchanged = entry(&self.factor.entering.dy, k)
            if exchanged == 0.0:
                return FAILED
            exchanged = -self.point.y[k] / exchanged
            self.factor.exchange(obstacle.k, k)
            self.factor.entering.dv.count = 0
            self.point.move(&self.factor.entering, exchanged)
            self.point.y[obstacle.k] = exchanged
            self.point.activate(obstacle.k, obstacle.side)
            self.point.deactivate(k)
            break
        return SOLVED

    cdef Obstacle ratio_test(self, const Change* dv, double sign, double limit) noexcept nogil:
        """Harris's two passes: among the constraints met at nearly the same step, take the fastest."""
        cdef double floor = SMALLEST_RATE * largest(dv.count, dv.value), reach = limit, fastest = 0.0, speed, room
        cdef Obstacle obstacle = Obstacle(-1, INACTIVE, limit)
        cdef int e, k
        for e in range(dv.count):
            k, speed = dv.index[e], fabs(dv.value[e])
            if speed > floor:
                room = room_to_move(self.point, k, sign * dv.value[e])
                reach = min(reach, max(room + 0.5 * self.point.tolerance[k], 0.0) / speed)
        for e in range(dv.count if reach < limit else 0):
            k, speed = dv.index[e], fabs(dv.value[e])
            if speed > max(floor, fastest):
                room = room_to_move(self.point, k, sign * dv.value[e])
                if room / speed <= reach:
                    fastest = speed
                    obstacle = Obstacle(k, UPPER if sign * dv.value[e] > 0.0 else LOWER, max(room, 0.0) / speed)
        return obstacle

    cdef Outcome report_ray(self, double sign) noexcept nogil:
        cdef const Change* dv = &self.factor.leaving.dv
        cdef double floor = SMALLEST_RATE * largest(dv.count, dv.value)
        cdef int e
        if self.factor.updates:
            # Only a fresh factor may make this claim.
            self.factor.stale = True
            return SOLVED
        memset(self.point.certificate, 0, self.model.size * sizeof(double))
        for e in range(dv.count):
            if fabs(dv.value[e]) > floor:
                self.point.certificate[dv.index[e]] = sign * dv.value[e]
        return UNBOUNDED

    cdef Outcome leave_saddle(self) noexcept nogil:
        """The second-order check: leave along the edge of a zero multiplier if it leads downhill.

        The caller sees from the iteration count whether the point moved. Deciding this for every combination of edges
        is NP-hard, so single edges and pairs are tried.
        """
        cdef int k, way
        cdef double curvature, sign, length
        cdef bint falls
        for k in range(self.model.size):
            if self.point.side[k] == INACTIVE or fabs(self.point.y[k]) > self.point.dual_tolerance:
                continue
            curvature = self.factor.edge(k)
            if curvature > 0.0 and self.point.side[k] == PINNED:
                self.factor.drop(k)
                self.point.deactivate(k)
                return self.point.count_iteration()
            for way in range(0 if curvature > 0.0 else 2):
                sign = 1.0 - 2.0 * way
                # Steps that grow with the point cross even a long valley of faint negative curvature in a few dozen.
                length = self.point.primal_size if curvature < 0.0 else 1.0
                length = self.ratio_test(&self.factor.leaving.dv, sign, length).length
                # Faint negative curvature need not make up for a multiplier that only passes for zero.
                falls = sign * self.point.y[k] + 0.5 * curvature * length < 0.0
                if length > 1e3 * self.point.tolerance[k] and (falls if curvature else self.upsets_multiplier(k, sign)):
                    self.point.move(&self.factor.leaving, sign * length)
                    self.point.side[k] = PINNED
                    return self.point.count_iteration()
        return SOLVED

    cdef bint upsets_multiplier(self, int k, double sign) noexcept nogil:
        """Whether a move along k's flat edge gives another zero multiplier the wrong sign."""
        cdef const Change* dy = &self.factor.leaving.dy
        cdef int e, other
        for e in range(dy.count):
            other = dy.index[e]
            if other == k or self.model.lower[other] == self.model.upper[other]:
                continue
            if fabs(self.point.y[other]) <= self.point.dual_tolerance < 1e-3 * fabs(dy.value[e]):
                if self.point.side[other] != (LOWER if sign * dy.value[e] > 0.0 else UPPER):
                    return True
        return False

    cdef void reach_vertex(self) noexcept nogil:
        """Slide each pinned variable of a solved LP along the optimal face until something holds it."""
        cdef int k, way
        for k in range(self.model.size):
            for way in range(2):
                if self.point.side[k] != PINNED:
                    break
                if self.factor.worn():
                    if not self.point.refresh():
                        return
                    self.point.update_rows()
                self.factor.edge(k)
                if within_reach(self.ratio_test(&self.factor.leaving.dv, 2.0 * way - 1.0, INFINITY).length):
                    if self.release(k, 2.0 * way - 1.0) != SOLVED:
                        return


cdef inline double room_to_move(Iterate point, int k, double rate) noexcept nogil:
    return point.model.upper[k] - point.value[k] if rate > 0.0 else point.value[k] - point.model.lower[k]
