cpdef enum Op:
    VARIABLE  # The parameter is its column.
    SUM  # The parameter plus the weighted children. With no children, a constant.
    # Of one child.
    POWER  # To the parameter.
    EXP
    LOG
    SIN
    COS
    TAN
    ASIN
    ACOS
    ATAN
    SINH
    COSH
    TANH
    ASINH
    ACOSH
    ATANH
    ABS
    FLOOR
    # Of two.
    PRODUCT
    QUOTIENT
    RAISE  # The first to the power of the second.
    ATAN2
    MAX
    LESS  # Comparisons give 0 or 1.
    AT_MOST
    EQUAL
    # Of more.
    CHOICE  # The second child where the first is not 0, and else the third.
    CALL  # A Python function, numbered by the parameter. It has no derivatives.


# The derivatives of an operation by its arguments a and b.
cdef struct Partials:
    double a, b, aa, ab, bb


cpdef double apply(Op op, double a, double b, double parameter) noexcept nogil
cdef Partials partials_of(Op op, double a, double b, double parameter, double value) noexcept nogil
