from misqp.miqp.onoff.envelope cimport Envelope
from misqp.miqp.onoff.switches cimport SwitchStates
from misqp.qp.codes cimport Outcome

cdef struct Ascent:
    double multiplier  # where to start; afterwards, the best guess for a similar node
    double bound       # only ever raised
    bint count_binds   # whether the envelope's solution has a multiplier or needs one


cdef Outcome ascend(
    Envelope envelope, const SwitchStates* domain, Ascent* ascent, double cutoff, bint thorough
) noexcept nogil
cdef double balance(Envelope envelope, const SwitchStates* domain, const double* x) noexcept nogil
