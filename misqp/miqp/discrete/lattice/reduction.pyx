"""Lenstra, Lenstra and Lovász's reduction of a lattice basis, with Schnorr and Euchner's deep insertions."""

from libc.math cimport hypot, rint

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport axpy, dot
from misqp.core.watch cimport Watch

from numpy import array, eye

# A vector moves ahead of another if its projection has less than this share of the other's squared length.
cdef double SHORTER = 0.99
# How far ahead it may move at once.
cdef int DEPTH = 8
# Rounding could make the exchanges go on for ever. Any basis is valid, so they end after this many times n².
cdef int MOST_EXCHANGES = 50


def reduce_basis(factor, Watch watch not None):
    """A whole matrix U of determinant ±1 that shortens the columns of an upper triangular factor."""
    cdef Arena arena = Arena()
    cdef int n = len(factor), k = 1, j, target
    cdef long exchanges = MOST_EXCHANGES * n * n
    vectors, combinations = array(factor.T, float, order="C"), eye(n)
    cdef double* basis = arena.borrow_doubles(vectors, n * n)
    cdef double* whole = arena.borrow_doubles(combinations, n * n)
    cdef double times
    with nogil:
        while k < n and exchanges > 0 and not watch.should_stop():
            for j in range(k - 1, -1, -1):
                times = rint(basis[k * n + j] / basis[j * n + j])
                if times != 0:
                    axpy(j + 1, -times, basis + j * n, basis + k * n)
                    axpy(n, -times, whole + j * n, whole + k * n)
            target = max(k - DEPTH, 0)
            while target < k and not dot(
                k + 1 - target, basis + k * n + target, basis + k * n + target
            ) < SHORTER * basis[target * (n + 1)] ** 2:
                target += 1
            for j in range(k, target, -1):
                exchange(basis, whole, n, j)
            exchanges -= k - target
            k = k + 1 if target == k else max(target, 1)
    return combinations.T


cdef void exchange(double* basis, double* whole, int n, int k) noexcept nogil:
    """Exchange vectors k − 1 and k, and rotate the basis back to triangular form."""
    cdef double* before = basis + (k - 1) * n
    cdef double* row
    cdef int j
    for j in range(n):
        before[j], before[n + j] = before[n + j], before[j]
        whole[(k - 1) * n + j], whole[k * n + j] = whole[k * n + j], whole[(k - 1) * n + j]
    cdef double length = hypot(before[k - 1], before[k]), cosine = before[k - 1] / length, sine = before[k] / length
    for j in range(k - 1, n):
        row = basis + j * n + k - 1
        row[0], row[1] = cosine * row[0] + sine * row[1], cosine * row[1] - sine * row[0]
    before[k] = 0
