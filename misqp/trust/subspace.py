"""The variables that one local run may move, and the linear rows that still bind them."""

import numpy as np

from misqp.core.intervals import Box
from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.settings import STEP


class Subspace:
    """A box within the bounds, in which every linear row with one free variable has become a bound on it.

    Attributes
    ----------
    lower, upper : ndarray
        For all the variables.
    columns, free
        The variables that can move, as a mask and as indices. `integer` and `scale` cover only these.
    rows : ndarray
        The linear rows with two or more free variables. `A` holds them in scaled variables, times `weights`.
    consistent : bool
        False if the other linear rows cannot hold.
    """

    def __init__(self, context: Context, x: Vector, lower: Vector, upper: Vector, *, fold: bool = True) -> None:
        problem = self._problem = context.problem
        self._tolerance = context.evaluator.row_tolerance[: problem.row_lower.size]
        self.lower, self.upper = lower.copy(), upper.copy()
        self.rows = np.arange(problem.row_lower.size)
        self.consistent = True
        for _ in range(STEP.folding_passes if fold else 0):
            if not (self.rows.size and self.consistent and self._fold()):
                break
        self.columns = self.lower < self.upper
        self.free = np.flatnonzero(self.columns)
        self.integer = problem.integer[self.free]
        self.scale = np.where(self.integer, 1.0, context.scales.variables[self.free])
        self._scales = context.scales if context.options["scale_continuous_variables"] else None
        if self._scales is not None:
            self.scale = self._scales.sizes_at(self.clip(x))[self.free]
        self.A = problem.A[self.rows][:, self.free] * self.scale
        sizes = np.abs(self.A).max(axis=1, initial=0.0)
        self.weights = 1 / np.where(sizes > 0, sizes, context.scales.rows[self.rows])
        self.A *= self.weights[:, np.newaxis]

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def growth(self, x: Vector) -> Vector:
        """By how much each free variable has outgrown the scale with which the run began, where that is much."""
        if self._scales is None:
            return np.ones(self.free.size)
        return np.maximum(self._scales.sizes_at(x)[self.free] / (STEP.outgrown * self.scale), 1.0)

    def room(self, x: Vector) -> tuple[Vector, Vector]:
        """The bounds on a scaled step from x."""
        return (self.lower - x)[self.free] / self.scale, (self.upper - x)[self.free] / self.scale

    def moved(self, x: Vector, step: Vector) -> Vector:
        """The point after a scaled step. A variable that comes within rounding of a bound lands on it exactly."""
        start, lower, upper = x[self.free], self.lower[self.free], self.upper[self.free]
        end = start + step * self.scale
        rounding = 1e-13 * np.abs(end - start)
        x = x.copy()
        x[self.free] = np.where(end <= lower + rounding, lower, np.where(end >= upper - rounding, upper, end))
        return x

    def _fold(self) -> bool:
        """Turn rows into bounds once, and say whether that fixed another variable."""
        problem, free = self._problem, self.lower < self.upper
        A = problem.A[self.rows]
        entries = (A != 0) & free
        counts = entries.sum(axis=1)
        short = counts <= 1
        if not short.any():
            return False
        rows, A, entries, single = self.rows[short], A[short], entries[short], counts[short] == 1
        self.rows = self.rows[~short]

        rest = A @ np.where(free, 0.0, self.lower)
        low, high = problem.row_lower[rows] - rest, problem.row_upper[rows] - rest
        j = entries[single].argmax(axis=1)
        a = A[single, j]
        slack = np.where(problem.integer[j], self._tolerance[rows[single]], 0.0)
        old_lower, old_upper = self.lower, self.upper
        box = Box(old_lower, old_upper).narrowed(j, a, low[single] - slack, high[single] + slack)
        self.lower = np.where(problem.integer, np.ceil(box.lower), box.lower)
        self.upper = np.where(problem.integer, np.floor(box.upper), box.upper)
        self.lower = np.minimum(self.lower, old_upper)
        self.upper = np.maximum(np.maximum(self.upper, old_lower), self.lower)

        # Bounds that crossed have been pushed together, so a conflict now shows as a row that misses its sides.
        least, most = np.zeros(rows.size), np.zeros(rows.size)
        least[single], most[single] = np.sort([a * self.lower[j], a * self.upper[j]], axis=0)
        tolerance = self._tolerance[rows]
        self.consistent = bool(((most >= low - tolerance) & (least <= high + tolerance)).all())
        return bool((free & (self.lower == self.upper)).any())
