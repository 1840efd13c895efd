"""The operations of one or two arguments: their values, and their first and second derivatives."""

from libc.math cimport (
    NAN, acos, acosh, asin, asinh, atan, atan2, atanh, cos, cosh, exp, fabs, floor, isfinite, log, pow, sin, sinh, sqrt,
    tan, tanh,
)

# A root is differentiated this far from 0 instead of at 0. Its slope is then finite, so a zero factor cancels it.
cdef double BESIDE_ZERO = 1e-40


cpdef double apply(Op op, double a, double b, double parameter) noexcept nogil:
    """NaN where the operation has no finite value. An operation of one argument takes 0 for b."""
    if a != a or b != b:
        return NAN
    cdef double value = unchecked(op, a, b, parameter)
    return value if isfinite(value) else NAN


cdef inline double power(double a, double exponent) noexcept nogil:
    if exponent == 2:
        return a * a
    if exponent == -1:
        return 1 / a
    return sqrt(a) if exponent == 0.5 else pow(a, exponent)


cdef inline double unchecked(Op op, double a, double b, double parameter) noexcept nogil:
    if op == PRODUCT:
        return a * b
    elif op == POWER:
        return power(a, parameter)
    elif op == QUOTIENT:
        return a / b
    elif op == EXP:
        return exp(a)
    elif op == LOG:
        return log(a)
    elif op == SIN:
        return sin(a)
    elif op == COS:
        return cos(a)
    elif op == TAN:
        return tan(a)
    elif op == ASIN:
        return asin(a)
    elif op == ACOS:
        return acos(a)
    elif op == ATAN:
        return atan(a)
    elif op == SINH:
        return sinh(a)
    elif op == COSH:
        return cosh(a)
    elif op == TANH:
        return tanh(a)
    elif op == ASINH:
        return asinh(a)
    elif op == ACOSH:
        return acosh(a)
    elif op == ATANH:
        return atanh(a)
    elif op == ABS:
        return fabs(a)
    elif op == FLOOR:
        return floor(a)
    elif op == RAISE:
        return pow(a, b)
    elif op == ATAN2:
        return atan2(a, b)
    elif op == MAX:
        return max(a, b)
    elif op == LESS:
        return a < b
    elif op == AT_MOST:
        return a <= b
    elif op == EQUAL:
        return a == b
    return NAN


cdef inline Partials unary(double first, double second) noexcept nogil:
    return Partials(first, 0, second, 0, 0)


cdef Partials of_power(double a, double exponent, double value) noexcept nogil:
    if exponent == 2:
        return unary(2 * a, 2)
    if fabs(a) < BESIDE_ZERO:
        if exponent > 2:
            return unary(0, 0)
        if exponent > 0:
            a, value = BESIDE_ZERO, pow(BESIDE_ZERO, exponent)
    return unary(exponent * value / a, exponent * (exponent - 1) * value / a / a)


cdef Partials of_raise(double a, double b, double value) noexcept nogil:
    if a == 0:
        a, value = BESIDE_ZERO, pow(BESIDE_ZERO, b)
    # A negative base has powers only at whole exponents, which cannot move a little.
    cdef double logarithm = log(a) if a > 0 else 0
    return Partials(
        b * value / a, value * logarithm, b * (b - 1) * value / a / a, value / a * (1 + b * logarithm),
        value * logarithm * logarithm,
    )


cdef Partials partials_of(Op op, double a, double b, double parameter, double value) noexcept nogil:
    """At a kink, one of the slopes that meet there. A step function has none."""
    cdef double t
    if op == PRODUCT:
        return Partials(b, a, 0, 1, 0)
    elif op == POWER:
        return of_power(a, parameter, value)
    elif op == QUOTIENT:
        return Partials(1 / b, -value / b, 0, -1 / (b * b), 2 * value / (b * b))
    elif op == EXP:
        return unary(value, value)
    elif op == LOG:
        return unary(1 / a, -1 / (a * a))
    elif op == SIN:
        return unary(cos(a), -value)
    elif op == COS:
        return unary(-sin(a), -value)
    elif op == TAN:
        t = 1 + value * value
        return unary(t, 2 * value * t)
    elif op == ASIN or op == ACOS:
        t = (1 if op == ASIN else -1) / sqrt(max(1 - a * a, BESIDE_ZERO))
        return unary(t, a * t * t * t)
    elif op == ATAN:
        t = 1 / (1 + a * a)
        return unary(t, -2 * a * t * t)
    elif op == SINH:
        return unary(cosh(a), value)
    elif op == COSH:
        return unary(sinh(a), value)
    elif op == TANH:
        t = 1 - value * value
        return unary(t, -2 * value * t)
    elif op == ASINH or op == ACOSH:
        t = 1 / sqrt(max(a * a + (1 if op == ASINH else -1), BESIDE_ZERO))
        return unary(t, -a * t * t * t)
    elif op == ATANH:
        t = 1 / (1 - a * a)
        return unary(t, 2 * a * t * t)
    elif op == ABS:
        return unary((a > 0) - (a < 0), 0)
    elif op == RAISE:
        return of_raise(a, b, value)
    elif op == ATAN2:
        t = 1 / max(a * a + b * b, BESIDE_ZERO)
        return Partials(b * t, -a * t, -2 * a * b * t * t, (a * a - b * b) * t * t, 2 * a * b * t * t)
    elif op == MAX:
        return Partials(a >= b, a < b, 0, 0, 0)
    return unary(0, 0)
