from misqp.core.arena cimport Arena
from misqp.miqp.onoff.supports cimport Supports
from misqp.miqp.onoff.tableau cimport Tableau

# The moves that are solved exactly at one step, at most.
cdef enum:
    SHORTLIST = 6

# Switch `leaving` goes off and `entering` comes on; either may be -1.
cdef struct Move:
    int leaving, entering
    double change

# What taking one switch off does: the objective changes by `loss`, and an entering switch j has its reduced cost
# changed by slope·row[j] and its curvature by bend·row[j]².
cdef struct Departure:
    int switch
    double loss, slope, bend
    const double* row

cdef enum Mode:
    DESCENT  # any move that gains
    TABU     # the best move that does not undo a recent one
    KICK     # a random switch leaves, for the best of a random few


cdef class SwapSearch:
    cdef Arena arena
    cdef Supports supports
    cdef Tableau tableau
    cdef int switches
    cdef unsigned long long random_state
    cdef Move moves[SHORTLIST]
    cdef int listed
    cdef int* candidates
    cdef int candidate_count
    cdef double* reduced_costs

    cdef signed char* best  # the best support of all, and the one at which the tabu search stands
    cdef signed char* current
    cdef double best_objective, run_objective
    cdef long* frozen_until
    cdef long steps, run_ends, runs
    cdef int kicks
    cdef int rediscoveries  # the runs from far away that have led back to `best`

    cdef long work(self) noexcept nogil
    # After a SOLVED `supports.evaluate`: move for as long as that gains. Switches keep any state that `states` fixes.
    cdef void descend(self, const signed char* states, long work_limit) noexcept nogil
    # Go on with the tabu search.
    cdef void wander(self, const signed char* states, long work_limit) noexcept nogil

    cdef void end_run(self) noexcept nogil
    cdef void note_objective(self) noexcept nogil
    cdef double margin(self) noexcept nogil
    cdef bint step(self, const signed char* states, Mode mode) noexcept nogil
    cdef void list_moves(self, const signed char* states, Mode mode) noexcept nogil
    cdef Departure departure(self, int i) noexcept nogil
    cdef void list_entries(self, Departure departure, int count, double limit, double frozen_limit) noexcept nogil
    cdef void insert(self, Move move) noexcept nogil
    cdef int random(self, int count) noexcept nogil
