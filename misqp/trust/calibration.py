"""The variables' scales as the functions' response confirms or corrects them, so that units do not matter."""

import math

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.differences import Derivatives
from misqp.trust.evaluator import Evaluator
from misqp.trust.problem import Mask, Point
from misqp.trust.scaling import side_sizes
from misqp.trust.settings import SCALING
from misqp.trust.task import Task
from misqp.trust.tolerances import RESOLUTION


def without_residue(evaluator: Evaluator, start: Point) -> Task[Point]:
    """The start with zeros for its tiny entries, where nothing in the problem tells them from zero.

    They are then what an earlier calculation left of a zero, and not a hint at small units.
    """
    problem, x = evaluator.problem, start.x
    is_tiny = (x != 0) & (np.abs(x) < SCALING.residue * np.minimum(problem.upper - problem.lower, 1.0))
    is_tiny &= (problem.lower <= 0) & (problem.upper >= 0)
    sides = np.concatenate([[0.0], side_sizes(evaluator.row_lower, evaluator.row_upper)])

    def zeroed(groups: Mask) -> Task[list[Point | None]]:
        points = yield from evaluator.points(np.where(groups, 0.0, x))
        after = np.array([[point.fun, *point.rows] for point in points])
        change = np.abs(after - [start.fun, *start.rows])
        # A function that is zero there, with a side of zero, has no unit but the user's.
        yardstick = np.where(sides > 0, np.maximum(sides, np.abs(after)), np.maximum(np.abs(after), 1.0))
        is_same = (change * SCALING.misfit <= yardstick).all(axis=1)
        return [point if same and not point.failed else None for point, same in zip(points, is_same, strict=True)]

    if not is_tiny.any():
        return start
    (whole,) = yield from zeroed(is_tiny[np.newaxis])
    if whole is None and np.count_nonzero(is_tiny) > 1:
        is_tiny[is_tiny] = [each is not None for each in (yield from zeroed(np.eye(problem.n, dtype=bool)[is_tiny]))]
        (whole,) = yield from zeroed(is_tiny[np.newaxis])
    return whole or start


def calibrate(derivatives: Derivatives, start: Point) -> Task[Vector]:
    """The variable scales, corrected where the functions show them to be far off."""
    calibration = _Calibration(derivatives, start)
    yield from calibration.shrink_steep()
    yield from calibration.shrink_curved()
    yield from calibration.grow_faint()
    return calibration.scale


