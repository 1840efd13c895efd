"""What the search takes for zero, and for equal."""

# A fall below this share of the objective is the local solver's noise and not a gain.
GAIN = 1e-5
# An objective near zero is measured against this share of its usual size.
SMALLEST_OBJECTIVE = 1e-6
# A value beyond this many times its function's variation is mostly a constant, which must not loosen a tolerance.
LARGEST_VALUE = 100.0
# An infeasible point gains on another if it keeps less than this share of the violation.
LESS_VIOLATION = 0.9
# Two runs ended at one minimum if they differ by less than this many gains, since both were rough.
SAME_MINIMUM = 10.0

# A function is quadratic if its third differences are below this share of the values that they came from.
QUADRATIC_MISFIT = 1e-8
# A model that misses a function by this share of its size was not exact after all.
MODEL_ERROR = 1e-5
# A second difference below this share of the values that it came from is zero.
SECOND_DIFFERENCE_ROUNDING = 1e-13
# The error of a fitted derivative, in sizes of its function over a scale: a few roundings over the step squared.
FITTED_DERIVATIVE_ERROR = 1e-10
# An eigenvalue this far below the largest is an error of the differences.
FLAT_CURVATURE = 1e-7

# Below this share of the terms that it was computed from, a number is what cancellation left of a zero.
CANCELLATION = 1e-10
# A tangent may overshoot by this share of the terms that it adds up, which covers the error of forward differences.
TANGENT_ERROR = 1e-5
# Where a tangent's terms vanish, its error is measured against this share of the function's size.
SMALLEST_TERMS = 1e-2
# In sizes of the function: an equation that is missed by less holds.
EQUATION_RESIDUAL = 1e-6
# As a share of a row's size: far above rounding, and far below any move between whole numbers.
LATTICE_RESIDUAL = 1e-9
