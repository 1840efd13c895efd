"""The part of the archive that the models are fitted to."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.surrogate.settings import FITTING
from misqp.trust.evaluator import Evaluator
from misqp.trust.problem import Point
from misqp.trust.task import Task


class Sample:
    """A bounded number of evaluated points, X, and their `values`, which are NaN where the evaluation failed."""

    def __init__(self, evaluator: Evaluator, cube: Cube) -> None:
        self._evaluator, self._cube, self._read = evaluator, cube, 0
        self.X, self.values = np.empty((0, cube.n)), np.empty((0, 1 + evaluator.problem.m))
        # Sums with these weights tell assignments apart, as no small whole numbers make them cancel.
        self._weights = np.exp(np.linspace(0.0, 1.0, cube.n + 1)[1:]) * cube.integer

    @property
    def successes(self) -> Vector:
        return self.values[~np.isnan(self.values[:, 0])]

    def catch_up(self, centre: Point) -> None:
        """Read what other stages have evaluated, and keep the points nearest this one."""
        if self._read == self._evaluator.archive.total:
            return
        X, values = self._evaluator.evaluated(self._read)
        self._read, X = self._evaluator.archive.total, X[:, self._cube.free]
        cells = np.where(self._cube.integer, X, np.rint(self._cube.coordinates(X) / FITTING.resolution))
        distinct = sorted({cell.tobytes(): k for k, cell in enumerate(cells)}.values())
        self.X, self.values = np.vstack([self.X, X[distinct]]), np.vstack([self.values, values[distinct]])
        self.focus(centre)

    def evaluate(self, X: Vector) -> Task[list[Point]]:
        points = yield from self._evaluator.points(self._cube.embed(X))
        self._read = self._evaluator.archive.total
        for point in points:
            self._add(point)
        return points

    def focus(self, centre: Point) -> None:
        """Hold this point and, if there are too many, drop those that are far from it."""
        self._add(centre)
        if len(self.X) > FITTING.most_kept:
            cube = self._cube
            distances = np.square(cube.coordinates(self.X) - cube.coordinates(centre.x[cube.free])).sum(axis=1)
            kept = np.argsort(distances, kind="stable")[: 3 * FITTING.most_kept // 4]
            self.X, self.values = self.X[kept], self.values[kept]

    def keys(self, X: Vector) -> Vector:
        """A number for the assignment of each point."""
        return (X * self._weights).sum(axis=-1)

    def _add(self, point: Point) -> None:
        x = point.x[self._cube.free]
        if not (x == self.X).all(axis=1).any():
            self.X, self.values = np.vstack([self.X, x]), np.vstack([self.values, point.values])