class _Calibration:
    """The yardstick of a function is its value and its side. One that has neither can only compare its variables."""

    def __init__(self, derivatives: Derivatives, start: Point) -> None:
        problem = self._problem = derivatives.problem
        self._derivatives, self._start, self.scale = derivatives, start, derivatives.scales.variables
        self._continuous = ~problem.integer & (problem.lower < problem.upper)
        self._above, self._below = problem.upper - start.x, start.x - problem.lower
        # The start speaks for a scale only as far as it is from the bounds too, since the origin may be anywhere.
        self._hint = np.minimum(np.abs(start.x), np.minimum(self._above, self._below))
        self._least = SCALING.farthest_origin * np.abs(start.x)
        self._sides = np.concatenate([[0.0], side_sizes(problem.nonlinear_lower, problem.nonlinear_upper)])
        self._jacobian = np.zeros((start.values.size, problem.n))

    @property
    def _is_guessed(self) -> Mask:
        """The scales that the start does not bear out."""
        return self.scale > 10 * self._hint

    @property
    def _yardstick(self) -> Vector:
        values = np.abs(self._start.values)
        terms = np.abs(self._jacobian) @ np.abs(self._start.x)
        return np.maximum(np.where(values > SCALING.residue * terms, values, 0.0), self._sides)[:, np.newaxis]

    def shrink_steep(self) -> Task[None]:
        """Shrink the scales that overwhelm every function they enter."""
        limit = np.full(self.scale.size, SCALING.misfit)
        for _ in range(SCALING.rounds):
            yield from self._differentiate(self._continuous)
            shares = _shares(np.abs(self._jacobian) * self.scale, self._yardstick)
            least = shares.min(axis=0, where=shares > 0, initial=np.inf)
            floor = np.maximum(self._hint, self._least)
            too_large = (limit < least) & (least < np.inf) & (self.scale > 10 * floor)
            if not too_large.any():
                break
            limit[too_large] = 10.0
            smaller = np.maximum(self.scale / np.clip(least, 1.0, SCALING.stride**2), floor)
            self.scale = np.where(too_large, smaller, self.scale)

    def shrink_curved(self) -> Task[None]:
        """Shrink the scales over which a function explodes, or levels off."""
        columns, start = self._continuous, self._start
        is_inside = (self._above > 0) & (self._below > 0)  # A root at its bound levels off at any scale.

        def misfits(change: Vector, tangent: Vector, inside: Mask | np.bool_, limit: float) -> Mask:
            size = self._yardstick
            explodes = (size > 0) & (np.abs(change) > limit * (size + np.abs(tangent)))
            levels_off = inside & (np.abs(tangent) > limit * (size + np.abs(change)))
            return np.asarray((explodes | levels_off).any(axis=0))

        if not columns.any():
            return
        steps = self._steps(self.scale / math.e) * columns  # Not a round number, which could be a root.
        change = (yield from self._derivatives.evaluator.values((start.x + steps)[np.newaxis])) - start.values
        tangent = self._jacobian @ steps[:, np.newaxis]
        if not np.isnan(change[0, 0]) and not misfits(change.T, tangent, is_inside[columns].all(), 10 * SCALING.misfit):
            return
        for stride in range(SCALING.rounds):
            steps = self._steps(self.scale / math.e) * columns
            secants = yield from self._derivatives.separately(start, steps)
            limit = SCALING.stride if stride else 10 * SCALING.misfit
            columns = columns & misfits(secants * steps, self._jacobian * steps, is_inside, limit)
            columns &= self.scale > self._least
            if not columns.any():
                return
            self.scale = np.where(columns, np.maximum(self.scale / SCALING.stride, self._least), self.scale)
            yield from self._differentiate(columns)

    def grow_faint(self) -> Task[None]:
        """Lengthen a move of each variable that no function feels, until one does on either side."""
        problem, effect = self._problem, np.abs(self._jacobian) * self.scale
        size = np.maximum(self._yardstick, effect.max(axis=1, keepdims=True))
        has_yardstick = (self._yardstick[:, 0] > 0) | effect[:, ~self._is_guessed].any(axis=1)
        has_yardstick |= ~has_yardstick.any()
        terms = np.abs(problem.A) * self.scale
        linear_size = np.maximum(side_sizes(problem.row_lower, problem.row_upper), terms.max(axis=1))[:, np.newaxis]
        influence = np.maximum(
            _shares(effect, size)[has_yardstick].max(axis=0), _shares(terms, linear_size).max(axis=0, initial=0.0)
        )
        length, room = self.scale, np.maximum(self._above, self._below)
        columns = self._continuous & (influence < 1 / (SCALING.misfit * max(1, problem.n / 10))) & (room > 10 * length)
        before = np.zeros(problem.n)
        for stride in range(2 * SCALING.rounds):
            if not columns.any():
                return
            shares, failed = yield from self._response(length * columns, size)
            share = shares[has_yardstick].max(axis=0)
            if stride:
                share = np.where(share > 0, share, shares.max(axis=0))
            # Where the response has levelled off, a longer move shows nothing more.
            felt = columns & (share > SCALING.least_growth * before)
            self.scale = np.where(felt, np.maximum(self.scale, length / np.maximum(share, 1.0)), self.scale)
            may_be_felt = felt | ((length < 1) & (before == 0)) if stride else True
            columns = columns & may_be_felt & ~failed & (share < 10 / SCALING.misfit) & (length < room)
            # Near the end the strides are short, as an exponential could overflow in the user's function.
            factor = np.where(share * SCALING.misfit * SCALING.stride > 1, 10.0, SCALING.stride)
            length, before = np.minimum(np.maximum(length * factor, RESOLUTION * (share == 0)), room), share

    def _response(self, lengths: Vector, size: Vector) -> Task[tuple[Vector, Mask]]:
        """The larger change of each function, as a share of its size, over a move each way. Also where both failed."""
        shares, failed = np.zeros(self._jacobian.shape), np.ones(lengths.size, dtype=bool)
        for steps in (np.where(self._above >= lengths, lengths, 0.0), np.where(self._below >= lengths, -lengths, 0.0)):
            if steps.any():
                quotients = yield from self._derivatives.separately(self._start, steps)
                shares = np.maximum(shares, _shares(np.nan_to_num(np.abs(quotients)) * lengths, size))
                failed &= np.isnan(quotients[0])
        return shares, failed

    def _steps(self, lengths: Vector) -> Vector:
        above, below = self._above, self._below
        return np.where(above >= np.minimum(lengths, below), np.minimum(lengths, above), -np.minimum(lengths, below))

    def _differentiate(self, columns: Mask) -> Task[None]:
        jacobian = yield from self._derivatives.with_scale(self.scale).at(self._start, columns)
        self._jacobian[:, columns] = jacobian[:, columns]


def _shares(effect: Vector, size: Vector) -> Vector:
    return np.divide(effect, size, out=np.zeros(effect.shape), where=size > 0)
