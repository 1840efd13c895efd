"""Bounds on every node of a tape: up from a box, and down again from the sides of the outputs.

An interval holds the values that a node takes where it has one, so the root of [-1, 4] is [0, 2].
"""

cimport cython
from libc.math cimport INFINITY, M_PI, ceil, copysign, cos, exp, fabs, floor, fmod, log, pow

from misqp.core.arena cimport Arena, copy_to_array
from misqp.formula.operations cimport (
    ABS, ACOS, ACOSH, ASIN, ASINH, AT_MOST, ATAN, ATAN2, ATANH, CHOICE, COS, COSH, EQUAL, EXP, FLOOR, LESS, LOG, MAX,
    POWER, PRODUCT, QUOTIENT, RAISE, SIN, SINH, SUM, TANH, Op, apply,
)
from misqp.formula.tape cimport Tape

cdef struct Range:
    double low, high

cdef Range EVERYTHING = Range(-INFINITY, INFINITY)
# A bound that is derived gives way by this share of the numbers that it came from, which covers their rounding.
cdef double ROUNDING = 1e-14
# Bounds contradict each other when they cross by more than this, against one plus their size.
cdef double CONTRADICTION = 1e-6
# A variable's bound is worth moving by this share of its width. Smaller gains can go on for ever.
cdef double WORTH_MOVING = 1e-3
# A derived bound beyond this is of no use to any solver, and spoils the sums that it enters.
cdef double USELESS = 1e12


cdef inline double times(double a, double b) noexcept nogil:
    return 0 if a == 0 or b == 0 else a * b


cdef inline Range product(Range a, Range b) noexcept nogil:
    cdef double p = times(a.low, b.low), q = times(a.low, b.high), r = times(a.high, b.low), s = times(a.high, b.high)
    return Range(min(p, q, r, s), max(p, q, r, s))


cdef inline Range reciprocal(Range a) noexcept nogil:
    if a.low < 0 < a.high or a.low == a.high == 0:
        return EVERYTHING
    return Range(1 / a.high if a.high else -INFINITY, 1 / a.low if a.low else INFINITY)


cdef inline Range cofactor(Range whole, Range factor) noexcept nogil:
    """What `factor` may be multiplied by to land in `whole`."""
    if factor.low <= 0 <= factor.high and whole.low <= 0 <= whole.high:
        return EVERYTHING
    return product(whole, reciprocal(factor))


cdef inline Range magnitude(Range a) noexcept nogil:
    return Range(max(a.low, -a.high, 0), max(-a.low, a.high))


cdef inline double signed_power(double a, double exponent) noexcept nogil:
    return pow(a, exponent) if a >= 0 else -pow(-a, exponent)


cdef Range power(Range a, double exponent) noexcept nogil:
    cdef double size = fabs(exponent)
    if fmod(size, 2) == 0:
        a = magnitude(a)
    elif fmod(size, 1) != 0:
        a = Range(max(a.low, 0), max(a.high, 0))
    if size == 2:
        a = Range(a.low * a.low, a.high * a.high)
    elif size != 1:
        a = Range(signed_power(a.low, size), signed_power(a.high, size))
    return a if exponent > 0 else reciprocal(a)


cdef Range with_magnitude(Range size, Range known) noexcept nogil:
    """The part of `known` whose absolute value may lie in `size`."""
    return Range(size.low if known.low > -size.low else -size.high, -size.low if known.high < size.low else size.high)


cdef Range base_of_power(Range value, double exponent, Range known) noexcept nogil:
    cdef double size = fabs(exponent)
    if fmod(size, 2) != 1:
        value = Range(max(value.low, 0), max(value.high, 0))
    if exponent < 0:
        value = reciprocal(value)
    value = Range(signed_power(value.low, 1 / size), signed_power(value.high, 1 / size))
    return with_magnitude(value, known) if fmod(size, 2) == 0 else value


cdef Range cosine(Range a) noexcept nogil:
    if not a.high - a.low < 2 * M_PI:
        return Range(-1, 1)
    cdef double p = cos(a.low), q = cos(a.high)
    cdef bint peak = 2 * M_PI * ceil(a.low / (2 * M_PI)) <= a.high
    cdef bint trough = 2 * M_PI * ceil(a.low / (2 * M_PI) - 0.5) + M_PI <= a.high
    return Range(-1 if trough else min(p, q) - ROUNDING, 1 if peak else max(p, q) + ROUNDING)


cdef Range rising(Op op, Range a) noexcept nogil:
    cdef double low = apply(op, a.low, 0, 0), high = apply(op, a.high, 0, 0)
    return Range(low if low == low else -INFINITY, high if high == high else INFINITY)


