"""What the option `relaxable` allows: a start from the continuous relaxation, by diving or by a feasibility pump."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.search.runs import answered, trial_run
from misqp.trust.context import Context
from misqp.trust.local import LocalResult
from misqp.trust.preparation import first_point, prepare
from misqp.trust.problem import Mask, Point
from misqp.trust.projection import project
from misqp.trust.task import Batch, Halt, Reason, Replies, T, Task

# A relaxed value this near to a whole number is one.
WHOLE = 1e-4
# Each level of a dive fixes this share of the fractional integers.
DIVING_SHARE = 0.3
# A pump that returns to an earlier rounding turns this share of the integers that disagree with it.
PUMPING_ROUNDS, TURNED_SHARE = 12, 0.3
# Of `max_evaluations` and of `time_limit`, the rest is kept for points that can be the answer.
BUDGET_SHARE = 0.4


class Relaxation:
    """The same functions, in a context without integers. The solve's own evaluator counts every call."""

    def __init__(self, outer: Context, limit: int | None = None) -> None:
        problem = replace(outer.problem, integer=np.zeros(outer.problem.n, dtype=bool))
        options = Options(noise=outer.options["noise"], seed=outer.options["seed"], max_evaluations=limit)
        self.outer, self.context = outer, Context(problem, options, outer.watch)

    def run(self, task: Task[T]) -> Task[T]:
        """Carry out a task of `context`."""
        return answered(task, self._answer)

    def _answer(self, batch: Batch) -> Task[Replies]:
        evaluator = self.outer.evaluator
        if batch.derivatives:
            return [(yield from evaluator.derivatives(batch.points[0]))]
        return [None if np.isnan(row[0]) else row for row in (yield from evaluator.relaxed_values(batch.points))]


def relaxed_start(context: Context) -> Task[Vector]:
    """The best point with whole integers that the relaxation leads to, or else the rounded relaxation."""
    yield from first_point(context)
    left = context.evaluator.left
    opening = _Opening(Relaxation(context, None if left == np.inf else ceil(BUDGET_SHARE * left) + 1))
    try:
        yield from opening.relaxation.run(opening.run())
    except Halt as halt:
        if halt.reason not in (Reason.EVALUATIONS, Reason.TIME, Reason.NO_VALUE):
            raise
    best = context.evaluator.best
    yield from context.evaluator.point(opening.inner.evaluator.best.x)
    return context.evaluator.best.x if context.evaluator.best.feasible else opening.rounded(best.x)


class _Opening:
    """Its tasks are those of the relaxation's context."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.inner, self.outer = relaxation, relaxation.context, relaxation.outer
        self.integer = self.outer.problem.integer
        self._latest: Vector | None = None
        self._deadline = self.outer.watch.elapsed + BUDGET_SHARE * self.outer.watch.remaining

    def run(self) -> Task[None]:
        start = yield from prepare(self.inner)
        root = yield from self._solve(start.x, np.zeros_like(self.integer), None)
        if root.point is None or root.point.failed:
            return
        yield from self._dive(root)
        if root.point.feasible and not self.outer.evaluator.best.feasible:
            yield from self._pump(root.point)

    def rounded(self, fallback: Vector) -> Vector:
        return fallback if self._latest is None else self.outer.problem.snap(self._latest)

    def _solve(self, x: Vector, held: Mask, hessian: Vector | None) -> Task[LocalResult]:
        """With the held variables at their nearest whole values."""
        if self.outer.watch.elapsed > self._deadline:
            raise Halt(Reason.TIME)
        self.inner.problem.integer = held
        try:
            return (yield from trial_run(self.inner, x, hessian=hessian))
        finally:
            self.inner.problem.integer = np.zeros_like(held)

    def _dive(self, level: LocalResult) -> Task[None]:
        """The surest integers go first. If they fail together, one goes alone, and then the other way."""
        held = ~self.integer
        while not held.all():
            assert level.point is not None
            x = self._latest = level.point.x
            doubt = np.where(held, np.inf, np.abs(x - x.round()))
            order = np.argsort(doubt, kind="stable")[: np.count_nonzero(~held)]
            whole, fractional = order[doubt[order] <= WHOLE], order[doubt[order] > WHOLE]
            share = fractional[: ceil(DIVING_SHARE * fractional.size)]
            attempts = [(np.append(whole, share), x)]
            if fractional.size:
                turned = np.where(np.arange(x.size) == fractional[0], np.floor(x) + np.ceil(x) - x.round(), x)
                attempts += [(fractional[:1], x)] * (attempts[0][0].size > 1) + [(fractional[:1], turned)]
            for columns, start in attempts:
                more = held | np.isin(np.arange(x.size), columns)
                trial = yield from self._solve(start, more & self.integer, level.hessian)
                if trial.point is not None and trial.point.feasible:
                    level, held = trial, more
                    break
            else:
                return

    def _pump(self, point: Point) -> Task[None]:
        """Round onto the linear rows, and go to the relaxed point nearest that, until the two agree."""
        x, seen, random = point.x, set(), self.outer.random
        for _ in range(PUMPING_ROUNDS):
            if (target := project(self.outer, x)) is not None and target[self.integer].tobytes() in seen:
                turned = self.integer & (random.random(x.size) < TURNED_SHARE + np.abs(x - target))
                target = project(self.outer, target + turned * np.sign((x - target).round(6)))
            if target is None:
                return
            seen.add(target[self.integer].tobytes())
            yield from self._solve(target, self.integer, None)
            if self.outer.evaluator.best.feasible:
                return
            projection = self.inner.nested(replace(self.inner.problem, has_derivatives=True))
            projection.evaluator.set_sizes(1.0, self.inner.scales.rows)
            projection.derivatives.forget_structure()
            nearest = yield from answered(trial_run(projection, x), self._distance_from(target))
            x = x if nearest.point is None else nearest.point.x

    def _distance_from(self, target: Vector) -> Callable[[Batch], Task[Replies]]:
        """Answers with the squared distance of the integers from the target in place of the objective."""

        def answer(batch: Batch) -> Task[Replies]:
            replies: Replies = []
            for point in (yield from self.inner.evaluator.points(batch.points)):
                gap = np.where(self.integer, point.x - target, 0.0)
                if point.failed:
                    replies.append(None)
                elif batch.derivatives:
                    replies.append(np.vstack([2 * gap, (yield from self.inner.derivatives.at(point))[1:]]))
                else:
                    replies.append(np.append(gap @ gap, point.values[1:]))
            return replies

        return answer
