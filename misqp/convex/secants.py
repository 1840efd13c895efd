"""Planes below convex functions of which only values are known.

A convex function's derivative lies between its backward and its forward difference. For a continuous variable the two
all but agree. For an integer that must stay whole they do not, and only the less favourable one can be relied on.
"""

from dataclasses import dataclass

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.evaluator import Evaluator
from misqp.trust.problem import Mask
from misqp.trust.task import Task

# In units of a variable's scale. It balances the rounding error of a central difference against its truncation error.
STEP = 3e-6
# Differences that disagree by this share of the slopes straddle a kink, where their mean need not be a subgradient.
# The point is then moved by each of these numbers of steps in turn.
KINK, SIDESTEPS = 1e-3, (0, 10, 100, 1000)
# A plane may pass above a value by this share of the terms that make it up, and the second share of the values.
TOLERANCE, ROUNDING = 1e-6, 1e-10


@dataclass(slots=True)
class Secant:
    """Each function's slopes lie between `low` and `high`. The functions have been turned so as to be convex."""

    x: Vector
    values: Vector
    low: Vector
    high: Vector

    def planes(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The slopes and the intercepts of planes that hold within a box. An intercept is −inf where none does."""
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        at_lower, at_upper = (self.least_change(np.where(np.isfinite(end), end, self.x)) for end in (lower, upper))
        chords = np.where(lower < upper, (at_upper - at_lower) / (upper - lower), 0.0)
        is_exact = (self.low == self.high) & (lower < upper)
        slopes = np.select(
            [is_exact, has_lower & has_upper, has_lower, has_upper], [self.low, chords, self.low, self.high], np.nan
        )
        anchors = np.select([is_exact, has_lower, has_upper], [self.x, lower, upper], self.x)
        changes = np.select([is_exact, has_lower, has_upper], [0.0, at_lower, at_upper], 0.0)
        intercepts = self.values + (changes - slopes * anchors).sum(axis=1)
        return slopes, np.where(np.isfinite(intercepts), intercepts, -np.inf)

    def overshoots(self, X: Vector, values: Vector, sizes: Vector) -> Mask:
        """Which functions lie below what convexity allows at one of these points."""
        above, below = np.maximum(X - self.x, 0.0), np.maximum(self.x - X, 0.0)
        low, high = (np.where(np.isfinite(side), side, 0.0) for side in (self.low, self.high))
        says_nothing = above @ np.isinf(self.low).T + below @ np.isinf(self.high).T > 0
        excess = self.values + above @ low.T - below @ high.T - values
        terms = above @ np.abs(low).T + below @ np.abs(high).T + np.abs(values - self.values)
        allowed = TOLERANCE * (terms + sizes) + ROUNDING * np.abs(self.values)
        return np.asarray(((excess > allowed) & ~says_nothing).any(axis=0))

    def least_change(self, x: Vector) -> Vector:
        way = x - self.x
        return np.where(way == 0, 0.0, np.where(way > 0, self.low, self.high) * way)


def secant_near(
    evaluator: Evaluator, x: Vector, scale: Vector, sizes: Vector, random: np.random.Generator
) -> Task[Secant | None]:
    """Of the objective and the nonlinear rows as they are, at x or just beside it. None if they have no values."""
    problem = evaluator.problem
    whole, free = problem.integer, np.flatnonzero(problem.lower < problem.upper)
    steps = np.where(
        whole, 1.0, np.minimum(STEP * np.maximum(scale, 1e-3 * np.abs(x)), (problem.upper - problem.lower) / 4)
    )
    for sidestep in SIDESTEPS:
        margin = np.minimum(max(sidestep, 1) * steps, (problem.upper - problem.lower) / 2)
        moved = x + sidestep * steps * random.uniform(-1, 1, x.size)
        centre = np.where(whole, x, np.clip(moved, problem.lower + margin, problem.upper - margin))
        moves = np.diag(steps)[free]
        probes = problem.snap(np.vstack([centre, centre + moves, centre - moves]))
        values = yield from evaluator.values(probes)
        slopes = np.zeros((2, values.shape[1], x.size))
        for side, rows in enumerate((1 + np.arange(free.size), 1 + free.size + np.arange(free.size))):
            slopes[side][:, free] = (values[rows] - values[0]).T / (probes[rows, free] - centre[free])
        forward, backward = slopes
        mean = (forward + backward) / 2
        usual = np.abs(mean) + sizes[:, None] / scale + 1e-8 * np.abs(values[0])[:, None] / scale
        if not np.isnan(values[0, 0]) and (np.abs(forward - backward) <= KINK * usual)[:, ~whole].all():
            return Secant(probes[0], values[0], np.where(whole, backward, mean), np.where(whole, forward, mean))
    return None


def turned(secant: Secant, functions: np.ndarray, signs: Vector) -> Secant:
    """These functions times their signs. A difference that could not be taken leaves the slope open on that side."""
    low, high = (signs[:, None] * side[functions] for side in (secant.low, secant.high))
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return Secant(secant.x, signs * secant.values[functions], low, high)
