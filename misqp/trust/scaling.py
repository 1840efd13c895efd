"""The typical size of each variable, found so that the units a problem is written in do not matter."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.differences import SMALLEST_SIZE, Slopes
from misqp.trust.problem import Mask, NonlinearProblem, Point
from misqp.trust.task import Task

# A scale is corrected only if a move by it changes the functions this many times more, or less, than their size.
MISFIT = 1e3
# Scales grow in small strides, since a long one could overflow in the user's function.
STRIDE = 1e2
ROUNDS = 8
# Bounds this far apart, such as the customary 1e20, stand for no bounds and say nothing of a size.
NO_BOUND = 1e19
# A start this small is more often what rounding left of a zero than a hint at the units.
RESIDUE = 1e-12


def guess_scale(problem: NonlinearProblem) -> Vector:
    """Sizes from the start, the bounds and the linear rows; 1 where these say nothing."""
    start, width = np.abs(problem.snap(problem.x0)), problem.upper - problem.lower
    anchors = np.where(problem.integer, np.maximum(start, 1.0), start)
    from_rows = _balance_rows(problem, anchors)
    from_bounds = np.where(width < NO_BOUND, 0.1 * width, 0.0)
    scale = np.maximum(start, np.where(from_rows > 0, from_rows, from_bounds))
    scale = np.minimum(np.where(scale > 0, scale, 1.0), width)
    return np.where(problem.integer | (width == 0), 1.0, scale)


def calibrate(slopes: Slopes, start: Point) -> Task[None]:
    """Correct the scales that the functions show to be far off.

    The yardstick of a function is its value and its side. One that has neither can only compare its variables.
    """
    problem = slopes.problem
    continuous = ~problem.integer & (problem.lower < problem.upper)
    sides = _side_sizes(problem.nonlinear_lower, problem.nonlinear_upper)
    size = np.maximum(np.abs(start.values), np.concatenate([[0.0], sides]))[:, np.newaxis]
    jacobian = yield from _shrink_steep(slopes, start, size, continuous)
    yield from _shrink_curved(slopes, start, size, jacobian, continuous & _is_guessed(slopes, start))

    effect = np.abs(jacobian) * slopes.scale
    largest = np.maximum(size, effect.max(axis=1, keepdims=True))
    has_yardstick = (size[:, 0] > 0) | effect[:, ~_is_guessed(slopes, start)].any(axis=1)
    has_yardstick |= ~has_yardstick.any()
    terms = np.abs(problem.A) * slopes.scale
    linear_size = np.maximum(_side_sizes(problem.row_lower, problem.row_upper), terms.max(axis=1))[:, np.newaxis]
    influence = np.maximum(
        _shares(effect, largest)[has_yardstick].max(axis=0), _shares(terms, linear_size).max(axis=0, initial=0.0)
    )
    faint = continuous & (influence < 1 / (MISFIT * max(1, problem.n / 10)))
    yield from _grow(slopes, start, largest, has_yardstick, faint)


def _is_guessed(slopes: Slopes, start: Point) -> Mask:
    """The scales that the start does not bear out."""
    return slopes.scale > 10 * np.abs(start.x)


def _shrink_steep(slopes: Slopes, start: Point, size: Vector, columns: Mask) -> Task[Vector]:
    """Shrink the scales that overwhelm every function they enter, and return the Jacobian."""
    limit = np.full(columns.size, MISFIT)
    for _ in range(ROUNDS):
        jacobian = yield from slopes.at(start, columns)
        shares = _shares(np.abs(jacobian) * slopes.scale, size)
        least = shares.min(axis=0, where=shares > 0, initial=np.inf)
        too_large = (limit < least) & (least < np.inf) & _is_guessed(slopes, start)
        if not too_large.any():
            break
        limit[too_large] = 10.0
        smaller = np.maximum(slopes.scale / np.clip(least, 1.0, STRIDE**2), np.abs(start.x))
        slopes.scale = np.where(too_large, smaller, slopes.scale)
    return jacobian


def _shrink_curved(slopes: Slopes, start: Point, size: Vector, jacobian: Vector, columns: Mask) -> Task[None]:
    """Shrink the scales over which a function explodes, or levels off, and bring the Jacobian up to date."""
    problem = slopes.problem
    is_inside = (problem.lower < start.x) & (start.x < problem.upper)  # A root at its bound levels off at any scale.

    def misfits(change: Vector, tangent: Vector, inside: Mask | np.bool_, limit: float) -> Mask:
        explodes = (size > 0) & (np.abs(change) > limit * (size + np.abs(tangent)))
        levels_off = inside & (np.abs(tangent) > limit * (size + np.abs(change)))
        return np.asarray((explodes | levels_off).any(axis=0))

    if not columns.any():
        return
    steps = slopes.steps(start.x, 1 / SMALLEST_SIZE / np.e) * columns  # Not a round number, which could be a root.
    change = (yield from slopes.evaluator.values((start.x + steps)[np.newaxis])).T - start.values[:, np.newaxis]
    tangent = jacobian @ steps[:, np.newaxis]
    if not np.isnan(change[0, 0]) and not misfits(change, tangent, is_inside[columns].all(), 10 * MISFIT).any():
        return
    for stride in range(ROUNDS):
        steps = slopes.steps(start.x, 1 / SMALLEST_SIZE / np.e) * columns
        secants = yield from slopes.separately(start, steps)
        columns = columns & misfits(secants * steps, jacobian * steps, is_inside, STRIDE if stride else 10 * MISFIT)
        if not columns.any():
            return
        slopes.scale = np.where(columns, np.maximum(slopes.scale / STRIDE, np.abs(start.x)), slopes.scale)
        jacobian[:, columns] = (yield from slopes.at(start, columns))[:, columns]
        columns = columns & _is_guessed(slopes, start)


def _grow(slopes: Slopes, start: Point, size: Vector, has_yardstick: Mask, columns: Mask) -> Task[None]:
    """Lengthen a move of each of these variables until some function feels it."""
    problem, length = slopes.problem, slopes.scale
    above, below = problem.upper - start.x, start.x - problem.lower
    room = np.maximum(above, below)
    columns = columns & (room > 10 * length)
    for stride in range(ROUNDS):
        if not columns.any():
            return
        quotients = yield from slopes.separately(start, np.where(above >= below, length, -length) * columns)
        shares = _shares(np.nan_to_num(np.abs(quotients)) * length, size)
        share = shares[has_yardstick].max(axis=0)
        if stride:
            share = np.where(share > 0, share, shares.max(axis=0))
        felt = columns & (share > 0)
        slopes.scale = np.where(felt, np.maximum(slopes.scale, length / np.maximum(share, 1.0)), slopes.scale)
        may_be_felt = felt | (length < 1) if stride else True
        columns = columns & may_be_felt & ~np.isnan(quotients[0]) & (share < 10 / MISFIT) & (length < room)
        length = np.minimum(np.maximum(length * STRIDE, RESIDUE * (share == 0)), room)


def _balance_rows(problem: NonlinearProblem, anchors: Vector) -> Vector:
    """The size at which each variable weighs as much as the rest of its linear rows, or 0 if they give no hint."""
    rows, columns = np.nonzero(problem.A)
    weights = np.abs(problem.A[rows, columns])
    sides = _side_sizes(problem.row_lower, problem.row_upper)
    estimate = np.zeros(problem.n)
    for _ in range(ROUNDS):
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
