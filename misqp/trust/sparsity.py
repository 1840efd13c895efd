"""The structure of the Jacobian, from a comparison of two distant points."""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.differences import Derivatives
from misqp.trust.problem import Point
from misqp.trust.settings import SCALING
from misqp.trust.structure import Structure
from misqp.trust.task import Task
from misqp.trust.tolerances import VALUE_ROUNDING


class Survey(NamedTuple):
    """A distant point, the Jacobian there, and the structure that it shows."""

    point: Point
    jacobian: Vector
    structure: Structure


def survey(derivatives: Derivatives, start: Point, near: Vector, random: np.random.Generator) -> Task[Survey | None]:
    """Compare the Jacobian at the start, `near`, with that at a distant point. None if no such point has a value."""
    problem, evaluator = derivatives.problem, derivatives.evaluator
    for distance in SCALING.distances:
        other = yield from evaluator.point(_distant(derivatives, start.x, distance, random))
        if not other.failed:
            break
    else:
        return None

    # Long steps make a constant derivative exact, and show any curvature on the way.
    back = start.x - other.x
    inward = np.where(back != 0, np.sign(back), np.where(other.x < problem.upper, 1.0, -1.0))
    steps = np.where(problem.integer, inward, 0.4 * back) * (problem.lower < problem.upper)
    supplied = (yield from evaluator.derivatives(other.x)) if problem.has_derivatives else np.full(near.shape, np.nan)
    secants = yield from derivatives.separately(other, steps * np.isnan(supplied).any(axis=0))
    far = np.where(np.isnan(supplied), secants, supplied)
    far[:, steps == 0] = near[:, steps == 0]

    short = np.where(problem.integer, 1.0, derivatives.steps(start.x, derivatives.noise**0.5))
    near_error, far_error = _slope_error(derivatives, start, near, short), _slope_error(derivatives, other, far, steps)
    error = np.where(np.isnan(supplied), near_error + far_error, VALUE_ROUNDING * np.abs(near))
    constant = np.where(near_error < far_error, near, far)
    return Survey(other, np.nan_to_num(far), Structure(~(np.abs(far - near) <= error), constant))


def recheck_linear_integers(
    derivatives: Derivatives, start: Point, other: Point, random: np.random.Generator
) -> Task[None]:
    """Products of integers can cancel at both points, so those that seem linear are tried at a random third."""
    problem, seems_linear = derivatives.problem, ~derivatives.structure.nonlinear
    if problem.integer.sum() > 1 and (seems_linear & problem.integer).any():
        third = yield from derivatives.evaluator.point(np.where(random.random(problem.n) < 0.5, start.x, other.x))
        if not third.failed:
            yield from derivatives.at(third, seems_linear)


def _distant(derivatives: Derivatives, x: Vector, distance: float, random: np.random.Generator) -> Vector:
    """A point that differs from x in every variable, so that no factor of a product is zero at both."""
    problem = derivatives.problem
    above, below = problem.upper - x, x - problem.lower
    reach = np.where(problem.integer, 3.0, distance * derivatives.scales.variables)
    rises = above >= np.minimum(below, reach)
    length = random.uniform(0.3, 0.7, x.size) * np.minimum(reach, np.where(rises, above, below))
    whole = np.ceil(length) * (random.random(x.size) < max(distance, 0.3))
    return x + np.where(rises, 1.0, -1.0) * np.where(problem.integer, whole, length)


def _slope_error(derivatives: Derivatives, point: Point, jacobian: Vector, steps: Vector) -> Vector:
    lengths = np.where(steps != 0, np.abs(steps), 1.0)
    changes = np.nan_to_num(np.abs(jacobian))
    return np.outer(derivatives.value_error(point, jacobian), 1 / lengths) + VALUE_ROUNDING * changes
