"""The best point so far, and the cut-off that follows from it. Every tree takes its gap rule from here."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, ceil, fabs, fmax, fmin
from libc.string cimport memcpy

from misqp.core.arena cimport copy_to_array

# Bounds carry rounding errors of about this relative size, so a smaller gap cannot be closed.
cdef double LEAST_GAP = 1e-12
# No bound is more accurate than its QP, so a node that is given up this close has nothing left to show.
cdef double QP_ACCURACY = 1e-9
# Objectives that differ by LEAST_GAP of their terms count as equal. In a proof they must also differ by less than this.
cdef double ABSOLUTE_GAP = 1e-6
# What presolve, the other reformulations and the sums themselves may lose of the objective's terms.
cdef double ROUNDING = 4e-15
# A bound must pass the next lower objective value by this share of a step before that value is ruled out.
cdef double STEP_MARGIN = 1e-2
# An objective no further than this share of a step above such a value is taken to be at it.
cdef double STEP_ROUNDING = 1e-7


def absolute_gap(double terms):
    """The gap that a proof may leave, however small the objective, when its terms have this size."""
    return fmin(LEAST_GAP * terms, ABSOLUTE_GAP)


cdef class Incumbent:
    def __init__(self, int n, double relative_gap, double constant, long doubt_limit=0, double absolute_gap=0):
        self.arena = Arena()
        self.n = n
        self.x = self.arena.doubles(n)
        self.relative_gap, self.absolute_gap, self.constant = relative_gap, absolute_gap, constant
        self.careful, self.doubts_left = doubt_limit > 0, doubt_limit
        self.objective = self.cutoff = self.discarded = self.ceiling = self.enough = self.settled = INFINITY
        self.floor = -INFINITY

    @property
    def point(self):
        return copy_to_array(self.x, self.n, float) if self.count else None

    @property
    def bound(self):
        """No point that has been offered or ruled out has a lower objective."""
        cdef double least = self.objective - (DBL_EPSILON * fabs(self.objective) if self.margin else 0)
        return fmin(self.discarded, self.objective if least >= self.enough else least)

    def is_proved_by(self, double bound):
        return bound >= self.settled

    def replica(self):
        cdef Incumbent twin = Incumbent(self.n, self.relative_gap, self.constant, self.careful, self.absolute_gap)
        twin.follow(self)
        return twin

    def follow(self, Incumbent leader not None):
        """Take the rules of a replica's leader, and its point if that is better."""
        self.step, self.base, self.floor, self.ceiling = leader.step, leader.base, leader.floor, leader.ceiling
        self.doubts_left = leader.doubts_left
        take_better(self, leader)

    def absorb(self, Incumbent replica not None, long doubts):
        """Take a replica's point if that is better, and note what it has ruled out and how often it was in doubt."""
        self.discarded = fmin(self.discarded, replica.discarded)
        self.doubts_left -= doubts
        take_better(self, replica)

    cdef bint offer(self, const double* x, double objective, double terms=0) noexcept nogil:
        if not objective < fmin(self.objective, self.ceiling):
            return False
        memcpy(self.x, x, self.n * sizeof(double))
        self.objective = objective
        self.count += 1
        self.resolution = LEAST_GAP * fmax(terms, fabs(objective))
        if self.careful:
            self.resolution = fmax(fmin(self.resolution, ABSOLUTE_GAP), self.absolute_gap)
            self.margin = ROUNDING * terms if ROUNDING * terms > 0.1 * ABSOLUTE_GAP else 0
        self.update_cutoff()
        return True

    cdef bint excludes(self, double bound) noexcept nogil:
        if not bound >= self.cutoff and not self.gives_up(bound):
            return False
        self.concede(bound - self.margin)
        return True

    cdef bint gives_up(self, double bound) noexcept nogil:
        """Nodes that only rounding keeps open are split in the hope of exact leaves, but not for ever."""
        cdef double error = self.margin + self.node_error
        if error == 0 or not bound + 2 * error >= self.objective:
            return False
        self.doubts_left -= 1
        return self.doubts_left < 0

    cdef void concede(self, double bound) noexcept nogil:
        self.discarded = fmin(self.discarded, fmax(bound, self.objective) if bound >= self.enough else bound)

    cpdef void demand(self, double ceiling) noexcept:
        self.ceiling = ceiling
        self.update_cutoff()

    cdef void update_cutoff(self) noexcept nogil:
        cdef double size, steps, target
        self.cutoff, self.settled = self.ceiling, fmin(self.settled, self.ceiling)
        if not self.count:
            return
        size = fabs(self.objective + self.constant)
        if self.objective + self.constant < 0:
            size = fmin(size, fmax(self.objective - self.floor, 0))
        self.enough = self.objective - self.resolution
        if self.step > 0:
            # The caller's start can lie between two steps, where presolve has fixed a variable that it moves.
            steps = ceil((self.objective - self.base) / self.step - STEP_ROUNDING)
            self.enough = fmin(self.enough, self.base + (steps - 1 + STEP_MARGIN) * self.step)
        # Values that lie a whole step apart can be told apart, however large they are.
        target = fmin(self.enough, self.objective - fmax(self.relative_gap, 0 if self.step > 0 else LEAST_GAP) * size)
        self.cutoff = fmin(self.ceiling, target + self.margin)
        self.settled = fmin(self.settled, fmin(self.cutoff - self.margin, target))
        if not (self.careful and self.step > 0):
            self.settled = fmin(self.settled, self.objective - QP_ACCURACY * size)


cdef void take_better(Incumbent incumbent, Incumbent other) noexcept:
    if other.objective < incumbent.objective:
        memcpy(incumbent.x, other.x, incumbent.n * sizeof(double))
        incumbent.objective, incumbent.resolution, incumbent.margin = other.objective, other.resolution, other.margin
        incumbent.count += 1
    incumbent.update_cutoff()
