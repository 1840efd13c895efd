"""Scans of the best point along one variable at a time, which settle a function whose ripples follow the axes."""

import math

import numpy as np

from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.population.settings import SCANNING
from misqp.search.sampling import finite_box, onto_rows
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.trust.task import Task


class Scans:
    """Each step scans every variable once. A scan of all an integer's values is free until the best point moves."""

    promise = 1.0

    def __init__(self, state: State) -> None:
        self._state, self._cube = state, Cube(state.problem, finite_box(state.context))
        self._cube.set_bend(self._cube.natural_bend * (self._cube.lower > 0))

    def step(self) -> Task[Report]:
        state, cube, count = self._state, self._cube, self._state.evaluator.count
        for j in state.random.permutation(cube.n):
            if state.budget.is_at_cap:
                break
            x = state.best.x[cube.free]
            X = cube.embed(self._line(x, j))
            values = yield from state.evaluator.values(onto_rows(state.context, X, state.budget))
            state.budget.charge_calls()
            if not cube.integer[j]:
                yield from self._follow_dips(X, values[:, 0])
        return Report(is_new=state.evaluator.count > count)

    def _line(self, x: Vector, j: int) -> Vector:
        """Evenly spaced points along variable j, at a random phase."""
        cube, random = self._cube, self._state.random
        if cube.integer[j] and cube.upper[j] - cube.lower[j] < SCANNING.points:
            levels = np.arange(cube.lower[j], cube.upper[j] + 1)
        else:
            region = cube.region(x, math.exp(random.uniform(math.log(SCANNING.least_window), 0.0)))
            shares = (np.arange(SCANNING.points) + random.random()) / SCANNING.points
            levels = cube.draw(region, shares[:, np.newaxis])[:, j]
        X = np.tile(x, (levels.size, 1))
        X[:, j] = levels
        return X

    def _follow_dips(self, X: Vector, objective: Vector) -> Task[None]:
        """Evaluate the vertex of the parabola through each point that is lower than both its neighbours."""
        left, middle, right = objective[:-2], objective[1:-1], objective[2:]
        if (dips := np.flatnonzero((middle < left) & (middle < right))).size:
            shifts = (left - right)[dips] / (4 * (left + right - 2 * middle)[dips])
            vertices = X[dips + 1] + np.nan_to_num(shifts)[:, np.newaxis] * (X[dips + 2] - X[dips])
            yield from self._state.evaluator.values(onto_rows(self._state.context, vertices, self._state.budget))
