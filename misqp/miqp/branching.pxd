from misqp.core.arena cimport Arena
from misqp.miqp.pseudocosts cimport Pseudocosts
from misqp.miqp.nodes cimport Decision, Node
from misqp.miqp.ranking cimport Ranked
from misqp.miqp.subproblem cimport Subproblem

cdef enum Rule:
    PSEUDO_COST, MAXIMUM, MINIMUM, IN_ORDER

cdef enum Direction:
    AUTOMATIC, DOWNWARD, UPWARD, NEAREST, RANDOM, BETTER

cdef struct Split:
    int variable
    double value
    double bound[2]  # of each child, by way
    double gain[2]   # measured or estimated


cdef class Brancher:
    cdef Arena arena
    cdef Subproblem subproblem
    cdef Pseudocosts pseudocosts
    cdef Rule rule
    cdef Direction direction
    cdef bint tries, solves_children
    cdef unsigned long long random_state
    cdef int* position  # of each original variable in the user's order
    cdef Ranked* candidates
    cdef double* values
    cdef double objective
    cdef int memo

    # Pick a fractional variable of the solved subproblem, whose snapshot is `memo`. A child found to be of no interest
    # gets an infinite bound. Trials overwrite the subproblem's point.
    cdef Split choose(self, int memo, bint may_try) noexcept nogil
    cdef void fill(self, Split split, double objective, Node* children) noexcept nogil

    cdef double priority(self, int j) noexcept nogil
    cdef Split estimated(self, int j) noexcept nogil
    cdef Split most_promising(self, int count) noexcept nogil
    cdef void try_children(self, Split* split, long iteration_limit) noexcept nogil
    cdef int first_way(self, Split split) noexcept nogil