cdef Range image(Op op, Range a, Range b, double parameter) noexcept nogil:
    if op == PRODUCT:
        return product(a, b)
    elif op == POWER:
        return power(a, parameter)
    elif op == QUOTIENT:
        return product(a, reciprocal(b))
    elif op == EXP:
        return Range(exp(a.low), exp(a.high))
    elif op in (LOG, ASIN, ATAN, SINH, TANH, ASINH, ACOSH, ATANH, FLOOR):
        return rising(op, a)
    elif op == SIN:
        return cosine(Range(a.low - M_PI / 2, a.high - M_PI / 2))
    elif op == COS:
        return cosine(a)
    elif op == ABS:
        return magnitude(a)
    elif op == COSH:
        return rising(op, magnitude(a))
    elif op == ACOS or op == ATAN2:
        return Range(0 if op == ACOS else -M_PI, M_PI)
    elif op == RAISE and a.low >= 0:
        a = product(rising(LOG, a), b)
        return Range(exp(a.low), exp(a.high))
    elif op == MAX:
        return Range(max(a.low, b.low), max(a.high, b.high))
    elif op in (LESS, AT_MOST, EQUAL):
        return Range(0, 1)
    return EVERYTHING


@cython.final
cdef class Intervals:
    cdef Arena arena
    cdef Tape tape
    cdef Range* range
    cdef signed char* needed  # Whether the node must have a value. One in a branch need not.
    cdef signed char* cut  # Whether the way down has narrowed the node.
    cdef signed char* integer
    cdef bint moved, empty

    def __init__(self, Tape tape, integer=None):
        cdef int k, node, e
        self.arena, self.tape = Arena(), tape
        self.range = <Range*>self.arena.allocate(tape.size, sizeof(Range))
        self.needed, self.cut = self.arena.chars(tape.size), self.arena.chars(tape.size)
        self.integer = self.arena.chars(tape.n) if integer is None else <signed char*>self.arena.borrow(
            integer, tape.n, 1
        )
        for k in range(tape.count):
            self.needed[tape.outputs[k]] = True
        for node in reversed(range(tape.n, tape.size)):
            if self.needed[node] and tape.op[node] != CHOICE:
                for e in range(tape.start[node], tape.start[node + 1]):
                    self.needed[tape.child[e]] = True

    def of_nodes(self, lower, upper):
        """The least and the greatest value of each node over a box."""
        self.load(lower, upper)
        self.sweep_up()
        return self.latest()

    def of_outputs(self, lower, upper):
        low, high = self.of_nodes(lower, upper)
        outputs = copy_to_array(self.tape.outputs, self.tape.count, "i")
        return low[outputs], high[outputs]

    def latest(self):
        """The nodes' intervals as the last call left them."""
        both = copy_to_array(self.range, 2 * self.tape.size, "d")
        return both[0::2], both[1::2]

    def tighten(self, lower, upper, const double[::1] side_lower, const double[::1] side_upper, int rounds=20):
        """A smaller box that keeps every point whose outputs lie within their sides. None if there is no such point."""
        cdef int k, _round
        if side_lower.shape[0] != self.tape.count or side_upper.shape[0] != self.tape.count:
            raise ValueError(f"expected the sides of {self.tape.count} outputs")
        self.load(lower, upper)
        with nogil:
            for _round in range(rounds):
                self.moved = False
                self.sweep_up()
                for k in range(self.tape.count):
                    self.narrow(self.tape.outputs[k], Range(side_lower[k], side_upper[k]))
                self.sweep_down()
                if self.empty or not self.moved:
                    break
        both = copy_to_array(self.range, 2 * self.tape.n, "d")
        return None if self.empty else (both[0::2].copy(), both[1::2].copy())

    cdef int load(self, const double[:] lower, const double[:] upper) except -1:
        cdef int j
        if lower.shape[0] != self.tape.n or upper.shape[0] != self.tape.n:
            raise ValueError(f"expected the bounds of {self.tape.n} variables")
        self.empty = False
        for j in range(self.tape.n):
            self.range[j] = Range(lower[j], upper[j])
        return 0

    cdef void sweep_up(self) noexcept nogil:
        cdef const int* child
        cdef int node, op, e
        cdef Range a, b
        cdef double weight
        for node in range(self.tape.n, self.tape.size):
            op, child = self.tape.op[node], self.tape.child + self.tape.start[node]
            if op == SUM:
                a = Range(self.tape.parameter[node], self.tape.parameter[node])
                for e in range(self.tape.start[node], self.tape.start[node + 1]):
                    b, weight = self.range[self.tape.child[e]], self.tape.weight[e]
                    a.low += weight * (b.low if weight > 0 else b.high)
                    a.high += weight * (b.high if weight > 0 else b.low)
            elif op < CHOICE:
                a = image(<Op>op, self.range[child[0]], self.range[child[op >= PRODUCT]], self.tape.parameter[node])
            elif op == CHOICE:
                a, b = self.range[child[1]], self.range[child[2]]
                a = Range(min(a.low, b.low), max(a.high, b.high))
            else:
                a = EVERYTHING
            # This also turns NaN, from an overflow, into no bound.
            self.range[node].low = a.low if a.low < INFINITY else -INFINITY
            self.range[node].high = a.high if a.high > -INFINITY else INFINITY
            self.cut[node] = False

    cdef void sweep_down(self) noexcept nogil:
        cdef int node
        for node in reversed(range(self.tape.n, self.tape.size)):
            if self.tape.op[node] == SUM:
                if self.cut[node]:
                    self.narrow_terms(node)
            elif self.needed[node] and self.tape.op[node] < CHOICE:
                self.narrow_arguments(node)

    cdef void narrow_arguments(self, int node) noexcept nogil:
        cdef int op = self.tape.op[node]
        cdef int a = self.tape.child[self.tape.start[node]]
        cdef int b = self.tape.child[self.tape.start[node] + (op >= PRODUCT)]
        cdef Range value = self.range[node]
        if op == POWER:
            self.narrow(a, widened(base_of_power(widened(value), self.tape.parameter[node], self.range[a])))
        elif op == LOG:
            self.narrow(a, widened(Range(exp(value.low), exp(value.high))))
        elif not self.cut[node]:
            return
        elif op == PRODUCT:
            self.narrow(a, widened(cofactor(value, self.range[b])))
            self.narrow(b, widened(cofactor(value, self.range[a])))
        elif op == QUOTIENT:
            self.narrow(a, widened(product(value, self.range[b])))
            self.narrow(b, widened(cofactor(self.range[a], value)))
        elif op == EXP:
            value = widened(value)
            self.narrow(a, Range(log(value.low) if value.low > 0 else -INFINITY, log(max(value.high, 1e-300))))
        elif op == ABS:
            self.narrow(a, with_magnitude(value, self.range[a]))
        elif op == MAX:
            self.narrow(a, Range(-INFINITY, value.high))
            self.narrow(b, Range(-INFINITY, value.high))

    cdef void narrow_terms(self, int node) noexcept nogil:
        """Each term must make up what the others, at their extremes, leave over."""
        cdef Range spare = Range(
            self.range[node].low - self.tape.parameter[node], self.range[node].high - self.tape.parameter[node]
        )
        cdef Range term, size = Range(0, 0), left
        cdef int e, open_below = 0, open_above = 0
        cdef double weight
        for e in range(self.tape.start[node], self.tape.start[node + 1]):
            term = self.term(e)
            if term.low == -INFINITY:
                open_below += 1
            else:
                spare.high -= term.low
                size.low += fabs(term.low)
            if term.high == INFINITY:
                open_above += 1
            else:
                spare.low -= term.high
                size.high += fabs(term.high)
        for e in range(self.tape.start[node], self.tape.start[node + 1]):
            term, weight = self.term(e), self.tape.weight[e]
            left = Range(
                -left_over(-spare.low, -term.high, open_above, size.high),
                left_over(spare.high, term.low, open_below, size.low),
            )
            if left.low > term.low or left.high < term.high:
                left = Range(left.low / weight, left.high / weight)
                self.narrow(self.tape.child[e], left if weight > 0 else Range(left.high, left.low))

    cdef inline Range term(self, int e) noexcept nogil:
        cdef Range a = self.range[self.tape.child[e]]
        cdef double weight = self.tape.weight[e]
        return Range(weight * a.low, weight * a.high) if weight > 0 else Range(weight * a.high, weight * a.low)

    cdef void narrow(self, int node, Range to) noexcept nogil:
        cdef Range* now = self.range + node
        cdef double least_gain = 0
        cdef bint is_variable = node < self.tape.n
        if is_variable and self.integer[node]:
            to = Range(ceil(to.low - CONTRADICTION), floor(to.high + CONTRADICTION))
        elif is_variable:
            least_gain = WORTH_MOVING * min(now.high - now.low, max(1.0, min(fabs(now.low), fabs(now.high))))
        if max(to.low, now.low) - min(to.high, now.high) > CONTRADICTION * (
            1 + min(fabs(max(to.low, now.low)), fabs(min(to.high, now.high)))
        ):
            self.empty = True
            return
        if to.low > now.low + least_gain and (fabs(to.low) < USELESS or not is_variable):
            now.low, self.cut[node] = min(to.low, now.high), True
            self.moved |= is_variable
        if to.high < now.high - least_gain and (fabs(to.high) < USELESS or not is_variable):
            now.high, self.cut[node] = max(to.high, now.low), True
            self.moved |= is_variable


cdef inline Range widened(Range a) noexcept nogil:
    return Range(a.low * (1 - copysign(ROUNDING, a.low)), a.high * (1 + copysign(ROUNDING, a.high)))


cdef inline double left_over(double spare, double own, int unbounded, double size) noexcept nogil:
    """The most that a term may be, when `spare` is what all the bounded terms leave at their least."""
    if own == -INFINITY:
        return spare + ROUNDING * size if unbounded == 1 else INFINITY
    return spare + own + ROUNDING * size if unbounded == 0 else INFINITY
