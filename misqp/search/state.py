"""What the stages share: the box, the assignments tried, and the points that they led to."""

from collections import deque
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from misqp.core.intervals import Propagator
from misqp.core.problem import Vector
from misqp.search.budget import Budget
from misqp.search.quadratic import Quadratic, Table
from misqp.search.runs import nested_run, trial_run
from misqp.search.settings import MASTERS, TRIALS
from misqp.search.tolerances import GAIN, LARGEST_VALUE, LESS_VIOLATION, MODEL_ERROR, SAME_MINIMUM, SMALLEST_OBJECTIVE
from misqp.trust.context import Context
from misqp.trust.local import LocalResult
from misqp.trust.problem import Mask, Point
from misqp.trust.task import Reason, Task


class Trial(NamedTuple):
    """The end of a run that reached a point with a value."""

    point: Point
    multipliers: Vector
    reason: Reason


def as_trial(run: LocalResult) -> Trial | None:
    return None if run.point is None or run.point.failed else Trial(run.point, run.multipliers, run.reason)


class State:
    """An assignment is the values of the integers.

    Attributes
    ----------
    lower, upper : ndarray
        The bounds, without those that stand for infinity, and tightened by the linear rows.
    function_lower, function_upper, sizes : ndarray
        For the functions: the objective, then the nonlinear rows.
    solved : dict
        The best point reached with each recent assignment, or None.
    incumbent : Trial
        The best run on the user's own functions.
    model : Quadratic or None
        An exact model, which answers in the functions' place until it promises a gain.
    discoveries : int
        Rises with each new assignment or local minimum.
    """

    def __init__(self, context: Context, first: Trial) -> None:
        problem = context.problem
        self.context, self.problem, self.random = context, problem, context.random
        self.evaluator, self.derivatives, self.budget = context.evaluator, context.derivatives, Budget(context)
        self.integer, self.scale = problem.integer, context.scales.variables
        self.propagator = Propagator(problem.A, problem.row_lower, problem.row_upper, problem.integer)
        near = context.scales.near_bounds(first.point.x)
        lower, upper = self.propagator.tighten(*near)
        self.lower, self.upper = np.where(lower > upper, near, (lower, upper))
        self._near_bounds = near
        self.binary = self.integer & (self.upper - self.lower == 1)
        self.function_lower = np.concatenate([[-np.inf], problem.nonlinear_lower])
        self.function_upper = np.concatenate([[np.inf], problem.nonlinear_upper])
        self.sizes = context.scales.functions
        self.function_tolerance = np.append(0.0, self.evaluator.row_tolerance[len(problem.A) :])
        self.solved: dict[bytes, Point | None] = {}
        self.incumbent = first
        self.model: Quadratic | None = None
        self.discoveries = 0
        self._minima: deque[float] = deque(maxlen=TRIALS.remembered)

    @property
    def best(self) -> Point:
        return self.evaluator.best

    @property
    def target(self) -> float:
        """The objective that a point must beat to count as a gain."""
        return self.best.fun - self.margin(self.best.fun) if self.best.feasible else np.inf

    @property
    def curved_integers(self) -> Mask:
        return self.derivatives.structure.nonlinear & self.integer & (self.lower < self.upper)

    @property
    def has_curved_general_integers(self) -> bool:
        """Whether an integer with more than two values enters nonlinearly."""
        return bool((self.curved_integers & ~self.binary).any())

    def use_model(self, model: Quadratic | None) -> None:
        self.model = model

    def margin(self, fun: float) -> float:
        size = min(max(abs(fun), SMALLEST_OBJECTIVE * self.sizes[0]), LARGEST_VALUE * self.sizes[0])
        return max(GAIN * size, 2 * self.derivatives.noise * max(abs(fun), size))

    def misfit_allowed(self, share: float, values: Table) -> Vector:
        """For each function, this share of the values that it took, or their noise."""
        largest, variation = np.abs(values).max(axis=0), np.maximum(np.ptp(values, axis=0), self.sizes)
        return share * np.minimum(largest, LARGEST_VALUE * variation) + 16 * self.derivatives.noise * largest

    def extent(self, x: Vector) -> Vector:
        """How large each variable is: its distance from 0, or from its further bound if that is nearer."""
        distances = np.abs([x - end for end in self._near_bounds])
        further = np.where(np.isinf(distances), -1.0, distances).max(axis=0)
        return np.where(further < 0, np.abs(x), np.minimum(np.abs(x), further))

    def beats(self, point: Point, other: Point) -> bool:
        if other.feasible:
            return point.feasible and point.fun < other.fun - self.margin(other.fun)
        return point.feasible or point.violation < LESS_VIOLATION * other.violation

    def key(self, x: Vector) -> bytes:
        return (x[self.integer] + 0.0).tobytes()

    def is_new(self, x: Vector) -> bool:
        return self.key(x) not in self.solved

    def latest_assignments(self, count: int) -> Table:
        keys = list(islice(reversed(self.solved), count))
        return np.frombuffer(b"".join(keys)).reshape(len(keys), np.count_nonzero(self.integer))

    def jacobian_at(self, point: Point) -> Task[Table]:
        return (yield from self.derivatives.at(point)) if self.model is None else self.model.jacobian_at(point.x)

    def values(self, X: Table) -> Task[Table]:
        """The functions at each row of X, from the exact model if there is one."""
        if self.model is None:
            return (yield from self.evaluator.values(X))
        self.budget.charge_calls(len(X) / 20)
        return np.array([self.model.values_at(x) for x in X]).reshape(len(X), self.sizes.size)

    def lagrangian(self, values: Table) -> Vector:
        """An estimate of what a trial would reach from points with these values, up to a constant."""
        return values[:, 0] - values[:, 1:] @ self.incumbent.multipliers[len(self.problem.A) :]

    def solve_once(self, x: Vector, cutoff: float = np.inf, hessian: Table | None = None) -> Task[Trial | None]:
        """As `solve`, unless the assignment has been tried."""
        return (yield from self.solve(x, cutoff, hessian)) if self.is_new(self.problem.snap(x)) else None

    def solve(self, x: Vector, cutoff: float = np.inf, hessian: Table | None = None) -> Task[Trial | None]:
        """Hold the integers of x and solve for the rest, giving up on a run that is settling above `cutoff`."""
        x = self.problem.coding.chosen(self.problem.snap(x))
        if self.model is not None:
            box = np.where(self.integer, x, self.problem.lower), np.where(self.integer, x, self.problem.upper)
            trial = as_trial((yield from nested_run(self.context, self.budget, self.model.answer, x, box, cutoff)))
            if trial is None or not self.beats(trial.point, self.incumbent.point):
                return self._record(x, trial, cutoff)
            x, values = trial.point.x, (yield from self.evaluator.point(trial.point.x)).values
            allowed = MODEL_ERROR * self.sizes + self.misfit_allowed(MODEL_ERROR, values[np.newaxis])
            if not np.all(np.abs(values - trial.point.values) <= allowed):
                self.model = None
        run = yield from trial_run(self.context, x, cutoff=cutoff, hessian=hessian)
        self.budget.charge_calls()
        trial = as_trial(run)
        if trial is not None and trial.point.rank < self.incumbent.point.rank:
            self.incumbent = trial
        return self._record(x, trial, cutoff)

    def _record(self, x: Vector, trial: Trial | None, cutoff: float) -> Trial | None:
        if trial is not None and trial.reason is Reason.CUT_OFF:
            # The run was on its way to a feasible point, and is as good a place to go on from.
            trial = trial._replace(point=replace(trial.point, fun=max(trial.point.fun, cutoff), feasible=True))
        key, point = self.key(x), None if trial is None else trial.point
        is_new_minimum = trial is not None and self._is_new_minimum(trial)
        self.discoveries += is_new_minimum or key not in self.solved
        old = self.solved.pop(key, None)
        self.solved[key] = point if old is None or (point is not None and point.rank < old.rank) else old
        if len(self.solved) > TRIALS.remembered:
            del self.solved[next(iter(self.solved))]
        return trial

    def _is_new_minimum(self, trial: Trial) -> bool:
        """Of the objective or, while no point is feasible, of the violation."""
        point = trial.point
        if point.feasible and trial.reason in (Reason.CONVERGED, Reason.SMALL_STEP):
            level, margin = point.fun, SAME_MINIMUM * self.margin(point.fun)
        elif not self.best.feasible:
            level, margin = point.violation, (1 - LESS_VIOLATION) * point.violation
        else:
            return False
        is_new = all(abs(level - known) > margin for known in self._minima)
        if is_new:
            self._minima.append(level)
        return is_new

    def elite(self) -> Point:
        """The best point, or now and then a runner-up. Points of one value count once, as they seldom really differ."""
        place, chosen = self.random.geometric(TRIALS.elitism) - 1, self.best
        if not place:
            return chosen
        points = [point for point in self.solved.values() if point is not None]
        for k in sorted(self.random.permutation(len(points)), key=lambda k: points[k].rank):
            if self.beats(chosen, points[k]):
                place, chosen = place - 1, points[k]
                if not place:
                    break
        return chosen

    def box_of(self, x: Vector) -> tuple[Vector, Vector]:
        """The bounds that the linear rows imply once the integers are held at x."""
        return self.propagator.tighten(np.where(self.integer, x, self.lower), np.where(self.integer, x, self.upper))

    def box_with(self, j: int, value: float) -> tuple[Vector, Vector]:
        """The same, with only x[j] held."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[j] = upper[j] = value
        return self.propagator.tighten(lower, upper)

    def wide_box(self) -> tuple[Vector, Vector]:
        x = np.clip(self.best.x, self.lower, self.upper)
        reach = np.ceil(MASTERS.reach * np.maximum(self.extent(x) / self.scale, 1.0)) * self.scale
        lower, upper = self.problem.snap(np.array([x - reach, x + reach]))
        return np.where(np.isinf(self.lower), lower, self.lower), np.where(np.isinf(self.upper), upper, self.upper)

    def surroundings(self, box: tuple[Vector, Vector] | None = None) -> tuple[Vector, Vector]:
        """The box, with its far or missing bounds brought in to the best point."""
        lower, upper = box or (self.lower, self.upper)
        x = np.clip(self.best.x, lower, upper)
        size = np.maximum(self.extent(x), np.where(self.integer, 3.0, self.scale))
        reach = np.where(upper - lower <= TRIALS.near_bounds * size, np.inf, 2 * size)
        return np.maximum(lower, x - reach), np.minimum(upper, x + reach)

    def random_point(self, box: tuple[Vector, Vector] | None = None) -> Vector:
        """A uniform draw from the surroundings."""
        (lower, upper), half = self.surroundings(box), 0.5 * self.integer
        low, high = lower - half, upper + half
        return self.problem.snap(self.problem.coding.chosen(low + self.random.random(low.size) * (high - low)))
