from enum import IntEnum

class Op(IntEnum):
    VARIABLE = 0
    SUM = 1
    POWER = 2
    EXP = 3
    LOG = 4
    SIN = 5
    COS = 6
    TAN = 7
    ASIN = 8
    ACOS = 9
    ATAN = 10
    SINH = 11
    COSH = 12
    TANH = 13
    ASINH = 14
    ACOSH = 15
    ATANH = 16
    ABS = 17
    FLOOR = 18
    PRODUCT = 19
    QUOTIENT = 20
    RAISE = 21
    ATAN2 = 22
    MAX = 23
    LESS = 24
    AT_MOST = 25
    EQUAL = 26
    CHOICE = 27
    CALL = 28

def apply(op: int, a: float, b: float, parameter: float) -> float: ...
