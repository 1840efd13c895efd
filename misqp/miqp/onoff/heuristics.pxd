from misqp.miqp.onoff.envelope cimport Envelope
from misqp.miqp.onoff.supports cimport Supports
from misqp.miqp.onoff.swaps cimport SwapSearch
from misqp.miqp.onoff.switches cimport SwitchStates
from misqp.qp.codes cimport Outcome


# Work is counted in QP iterations and never in seconds, so that a search can be repeated.
cdef class Heuristics:
    cdef Supports supports
    cdef SwapSearch swaps
    cdef const SwitchStates* root
    cdef bint enabled
    cdef long next_rounding  # a node count
    cdef long tree_work, credited_work, tabu_work
    cdef double tabu_credit

    # Evaluate `supports.on`, and search around it if it is below the cut-off.
    cdef Outcome improve(self, double cutoff) noexcept nogil
    cdef void round(self, Envelope envelope, const SwitchStates* domain, long nodes) noexcept nogil
    # Give the tabu search its share of the tree's work, which has come to this total.
    cdef void keep_pace(self, long tree_work, Envelope envelope, double root_bound) noexcept nogil
    # Run the tabu search on work that later shares must pay back.
    cdef void run_tabu_search(self, long work) noexcept nogil
    cdef long allowance(self) noexcept nogil
