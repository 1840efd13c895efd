"""What the tree needs from a class of problems."""

from libc.math cimport INFINITY

# 240 MB of links. Beyond that, paths hold only their branchings, which leaves room for millions of open nodes.
cdef int MOST_LINKS = 10_000_000


cdef class Relaxation:
    """Points have `n` entries, in whatever variables suit the subclass. Objectives are the problem's."""

    def __init__(self, int n, Watch watch not None, settings):
        self.watch = watch
        self.settings = settings
        self.incumbent = self.make_incumbent(n)
        self.convex, self.known_bound = True, -INFINITY
        self.paths = Paths()
        self.path = self.restart_at = -1

    def make_incumbent(self, int n):
        settings = self.settings
        return Incumbent(n, settings.mip_rel_gap, settings.constant, settings.doubt_limit, settings.absolute_gap)

    def start(self, x0):
        """Make what use can be made of a point in the problem's variables, which may be infeasible."""

    def lift(self, x):
        """The point in the problem's variables that a point of the incumbent stands for."""
        return x

    def successor(self):
        """A relaxation with the same incumbent, on which to start a new tree; or None to go on with the present one."""

    # A subclass that fills in these five can be searched by several threads. The relaxation itself then processes no
    # more nodes. It stays with the calling thread, and passes on to each replica what the others have learnt.

    @property
    def size(self):
        """What the time of an iteration grows with, as a QP's does with its variables and rows. 0 allows no replica."""
        return 0

    @property
    def footprint(self):
        """The bytes that a replica takes, roughly."""
        raise NotImplementedError

    def replica(self, Watch watch, int number):
        """A relaxation with the same root and an incumbent of its own, which shares nothing that either writes to."""
        raise NotImplementedError

    def brief(self, replica):
        """Bring a replica up to date before its turn. Its incumbent is seen to."""

    def absorb(self, replica):
        """Learn from a replica's turn."""

    cdef void reset(self) noexcept nogil:
        pass

    cdef void impose(self, Decision decision) noexcept nogil:
        pass

    cdef Fate process(self, Node* node, Node* children) noexcept nogil:
        return LOST

    cdef void forget(self, int memo) noexcept nogil:
        pass

    cdef void deduce(self, Decision decision) noexcept nogil:
        cdef int longer = self.paths.extend(self.path, decision) if self.paths.live < MOST_LINKS else -1
        if longer >= 0:
            self.path = longer
