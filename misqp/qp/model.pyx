"""The solver's own copy of a problem's data, stored to suit the factorisation."""

from libc.string cimport memcpy

from misqp.core.kernels cimport nonzeros
from misqp.qp.matrix cimport count_nonzeros, dense_copy, row_of, sparse_copy, view_matrix

from misqp.core.memory import require_memory

# A vector loop over a whole row beats an indexed one once about this share of the row is filled.
cdef double DENSE_SHARE = 0.25
# Below this many variables, or above this share of entries, the dense factor measures faster.
cdef int SPARSE_MIN_VARIABLES = 120
cdef double SPARSE_MAX_SHARE = 0.1
# Over many warm runs only the cost of an update counts, and there the dense factor wins while it stays small. Each
# free variable needs an active row or some curvature, which bounds its size.
cdef int REUSED_MAX_FREE = 250
cdef int REUSED_MAX_VARIABLES = 2000
# Asking the system for its memory costs more than solving a problem smaller than this many doubles.
cdef double SURELY_FITS = 1e7


cdef class ScaledProblem:
    def __init__(self, problem, Watch watch, str factorization, bint reused):
        cdef int n = len(problem.c), m = len(problem.row_lower)
        self.arena = arena = Arena()
        self.n, self.m, self.size, self.watch = n, m, n + m, watch
        cdef Matrix H = view_matrix(problem.H, n, n, arena), A = view_matrix(problem.A, m, n, arena)
        self.choose_storage(&H, &A, factorization, reused)
        self.no_curvature = view_matrix(None, n, n, arena)
        self.cost, self.diagonal = self.arena.doubles(n), self.arena.doubles(n)
        self.lower, self.upper = self.arena.doubles(n + m), self.arena.doubles(n + m)
        self.unit, self.row_norm = self.arena.doubles(n + m), self.arena.doubles(n + m)
        self.read_vectors(problem)

    cdef void read_vectors(self, problem) except *:
        cdef Arena scratch = Arena()
        copy_vector(problem.c, self.cost, self.n, scratch)
        copy_vector(problem.lower, self.lower, self.n, scratch)
        copy_vector(problem.upper, self.upper, self.n, scratch)
        copy_vector(problem.row_lower, self.lower + self.n, self.m, scratch)
        copy_vector(problem.row_upper, self.upper + self.n, self.m, scratch)

    cdef void choose_storage(self, const Matrix* H, const Matrix* A, str factorization, bint reused) except *:
        cdef double n = self.n, m = self.m, in_H = count_nonzeros(H), in_A = count_nonzeros(A)
        if factorization == "auto":
            self.sparse = n >= SPARSE_MIN_VARIABLES and in_H + in_A <= SPARSE_MAX_SHARE * n * (n + m)
            if reused and n <= REUSED_MAX_VARIABLES and min(n, m + count_filled_rows(H)) <= REUSED_MAX_FREE:
                self.sparse = False
        else:
            self.sparse = factorization == "sparse"
        cdef bint dense_H = not self.sparse and in_H > DENSE_SHARE * n * n
        cdef bint dense_A = not self.sparse and in_A >= DENSE_SHARE * n * m
        cdef double doubles = 2 * n * n + dense_H * n * n + dense_A * n * m
        if not self.sparse and doubles > SURELY_FITS:
            require_memory(8 * doubles, f"a dense factorisation of {self.n} variables and {self.m} rows")
        self.H = dense_copy(H, self.arena) if dense_H else sparse_copy(H, self.arena)
        self.A = dense_copy(A, self.arena) if dense_A else sparse_copy(A, self.arena)


cdef int count_filled_rows(const Matrix* M) noexcept nogil:
    cdef int i, count = 0
    for i in range(M.rows):
        count += nonzeros(row_of(M, i).count, row_of(M, i).value) > 0
    return count


cdef void copy_vector(object source, double* target, int count, Arena arena) except *:
    memcpy(target, arena.read_doubles(source, count), count * sizeof(double))
