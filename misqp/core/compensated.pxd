"""Sums of products in twice the working precision: the Dot2 of Ogita, Rump and Oishi."""

from libc.math cimport fma


cdef struct Sum:
    double high, low


cdef inline void add_term(Sum* total, double term) noexcept nogil:
    cdef double high = total.high + term
    cdef double taken = high - total.high
    total.low += (total.high - (high - taken)) + (term - taken)
    total.high = high


cdef inline void add_product(Sum* total, double a, double b) noexcept nogil:
    # A plain a * b could be fused with the addition that follows, which would spoil the error term.
    cdef double product = fma(a, b, 0.0)
    add_term(total, product)
    total.low += fma(a, b, -product)


cdef inline void add_scaled(Sum* total, double weight, Sum other) noexcept nogil:
    add_product(total, weight, other.high)
    add_product(total, weight, other.low)


cdef inline double rounded(Sum total) noexcept nogil:
    return total.high + total.low
