"""A square array whose updates of rank one are collected, and applied as a block.

Once the array outgrows the cache, an update costs a pass through memory that reads and writes. A block of them costs
little more than one. Until then the array stands for  stored + leftᵀ right.
"""

from libc.string cimport memcpy, memset

from misqp.core cimport kernels
from misqp.core.arena cimport Arena

cdef enum:
    BLOCK = 16  # Every product pays for the updates that wait, so a longer block gains nothing.
    BLOCKED_SIZE = 160  # With fewer rows, an update is cheaper than the corrections for putting it off.

cdef struct Blocked:
    int size  # The rows and columns in use.
    int waiting
    size_t stride
    double* stored
    double* left
    double* right


cdef inline Blocked new_blocked(int n, Arena arena) except *:
    # An odd number of cache lines, so that the rows spread over the cache's sets.
    cdef size_t stride = 8 * ((n + 7) // 8 | 1), block = BLOCK * stride if n >= BLOCKED_SIZE else 0
    return Blocked(0, 0, stride, arena.doubles((n + 1) * stride), arena.doubles(block), arena.doubles(block))


cdef inline void add_outer(
    Blocked* T, int first, int stop, double a, const double* w, const double* x, bint may_wait
) noexcept nogil:
    """Row r gains a w[r] x, for r from `first` to `stop`."""
    if not may_wait or T.size < BLOCKED_SIZE:
        kernels.rank_one(stop - first, T.size, T.stored + first * T.stride, T.stride, a, w + first, x)
        return
    if T.waiting == BLOCK:
        settle(T)
    cdef double* left = T.left + T.waiting * T.stride
    memset(left, 0, T.stride * sizeof(double))
    kernels.scale(stop - first, a, w + first, left + first)
    memcpy(T.right + T.waiting * T.stride, x, T.size * sizeof(double))
    T.waiting += 1


cdef inline void settle(Blocked* T) noexcept nogil:
    if T.waiting:
        kernels.rank_update(T.size, T.size, T.stored, T.stride, T.waiting, T.left, T.right)
        T.waiting = 0


cdef inline double* settled_row(Blocked* T, int r) noexcept nogil:
    """Row r, to read or to write, until the next update."""
    cdef double[BLOCK] weights
    cdef int k
    if T.waiting:
        for k in range(T.waiting):
            weights[k], T.left[k * T.stride + r] = T.left[k * T.stride + r], 0.0
        kernels.combine(T.waiting, T.size, T.right, T.stride, weights, T.stored + r * T.stride)
    return T.stored + r * T.stride


cdef inline void add_column(const Blocked* T, int c, int rows, double weight, double* y) noexcept nogil:
    cdef double[BLOCK] weights
    cdef int r
    for r in range(rows):
        y[r] += weight * T.stored[r * T.stride + c]
    if T.waiting:
        for r in range(T.waiting):
            weights[r] = weight * T.right[r * T.stride + c]
        kernels.combine(T.waiting, rows, T.left, T.stride, weights, y)


cdef inline void grow(Blocked* T) noexcept nogil:
    """One more column, of zeros, and one more row, for the caller to fill."""
    cdef int r, last = T.size
    for r in range(last):
        T.stored[r * T.stride + last] = 0.0
    for r in range(T.waiting):
        T.right[r * T.stride + last] = 0.0
    T.size += 1


cdef inline void shrink(Blocked* T, int c) noexcept nogil:
    """The last row leaves, and the last column takes the place of column c."""
    cdef int r, last = T.size - 1
    for r in range(last):
        T.stored[r * T.stride + c] = T.stored[r * T.stride + last]
    for r in range(T.waiting):
        T.right[r * T.stride + c] = T.right[r * T.stride + last]
    T.size = last


cdef inline void multiply(const Blocked* T, int first, int stop, const double* x, double* y) noexcept nogil:
    """y = T x, in the rows from `first` to `stop`."""
    kernels.multiply(stop - first, T.size, T.stored + first * T.stride, T.stride, x, y + first)
    correct_product(T, first, stop, x, y)


cdef inline void combine(const Blocked* T, int rows, const double* w, double* z) noexcept nogil:
    """z = Tᵀw, over the first rows."""
    memset(z, 0, T.size * sizeof(double))
    kernels.combine(rows, T.size, T.stored, T.stride, w, z)
    correct_combination(T, rows, w, z)


cdef inline void project(const Blocked* T, int rows, const double* x, double* y, double* z) noexcept nogil:
    """y = T x and z = Tᵀy, over the first rows."""
    memset(y, 0, rows * sizeof(double))
    memset(z, 0, T.size * sizeof(double))
    correct_product(T, 0, rows, x, y)
    kernels.project(rows, T.size, T.stored, T.stride, x, y, z)
    correct_combination(T, rows, y, z)


cdef inline void correct_product(const Blocked* T, int first, int stop, const double* x, double* y) noexcept nogil:
    cdef double[BLOCK] weights
    if T.waiting:
        kernels.multiply(T.waiting, T.size, T.right, T.stride, x, weights)
        kernels.combine(T.waiting, stop - first, T.left + first, T.stride, weights, y + first)


cdef inline void correct_combination(const Blocked* T, int rows, const double* w, double* z) noexcept nogil:
    cdef double[BLOCK] weights
    if T.waiting:
        kernels.multiply(T.waiting, rows, T.left, T.stride, w, weights)
        kernels.combine(T.waiting, T.size, T.right, T.stride, weights, z)
