"""Fresh derivatives at one point, with steps that the functions' response on both sides has confirmed."""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.problem import Indices, Mask, Point
from misqp.trust.settings import LOOK
from misqp.trust.task import Task
from misqp.trust.tolerances import EPSILON


class Measurement(NamedTuple):
    """The objective and the nonlinear rows along the continuous variables. The other columns are zero.

    `curvature` holds second derivatives along the axes, and 0 where the first were supplied. `sizes` are the lengths
    over which the differences were sound. `lower` and `upper` are the bounds, brought in to the point on a side where
    the functions have no value. `error` bounds that of each function's value.
    """

    point: Point
    jacobian: Vector
    curvature: Vector
    sizes: Vector
    lower: Vector
    upper: Vector
    error: Vector
    supplied: Mask
    met_failure: bool

    @property
    def changes(self) -> Vector:
        """The most that each function changes over the size of one variable."""
        return self.changes_over(self.sizes)

    def changes_over(self, lengths: Vector) -> Vector:
        return (np.abs(self.jacobian) * lengths + 0.5 * np.abs(self.curvature) * lengths**2).max(axis=1)


def measure(context: Context, point: Point, *, trusts_supplied: bool = True) -> Task[Measurement]:
    """Two probes a variable, and two more each time that they show the step to be far too short or too long."""
    problem, x = context.problem, point.x
    continuous = ~problem.integer & (problem.lower < problem.upper)
    jacobian, curvature = np.zeros((2, point.values.size, x.size))
    supplied = np.zeros(x.size, dtype=bool)
    if problem.has_derivatives and trusts_supplied and continuous.any():
        given = yield from context.evaluator.derivatives(x)
        supplied = continuous & ~np.isnan(given).any(axis=0)
        jacobian[:, supplied] = given[:, supplied]

    fraction = max(LOOK.difference_step, context.derivatives.noise ** (1 / 3))
    sizes = context.scales.sizes_at(x)
    lower, upper = np.where(continuous, problem.lower, x), np.where(continuous, problem.upper, x)
    longest, shortest = np.minimum(sizes / fraction / 3, upper - lower), 1e3 * EPSILON * np.abs(x) / fraction
    pending, trend = continuous & ~supplied, np.zeros(x.size)
    for _ in range(LOOK.step_trials):
        if not (columns := np.flatnonzero(pending)).size:
            break
        moves, changes = yield from _probe(context, point, columns, fraction * sizes[columns], lower, upper)
        failed = np.isnan(changes[:, 0])
        for side in (0, 1):  # Where a probe has no value, the next ones keep to the other side.
            lower[columns] = np.where(failed[side] & (moves[side] < 0), x[columns], lower[columns])
            upper[columns] = np.where(failed[side] & (moves[side] > 0), x[columns], upper[columns])
        sound = ~failed.any(axis=0) & (moves[0] != moves[1]) & moves.all(axis=0)
        pending[columns] = failed.any(axis=0) & (lower < upper)[columns]
        columns, moves, changes = columns[sound], moves[:, sound], changes[:, :, sound]

        quotients = changes / moves[:, np.newaxis]
        curvature[:, columns] = 2 * (quotients[0] - quotients[1]) / (moves[0] - moves[1])
        jacobian[:, columns] = quotients[0] - 0.5 * curvature[:, columns] * moves[0]
        error = context.derivatives.value_error(point, jacobian)[:, np.newaxis]
        is_unfelt = (np.abs(changes) <= LOOK.felt * error).all(axis=(0, 1)) & (trend[columns] >= 0)
        is_unfelt &= sizes[columns] * LOOK.step_stride <= longest[columns]
        bends = np.abs(curvature[:, columns]) * moves[0] ** 2
        is_bent = (bends > fraction * _yardsticks(context, point, jacobian, sizes) + LOOK.felt * error).any(axis=0)
        is_bent &= (trend[columns] <= 0) & (sizes[columns] / LOOK.step_stride >= shortest[columns])
        trend[columns] = np.where(is_bent, -1.0, np.where(is_unfelt, 1.0, 0.0))
        sizes[columns] *= LOOK.step_stride ** trend[columns]
        pending[columns] = trend[columns] != 0
    sizes[pending] /= LOOK.step_stride ** trend[pending]
    sizes[trend > 0] = np.minimum(sizes, longest * fraction * 3)[trend > 0]
    error = context.derivatives.value_error(point, jacobian)
    met_failure = bool(((lower > problem.lower) | (upper < problem.upper))[continuous].any())
    return Measurement(point, jacobian, curvature, sizes, lower, upper, error, supplied, met_failure)


def _probe(
    context: Context, point: Point, columns: Indices, steps: Vector, lower: Vector, upper: Vector
) -> Task[tuple[Vector, Vector]]:
    """Two moves of each variable, one each way if there is room, and the changes of the functions."""
    x = point.x[columns]
    above, below = upper[columns] - x, x - lower[columns]
    first = np.where(above >= below, np.minimum(steps, above), -np.minimum(steps, below))
    second = np.where(np.minimum(above, below) >= steps, -first, first / 2)
    probes, places = np.tile(point.x, (2 * columns.size, 1)), (np.arange(2 * columns.size), np.tile(columns, 2))
    probes[places] += np.concatenate([first, second])
    moves = context.problem.snap(probes)[places].reshape(2, -1) - x
    changes = (yield from context.evaluator.values(probes)) - point.values
    return moves, changes.reshape(2, columns.size, -1).transpose(0, 2, 1)


def _yardsticks(context: Context, point: Point, jacobian: Vector, sizes: Vector) -> Vector:
    """The magnitude of each function here. At a minimum of zero only its usual size can speak, and at most for 1."""
    usual = np.minimum(context.scales.functions, 1.0)
    rows = np.concatenate([[0.0], (np.abs(jacobian[1:]) * sizes).max(axis=1)])
    return np.maximum(np.maximum(np.abs(point.values), usual), rows)[:, np.newaxis]
