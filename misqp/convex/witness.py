"""Holds a claim of convexity against the points and the tangents that a search comes upon."""

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector

# Points and planes kept of each kind. Once full, a new one replaces one at random, so that early ones stay.
MEMORY = 64
# A plane may lie above a function by this share of their terms, and the second share of the function's first value.
TOLERANCE, ROUNDING = 1e-7, 1e-12


class Witness:
    """Function k has the slopes from `starts[k]` on, in the variables `columns`."""

    def __init__(self, columns: NDArray[np.intc], starts: NDArray[np.intc]) -> None:
        self.columns, self.starts, self.contradicted = columns, starts, False
        self.points, self.slopes = np.full((2, MEMORY, columns.size), np.nan)
        self.values, self.intercepts = np.full((2, MEMORY, starts.size), np.nan)
        self._rounding = np.full(starts.size, np.nan)
        self._random, self._points_seen, self._planes_seen = np.random.default_rng(0), 0, 0

    def see_point(self, x: Vector, values: Vector) -> None:
        self._rounding = np.where(np.isfinite(self._rounding), self._rounding, ROUNDING * np.abs(values))
        self._compare(self.slopes, self.intercepts, x[self.columns], values)
        place = self._place(self._points_seen)
        self.points[place], self.values[place] = x[self.columns], values
        self._points_seen += 1

    def see_plane(self, slopes: Vector, intercepts: Vector) -> None:
        self._compare(slopes, intercepts, self.points, self.values)
        place = self._place(self._planes_seen)
        self.slopes[place], self.intercepts[place] = slopes, intercepts
        self._planes_seen += 1

    def _place(self, seen: int) -> int:
        return seen if seen < MEMORY else int(self._random.integers(MEMORY // 4, MEMORY))

    def _compare(self, slopes: Vector, intercepts: Vector, points: Vector, values: Vector) -> None:
        if self.contradicted:
            return
        with np.errstate(all="ignore"):
            terms = slopes * points
            excess = np.add.reduceat(terms, self.starts, axis=1) + intercepts - values
            size = np.add.reduceat(np.abs(terms), self.starts, axis=1) + np.abs(intercepts) + np.abs(values)
            self.contradicted = bool((excess > TOLERANCE * size + self._rounding).any())
