"""Values off a protected row in integers alone, from points where one integer makes up for another.

On Σx = 7 no unit step is allowed. But x + eⱼ − eₚ is, and its value gives the derivative by xⱼ less that by xₚ, which
is all that a step along the row needs.
"""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.problem import KeptRows, NonlinearProblem

# Points and their weights.
Terms = list[tuple[Vector, float]]
# Among binaries with a fixed sum, two exchanges lead from any one to the first.
LONGEST_CHAIN = 3


class Exchanges:
    def __init__(self, problem: NonlinearProblem, rows: KeptRows) -> None:
        is_whole = ~rows.A[:, ~problem.integer & (problem.lower < problem.upper)].any(axis=1)
        self._problem, self._rows = problem, KeptRows(*(part[is_whole] for part in rows))
        self._columns = np.flatnonzero(self._rows.A.any(axis=0) & (problem.lower < problem.upper))

    def terms(self, x: Vector, best: Vector) -> Terms | None:
        """Points that keep the rows, and whose values add up to a linear function's at x. None if none are found."""
        if self._keeps(x):
            return [(x, 1.0)]
        # Every probe around the best point must choose its partner in the same order.
        room = np.minimum(best - self._problem.lower, self._problem.upper - best)[self._columns]
        return self._mended(x, best, self._columns[np.argsort(-room, kind="stable")].tolist(), [])

    def _mended(self, x: Vector, best: Vector, order: list[int], used: list[int]) -> Terms | None:
        """Move the first integer that can mend the rows alone, and add what that move is worth at the best point."""
        problem, (A, lower, upper, _) = self._problem, self._rows
        values = problem.coding.values(x)
        misses = np.clip(A @ values, lower, upper) - A @ values
        i = int(np.abs(misses).argmax())
        for p in order:
            if A[i, p] and p not in used:
                wanted, mended = values.copy(), x.copy()
                wanted[p] += misses[i] / A[i, p]
                nearest = np.rint(problem.coding.positions(wanted)[p])
                for level in (nearest, nearest + np.sign(misses[i] / A[i, p])):
                    mended[p] = level
                    if self._keeps(mended):
                        unit = self._unit(p, best, order, [*used, p])
                        return [(mended, 1.0), *((point, (x[p] - mended[p]) * weight) for point, weight in unit)]
        return None

    def _unit(self, p: int, best: Vector, order: list[int], used: list[int]) -> Terms:
        """The change for one unit of xₚ. Across an equation it is 0 for the first integer, by convention."""
        A, step = self._rows.A, np.arange(best.size) == p
        ends = [(x, sign) for sign in (1.0, -1.0) if self._is_inside(x := best + sign * step)]
        found = [([(x, 1.0)], sign) for x, sign in ends if self._keeps(x)]
        if not found and len(used) < LONGEST_CHAIN and p != next(j for j in order if (A[:, j] * A[:, p]).any()):
            found = [(terms, sign) for x, sign in ends if (terms := self._mended(x, best, order, used))]
        for terms, sign in found[:1]:
            return [(best, -sign), *((point, sign * weight) for point, weight in terms)]
        return []

    def _is_inside(self, x: Vector) -> bool:
        return bool(((self._problem.lower <= x) & (x <= self._problem.upper)).all())

    def _keeps(self, x: Vector) -> bool:
        return self._is_inside(x) and bool(self._rows.hold(self._problem.coding.values(x)))
