"""What is learnt once, before the first step: the sizes of the functions and the structure of the Jacobian."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.differences import EPSILON, ROUNDINGS, Slopes
from misqp.trust.problem import Point
from misqp.trust.structure import Structure
from misqp.trust.task import Task

# How far from the start, in variable scales, a second point is sought; nearer each time that it fails.
DISTANCES = (1.0, 1.0, 0.3, 0.3, 0.1, 0.01)


def survey(slopes: Slopes, start: Point, random: np.random.Generator) -> Task[Point | None]:
    """Compare the slopes at the start with those at a distant point, size up the functions, and return that point."""
    problem, evaluator = slopes.problem, slopes.evaluator
    near = yield from slopes.at(start)
    _set_sizes(slopes, start, near, near)
    for distance in DISTANCES:
        other = yield from evaluator.point(_distant(slopes, start.x, distance, random))
        if not other.failed:
            break
    else:
        return None

    # Long steps make a constant slope exact, and show any curvature on the way.
    back = start.x - other.x
    inward = np.where(back != 0, np.sign(back), np.where(other.x < problem.upper, 1.0, -1.0))
    steps = np.where(problem.integer, inward, 0.4 * back) * (problem.lower < problem.upper)
    supplied = (yield from evaluator.derivatives(other.x)) if problem.has_derivatives else np.full(near.shape, np.nan)
    secants = yield from slopes.separately(other, steps * np.isnan(supplied).any(axis=0))
    far = np.where(np.isnan(supplied), secants, supplied)
    far[:, steps == 0] = near[:, steps == 0]

    short = np.where(problem.integer, 1.0, slopes.steps(start.x, slopes.noise**0.5))
    near_error, far_error = _slope_error(slopes, start, near, short), _slope_error(slopes, other, far, steps)
    error = np.where(np.isnan(supplied), near_error + far_error, ROUNDINGS * EPSILON * np.abs(near))
    constant = np.where(near_error < far_error, near, far)
    slopes.structure = Structure(~(np.abs(far - near) <= error), constant)
    _set_sizes(slopes, start, near, np.nan_to_num(far))

    # Products of integers can cancel at both points, so those that seem linear are tried at a random third.
    seems_linear = ~slopes.structure.nonlinear
    if problem.integer.sum() > 1 and (seems_linear & problem.integer).any():
        third = yield from evaluator.point(np.where(random.random(problem.n) < 0.5, start.x, other.x))
        if not third.failed:
            yield from slopes.at(third, seems_linear)
    return other


def _distant(slopes: Slopes, x: Vector, distance: float, random: np.random.Generator) -> Vector:
    """A point that differs from x in every variable, so that no factor of a product is zero at both."""
    problem = slopes.problem
    above, below = problem.upper - x, x - problem.lower
    reach = np.where(problem.integer, 3.0, distance * slopes.scale)
    rises = above >= np.minimum(below, reach)
    length = random.uniform(0.3, 0.7, x.size) * np.minimum(reach, np.where(rises, above, below))
    whole = np.ceil(length) * (random.random(x.size) < max(distance, 0.3))
    return x + np.where(rises, 1.0, -1.0) * np.where(problem.integer, whole, length)


def _slope_error(slopes: Slopes, point: Point, jacobian: Vector, steps: Vector) -> Vector:
    lengths = np.where(steps != 0, np.abs(steps), 1.0)
    changes = np.nan_to_num(np.abs(jacobian))
    return np.outer(slopes.value_error(point, jacobian), 1 / lengths) + ROUNDINGS * EPSILON * changes


def _set_sizes(slopes: Slopes, start: Point, near: Vector, far: Vector) -> None:
    """A function's size is its largest change over one scale. The distant point speaks when the start is flat."""
    problem, evaluator = slopes.problem, slopes.evaluator
    size = (np.maximum(np.abs(near), 0.1 * np.abs(far)) * slopes.scale).max(axis=1)
    size = np.where(size > 0, size, np.abs(start.values))
    size = np.concatenate([size[:1], (np.abs(problem.A) * slopes.scale).max(axis=1), size[1:]])
    size[~(size > 0)] = 1.0
    evaluator.set_sizes(float(size[0]), size[1:])
    evaluator.regrade(evaluator.best)
    evaluator.regrade(start, near)
