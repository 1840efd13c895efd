from misqp.core.watch cimport Watch

# All work in place on the lower triangle of a row-major matrix, and give up if the watch says so.
cdef bint factor(int n, double* M, int stride, Watch watch) noexcept nogil
cdef bint invert(int n, double* L, int stride, Watch watch) noexcept nogil
# These two need both triangles, and spoil the upper one. The first leaves nothing of use, and the second leaves L⁻¹.
cdef bint is_definite(int n, double* M, int stride, Watch watch) noexcept nogil
cdef bint inverse_factor(int n, double* M, int stride, Watch watch) noexcept nogil
