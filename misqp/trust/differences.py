"""The Jacobian at a point, for as few evaluations as its structure allows."""

from copy import copy
from typing import Self

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.evaluator import Evaluator
from misqp.trust.problem import Indices, Mask, Point
from misqp.trust.richardson import extrapolate
from misqp.trust.settings import DIFFERENCES
from misqp.trust.structure import Structure
from misqp.trust.task import Task
from misqp.trust.tolerances import EPSILON, VALUE_ROUNDING

GOLDEN_RATIO = (5**0.5 - 1) / 2


class Derivatives:
    """Supplied derivatives where there are any, and differences for the rest.

    Attributes
    ----------
    structure : Structure
        Everything counts as varying until `misqp.trust.sparsity` has looked.
    """

    def __init__(self, evaluator: Evaluator, noise: float = 0.0) -> None:
        self.evaluator, self.problem = evaluator, evaluator.problem
        self.scales = evaluator.scales
        self.set_noise(noise)
        self.uses_forward_differences = False
        self._movable = self.problem.lower < self.problem.upper
        # Unequal, so that a change put down to the wrong variable shows; fixed, so that a repeat costs nothing.
        self.uneven_weights = 0.5 + 0.5 * (GOLDEN_RATIO * np.arange(1, self.problem.n + 1) % 1.0)
        self.forget_structure()

    def set_noise(self, noise: float) -> None:
        self.noise = max(noise, EPSILON)
        is_rough = noise > DIFFERENCES.central_noise and self.problem.scheme == "2-point"
        self.scheme = "3-point" if is_rough else self.problem.scheme

    def with_scale(self, lengths: Vector) -> Self:
        """A copy that takes its steps from other variable scales, for a probe that is trying them out."""
        trial = copy(self)
        trial.scales = copy(self.scales)
        trial.scales.set_variables(lengths)
        return trial

    def set_structure(self, structure: Structure) -> None:
        self.structure = structure

    def forget_structure(self) -> None:
        shape = (1 + self.problem.m, self.problem.n)
        self.structure = Structure(np.ones(shape, dtype=bool), np.zeros(shape))
        self._leeway = np.ones(shape[0])

    def at(self, point: Point, columns: Mask | None = None, *, mirrored: bool = False) -> Task[Vector]:
        """The Jacobian of the objective and the nonlinear rows. Columns not asked for hold their constant entries.

        `mirrored` adds the backward probe to each forward one, which cancels the error that curvature causes.
        """
        columns = self._movable if columns is None else columns & self._movable
        continuous, integer = columns & ~self.problem.integer, columns & self.problem.integer
        jacobian = yield from self._continuous(point, continuous, mirrored)
        if integer.any():
            up, down = yield from self.grid(point, integer)
            jacobian[:, integer] = central(up, down)[:, integer]
        return jacobian

    def grid(self, point: Point, columns: Mask) -> Task[tuple[Vector, Vector]]:
        """The changes from x to x + eⱼ and from x − eⱼ to x. They are NaN where that neighbour has no value."""
        columns = columns & self.problem.integer
        sides: list[Vector] = []
        for step in (1.0, -1.0):
            inside = columns & (self.problem.lower <= point.x + step) & (point.x + step <= self.problem.upper)
            sides.append(np.where(inside, step, 0.0))
        changes = yield from self._quotients(point, sides)
        for change, steps in zip(changes, sides, strict=True):
            change[:, steps == 0] = np.nan
        return changes[0], changes[1]

    def steps(self, x: Vector, fraction: float) -> Vector:
        """Steps of this fraction of each variable's size, turned or shortened to stay inside the bounds."""
        size = np.minimum(
            np.maximum(np.abs(x), DIFFERENCES.smallest_size * self.scales.variables), self.scales.sizes_at(x)
        )
        # Far from zero, the rounding of x itself calls for a longer step.
        length = np.maximum(fraction * size, np.sqrt(EPSILON * np.abs(x) * size))
        above, below = self.problem.upper - x, x - self.problem.lower
        return np.where(above >= np.minimum(length, below), np.minimum(length, above), -np.minimum(length, below))

    def value_error(self, point: Point, jacobian: Vector) -> Vector:
        """A bound on the error in each of a point's values."""
        values = np.abs(point.values)
        terms = values + np.abs(_finite(jacobian)) @ np.abs(point.x)
        return VALUE_ROUNDING * terms + 2 * self.noise * values

    def separately(self, point: Point, steps: Vector) -> Task[Vector]:
        """Difference quotients, from one probe for each step that is not zero. The other columns are NaN."""
        return (yield from self._probe_columns(point, [steps]))[0]

    def extrapolated(self, point: Point, columns: Mask) -> Task[tuple[Vector, Vector]]:
        """These columns by Richardson extrapolation, NaN where a probe failed, and their error."""
        first = self.steps(point.x, max(DIFFERENCES.richardson_step, self.noise ** (1 / 4))) * columns
        fractions = 0.5 ** np.arange(DIFFERENCES.richardson_steps)
        quotients = []
        for fraction in fractions:
            quotients.append((yield from self.separately(point, fraction * first)))
        jacobian, truncation = extrapolate(quotients)
        shortest = np.where(first != 0, np.abs(first), 1.0) * fractions[-1]
        return jacobian, truncation + np.outer(self.value_error(point, jacobian), 1 / shortest)

    def _continuous(self, point: Point, columns: Mask, mirrored: bool) -> Task[Vector]:
        if not columns.any():
            return self.structure.constant.copy()
        if not self.problem.has_derivatives:
            return (yield from self._differences(point, columns, mirrored))
        supplied = yield from self.evaluator.derivatives(point.x)
        missing = np.isnan(supplied)
        self.learn(supplied, VALUE_ROUNDING * np.abs(supplied))
        estimated = yield from self._differences(point, columns & missing.any(axis=0), mirrored)
        return np.where(missing | ~columns, estimated, supplied)

    def _differences(self, point: Point, columns: Mask, mirrored: bool) -> Task[Vector]:
        if not columns.any():
            return self.structure.constant.copy()
        steps = self.steps(point.x, self.noise ** (1 / 2 if self.scheme == "2-point" else 1 / 3)) * columns
        self.uses_forward_differences = self.scheme == "2-point"
        if self.scheme == "richardson":
            jacobian = np.where(columns, (yield from self.extrapolated(point, columns))[0], self.structure.constant)
        elif self.scheme == "3-point" or mirrored:
            jacobian = yield from self._three_point(point, steps)
        else:
            (jacobian,) = yield from self._quotients(point, [steps])
        for factor in DIFFERENCES.retries:
            lost = np.isnan(jacobian[0])
            if not lost.any():
                return jacobian
            jacobian[:, lost] = (yield from self.separately(point, factor * steps * lost))[:, lost]
        return np.where(np.isnan(jacobian), self.structure.constant, jacobian)

    def _three_point(self, point: Point, steps: Vector) -> Task[Vector]:
        """The slope of the parabola through three points: central where there is room, one-sided at a bound."""
        opposite = point.x - steps
        has_room = (self.problem.lower <= opposite) & (opposite <= self.problem.upper)
        first, second = yield from self._quotients(point, [steps, np.where(has_room, -steps, steps / 2)])
        return np.where(has_room, (first + second) / 2, 2 * second - first)

    def _quotients(self, point: Point, step_sets: list[Vector]) -> Task[list[Vector]]:
        """For each set of steps, the difference quotients; a failed probe leaves its column NaN."""
        groups = [self.structure.groups(steps != 0) for steps in step_sets]
        grouping_pays = sum(map(len, groups)) + 1 < sum(map(np.count_nonzero, step_sets))
        doubted = None
        if grouping_pays:
            jacobians, doubted = yield from self._probe_groups(point, step_sets, groups)
            if not doubted.any():
                return jacobians
        jacobians = yield from self._probe_columns(point, step_sets)
        structure, version = self.structure, self.structure.version
        for jacobian, steps in zip(jacobians, step_sets, strict=True):
            probed = steps != 0
            if not structure.varying[:, probed].all():
                error = np.outer(2 * self.value_error(point, jacobian), 1 / np.where(probed, np.abs(steps), 1.0))
                self.learn(jacobian, error)
            np.copyto(
                jacobian, structure.constant, where=~(structure.varying & probed) & ~(probed & np.isnan(jacobian))
            )
        if doubted is not None and structure.version == version:
            self._leeway[doubted] *= 10  # A false alarm: these rows are rougher than their size suggests.
        return jacobians

    def learn(self, jacobian: Vector, error: Vector) -> None:
        """Stop taking for constant the entries that this Jacobian contradicts. NaN contradicts nothing."""
        structure = self.structure
        changed = ~structure.varying & (np.abs(jacobian - structure.constant) > error + 1e-9 * np.abs(jacobian))
        if changed.any():
            structure.mark_varying(changed)

    def _probe_columns(self, point: Point, step_sets: list[Vector]) -> Task[list[Vector]]:
        moves = [self.problem.snap(point.x + steps) - point.x for steps in step_sets]
        columns = [move.nonzero()[0] for move in moves]
        flat = np.concatenate(columns)
        lengths = np.concatenate([move[moved] for move, moved in zip(moves, columns, strict=True)])
        probes = point.x[np.newaxis].repeat(flat.size, axis=0)
        probes[np.arange(flat.size), flat] += lengths
        quotients = ((yield from self.evaluator.values(probes)) - point.values).T / lengths
        jacobians, start = [], 0
        for moved in columns:
            jacobian = np.full((point.values.size, point.x.size), np.nan)
            jacobian[:, moved] = quotients[:, start : start + moved.size]
            jacobians.append(jacobian)
            start += moved.size
        return jacobians

    def _probe_groups(
        self, point: Point, step_sets: list[Vector], group_sets: list[list[Indices]]
    ) -> Task[tuple[list[Vector], Mask]]:
        """One probe a group, and one more that checks the structure. Also returns the rows that failed the check."""
        varying, constant = self.structure.varying, self.structure.constant
        moves = np.zeros((sum(map(len, group_sets)) + 1, point.x.size))
        owners, k = [], 0
        for steps, groups in zip(step_sets, group_sets, strict=True):
            owner = np.full(point.x.size, -1)
            for group in groups:
                moves[k, group] = steps[group]
                owner[group] = k
                k += 1
            owners.append(owner)
        moves[-1] = self._check_move(step_sets)
        probes = self.problem.snap(point.x + moves)
        moves = probes - point.x
        unexplained = (yield from self.evaluator.values(probes)) - point.values - moves @ constant.T

        jacobians = []
        for owner in owners:
            jacobian, probed = constant.copy(), (owner >= 0).nonzero()[0]
            quotients = unexplained[owner[probed]].T / moves[owner[probed], probed]
            jacobian[:, probed] += quotients * varying[:, probed]  # NaN times 0 marks the whole column as lost
            jacobians.append(jacobian)

        # What is left over: in the check, after all the derivatives; in a group, in the rows where none of it varies.
        first = _finite(jacobians[0])
        unexplained[-1] -= (first - constant) @ moves[-1]
        unexplained[:-1][(moves[:-1] != 0) @ varying.T] = 0.0
        error = self.value_error(point, first) + VALUE_ROUNDING * self.scales.functions
        allowed = self._leeway * (4 * error + DIFFERENCES.check_tolerance * (np.abs(moves) @ np.abs(first).T))
        return jacobians, (np.abs(unexplained) > allowed).any(axis=0)

    def _check_move(self, step_sets: list[Vector]) -> Vector:
        """Small steps add up, so all can be checked at once. Whole steps add up only for the linear variables."""
        steps = np.where(step_sets[0] != 0, step_sets[0], step_sets[-1])
        is_small = ~self.problem.integer if self.scheme == "2-point" else False
        return steps * np.where(is_small, self.uneven_weights, ~self.structure.nonlinear)


def central(up: Vector, down: Vector) -> Vector:
    """The mean of two differences, or the one that exists, or zero."""
    return _finite(np.where(np.isnan(up), down, np.where(np.isnan(down), up, (up + down) / 2)))


def _finite(jacobian: Vector) -> Vector:
    """As `np.nan_to_num`, which is slow even when there is nothing to replace."""
    return jacobian if np.isfinite(jacobian).all() else np.nan_to_num(jacobian)
