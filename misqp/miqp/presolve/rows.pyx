"""Reductions that look at rows. They work in place, and free a row by making both its bounds infinite.

See Achterberg, Bixby, Gu, Rothberg and Weninger, "Presolve reductions in mixed integer programming", sections 3 and 5.
"""

from libc.math cimport INFINITY, ceil, fabs, floor, isinf

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport largest
from misqp.miqp.divisors cimport common_divisor
from misqp.miqp.domain cimport Domain
from misqp.miqp.exactness cimport is_exact, last_resort, row_rounding
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.rows cimport Accumulator, Rows
from misqp.miqp.tolerances cimport CANCELLATION, FEASIBILITY, INTEGRALITY

# A coefficient is left alone unless it would shrink by this share.
cdef double LEAST_SHRINKAGE = 1e-3


def tighten(MixedProblem model not None):
    """Tighten bounds, right-hand sides and coefficients. Returns how many rows changed, or -1 for infeasibility."""
    cdef Rows rows = model.rows
    cdef int i, j, rewritten = 0
    for i in range(rows.count):
        if not round_row_bounds(model, i):
            return -1
        if rows.start[i + 1] - rows.start[i] == 1 and not turn_into_bound(model, i):
            return -1
    cdef Domain domain = Domain(model)
    with nogil:
        domain.propagate()
    if domain.empty:
        return -1
    # Other derived bounds stay implicit: they would only add degenerate vertices and hide implied free columns.
    for j in range(model.n):
        if model.integer[j] or domain.lower[j] == domain.upper[j]:
            model.lower[j], model.upper[j] = domain.lower[j], domain.upper[j]
    for i in range(rows.count):
        if highest(rows, i, 1, model.lower, model.upper) <= rows.upper[i]:
            rows.upper[i] = INFINITY if rows.lower[i] < rows.upper[i] else rows.upper[i]
        if highest(rows, i, -1, model.lower, model.upper) <= -rows.lower[i]:
            rows.lower[i] = -INFINITY if rows.lower[i] < rows.upper[i] else rows.lower[i]
        if isinf(rows.lower[i]) != isinf(rows.upper[i]):
            rewritten += shrink_coefficients(model, domain, i)
    if rewritten:
        model.by_column = None
    return rewritten


cdef double highest(Rows rows, int i, double sign, const double* lower, const double* upper) noexcept:
    cdef double total = 0, a
    cdef int p
    for p in range(rows.start[i], rows.start[i + 1]):
        a = sign * rows.value[p]
        total += a * (upper if a > 0 else lower)[rows.index[p]]
    return total


cdef bint round_row_bounds(MixedProblem model, int i) noexcept:
    """A row of integers with whole coefficients takes only multiples of their common divisor."""
    cdef Rows rows = model.rows
    cdef double divisor = 0
    cdef int p
    for p in range(rows.start[i], rows.start[i + 1]):
        divisor = common_divisor(divisor, rows.value[p]) if model.integer[rows.index[p]] else -1
        if divisor < 0:
            return True
    if divisor > 0:
        rows.lower[i] = divisor * ceil(rows.lower[i] / divisor - allowance(rows.lower[i], divisor))
        rows.upper[i] = divisor * floor(rows.upper[i] / divisor + allowance(rows.upper[i], divisor))
    return rows.lower[i] <= rows.upper[i]


cdef inline double allowance(double side, double unit) noexcept:
    """How far, in units, a side may miss a whole number of units and still be taken to reach it."""
    if isinf(side) or is_exact(side) and is_exact(unit):
        return 0
    cdef double missed = min(FEASIBILITY * (1 + fabs(side)), last_resort() + CANCELLATION * fabs(side))
    return min(missed / fabs(unit), INTEGRALITY + CANCELLATION * fabs(side / unit))


cdef bint turn_into_bound(MixedProblem model, int i) noexcept:
    cdef Rows rows = model.rows
    cdef int j = rows.index[rows.start[i]]
    cdef double a = rows.value[rows.start[i]]
    cdef double low_side = rows.lower[i] if a > 0 else rows.upper[i]
    cdef double high_side = rows.upper[i] if a > 0 else rows.lower[i]
    cdef double low = low_side / a, high = high_side / a
    if model.integer[j]:
        low, high = ceil(low - allowance(low_side, a)) + 0.0, floor(high + allowance(high_side, a))
    if low > high or exceeds(low, model.upper[j]) or exceeds(model.lower[j], high):
        return False
    if model.integer[j] and (low > model.upper[j] or high < model.lower[j]):
        return False
    model.lower[j] = min(max(model.lower[j], low), model.upper[j])
    model.upper[j] = max(min(model.upper[j], high), model.lower[j])
    rows.lower[i], rows.upper[i] = -INFINITY, INFINITY
    return True


cdef inline bint exceeds(double low, double high) noexcept:
    return low > high and low - high > FEASIBILITY * (0.1 + fabs(low) + fabs(high))


