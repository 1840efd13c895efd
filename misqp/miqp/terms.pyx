"""Convex constraints as the tree sees them: terms that give tangents."""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, copysign, fabs
from libc.string cimport memcpy

from misqp.core.arena cimport copy_to_array
from misqp.core.watch cimport Watch
from misqp.miqp.rows cimport rows_of

from numpy import ascontiguousarray, intc


cdef class ConvexTerms:
    def __init__(self, typical, heights):
        self.arena, self.count, self.patience = Arena(), len(heights), INT_MAX
        self.typical = rows_of(typical, typical.shape[1])
        if self.typical.count != self.count or self.typical.size != typical.nnz:
            raise ValueError("each term needs a row of gradient entries, none of them zero")
        self.height = self.arena.borrow_ints(ascontiguousarray(heights, intc), self.count)
        self.slope, self.intercept = self.arena.doubles(self.typical.size), self.arena.doubles(self.count)

    cdef void set_heights(self, double* x) noexcept nogil:
        pass

    cdef void linearise(self, const double* x) noexcept nogil:
        pass

    cdef bint solve_fixed(self, double* x) noexcept nogil:
        return False


cdef class Squares(ConvexTerms):
    """A term of one variable is z². A term of two, s before z, is z²/s: one of the parts of a cone ‖z‖ ≤ s.

    In the cone |z| ≤ s, so only the tangents with |z/s| ≤ 1 are used, which keeps the term finite at s = 0.
    """

    cdef void set_heights(self, double* x) noexcept nogil:
        cdef int k, p
        self.linearise(x)
        for k in range(self.count):
            x[self.height[k]] = self.intercept[k]
            for p in range(self.typical.start[k], self.typical.start[k + 1]):
                x[self.height[k]] += self.slope[p] * x[self.typical.index[p]]

    cdef void linearise(self, const double* x) noexcept nogil:
        cdef int k, first, last
        cdef double z, s, ratio
        for k in range(self.count):
            first, last = self.typical.start[k], self.typical.start[k + 1] - 1
            z, s = x[self.typical.index[last]], x[self.typical.index[first]]
            if first == last:
                self.slope[last], self.intercept[k] = 2 * z, -z * z
            else:
                ratio = z / s if fabs(z) < s else copysign(1.0, z) if z else 0.0
                self.slope[last], self.slope[first] = 2 * ratio, -ratio * ratio


cdef class CalledTerms(ConvexTerms):
    """Terms given by a Python object with `values`, `tangents` and `solve_fixed`. Each gets the first n variables."""

    cdef object functions
    cdef Watch watch
    cdef int n

    def __init__(self, typical, heights, functions, int n, int patience, Watch watch not None):
        ConvexTerms.__init__(self, typical, heights)
        self.functions, self.n, self.patience, self.watch = functions, n, patience, watch

    cdef void set_heights(self, double* x) noexcept nogil:
        cdef int k
        cdef bint known
        with gil:
            known = self.call_values(x)
        for k in range(self.count):
            x[self.height[k]] = self.intercept[k] if known else INFINITY

    cdef void linearise(self, const double* x) noexcept nogil:
        cdef int k
        cdef bint known
        with gil:
            known = self.call_tangents(x)
        for k in range(0 if known else self.count):
            self.intercept[k] = NAN

    cdef bint solve_fixed(self, double* x) noexcept nogil:
        with gil:
            return self.call_solve_fixed(x)

    cdef bint call_values(self, const double* x) noexcept:
        try:
            copy_from(self.functions.values(copy_to_array(x, self.n, float)), self.intercept, self.count)
        except BaseException as error:
            self.watch.abort(error)
            return False
        return True

    cdef bint call_tangents(self, const double* x) noexcept:
        try:
            gradients, intercepts = self.functions.tangents(copy_to_array(x, self.n, float))
            copy_from(gradients, self.slope, self.typical.size)
            copy_from(intercepts, self.intercept, self.count)
        except BaseException as error:
            self.watch.abort(error)
            return False
        return True

    cdef bint call_solve_fixed(self, double* x) noexcept:
        try:
            better = self.functions.solve_fixed(copy_to_array(x, self.n, float))
            if better is not None:
                copy_from(better, x, self.n)
            return better is not None
        except BaseException as error:
            self.watch.abort(error)
            return False


cdef int copy_from(object vector, double* target, int count) except -1:
    cdef Arena arena = Arena()
    memcpy(target, arena.borrow_doubles(ascontiguousarray(vector, float), count), count * sizeof(double))
    return 0
