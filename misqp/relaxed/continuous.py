"""Local solutions of a problem within a box, with its integrality ignored."""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.relaxed.barrier import Barrier, Ending
from misqp.relaxed.problem import Box, Functions, SmoothProblem

# First barrier parameters: for a start that means little, for one near the answer, and for one at it.
COLD, WARM, HOT = 0.1, 1e-3, 1e-6
# Last ones: for a relaxation that only guides, for a candidate, and for the answer.
ROUGH, FINE, FINEST = 1e-6, 1e-9, 1e-11
ITERATIONS = 150
# A variable with less room than this, against its size, is fixed.
_NO_ROOM = 1e-9
# The rows are solved to this share of the tolerance by which they are judged.
_MARGIN = 0.05
_NO_BOUND = 1e7
_LESS_EMPHASIS, _LEAST_EMPHASIS = 1e-3, 1e-7
_MOST_JITTERS = 8
_WORK_OF_A_CALL, _WORK_OF_AN_ENTRY, _WORK_OF_A_PRODUCT = 3e-4, 1.1e-8, 7e-10


@dataclass(slots=True)
class Point:
    """`violation` is the largest excess of a row, in tolerances. Multipliers are positive at a lower side."""

    x: Vector
    objective: float
    violation: float
    total_excess: float
    multipliers: Vector | None = None
    ending: Ending = Ending.STALLED

    @property
    def feasible(self) -> bool:
        return self.violation <= 1

    def rank(self) -> tuple[float, float]:
        """A key by which the better of two points sorts first."""
        return 0.0 if self.feasible else self.total_excess, self.objective


class ContinuousSolver:
    """`work` counts what has been spent, in about a second's worth of arithmetic on a desktop machine."""

    def __init__(
        self, problem: SmoothProblem, tol: float, watch: Watch, seed: int = 0, iteration_limit: int | None = None
    ) -> None:
        self.iteration_limit = iteration_limit
        self.random = np.random.default_rng(seed)
        self.problem, self.tol, self.watch = problem, tol, watch
        self.iterations, self.solves, self.work = 0, 0, 0.0
        self.work_of_calls = 0.0  # In each iteration, if the functions are not compiled.
        sides = np.abs(np.nan_to_num([problem.row_lower, problem.row_upper], posinf=0.0, neginf=0.0))
        self.tolerances = np.maximum(tol, 1e-12 * sides.max(axis=0))
        functions = problem.tape
        self._entries = functions.jacobian_pattern()[1].size + functions.hessian_pattern()[1].size + problem.m

    def excess(self, values: Vector) -> Vector:
        """How far each row lies beyond its sides, from the values of the objective and the rows."""
        return np.maximum(np.maximum(self.problem.row_lower - values[1:], values[1:] - self.problem.row_upper), 0.0)

    def judge(self, x: Vector) -> Point:
        values = self.problem.tape.values(x)
        if np.isnan(values).any():
            return Point(x, inf, inf, inf, ending=Ending.NO_VALUE)
        excess = self.excess(values)
        return Point(x, float(values[0]), float((excess / self.tolerances).max(initial=0.0)), float(excess.sum()))

    def solve(
        self,
        start: Vector,
        box: Box,
        mu: float = COLD,
        accuracy: float = FINE,
        *,
        cutoff: float = inf,
        iterations: int = ITERATIONS,
        functions: Functions | None = None,
    ) -> Point:
        """`functions` may stand in for the problem's, with another objective. The point is judged by the problem's."""
        self.solves += 1
        point, emphasis, jitters = self._run(start, box, mu, accuracy, cutoff, iterations, functions, 1.0), 1.0, 0
        while True:
            if point.ending == Ending.RUNAWAY and emphasis > _LEAST_EMPHASIS:
                emphasis *= _LESS_EMPHASIS
            elif point.ending == Ending.NO_VALUE and jitters < _MOST_JITTERS and not self.watch.expired():
                start, jitters = self.jittered(start, box, 0.03 * 2**jitters), jitters + 1
            else:
                return point
            point = self._run(start, box, mu, accuracy, cutoff, iterations, functions, emphasis)

    def solve_hard(self, start: Vector, box: Box, mu: float = COLD, accuracy: float = FINE, runs: int = 2) -> Point:
        """A run that ends short is taken up again, with the scales of the point that it reached."""
        point = self.solve(start, box, mu, accuracy)
        for _ in range(runs - 1):
            if point.ending not in (Ending.STALLED, Ending.OUT_OF_ITERATIONS):
                break
            later = self.solve(point.x, box, min(mu, WARM), accuracy)
            point = later if later.ending == Ending.CONVERGED else min(point, later, key=Point.rank)
        return point

    def jittered(self, x: Vector, box: Box, reach: float) -> Vector:
        """A random point of the box, within some scales of x."""
        x = np.clip(x, *box)
        radius = reach * scales(x, box)
        return self.random.uniform(np.maximum(box[0], x - radius), np.minimum(box[1], x + radius))

    def _run(
        self,
        start: Vector,
        box: Box,
        mu: float,
        accuracy: float,
        cutoff: float,
        iterations: int,
        functions: Functions | None,
        emphasis: float,
    ) -> Point:
        problem, (lower, upper) = self.problem, box
        x = np.clip(start, lower, upper)
        scale = scales(x, box)
        self.work += _WORK_OF_A_CALL + _WORK_OF_AN_ENTRY * self._entries
        if not scale.any():
            point = self.judge(x)
            point.ending = Ending.CONVERGED if point.feasible else Ending.LEAST_VIOLATION
            point.multipliers = np.zeros(problem.m)
            return point
        push = 0.1 * sqrt(mu) * scale
        x = np.clip(x, lower + push, upper - push)
        slack = _MARGIN * self.tolerances
        low, high = problem.row_ranges(np.where(scale > 0, lower, x), np.where(scale > 0, upper, x))
        row_lower = np.where(low < problem.row_lower - slack, problem.row_lower, -inf)
        row_upper = np.where(high > problem.row_upper + slack, problem.row_upper, inf)
        rows = np.flatnonzero((np.isfinite(row_lower) | np.isfinite(row_upper)) & (low != high)).astype(np.intc)
        sides = row_lower[rows], row_upper[rows], slack[rows]
        barrier = Barrier(functions or problem.tape, x, lower, upper, scale, rows + 1, *sides, self.watch)
        limit = iterations if self.iteration_limit is None else min(self.iteration_limit - self.iterations, iterations)
        ending, x, multipliers = barrier.run(mu, accuracy, limit, cutoff, emphasis)
        self.iterations += barrier.iterations
        self.work += barrier.iterations * self.work_of_calls
        order = np.count_nonzero(scale) + rows.size
        self.work += (barrier.iterations + 3) * (
            _WORK_OF_AN_ENTRY * (self._entries + 20 * order + 1000) + _WORK_OF_A_PRODUCT * barrier.system.cost
        )
        point = self.judge(np.clip(x, lower, upper))
        point.multipliers, point.ending = multipliers, Ending(ending)
        return point


def scales(x: Vector, box: Box) -> Vector:
    """Between a variable's size and the width of its bounds, if they are more than a stand-in for none."""
    size, width = np.maximum(np.abs(x), 1.0), box[1] - box[0]
    between = np.where(width < _NO_BOUND * size, np.sqrt(size * width), size)
    return np.where(width > _NO_ROOM * size, np.minimum(between, width), 0.0)
