from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.miqp.domain cimport Domain
from misqp.miqp.incumbent cimport Incumbent
from misqp.miqp.solution_check cimport SolutionCheck
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.tangents cimport Tangents
from misqp.qp.codes cimport Outcome
from misqp.qp.solver cimport QPSolver


cdef class Subproblem:
    cdef Arena arena
    cdef readonly MixedProblem model
    cdef readonly SolutionCheck check
    cdef readonly Watch watch
    cdef readonly QPSolver solver
    cdef readonly object settings
    cdef Domain domain
    cdef Tangents tangents  # None if all constraints are linear
    cdef Incumbent incumbent
    cdef int n, integer_count
    cdef int* integers
    cdef long inherited_iterations
    cdef bint stops_early  # at the cut-off

    # Of the last solve. The point and its fractional integers are set only if it ended in SOLVED.
    cdef readonly double bound
    cdef double* x
    cdef int* fractional
    cdef readonly int fractional_count
    cdef readonly bint satisfies_terms  # a whole point does, as nearly as the solver can tell

    cdef double* standing       # the bounds that the solver has for continuous variables: n lower, n upper
    cdef bint wants_guess       # the next solve starts from an interior-point guess, not from the last factor
    cdef bint has_been_solved
    cdef double* applied        # the bounds that the solver has: n lower, n upper; then the same for each slot
    cdef signed char* states    # room for a working set
    cdef int slots, serial, loaded
    cdef int* slot_memo
    cdef int* slot_users

    cdef Outcome solve(self) noexcept nogil
    cdef Outcome attempt(self, long iteration_limit) noexcept nogil
    cdef Outcome run_rounds(self, long iteration_limit, int rounds) noexcept nogil
    cdef Outcome run_once(self, long iteration_limit) noexcept nogil
    cdef void start_cold(self) noexcept nogil
    cdef void start_from_guess(self) noexcept
    cdef int loose_multipliers(self) noexcept nogil
    cdef void close_open_ends(self) noexcept
    cdef void apply_bounds(self) noexcept nogil
    cdef void read_point(self) noexcept nogil
    cdef bint point_is_inside(self) noexcept nogil
    cdef bint submit(self) noexcept nogil
    cdef void submit_rounded(self) noexcept nogil

    # A memo names a snapshot of the solver, which lasts until its users let go or a newer one needs the slot.
    cdef int remember(self) noexcept nogil
    cdef void recall(self, int memo) noexcept nogil
    cdef void share(self, int memo, int more_users) noexcept nogil
