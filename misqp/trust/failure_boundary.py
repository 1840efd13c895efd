"""The boundary of the region in which the functions have a value, as a plane that a step can slide along.

A smaller radius is enough for a stray failure. Against a boundary it only halts the run, far from a minimum.
"""

import math
from collections import deque

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.evaluator import Evaluator
from misqp.trust.problem import Indices, Mask
from misqp.trust.settings import BOUNDARY
from misqp.trust.subspace import Subspace
from misqp.trust.task import Task


class FailureBoundary:
    """The plane through the nearest failures along the continuous axes, in the scaled variables of one run."""

    def __init__(self, evaluator: Evaluator, space: Subspace) -> None:
        self._evaluator, self._space = evaluator, space
        self._failures: deque[bool] = deque(maxlen=BOUNDARY.remembered_steps)
        self._surveys = 0
        self._origin = np.empty(0)
        self._normal: Vector | None = None
        self._distance = self._margin = 0.0

    def is_suspected(self, length: float, *, failed: bool) -> bool:
        """Take note of a step, and say whether it calls for a survey."""
        self._failures.append(failed)
        is_due = sum(self._failures) >= BOUNDARY.failures or self._normal is not None
        return failed and is_due and length > BOUNDARY.close and self._surveys < BOUNDARY.surveys

    def row(self, x: Vector, radius: float = math.inf) -> tuple[Vector, float] | None:
        """The normal and the side of the row that keeps a step from x short of the boundary."""
        if self._normal is None:
            return None
        offset = (x - self._origin)[self._space.free] / self._space.scale
        room = self._distance - self._margin - float(self._normal @ offset)
        return self._normal, max(room, -BOUNDARY.retreat * radius)

    def forget(self) -> None:
        self._normal = None

    def locate(self, x: Vector, length: float) -> Task[None]:
        """Find the boundary after a step of this length has failed."""
        self._margin = max(self._margin, BOUNDARY.margin * length)
        return self._survey(x, BOUNDARY.reach * length)

    def approach(self, x: Vector) -> Task[bool]:
        """At a standstill, narrow the margin. False if the plane was not what held the run up."""
        if (row := self.row(x)) is None:
            return False
        is_clear, is_too_near = row[1] > self._margin, row[1] < -BOUNDARY.margin * self._margin
        if is_clear or (self._margin < BOUNDARY.close and not is_too_near):
            return False
        reach, self._margin, self._normal = BOUNDARY.reach * self._margin, BOUNDARY.margin * self._margin, None
        if self._surveys < BOUNDARY.surveys:
            yield from self._survey(x, reach)
        return True

    def _survey(self, x: Vector, reach: float) -> Task[None]:
        """Look this far along each axis, both ways."""
        self._surveys += 1
        axes = np.tile(np.flatnonzero(~self._space.integer), 2)
        far = np.repeat([reach, -reach], axes.size // 2)
        fails = yield from self._fail(x, axes, far)
        axes, far = axes[fails], far[fails]
        x = yield from self._set_back(x, axes, far)
        near = BOUNDARY.span * far
        for _ in range(BOUNDARY.bisections if axes.size else 0):
            middle = far * np.sqrt(near / far)
            fails = yield from self._fail(x, axes, middle)
            near, far = np.where(fails, near, middle), np.where(fails, middle, far)
        normal = np.bincount(axes, 1 / near, self._space.free.size)
        steepest = float(np.abs(normal).max())
        self._origin, self._normal, self._distance = (x, normal / steepest, 1 / steepest) if steepest else (x, None, 0)

    def _set_back(self, x: Vector, axes: Indices, failed_moves: Vector) -> Task[Vector]:
        """A point a margin further inside, if it has a value. From the boundary itself every crossing is at zero."""
        away = -np.bincount(axes, np.sign(failed_moves), self._space.free.size) / max(axes.size, 1)
        point = yield from self._evaluator.point(self._space.moved(x, self._margin * away))
        return x if point.failed else point.x

    def _fail(self, x: Vector, axes: Indices, lengths: Vector) -> Task[Mask]:
        probes, columns = np.tile(x, (axes.size, 1)), self._space.free[axes]
        probes[np.arange(axes.size), columns] += lengths * self._space.scale[axes]
        return np.isnan((yield from self._evaluator.values(self._space.clip(probes)))[:, 0])
