# Each name points to the loop for this machine's instruction set. Matrices are row-major, with `stride` doubles from
# one row to the next.

cdef double (*dot "misqp_dot")(int n, const double* x, const double* y) noexcept nogil
# y += a x
cdef void (*axpy "misqp_axpy")(int n, double a, const double* x, double* y) noexcept nogil
# y = a x; the two may be the same array
cdef void (*scale "misqp_scale")(int n, double a, const double* x, double* y) noexcept nogil
# y *= a d, entry by entry
cdef void (*stretch "misqp_stretch")(int n, double a, const double* d, double* y) noexcept nogil
# y = x / d, entry by entry; x and y may be the same array
cdef void (*divide "misqp_divide")(int n, const double* x, const double* d, double* y) noexcept nogil
# y += |x|
cdef void (*add_magnitudes "misqp_add_magnitudes")(int n, const double* x, double* y) noexcept nogil
cdef int (*nonzeros "misqp_nonzeros")(int n, const double* x) noexcept nogil
# Lists the nonzeros, and returns their number
cdef int (*compress "misqp_compress")(int n, const double* x, int* index, double* value) noexcept nogil
# max |x|
cdef double (*largest "misqp_largest")(int n, const double* x) noexcept nogil
# max(0, lower − x, x − upper), or infinity if x is not finite
cdef double (*excess "misqp_excess")(int n, const double* lower, const double* x, const double* upper) noexcept nogil

# y = M x
cdef void (*multiply "misqp_multiply")(
    int rows, int n, const double* M, size_t stride, const double* x, double* y
) noexcept nogil
# y += Mᵀw, skipping the rows whose weight is zero
cdef void (*combine "misqp_combine")(
    int rows, int n, const double* M, size_t stride, const double* w, double* y
) noexcept nogil
# The same, over the listed rows alone
cdef void (*combine_listed "misqp_combine_listed")(
    int rows, const int* list, int n, const double* M, size_t stride, const double* w, double* y
) noexcept nogil
# y += M x and then z += Mᵀy, in one pass over M
cdef void (*project "misqp_project")(
    int rows, int n, const double* M, size_t stride, const double* x, double* y, double* z
) noexcept nogil

# M += a w xᵀ
cdef void (*rank_one "misqp_rank_one")(
    int rows, int n, double* M, size_t stride, double a, const double* w, const double* x
) noexcept nogil
# M += UᵀV, where U and V have `rank` rows and M's stride
cdef void (*rank_update "misqp_rank_update")(
    int rows, int n, double* M, size_t stride, int rank, const double* U, const double* V
) noexcept nogil
# Whether the symmetric M = LLᵀ is positive definite. It is overwritten: with `invert`, its lower triangle by L⁻¹.
cdef bint (*eliminate "misqp_eliminate")(int n, double* M, size_t stride, bint invert) noexcept nogil
