"""First guesses at the scales, from what the problem's statement says. `calibration` has the functions confirm them."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.problem import NonlinearProblem, Point
from misqp.trust.settings import SCALING


def guess_scale(problem: NonlinearProblem, x: Vector) -> Vector:
    """Sizes from the start x, the bounds and the linear rows; 1 where these say nothing."""
    start, width = np.abs(x), problem.upper - problem.lower
    anchors = np.where(problem.integer, np.maximum(start, 1.0), start)
    from_rows = _balance_rows(problem, anchors)
    from_bounds = np.where(width < SCALING.loose_bounds * np.maximum(start, 1.0), 0.1 * width, 0.0)
    scale = np.maximum(start, np.where(from_rows > 0, from_rows, from_bounds))
    scale = np.minimum(np.where(scale > 0, scale, 1.0), width)
    return np.where(problem.integer | (width == 0), 1.0, scale)


def function_sizes(
    problem: NonlinearProblem, scale: Vector, start: Point, near: Vector, far: Vector
) -> tuple[float, Vector]:
    """Of the objective and of each row: its largest change over one scale. `far` speaks when the start is flat."""
    size = (np.maximum(np.abs(near), 0.1 * np.abs(far)) * scale).max(axis=1)
    size = np.where(size > 0, size, np.abs(start.values))
    size = np.concatenate([size[:1], (np.abs(problem.A) * scale).max(axis=1), size[1:]])
    size[~(size > 0)] = 1.0
    return float(size[0]), size[1:]


def side_sizes(lower: Vector, upper: Vector) -> Vector:
    """The magnitude of each row's smaller finite side, as the larger may only stand for infinity."""
    size = np.minimum(np.abs(lower), np.abs(upper))
    return np.where(np.isfinite(size), size, 0.0)


def _balance_rows(problem: NonlinearProblem, anchors: Vector) -> Vector:
    """The size at which each variable weighs as much as the rest of its linear rows, or 0 if they give no hint."""
    rows, columns = np.nonzero(problem.A)
    weights = np.abs(problem.A[rows, columns])
    sides = side_sizes(problem.row_lower, problem.row_upper)
    estimate = np.zeros(problem.n)
    for _ in range(SCALING.rounds):
        terms = weights * np.maximum(anchors, estimate)[columns]
        total = sides + np.bincount(rows, terms, sides.size)
        rest = total[rows] - terms
        hints = (rest > 1e-9 * total[rows]) & (estimate[columns] == 0) & ~problem.integer[columns]
        if not hints.any():
            break
        lengths = np.maximum(np.bincount(rows, terms > 0, sides.size), 1)
        logs = np.log(rest[hints] / lengths[rows[hints]] / weights[hints])
        counts = np.bincount(columns[hints], minlength=problem.n)
        mean = np.bincount(columns[hints], logs, problem.n) / np.maximum(counts, 1)
        estimate = np.where(counts > 0, np.minimum(np.exp(mean), problem.upper - problem.lower), estimate)
    return estimate
