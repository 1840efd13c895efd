"""What the stages of the search share: the best points, the assignments tried, and the work spent."""

from collections.abc import Callable, Iterator
from math import inf
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.relaxed.barrier import Ending
from misqp.relaxed.continuous import COLD, WARM, ContinuousSolver, Point
from misqp.relaxed.problem import Box

# A piece of work that yields wherever another may take its turn.
Steps: TypeAlias = Iterator[None]

# A relaxed value this near to a whole number is one. An interior point never quite reaches a bound.
WHOLE = 1e-3
# A smaller relative gain is not looked for, and is not counted as progress.
GAIN = 2e-5
_WORK_OF_A_SWEEP = 2e-8
# The points of earlier assignments are kept until they hold this many numbers.
_MOST_NUMBERS = 10_000_000
# An objective or a variable beyond these is on its way to infinity.
_HUGE, _FAR = 1e100, 1e18


class OutOfTime(Exception):
    """The watch has ended the search."""


class OutOfIterations(Exception):
    """The user's limit on the iterations has ended the search."""


class State:
    """`best` is the best point with whole integers. `current` is the best since the last fresh start."""

    def __init__(self, solver: ContinuousSolver, box: Box, on_best: Callable[[Point], None]) -> None:
        self.solver, self.problem, self.random, self.box = solver, solver.problem, solver.random, box
        self.integers = np.flatnonzero(self.problem.integer & (box[0] < box[1]))
        self.best = self.current = self.relaxed = Point(np.clip(self.problem.x0, *box), inf, inf, inf)
        self.best_since = self.current_since = 0.0
        self.reserve = 0.0  # Seconds that the search leaves for what follows it.
        self.diverged = False
        self._on_best, self._tried = on_best, dict[int, Point | None]()
        self._sweep = 2.5e-5 + _WORK_OF_A_SWEEP * (self.problem.tape.jacobian_pattern()[1].size + self.problem.n)

    @property
    def work(self) -> float:
        return self.solver.work

    @property
    def cutoff(self) -> float:
        """What a point must beat to be a gain on the current one."""
        return below(self.current)

    def charge(self, work: float) -> None:
        self.solver.work += work
        watch = self.solver.watch
        if watch.expired() or (self.best.feasible and watch.remaining < self.reserve):
            raise OutOfTime
        if self.solver.iteration_limit is not None and self.solver.iterations >= self.solver.iteration_limit:
            raise OutOfIterations

    def tighten(self, box: Box, cutoff: float = inf) -> Box | None:
        self.charge(self._sweep)
        return self.problem.tighten(*box, cutoff)

    def fixed(self, box: Box, columns: NDArray[np.intp], x: Vector, cutoff: float = inf) -> Box | None:
        """The box with these integers at their nearest values to x, and all that follows. None if that cannot be."""
        lower, upper = box[0].copy(), box[1].copy()
        lower[columns] = upper[columns] = np.clip(x[columns].round(), lower[columns], upper[columns])
        return self.tighten((lower, upper), cutoff)

    def fixed_in_turn(self, box: Box, order: NDArray[np.intp], x: Vector) -> Box | None:
        """Fix integers one after another, each at its nearest value to x that propagation allows."""
        waiting = [order]
        while waiting:  # Halving finds the few that resist in far fewer sweeps than one for each integer.
            columns = waiting.pop()
            if not (columns := columns[box[0][columns] < box[1][columns]]).size:
                continue
            if (smaller := self.fixed(box, columns, x)) is None:
                if columns.size > 1:
                    waiting += [columns[columns.size // 2 :], columns[: columns.size // 2]]
                    continue
                if (smaller := self._fixed_beside(box, columns, x)) is None:
                    return None
            box = smaller
        return box

    def _fixed_beside(self, box: Box, column: NDArray[np.intp], x: Vector) -> Box | None:
        (j,), other = column, x.copy()
        value = np.clip(round(x[j]), box[0][j], box[1][j])
        for beside in (value + 1, value - 1) if x[j] > value else (value - 1, value + 1):
            other[j] = beside
            if box[0][j] <= beside <= box[1][j] and (smaller := self.fixed(box, column, other)) is not None:
                return smaller
        return None

    def fractional(self, x: Vector) -> NDArray[np.intp]:
        return self.integers[np.abs(x[self.integers] - x[self.integers].round()) > WHOLE]

    def complete(self, x: Vector, mu: float = WARM, *, again: bool = False) -> Point | None:
        """Round the integers, and solve for the rest from x. An assignment is solved once, unless `again` is set."""
        key = hash((x[self.integers].round() + 0.0).tobytes())
        if key in self._tried and not again:
            self.charge(self._sweep)
            known = self._tried[key]
            if known is not None:
                self.offer(known)
            return known
        point = None
        if (box := self.fixed(self.box, self.integers, x)) is not None:
            if self.current.feasible:
                point = self.solver.solve(x, box, mu, cutoff=self.current.objective)
            else:
                point = self.solver.solve_hard(x, box, mu)
                if not point.feasible and mu < COLD:
                    point = min(point, self.solver.solve(x, box, COLD), key=Point.rank)
            self.offer(point)
        is_worth_keeping = point is not None and point.feasible and point.ending != Ending.ABOVE_CUTOFF
        has_room = len(self._tried) * (self.problem.n + self.problem.m) < _MOST_NUMBERS
        self._tried[key] = point if is_worth_keeping and has_room else None
        self.charge(0.0)
        return point

    def offer(self, point: Point) -> None:
        """Take note of a point whose integers are whole."""
        is_huge = point.objective < -_HUGE or np.abs(point.x).max(initial=0.0) > _FAR
        self.diverged |= (
            point.feasible and point.objective < self.best.objective and (is_huge or point.ending == Ending.DIVERGED)
        )
        if point.rank() < self.current.rank():
            self.current_since = self.work if gains(point, self.current) else self.current_since
            self.current = point
        if point.rank() < self.best.rank():
            self.best_since = self.work if gains(point, self.best) else self.best_since
            self.best = point
            self._on_best(point)

    def start_afresh(self) -> None:
        self.current, self.current_since = Point(self.best.x, inf, inf, inf), self.work
        self._tried = {key: point for key, point in self._tried.items() if point is not None}


def below(point: Point) -> float:
    return point.objective - GAIN * abs(point.objective) - 1e-12 if point.feasible else inf


def gains(point: Point, on: Point) -> bool:
    return point.objective < below(on) if point.feasible else point.total_excess < 0.9 * on.total_excess
