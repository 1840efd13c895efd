"""The typical size of each variable, found so that the units a problem is written in do not matter."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.differences import Derivatives
from misqp.trust.problem import Mask, NonlinearProblem, Point
from misqp.trust.settings import DIFFERENCES, SCALING
from misqp.trust.task import Task
from misqp.trust.tolerances import RESOLUTION


def guess_scale(problem: NonlinearProblem) -> Vector:
    """Sizes from the start, the bounds and the linear rows; 1 where these say nothing."""
    start, width = np.abs(problem.snap(problem.x0)), problem.upper - problem.lower
    anchors = np.where(problem.integer, np.maximum(start, 1.0), start)
    from_rows = _balance_rows(problem, anchors)
    from_bounds = np.where(width < SCALING.no_bound, 0.1 * width, 0.0)
    scale = np.maximum(start, np.where(from_rows > 0, from_rows, from_bounds))
    scale = np.minimum(np.where(scale > 0, scale, 1.0), width)
    return np.where(problem.integer | (width == 0), 1.0, scale)


def calibrate(derivatives: Derivatives, start: Point) -> Task[Vector]:
    """The variable scales, corrected where the functions show them to be far off.

    The yardstick of a function is its value and its side. One that has neither can only compare its variables.
    """
    problem, derivatives = derivatives.problem, derivatives.with_scale(derivatives.scales.variables)
    continuous = ~problem.integer & (problem.lower < problem.upper)
    sides = _side_sizes(problem.nonlinear_lower, problem.nonlinear_upper)
    size = np.maximum(np.abs(start.values), np.concatenate([[0.0], sides]))[:, np.newaxis]
    jacobian = yield from _shrink_steep(derivatives, start, size, continuous)
    yield from _shrink_curved(derivatives, start, size, jacobian, continuous & _is_guessed(derivatives, start))

    effect = np.abs(jacobian) * derivatives.scales.variables
    largest = np.maximum(size, effect.max(axis=1, keepdims=True))
    has_yardstick = (size[:, 0] > 0) | effect[:, ~_is_guessed(derivatives, start)].any(axis=1)
    has_yardstick |= ~has_yardstick.any()
    terms = np.abs(problem.A) * derivatives.scales.variables
    linear_size = np.maximum(_side_sizes(problem.row_lower, problem.row_upper), terms.max(axis=1))[:, np.newaxis]
    influence = np.maximum(
        _shares(effect, largest)[has_yardstick].max(axis=0), _shares(terms, linear_size).max(axis=0, initial=0.0)
    )
    faint = continuous & (influence < 1 / (SCALING.misfit * max(1, problem.n / 10)))
    yield from _grow(derivatives, start, largest, has_yardstick, faint)
    return derivatives.scales.variables


def function_sizes(
    problem: NonlinearProblem, scale: Vector, start: Point, near: Vector, far: Vector
) -> tuple[float, Vector]:
    """Of the objective and of each row: its largest change over one scale. `far` speaks when the start is flat."""
    size = (np.maximum(np.abs(near), 0.1 * np.abs(far)) * scale).max(axis=1)
    size = np.where(size > 0, size, np.abs(start.values))
    size = np.concatenate([size[:1], (np.abs(problem.A) * scale).max(axis=1), size[1:]])
    size[~(size > 0)] = 1.0
    return float(size[0]), size[1:]


def _is_guessed(derivatives: Derivatives, start: Point) -> Mask:
    """The scales that the start does not bear out."""
    return derivatives.scales.variables > 10 * np.abs(start.x)


def _shrink_steep(derivatives: Derivatives, start: Point, size: Vector, columns: Mask) -> Task[Vector]:
    """Shrink the scales that overwhelm every function they enter, and return the Jacobian."""
    limit = np.full(columns.size, SCALING.misfit)
    for _ in range(SCALING.rounds):
        jacobian = yield from derivatives.at(start, columns)
        shares = _shares(np.abs(jacobian) * derivatives.scales.variables, size)
        least = shares.min(axis=0, where=shares > 0, initial=np.inf)
        too_large = (limit < least) & (least < np.inf) & _is_guessed(derivatives, start)
        if not too_large.any():
            break
        limit[too_large] = 10.0
        smaller = np.maximum(derivatives.scales.variables / np.clip(least, 1.0, SCALING.stride**2), np.abs(start.x))
        derivatives.scales.set_variables(np.where(too_large, smaller, derivatives.scales.variables))
    return jacobian


def _shrink_curved(derivatives: Derivatives, start: Point, size: Vector, jacobian: Vector, columns: Mask) -> Task[None]:
    """Shrink the scales over which a function explodes, or levels off, and bring the Jacobian up to date."""
    problem = derivatives.problem
    is_inside = (problem.lower < start.x) & (start.x < problem.upper)  # A root at its bound levels off at any scale.

    def misfits(change: Vector, tangent: Vector, inside: Mask | np.bool_, limit: float) -> Mask:
        explodes = (size > 0) & (np.abs(change) > limit * (size + np.abs(tangent)))
        levels_off = inside & (np.abs(tangent) > limit * (size + np.abs(change)))
        return np.asarray((explodes | levels_off).any(axis=0))

    if not columns.any():
        return
    steps = (
        derivatives.steps(start.x, 1 / DIFFERENCES.smallest_size / np.e) * columns
    )  # Not a round number, which could be a root.
    change = (yield from derivatives.evaluator.values((start.x + steps)[np.newaxis])).T - start.values[:, np.newaxis]
    tangent = jacobian @ steps[:, np.newaxis]
    if not np.isnan(change[0, 0]) and not misfits(change, tangent, is_inside[columns].all(), 10 * SCALING.misfit).any():
        return
    for stride in range(SCALING.rounds):
        steps = derivatives.steps(start.x, 1 / DIFFERENCES.smallest_size / np.e) * columns
        secants = yield from derivatives.separately(start, steps)
        columns = columns & misfits(
            secants * steps, jacobian * steps, is_inside, SCALING.stride if stride else 10 * SCALING.misfit
        )
        if not columns.any():
            return
        derivatives.scales.set_variables(
            np.where(
                columns,
                np.maximum(derivatives.scales.variables / SCALING.stride, np.abs(start.x)),
                derivatives.scales.variables,
            )
        )
        jacobian[:, columns] = (yield from derivatives.at(start, columns))[:, columns]
        columns = columns & _is_guessed(derivatives, start)


def _grow(derivatives: Derivatives, start: Point, size: Vector, has_yardstick: Mask, columns: Mask) -> Task[None]:
    """Lengthen a move of each of these variables until some function feels it."""
    problem, length = derivatives.problem, derivatives.scales.variables
    above, below = problem.upper - start.x, start.x - problem.lower
    room = np.maximum(above, below)
    columns = columns & (room > 10 * length)
    for stride in range(SCALING.rounds):
        if not columns.any():
            return
        quotients = yield from derivatives.separately(start, np.where(above >= below, length, -length) * columns)
        shares = _shares(np.nan_to_num(np.abs(quotients)) * length, size)
        share = shares[has_yardstick].max(axis=0)
        if stride:
            share = np.where(share > 0, share, shares.max(axis=0))
        felt = columns & (share > 0)
        derivatives.scales.set_variables(
            np.where(
                felt,
                np.maximum(derivatives.scales.variables, length / np.maximum(share, 1.0)),
                derivatives.scales.variables,
            )
        )
        may_be_felt = felt | (length < 1) if stride else True
        columns = columns & may_be_felt & ~np.isnan(quotients[0]) & (share < 10 / SCALING.misfit) & (length < room)
        length = np.minimum(np.maximum(length * SCALING.stride, RESOLUTION * (share == 0)), room)


def _balance_rows(problem: NonlinearProblem, anchors: Vector) -> Vector:
    """The size at which each variable weighs as much as the rest of its linear rows, or 0 if they give no hint."""
    rows, columns = np.nonzero(problem.A)
    weights = np.abs(problem.A[rows, columns])
    sides = _side_sizes(problem.row_lower, problem.row_upper)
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


def _side_sizes(lower: Vector, upper: Vector) -> Vector:
    """The magnitude of each row's smaller finite side, as the larger may only stand for infinity."""
    size = np.minimum(np.abs(lower), np.abs(upper))
    return np.where(np.isfinite(size), size, 0.0)


def _shares(effect: Vector, size: Vector) -> Vector:
    return np.divide(effect, size, out=np.zeros(effect.shape), where=size > 0)
