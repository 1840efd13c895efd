"""Equilibration. Every factor is a power of two, so scaling adds no rounding error.

Ruiz's iteration alone has many fixed points, and which it finds depends on the caller's units. So the first stage is
one whose answer does not: the diagonal of H, or the least-squares fit of logarithms of Curtis and Reid (1972).
"""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs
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
# Bounds beyond this stand for infinity in many files.
cdef double STAND_IN_FOR_INFINITY = 1e15
# Tolerances are relative to one, so no datum that matters may be scaled below 2 to the minus this.
cdef double MAX_SHRINK_EXPONENT = 7
# With a larger unit, rounding in a scaled value would show in the caller's sixth decimal.
cdef double MAX_UNIT_EXPONENT = 20
# Scales are kept for new costs and bounds until these ask for ones that differ by 2 to this power.
cdef double MAX_DRIFT_EXPONENT = 5


cdef struct Sizes:
    # Of some numbers' magnitudes. A double's upper 32 bits rise with it, and are its logarithm in fixed point.
    int count, least_bits
    long long total_bits


cdef void equilibrate(ScaledProblem model) except *:
    cdef int k
    cdef double* work = model.arena.doubles(3 * model.size)
    for k in range(model.size):
        model.unit[k] = 1.0
    read_diagonal(model)
    if not (model.A.dense and scale_by_diagonal(model, work)):
        scale_by_logarithms(model, work)
        for _ in range(RUIZ_PASSES):
            if not scale_by_largest(model, work):
                break
    scale_bounds(model)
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
    cdef uint64_t bits = <uint64_t><int>(min(max(exponent, -300.0), 300.0) + 1023.5) << 52
    cdef double power
    memcpy(&power, &bits, 8)
    return power


cdef inline Sizes no_sizes() noexcept nogil:
    return Sizes(0, INT_MAX, 0)


cdef inline void note(Sizes* sizes, double number) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &number, 8)
    cdef int upper = <int>(bits >> 32) & INT_MAX
    sizes.count += 1
    sizes.total_bits += upper
    sizes.least_bits = min(sizes.least_bits, upper)


cdef inline double mean(Sizes sizes, double otherwise) noexcept nogil:
    """Of the logarithms."""
    return sizes.total_bits / (1048576.0 * sizes.count) - 1023.0 if sizes.count else otherwise


cdef inline double least(Sizes sizes) noexcept nogil:
    return sizes.least_bits / 1048576.0 - 1023.0


cdef inline double cautious(double typical, double lowest, double plain) noexcept nogil:
    """The typical exponent, unless loose bounds or penalties have raised it so far that the least datum is lost.

    The least may be mere noise, so it cannot pull the result below `plain`, which keeps the caller's own units.
    """
    return min(typical, max(lowest + MAX_SHRINK_EXPONENT, plain))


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


cdef inline double stretch_row(const Matrix* M, Row row, const double* column_factor) noexcept nogil:
    """Multiply each entry by its column's factor, and return the row's squared length."""
    cdef double length = 0.0
    cdef int e
    if M.dense:
        kernels.stretch(row.count, 1.0, column_factor, row.value)
        return kernels.dot(row.count, row.value, row.value)
    for e in range(row.count):
        row.value[e] *= column_factor[row.index[e]]
        length += row.value[e] * row.value[e]
    return length


cdef void rescale(ScaledProblem model, const double* column_factor) noexcept nogil:
    """Multiply the columns of A by these factors, then bring each row to about unit length."""
    cdef int i, j, n = model.n
    cdef Row row
    cdef double factor, length
    for j in range(n):
        model.unit[j] *= column_factor[j]
        model.row_norm[j] = 1.0
    for i in range(model.m):
        row = row_of(&model.A, i)
        length = stretch_row(&model.A, row, column_factor)
        if not 1e-200 < length < 1e200:
            factor = kernels.largest(row.count, row.value)
            factor = power_of_two(-rough_log2(factor)) if factor > 0.0 else 1.0
            length = 1.0 / (factor * factor)
        factor = power_of_two(-0.5 * rough_log2(length))
        if model.A.dense:
            kernels.scale(row.count, factor, row.value, row.value)
        else:
            for j in range(row.count):
                row.value[j] *= factor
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
        if row.count < 2:
            continue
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


