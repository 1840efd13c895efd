cdef enum State:
    OFF = 0
    ON = 1
    UNDECIDED = 2

# What is left to choose at a node: a State for each switch, and the limits on how many counted ones are on.
cdef struct SwitchStates:
    signed char* states
    int fewest, most


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)
