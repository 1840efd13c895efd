"""The Cholesky factor and its inverse. A large one is LAPACK's, a panel at a time so that a time limit can act.

LAPACK reads the lower triangle of a row-major matrix as an upper one, U = Lᵀ.
"""

from scipy.linalg.cython_blas cimport dsyrk, dtrmm, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf, dtrtri

from misqp.core.kernels cimport eliminate

from misqp.core.kernels import INSTRUCTION_SET

# Wide enough for BLAS to run at full speed; a panel of 5,000 rows takes about 0.1 s.
cdef int PANEL = 128
# Up to this many rows our own elimination measures faster.
cdef int SMALL = 48 if INSTRUCTION_SET == "baseline" else 512


cdef bint is_definite(int n, double* M, int stride, Watch watch) noexcept nogil:
    return eliminate(n, M, stride, False) if n <= SMALL else factor(n, M, stride, watch)


cdef bint inverse_factor(int n, double* M, int stride, Watch watch) noexcept nogil:
    if n <= SMALL:
        return eliminate(n, M, stride, True)
    return factor(n, M, stride, watch) and invert(n, M, stride, watch)


cdef bint factor(int n, double* M, int stride, Watch watch) noexcept nogil:
    """False if M is not positive definite."""
    cdef int width, info = 0
    cdef double one = 1.0, minus_one = -1.0
    cdef double* below
    while True:
        width = min(n, PANEL)
        n -= width
        dpotrf("U", &width, M, &stride, &info)
        if info or n == 0 or watch.should_stop():
            return info == 0 and n == 0
        below = M + <size_t>width * stride
        dtrsm("L", "U", "T", "N", &width, &n, &one, M, &stride, below, &stride)
        M = below + width
        dsyrk("U", "T", &n, &width, &minus_one, below, &stride, &one, M, &stride)


cdef bint invert(int n, double* L, int stride, Watch watch) noexcept nogil:
    cdef int done = 0, width, info = 0
    cdef double one = 1.0, minus_one = -1.0
    cdef double* panel
    while done < n:
        width, panel = min(n - done, PANEL), L + <size_t>done * stride
        dtrtri("U", "N", &width, panel + done, &stride, &info)
        if done:
            dtrmm("L", "U", "N", "N", &done, &width, &one, L, &stride, panel, &stride)
            dtrmm("R", "U", "N", "N", &done, &width, &minus_one, panel + done, &stride, panel, &stride)
            if watch.should_stop():
                return False
        done += width
    return True
