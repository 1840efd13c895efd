"""Scans of the best point along one variable at a time, which settle a function whose ripples follow the axes."""

import math

import numpy as np

from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.population.settings import SCANNING
from misqp.search.sampling import finite_box, onto_rows
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.trust.problem import Indices
from misqp.trust.task import Task


class Scans:
    """Each step scans every variable. A scan of all an integer's values is free until the best point moves."""

    def __init__(self, state: State) -> None:
        self._state, self._cube = state, Cube(state.problem, finite_box(state.context))
        self._cube.set_bend(self._cube.natural_bend * self._cube.is_positive)
        self._failures = 0

    @property
    def promise(self) -> float:
        """Against an active row, a move of one variable either breaks the row or loses."""
        if self._state.incumbent.multipliers.any():
            return 1.0
        return max(SCANNING.first_promise * SCANNING.promise_fall**self._failures, 1.0)

    def step(self) -> Task[Report]:
        state, count, first = self._state, self._state.evaluator.count, self._state.best
        for j in state.random.permutation(np.unique(self._cube.variable)):
            for _ in range(1 if self._cube.integer[j] else SCANNING.repeats):
                if state.budget.is_at_cap:
                    break
                centre = state.best
                yield from self._scan(centre.x[self._cube.free], j)
                if not state.beats(state.best, centre):
                    break
        self._failures = 0 if state.beats(state.best, first) else self._failures + 1
        is_new = state.evaluator.count > count
        return Report(has_more=is_new, is_new=is_new)

    def _scan(self, x: Vector, j: int) -> Task[None]:
        """Evaluate a line through x, and then the vertices of parabolas through its lowest other dips."""
        if (category := self._cube.variable == j).sum() > 1:
            X = np.tile(x, (category.sum(), 1))
            X[:, category] = np.eye(len(X))
            yield from self._objective(X)
            return
        levels = self._levels(x, j)
        objective = yield from self._objective(_line(x, j, levels))
        for count in () if self._cube.integer[j] else SCANNING.dips:
            is_dip = (objective[1:-1] < np.minimum(objective[:-2], objective[2:])) & (levels[1:-1] != x[j])
            dips = 1 + np.flatnonzero(is_dip & np.isfinite(objective[:-2] + objective[2:]))
            if not dips.size:
                return
            vertices, depths = _vertices(levels, objective, dips)
            vertices = vertices[np.argsort(depths, kind="stable")[:count]]
            found = yield from self._objective(_line(x, j, vertices))
            levels, order = np.unique(np.append(levels, vertices), return_index=True)
            objective = np.append(objective, found)[order]

    def _levels(self, x: Vector, j: int) -> Vector:
        """In rising order. The gaps grow with the distance from x, which resolves the next ripple of any length."""
        cube = self._cube
        if cube.integer[j] and cube.upper[j] - cube.lower[j] < SCANNING.most_values:
            return np.arange(cube.lower[j], cube.upper[j] + 1)
        count = math.ceil(math.log(SCANNING.nearest) / -math.log(SCANNING.ratio))
        distances = SCANNING.ratio ** -(np.arange(count) + self._state.random.random())
        u = cube.coordinates(x)
        ends = np.clip(u[j] + np.append(distances, -distances), min(u[j], 0.0), max(u[j], 1.0))
        return np.unique(np.append(cube.point(_line(u, j, ends))[:, j], x[j]))

    def _objective(self, X: Vector) -> Task[Vector]:
        """It is infinite where a point fails or breaks a row."""
        state, evaluator = self._state, self._state.evaluator
        X = onto_rows(state.context, self._cube.embed(X), state.budget)
        values = yield from evaluator.values(X)
        state.budget.charge_calls()
        excess = evaluator.excess(np.hstack([X @ state.problem.A.T, values[:, 1:]]))
        return np.where((excess <= evaluator.row_tolerance).all(axis=1), np.fmin(values[:, 0], np.inf), np.inf)


def _line(x: Vector, j: int, levels: Vector) -> Vector:
    return np.where(np.arange(x.size) == j, levels[:, np.newaxis], x)


def _vertices(levels: Vector, values: Vector, dips: Indices) -> tuple[Vector, Vector]:
    """The least point and value of the parabola through each dip and its two neighbours."""
    back, ahead = levels[dips] - levels[dips - 1], levels[dips + 1] - levels[dips]
    fall, rise = (values[dips] - values[dips - 1]) / back, (values[dips + 1] - values[dips]) / ahead
    slope, curvature = (fall * ahead + rise * back) / (back + ahead), 2 * (rise - fall) / (back + ahead)
    steps = np.nan_to_num(-slope / curvature).clip(-back, ahead)
    return levels[dips] + steps, values[dips] + slope * steps / 2
