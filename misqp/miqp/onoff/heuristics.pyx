"""When to round, descend and run the tabu search, and for how long."""

from libc.math cimport INFINITY, fabs, pow

from misqp.qp.codes cimport SOLVED

# Descents may take this share of the tree's work, and this much more.
cdef double DESCENT_SHARE = 0.1
cdef int DESCENT_START = 2000
# The tabu search begins once the tree has done this much work, and then runs in slices of this much.
cdef int TABU_START = 3000
cdef int TABU_SLICE = 500
# Its share is this many times the root's relative gap, within these limits: where no proof is in sight, points matter
# most. Each time that it finds its best point again from far away, the share falls by the last factor.
cdef double TABU_SHARE = 10, LEAST_TABU_SHARE = 0.02, MOST_TABU_SHARE = 4, REDISCOVERY = 3
# The time of a QP iteration grows with the number of switches in use plus about this many.
cdef double ITERATION_OVERHEAD = 40


cdef class Heuristics:
    def __init__(self, model, Supports supports not None, settings):
        self.supports, self.swaps = supports, SwapSearch(model, supports, settings.seed)
        self.enabled = settings.heuristics

    def forgo_start(self):
        """For a replica, whose leader has had the work that descents get at the start."""
        self.tabu_credit = self.tabu_work = -DESCENT_START

    cdef Outcome improve(self, double cutoff) noexcept nogil:
        cdef Outcome outcome = self.supports.evaluate(cutoff)
        if outcome == SOLVED:
            self.swaps.descend(self.root.states, self.allowance())
        return outcome

    cdef void round(self, Envelope envelope, const SwitchStates* domain, long nodes) noexcept nogil:
        """Always where rounding changes little; elsewhere now and then, as a new start for the descent."""
        cdef int used = self.supports.nonzeros(envelope.x)
        cdef bint close = used <= domain.most and used - envelope.count < 0.5
        cdef bint due = nodes >= self.next_rounding and self.swaps.work() < self.allowance()
        if due:
            self.next_rounding = nodes + 8 + nodes // 4
        if due or close:
            self.supports.round(domain, envelope.x, envelope.z)
            self.improve(INFINITY if due else self.supports.incumbent.objective)

    cdef void keep_pace(self, long tree_work, Envelope envelope, double root_bound) noexcept nogil:
        self.tree_work = tree_work
        if not self.enabled or tree_work < TABU_START or self.swaps.best_objective == INFINITY:
            return
        cdef double best = min(self.swaps.best_objective, self.supports.incumbent.ceiling)
        cdef double gap = (best - root_bound) / (fabs(best + self.supports.incumbent.constant) or INFINITY)
        cdef double share = min(TABU_SHARE * gap, MOST_TABU_SHARE) * pow(REDISCOVERY, -self.swaps.rediscoveries)
        cdef double dearness = (
            (ITERATION_OVERHEAD + self.supports.nonzeros(envelope.x)) / (ITERATION_OVERHEAD + self.root.most)
        )
        self.tabu_credit += max(LEAST_TABU_SHARE, share) * max(dearness, 1) * (tree_work - self.credited_work)
        self.credited_work = tree_work
        if self.tabu_credit >= self.tabu_work + TABU_SLICE:
            self.run_tabu_search(<long>self.tabu_credit - self.tabu_work)

    cdef void run_tabu_search(self, long work) noexcept nogil:
        cdef long before = self.swaps.work()
        if self.enabled:
            self.swaps.wander(self.root.states, before + work)
            self.tabu_work += self.swaps.work() - before

    cdef long allowance(self) noexcept nogil:
        return <long>(DESCENT_SHARE * self.tree_work) + DESCENT_START + self.tabu_work if self.enabled else 0
