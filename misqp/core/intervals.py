"""Bound propagation on arrays of intervals, for callers in Python. The tree's own is compiled, in miqp/domain.pyx."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector

# A chain of big-M rows is seldom longer.
PROPAGATION_PASSES = 4
# Keeps rounding in an implied bound from costing an integer one of its values.
IMPLIED_BOUND_ERROR = 1e-6


class Box(NamedTuple):
    """An interval for each variable. One whose ends cross is empty."""

    lower: Vector
    upper: Vector

    def narrowed(self, columns: NDArray[np.intp], coefficients: Vector, low: Vector, high: Vector) -> "Box":
        """The part in which low[k] ≤ coefficients[k] × x[columns[k]] ≤ high[k] for every k."""
        lower, upper, rising = self.lower.copy(), self.upper.copy(), coefficients > 0
        np.maximum.at(lower, columns, np.where(rising, low, high) / coefficients)
        np.minimum.at(upper, columns, np.where(rising, high, low) / coefficients)
        return Box(lower, upper)

    def rounded(self, integer: NDArray[np.bool_]) -> "Box":
        """With the ends of each integer moved in to whole numbers."""
        lower = np.where(integer, np.ceil(self.lower - IMPLIED_BOUND_ERROR), self.lower)
        return Box(lower, np.where(integer, np.floor(self.upper + IMPLIED_BOUND_ERROR), self.upper))


class Propagator:
    """Tightens a box by the least and greatest activity of each row of row_lower ≤ Ax ≤ row_upper."""

    def __init__(self, A: Vector, row_lower: Vector, row_upper: Vector, integer: NDArray[np.bool_]) -> None:
        # Each finite limit becomes one row of the form aᵀx ≤ b.
        A, b = np.vstack([A, -A]), np.concatenate([row_upper, -row_lower])
        A, self._b = A[np.isfinite(b)], b[np.isfinite(b)]
        self._rows, self._columns = np.nonzero(A)
        self._entries = A[self._rows, self._columns]
        self._integer = integer

    def tighten(self, lower: Vector, upper: Vector) -> Box:
        """A smaller box with the same feasible points. Its bounds cross if the rows cannot hold."""
        rows, columns, entries, b = self._rows, self._columns, self._entries, self._b
        box, no_limit = Box(lower, upper), np.full(entries.size, -np.inf)
        for _ in range(PROPAGATION_PASSES):
            least = entries * np.where(entries > 0, box.lower[columns], box.upper[columns])
            unbounded = np.isinf(least)
            least[unbounded] = 0.0
            others = np.bincount(rows, least, b.size)[rows] - least
            others_are_bounded = np.bincount(rows, unbounded, b.size)[rows] == unbounded
            most = np.where(others_are_bounded, b[rows] - others, np.inf)
            box = box.narrowed(columns, entries, no_limit, most).rounded(self._integer)
        return box
