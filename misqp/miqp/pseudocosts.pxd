from misqp.core.arena cimport Arena

# The two ways of a branching.
cdef enum:
    DOWN = 0  # as a decision's kind: x <= value
    UP = 1    # x >= value

cdef struct Record:
    double gain        # summed, for each unit of distance
    double gains       # how many are in that sum
    double inferences  # bounds changed by propagation, summed over the trials
    double closures    # trials that closed the node
    double trials


cdef class Pseudocosts:
    cdef Arena arena
    cdef readonly object table  # all records as one array, in which experience can be added up
    cdef Record* records  # two for each original variable, so that they outlast presolve
    cdef Record* total

    cdef void add_gain(self, int variable, int way, double gain, double distance) noexcept nogil
    cdef void add_trial(self, int variable, int way, int inferences, bint closed) noexcept nogil
    cdef double estimate(self, int variable, int way, double distance) noexcept nogil
    cdef double experience(self, int variable) noexcept nogil
    cdef double score(self, int variable, double down_gain, double up_gain) noexcept nogil