cdef bint shrink_coefficients(MixedProblem model, Domain domain, int i) noexcept:
    """If one step of an integer from its worst bound leaves the row slack whatever the rest do, take up that slack."""
    cdef Rows rows = model.rows
    cdef double sign = 1 if isinf(rows.lower[i]) else -1
    cdef double* side = &rows.upper[i] if sign > 0 else &rows.lower[i]
    cdef double excess = highest(rows, i, sign, domain.lower, domain.upper) - sign * side[0]
    cdef double a, rest = 0, size = fabs(side[0])
    cdef int p, j, shrunk = 0
    if isinf(excess) or excess <= 0:
        return False
    for p in range(rows.start[i], rows.start[i + 1]):
        j, a = rows.index[p], sign * rows.value[p]
        # A continuous bound near zero may be what rounding has left of larger numbers.
        size += fabs(a) * max(fabs((domain.upper if a > 0 else domain.lower)[j]), not model.integer[j])
        shrunk += model.integer[j] and (1 - LEAST_SHRINKAGE) * fabs(a) > excess
    # The excess becomes a coefficient, so it must not be mostly rounding error.
    if not shrunk:
        return False
    # A right-hand side near zero may be what rounding has left of a row's decimal coefficients.
    cdef double top = largest(rows.start[i + 1] - rows.start[i], rows.value + rows.start[i])
    cdef double rounding = row_rounding(rows, i, model.integer, side[0], size + top)
    if FEASIBILITY * excess < (CANCELLATION * size if isinf(rounding) else rounding):
        return False
    for p in range(rows.start[i], rows.start[i + 1]):
        j, a = rows.index[p], sign * rows.value[p]
        # The new row implies the old one only within the bounds that it was derived from.
        if a > 0:
            model.upper[j] = domain.upper[j]
        else:
            model.lower[j] = domain.lower[j]
        if model.integer[j] and (1 - LEAST_SHRINKAGE) * fabs(a) > excess:
            rest += (fabs(a) - excess) * (domain.upper[j] if a > 0 else -domain.lower[j])
            rows.value[p] = excess if rows.value[p] > 0 else -excess
    side[0] -= sign * rest
    if rounding and fabs(side[0]) <= CANCELLATION * fabs(rest):
        side[0] = 0
    return True


def merge_parallel(MixedProblem model not None):
    """Fold rows that are multiples of each other into one. False if their bounds contradict each other."""
    cdef Rows rows = model.rows
    cdef Arena arena = Arena()
    cdef Accumulator difference = Accumulator(model.n)
    cdef int buckets = 2 * rows.count + 1, i, bucket
    cdef int* table = arena.ints(buckets)  # a row's index plus one
    cdef unsigned int* codes = <unsigned int*>arena.allocate(rows.count, sizeof(unsigned int))
    cdef double ratio
    for i in range(rows.count):
        if rows.start[i + 1] - rows.start[i] < 2 or (isinf(rows.lower[i]) and isinf(rows.upper[i])):
            continue
        codes[i] = direction_code(rows, i)
        bucket = codes[i] % buckets
        while table[bucket] and codes[table[bucket] - 1] != codes[i]:
            bucket = (bucket + 1) % buckets
        if not table[bucket]:
            table[bucket] = i + 1
            continue
        ratio = multiple(rows, table[bucket] - 1, i, difference)
        if ratio != 0 and not fold(rows, table[bucket] - 1, i, ratio):
            return False
    return True


cdef unsigned int direction_code(Rows rows, int i) noexcept:
    """A hash that ignores the row's scale and the order of its entries."""
    cdef int p, lead = rows.start[i]
    cdef unsigned int code = 0, term
    for p in range(rows.start[i], rows.start[i + 1]):
        lead = p if rows.index[p] < rows.index[lead] else lead
    for p in range(rows.start[i], rows.start[i + 1]):
        term = <unsigned int><int>(4096 * max(-1e5, min(rows.value[p] / rows.value[lead], 1e5)) + 0.25)
        term = (term + 40503u * rows.index[p]) * 2654435761u
        code += (term ^ (term >> 15)) * 2246822519u
    return code


cdef double multiple(Rows rows, int kept, int other, Accumulator difference) noexcept:
    """The r with (row kept) = r (row other), or 0."""
    cdef int k, first = rows.start[other]
    difference.clear()
    difference.add_row(rows, kept, 1)
    cdef double ratio = difference.value[rows.index[first]] / rows.value[first]
    difference.add_row(rows, other, -ratio)
    for k in range(difference.count):
        if difference.value[difference.index[k]] != 0:
            return 0
    return ratio


cdef bint fold(Rows rows, int kept, int other, double ratio) noexcept:
    cdef double low = max(rows.lower[kept], ratio * (rows.lower if ratio > 0 else rows.upper)[other])
    cdef double high = min(rows.upper[kept], ratio * (rows.upper if ratio > 0 else rows.lower)[other])
    if low > high and low - high > FEASIBILITY * (fabs(low) + fabs(high) + 0.1 * fabs(rows.value[rows.start[kept]])):
        return False
    cdef bint apart = low < high and is_exact(low) and is_exact(high)
    if not (apart or isinf(high - low)) and high - low <= CANCELLATION * fabs(high):
        low = high = (low + high) / 2
    rows.lower[kept], rows.upper[kept] = low, high
    rows.lower[other], rows.upper[other] = -INFINITY, INFINITY
    return True
