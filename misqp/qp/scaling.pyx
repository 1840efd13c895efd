"""Equilibration. Every factor is a power of two, so scaling adds no rounding error.

Ruiz's iteration alone has many fixed points, and which it finds depends on the caller's units. So the first stage is
one whose answer does not: the diagonal of H, or the least-squares fit of logarithms of Curtis and Reid (1972).
"""

from libc.math cimport INFINITY, exp2, fabs, rint
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from misqp.core cimport kernels
from misqp.qp.matrix cimport Matrix, Row, row_of, sparse_transpose

cdef int LOGARITHM_PASSES = 4
cdef int RUIZ_PASSES = 2
# An entry this far below the largest of its row is rounding noise, and says nothing about units.
cdef double NEGLIGIBLE = 1e-14
# The diagonal of H sets the units only if it leaves the columns of A within this factor of each other.
cdef double BALANCED = 1e3
# Sides beyond this stand for infinity in many files.
cdef double STAND_IN_FOR_INFINITY = 1e15
# Tolerances are relative to one, so no datum that matters may be scaled below 2 to the minus this.
cdef double MAX_SHRINK_EXPONENT = 7
# With a larger unit, rounding in a scaled value would show in the caller's sixth decimal.
cdef double MAX_UNIT_EXPONENT = 20


cdef struct Sizes:
    # Of the logarithms of some numbers.
    int count
    double total, least


cdef void equilibrate(ScaledProblem model) except *:
    cdef int k
    cdef double* work = model.arena.doubles(3 * model.size)
    for k in range(model.size):
        model.unit[k] = 1.0
    read_diagonal(model)
    if not (model.A.dense and scale_by_diagonal(model, work)):
        scale_by_logarithms(model, work)
        for _ in range(RUIZ_PASSES):
            scale_by_largest(model, work)
    scale_sides(model)
    scale_objective(model)
    if not model.A.dense:
        model.columns = sparse_transpose(&model.A, model.arena)


cdef inline double rough_log2(double x) noexcept nogil:
    """log₂|x| to within 0.09, read from the bits."""
    cdef uint64_t bits
    x = fabs(x)
    memcpy(&bits, &x, 8)
    return <double><long long>bits / 4503599627370496.0 - 1023.0


cdef inline double power_of_two(double exponent) noexcept nogil:
    # The cap keeps products of three factors within the range of a double.
    return exp2(rint(min(max(exponent, -300.0), 300.0)))


cdef inline Sizes no_sizes() noexcept nogil:
    return Sizes(0, 0.0, INFINITY)


cdef inline void note(Sizes* sizes, double number) noexcept nogil:
    sizes.count += 1
    sizes.total += rough_log2(number)
    sizes.least = min(sizes.least, rough_log2(number))


cdef inline double mean(Sizes sizes, double otherwise) noexcept nogil:
    return sizes.total / sizes.count if sizes.count else otherwise


cdef inline double cautious(double typical, double least, double plain) noexcept nogil:
    """The typical exponent, unless loose bounds or penalties have raised it so far that the least datum is lost.

    The least may be mere noise, so it cannot pull the result below `plain`, which keeps the caller's own units.
    """
    return min(typical, max(least + MAX_SHRINK_EXPONENT, plain))


cdef void read_diagonal(ScaledProblem model) noexcept nogil:
    cdef int j, e
    cdef Row row
    for j in range(model.n):
        row = row_of(&model.H, j)
        if model.H.dense:
            model.diagonal[j] = fabs(row.value[j])
            continue
        for e in range(row.count):
            if row.index[e] == j:
                model.diagonal[j] = fabs(row.value[e])


cdef void scale_row(const Matrix* M, int i, double factor, const double* column_factor) noexcept nogil:
    cdef Row row = row_of(M, i)
    cdef int e
    if M.dense:
        kernels.stretch(row.count, factor, column_factor, row.value)
    else:
        for e in range(row.count):
            row.value[e] *= factor * column_factor[row.index[e]]


cdef void rescale(ScaledProblem model, const double* column_factor) noexcept nogil:
    """Multiply the columns of A by these factors, then bring each row to about unit length."""
    cdef int i, j, n = model.n
    cdef Row row
    cdef double factor, length
    for j in range(n):
        model.unit[j] *= column_factor[j]
        model.row_norm[j] = 1.0
    for i in range(model.m):
        scale_row(&model.A, i, 1.0, column_factor)
        row = row_of(&model.A, i)
        length = kernels.dot(row.count, row.value, row.value)
        if not 1e-200 < length < 1e200:
            factor = kernels.largest(row.count, row.value)
            factor = power_of_two(-rough_log2(factor)) if factor > 0.0 else 1.0
            length = 1.0 / (factor * factor)
        factor = power_of_two(-0.5 * rough_log2(length))
        kernels.scale(row.count, factor, row.value, row.value)
        model.unit[n + i] /= factor
        model.row_norm[n + i] = length * factor * factor


cdef bint scale_by_diagonal(ScaledProblem model, double* work) noexcept nogil:
    cdef int i, j, n = model.n
    cdef double top = 0.0, bottom = INFINITY
    for j in range(n):
        if model.diagonal[j] == 0.0:
            return False
        work[j] = power_of_two(-0.5 * rough_log2(model.diagonal[j]))
    rescale(model, work)
    memset(work, 0, n * sizeof(double))
    for i in range(model.m):
        kernels.add_magnitudes(n, row_of(&model.A, i).value, work)
    for j in range(n):
        if work[j] > 0.0:
            top, bottom = max(top, work[j]), min(bottom, work[j])
    return top <= BALANCED * bottom