cdef bint scale_by_largest(ScaledProblem model, double* top) noexcept nogil:
    """Returns whether anything changed."""
    cdef bint changed = False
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
        changed |= top[j] != 1.0
    if changed:
        rescale(model, top)
    return changed


cdef void scale_bounds(ScaledProblem model) noexcept nogil:
    """One factor on all the units leaves A as it is. Choose it so that a typical bound is one."""
    model.objective_unit = 1.0
    scale_vectors(model)
    kernels.stretch(model.n, 1.0, model.unit, model.diagonal)
    kernels.stretch(model.n, 1.0, model.unit, model.diagonal)
    cdef double factor = power_of_two(side_exponent(model))
    kernels.scale(model.size, factor, model.unit, model.unit)
    kernels.scale(model.size, 1.0 / factor, model.lower, model.lower)
    kernels.scale(model.size, 1.0 / factor, model.upper, model.upper)
    kernels.scale(model.n, factor, model.cost, model.cost)
    kernels.scale(model.n, factor * factor, model.diagonal, model.diagonal)


cdef void scale_objective(ScaledProblem model) noexcept nogil:
    """Bring a typical cost or curvature to one."""
    cdef int j, e, n = model.n
    cdef Row row
    model.objective_unit = power_of_two(objective_exponent(model))
    cdef double size, factor = 1.0 / model.objective_unit
    kernels.scale(n, factor, model.cost, model.cost)
    kernels.scale(n, factor, model.diagonal, model.diagonal)
    for j in range(n):
        row = row_of(&model.H, j)
        if model.H.dense:
            kernels.stretch(n, factor * model.unit[j], model.unit, row.value)
        else:
            for e in range(row.count):
                row.value[e] *= factor * model.unit[j] * model.unit[row.index[e]]
                model.curvature_scale = max(model.curvature_scale, fabs(row.value[e]))
    # In slices, since n² need not fit an int.
    for j in range(0, n if model.H.dense else 0, 64):
        size = kernels.largest(min(64, n - j) * n, row_of(&model.H, j).value)
        model.curvature_scale = max(model.curvature_scale, size)


cdef void scale_vectors(ScaledProblem model) noexcept nogil:
    kernels.divide(model.size, model.lower, model.unit, model.lower)
    kernels.divide(model.size, model.upper, model.unit, model.upper)
    kernels.stretch(model.n, 1.0 / model.objective_unit, model.unit, model.cost)


cdef bint scale_new_vectors(ScaledProblem model) noexcept nogil:
    scale_vectors(model)
    return max(fabs(side_exponent(model)), fabs(objective_exponent(model))) <= MAX_DRIFT_EXPONENT


cdef double side_exponent(ScaledProblem model) noexcept nogil:
    """Of the factor that the scaled bounds ask for, on top of the present units."""
    cdef Sizes bounds = no_sizes(), minimisers = no_sizes(), units = no_sizes()
    cdef double side
    cdef int k
    for k in range(model.size):
        side = nearer_bound(model.lower[k], model.upper[k])
        if side * model.unit[k] < STAND_IN_FOR_INFINITY:
            note(&bounds, side)
    for k in range(model.n):
        note(&units, model.unit[k])
        if model.diagonal[k] > 0.0 and model.cost[k] != 0.0:
            note(&minimisers, model.cost[k] / model.diagonal[k])
    cdef double plain = -mean(units, 0.0)
    cdef double exponent = cautious(mean(bounds, mean(minimisers, plain)), min(least(bounds), least(minimisers)), plain)
    return min(exponent, plain + MAX_UNIT_EXPONENT)


cdef inline double nearer_bound(double lower, double upper) noexcept nogil:
    return min(fabs(lower) if lower != 0.0 else INFINITY, fabs(upper) if upper != 0.0 else INFINITY)


cdef double objective_exponent(ScaledProblem model) noexcept nogil:
    """Likewise for the costs and the curvature."""
    cdef Sizes sizes = no_sizes()
    cdef double size, top = max(kernels.largest(model.n, model.cost), kernels.largest(model.n, model.diagonal))
    cdef double plain = -rough_log2(model.objective_unit)
    cdef int j
    for j in range(model.n):
        size = max(fabs(model.cost[j]), model.diagonal[j])
        if size > 0.0:
            note(&sizes, max(size, NEGLIGIBLE * top))
    return cautious(mean(sizes, plain), least(sizes), plain)
