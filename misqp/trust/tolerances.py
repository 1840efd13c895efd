"""The tolerances that the local method and the search share."""

import sys

EPSILON = sys.float_info.epsilon
# The error of a computed value, as a fraction of the sum of its terms: sixteen roundings.
VALUE_ROUNDING = 16 * EPSILON
# A row, a slope or a step cannot be told from zero below this fraction of its size: a few thousand roundings.
RESOLUTION = 1e-12
# The finest violation that the QP core can tell from rounding.
QP_RESOLUTION = 1e-13
# Well above the error of a step that is built on forward differences, and well below what a model's data can tell.
DEFAULT_TOL = 1e-6
# In variable scales. Integers are no longer exact much beyond it.
DIVERGENCE = 1e15
# An objective below minus this has run away, and the method's own squares of it would soon overflow.
OVERFLOW = 1e140