cdef void scale_by_logarithms(ScaledProblem model, double* work) noexcept nogil:
    """Fit column exponents so that the entries of A, and the diagonal of H, are as even as they can be."""
    cdef int j, n = model.n
    cdef double* exponent = work
    cdef double* total = work + n
    cdef double* weight = work + 2 * n
    memset(exponent, 0, n * sizeof(double))
    for _ in range(LOGARITHM_PASSES):
        memset(total, 0, 2 * n * sizeof(double))
        collect_from_rows(&model.A, exponent, total, weight)
        collect_from_objective(model, exponent, total, weight)
        for j in range(n):
            if weight[j] > 0.0:
                exponent[j] = total[j] / weight[j]
    for j in range(n):
        exponent[j] = power_of_two(exponent[j])
    rescale(model, exponent)


cdef void collect_from_rows(const Matrix* A, const double* exponent, double* total, double* weight) noexcept nogil:
    """Each entry votes for the column exponent that would bring it to the mean of its row."""
    cdef int i, e, count
    cdef Row row
    cdef double mean, noise
    for i in range(A.rows):
        row = row_of(A, i)
        noise, mean, count = 0.0, 0.0, 0
        for e in range(row.count):
            noise = max(noise, NEGLIGIBLE * fabs(row.value[e]))
        for e in range(row.count):
            if fabs(row.value[e]) > noise:
                mean += rough_log2(row.value[e]) + exponent[row.index[e]]
                count += 1
        if count < 2:
            continue
        mean /= count
        for e in range(row.count):
            if fabs(row.value[e]) > noise:
                total[row.index[e]] += mean - rough_log2(row.value[e])
                weight[row.index[e]] += 1.0


cdef void collect_from_objective(
    ScaledProblem model, const double* exponent, double* total, double* weight
) noexcept nogil:
    """The diagonal of H votes like one more row. A cost votes only for a variable that nothing else speaks of."""
    cdef int j, curved = 0, costed = 0
    cdef double curvature = 0.0, cost = 0.0, unit
    for j in range(model.n):
        unit = rough_log2(model.unit[j]) + exponent[j]
        if model.diagonal[j] > 0.0:
            curvature += 0.5 * rough_log2(model.diagonal[j]) + unit
            curved += 1
        if model.cost[j] != 0.0:
            cost += rough_log2(model.cost[j]) + unit
            costed += 1
    for j in range(model.n):
        unit = rough_log2(model.unit[j])
        if model.diagonal[j] > 0.0:
            total[j] += curvature / curved - 0.5 * rough_log2(model.diagonal[j]) - unit
            weight[j] += 1.0
        elif model.cost[j] != 0.0 and weight[j] == 0.0:
            total[j], weight[j] = cost / costed - rough_log2(model.cost[j]) - unit, 1.0


cdef void scale_by_largest(ScaledProblem model, double* top) noexcept nogil:
    cdef int i, j, e
    cdef Row row
    memset(top, 0, model.n * sizeof(double))
    for i in range(model.m):
        row = row_of(&model.A, i)
        for e in range(row.count):
            top[row.index[e]] = max(top[row.index[e]], fabs(row.value[e]))
    for j in range(model.n):
        # A column that holds only noise must not be blown up.
        top[j] = power_of_two(-0.5 * rough_log2(top[j])) if top[j] > NEGLIGIBLE else 1.0
    rescale(model, top)


cdef void scale_sides(ScaledProblem model) noexcept nogil:
    """One factor on all the units leaves A as it is. Choose it so that a typical side is one."""
    cdef Sizes sides = no_sizes(), minimisers = no_sizes(), units = no_sizes()
    cdef double side, exponent, plain
    cdef int k
    for k in range(model.size):
        side = nearer_side(model.lower[k], model.upper[k])
        if side < STAND_IN_FOR_INFINITY:
            note(&sides, side / model.unit[k])
    for k in range(model.n):
        note(&units, model.unit[k])
        if model.diagonal[k] > 0.0 and model.cost[k] != 0.0:
            note(&minimisers, model.cost[k] / (model.diagonal[k] * model.unit[k]))
    plain = -mean(units, 0.0)
    exponent = cautious(mean(sides, mean(minimisers, plain)), min(sides.least, minimisers.least), plain)
    cdef double factor = power_of_two(min(exponent, plain + MAX_UNIT_EXPONENT))
    for k in range(model.size):
        model.unit[k] *= factor
        model.lower[k] /= model.unit[k]
        model.upper[k] /= model.unit[k]


cdef inline double nearer_side(double lower, double upper) noexcept nogil:
    return min(fabs(lower) if lower != 0.0 else INFINITY, fabs(upper) if upper != 0.0 else INFINITY)


cdef void scale_objective(ScaledProblem model) noexcept nogil:
    """Bring a typical cost or curvature to one."""
    cdef Sizes sizes = no_sizes()
    cdef int j
    cdef double top = 0.0, size
    cdef Row row
    for j in range(model.n):
        model.cost[j] *= model.unit[j]
        model.diagonal[j] *= model.unit[j] * model.unit[j]
        top = max(top, fabs(model.cost[j]), model.diagonal[j])
    for j in range(model.n):
        size = max(fabs(model.cost[j]), model.diagonal[j])
        if size > 0.0:
            note(&sizes, max(size, NEGLIGIBLE * top))
    model.objective_unit = power_of_two(cautious(mean(sizes, 0.0), sizes.least, 0.0))
    for j in range(model.n):
        model.cost[j] /= model.objective_unit
        model.diagonal[j] /= model.objective_unit
        scale_row(&model.H, j, model.unit[j] / model.objective_unit, model.unit)
        row = row_of(&model.H, j)
        model.curvature_scale = max(model.curvature_scale, kernels.largest(row.count, row.value))
