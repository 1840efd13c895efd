from misqp.core.arena cimport Arena
from misqp.miqp.onoff.switches cimport SwitchStates
from misqp.qp.codes cimport Outcome
from misqp.qp.solver cimport QPSolver

# One sign of a switch: its size is zero, or between `least` and `greatest`.
cdef struct Arm:
    int switch
    int far
    double sign, least, greatest
    double cost        # of its size, in the objective
    double curvature   # d
    double breakpoint  # these two describe the linear piece that the QP has now
    double slope
    double price       # and these two say what it was made for
    int state


cdef class Envelope:
    cdef Arena arena
    cdef QPSolver solver
    cdef Arm* arms
    cdef int arm_count, switches
    cdef const double* fixed_cost
    cdef const signed char* counted
    cdef const double* diagonal
    cdef signed char* spans_zero  # such a switch can be on at x = 0
    cdef double* columns
    cdef double constant
    cdef int count_rows  # the constraint number of the first of the two

    # Set by `solve`. All but the bound hold only after SOLVED, and the arrays have one entry a switch.
    cdef double bound
    cdef double* x
    cdef double* z
    cdef double* gain        # set by `find_gains`
    cdef double count        # Σz over the counted switches
    cdef double least_count  # the same with the least z that costs no more, which differs only where d and p are 0

    cdef Outcome solve(self, const SwitchStates* domain, double multiplier, double cutoff) noexcept nogil
    cdef void limit_count(self, const SwitchStates* domain) noexcept nogil
    cdef void shape(self, int a, int state, double price) noexcept nogil
    cdef void read_point(self) noexcept nogil
    cdef void find_gains(self) noexcept nogil
