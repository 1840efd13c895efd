from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from misqp.qp.iterate cimport Iterate, has_wrong_sign


cdef inline int next_wrong_sign(Iterate point, int k) noexcept nogil:
    """The first constraint from k on whose multiplier has the wrong sign, or −1."""
    cdef int size = point.model.size
    cdef uint64_t eight_sides
    while k < size:
        # Most of a small problem's constraints are inactive, and those have no multiplier.
        if k & 7 == 0 and k + 8 <= size:
            memcpy(&eight_sides, point.side + k, 8)
            if not eight_sides:
                k += 8
                continue
        if has_wrong_sign(point, k):
            return k
        k += 1
    return -1
