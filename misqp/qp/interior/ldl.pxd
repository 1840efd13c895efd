cimport cython

from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.qp.interior.graph cimport Graph
from misqp.qp.interior.layout cimport Block, Layout


@cython.final
cdef class Factor:
    cdef Arena arena
    cdef Watch watch
    cdef Layout layout
    cdef int positives  # the matrix's first rows have positive pivots, the rest negative
    cdef int failed_pivots  # in the last factorisation: zero, or of the wrong sign
    cdef double* values  # L, with D on its diagonal
    cdef double* inverse  # of D
    cdef double* scaled  # some rows of LD
    cdef double* product
    cdef double* work
    cdef int* position
    cdef int* relative

    # Both are false if the watch ended them.
    cdef bint prepare(self, const Graph* graph, int positives, Watch watch) except -1
    cdef bint factorize(self, const double* diagonal) noexcept nogil
    cdef void solve(self, double* x) noexcept nogil

    cdef inline double invert_pivot(self, int j, double* pivot) noexcept nogil
    cdef void eliminate_light(self) noexcept nogil
    cdef void subtract_product(
        self, const Block* block, int first, int depth, int row, int columns, double* result, int stride
    ) noexcept nogil
    cdef int update(self, const Block* target, const Block* source, int cursor) noexcept nogil
    cdef void eliminate_columns(self, const Block* block, int first, int count) noexcept nogil
    cdef void solve_forward(self, double* x) noexcept nogil
    cdef void solve_backward(self, double* x) noexcept nogil
