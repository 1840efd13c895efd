"""Raise a node's bound over the multiplier of the cardinality constraint.

Any multiplier gives a bound: a positive one prices Σz ≤ most, a negative one Σz ≥ fewest. The bound is concave in it,
and its slope is the excess of Σz over that limit.
"""

from libc.math cimport INFINITY, fabs, pow, sqrt

from misqp.miqp.onoff.switches cimport ON, UNDECIDED, clip
from misqp.qp.codes cimport INFEASIBLE, SOLVED

cdef int THOROUGH_STEPS = 12
cdef int STEPS = 4
# A step is worth another solve if it could close this share of the node's gap. Otherwise the children take it.
cdef double WORTHWHILE = 0.3
cdef double THOROUGH_WORTHWHILE = 0.003
# With x held, a fractional z falls as the square root of the multiplier, so the power would be 2. But x gives way too.
cdef double POWER = 1.6
# An excess below this is rounding error.
cdef double BALANCED = 1e-6
# With no better guide, Σz is first priced at this share of the bound; a price below it of the gap is dropped.
cdef double SLIGHT = 0.02

cdef struct Trial:
    double multiplier, excess


cdef Outcome ascend(
    Envelope envelope, const SwitchStates* domain, Ascent* ascent, double cutoff, bint thorough
) noexcept nogil:
    """Solve the envelope for a few multipliers. After SOLVED it holds the solution for the last of them."""
    cdef Trial now, below = Trial(0, 0), above = Trial(0, 0)
    cdef double gap
    cdef Outcome outcome
    for _ in range(THOROUGH_STEPS if thorough else STEPS):
        now.multiplier = ascent.multiplier
        outcome = envelope.solve(domain, now.multiplier, cutoff)
        if outcome != INFEASIBLE:
            ascent.bound = max(ascent.bound, envelope.bound)
        if outcome != SOLVED:
            return outcome
        now.excess = envelope.count - (domain.most if now.multiplier > 0 else domain.fewest)
        if now.multiplier == 0:
            now.excess = max(envelope.least_count - domain.most, 0) + min(envelope.count - domain.fewest, 0)
        ascent.count_binds = now.multiplier != 0 or fabs(now.excess) > BALANCED
        if fabs(now.excess) <= BALANCED:
            break
        if now.excess > 0:
            below = now
        else:
            above = now
        gap = cutoff - envelope.bound if cutoff < INFINITY else 0.1 * fabs(envelope.bound)
        if below.excess and above.excess:
            ascent.multiplier = interpolate(below, above)
        elif now.multiplier:
            ascent.multiplier = extrapolate(envelope, now, gap)
        else:
            ascent.multiplier = first_price(envelope, domain, now.excess, gap)
            continue
        if now.excess * (ascent.multiplier - now.multiplier) < gap * (THOROUGH_WORTHWHILE if thorough else WORTHWHILE):
            break
    return SOLVED


cdef double interpolate(Trial below, Trial above) noexcept nogil:
    """False position, kept off the ends because the slope may jump."""
    cdef double share = clip(below.excess / (below.excess - above.excess), 0.1, 0.9)
    return below.multiplier + share * (above.multiplier - below.multiplier)


cdef double extrapolate(Envelope envelope, Trial now, double gap) noexcept nogil:
    cdef double fractions = 0
    cdef int i
    if now.multiplier * now.excess < 0 and fabs(now.excess) >= 0.5 and fabs(now.multiplier) < SLIGHT * gap:
        return 0
    if now.multiplier < 0:
        return now.multiplier * (2 if now.excess < 0 else 0.5)
    for i in range(envelope.switches):
        if envelope.z[i] < 1:
            fractions += envelope.z[i] * envelope.counted[i]
    if fractions <= now.excess:
        return 4 * now.multiplier
    return now.multiplier * clip(pow(fractions / (fractions - now.excess), POWER), 0.25, 4)


cdef double first_price(Envelope envelope, const SwitchStates* domain, double excess, double gap) noexcept nogil:
    cdef double price = balance(envelope, domain, envelope.x) if excess > 0 else 0
    if price == 0:
        price = min(SLIGHT * fabs(envelope.bound) or gap, gap) / max(envelope.count, 1)
    return price if excess > 0 else -price


cdef double balance(Envelope envelope, const SwitchStates* domain, const double* x) noexcept nogil:
    """The multiplier at which z = |x|√(d / 2λ) would just make Σz reach its limit."""
    cdef double size = 0
    cdef int i, room = domain.most
    for i in range(envelope.switches):
        if envelope.counted[i] and domain.states[i] == UNDECIDED:
            size += sqrt(envelope.diagonal[i]) * fabs(x[i])
        elif envelope.counted[i] and domain.states[i] == ON:
            room -= 1
    return 0.5 * (size / room) ** 2 if room > 0 else 0
