"""Rows that were given as functions and prove to be linear, which the search then treats as it does a matrix.

The stages get much from linear rows: bounds, on/off structure and moves that keep equalities. So the search runs on a
second statement of the problem, whose evaluations all go through the first and are held against the rows' formulas.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context, Iteration
from misqp.trust.local import LocalResult
from misqp.trust.problem import Mask, Point
from misqp.trust.structure import Structure
from misqp.trust.task import Batch, Replies, Task

Method = Callable[[Context, Point], Task[LocalResult]]

# Each contradiction starts the search again, so after this many the rows are left as they were given.
ATTEMPTS = 3


def with_linear_rows(method: Method, context: Context, start: Point) -> Task[LocalResult]:
    """Run the method on the second statement, and on the first if that one is contradicted or has no feasible point."""
    problem = context.problem
    for _ in range(ATTEMPTS if problem.integer.any() and not problem.coding.categories else 0):
        structure = context.derivatives.structure
        is_linear = np.asarray(~structure.varying[1:].any(axis=1) & structure.constant[1:].any(axis=1))
        if not is_linear.any():
            break
        run = yield from _Restatement(context, start, is_linear).run(method)
        if run is not None and context.evaluator.best.feasible:
            return run
        start = context.evaluator.best
        if run is not None:
            break
    return (yield from method(context, start))


class _Restatement:
    """The problem with some of its function rows moved to the end of the matrix."""

    def __init__(self, stated: Context, start: Point, is_linear: Mask) -> None:
        problem, derivatives = stated.problem, stated.derivatives
        self._stated, self._start = stated, start
        self._moved, self._kept = np.append(False, is_linear), np.append(True, ~is_linear)
        constant = derivatives.structure.constant
        error = (derivatives.value_error(start, constant) + derivatives.noise * stated.scales.functions)[self._moved]
        self._A = _shortest(constant[self._moved], np.outer(error, 50 / stated.scales.variables))
        self._offsets = _shortest(start.values[self._moved] - self._A @ start.x, error)
        linear = len(problem.A)
        self._order = np.concatenate([np.arange(linear), linear + np.argsort(~is_linear, kind="stable")])
        self._context = stated.successor(
            replace(
                problem,
                A=np.vstack([problem.A, self._A]),
                row_lower=np.append(problem.row_lower, problem.nonlinear_lower[is_linear] - self._offsets),
                row_upper=np.append(problem.row_upper, problem.nonlinear_upper[is_linear] - self._offsets),
                nonlinear_lower=problem.nonlinear_lower[~is_linear],
                nonlinear_upper=problem.nonlinear_upper[~is_linear],
            )
        )
        self._context.evaluator.set_sizes(stated.scales.objective, stated.scales.rows[self._order])
        self._context.derivatives.set_structure(
            Structure(derivatives.structure.varying[self._kept], constant[self._kept])
        )
        self._context.on_iteration = self._pass_on

    def run(self, method: Method) -> Task[LocalResult | None]:
        """The result in the stated rows, or None as soon as an evaluation contradicts a moved row."""
        X, values = self._stated.evaluator.evaluated()
        if self._is_contradicted(X, values):
            return None
        self._context.evaluator.absorb(X, self._without_moved(values))
        task = self._from_start(method)
        try:
            batch = next(task)
            while (replies := (yield from self._answer(batch))) is not None:
                batch = task.send(replies)
        except StopIteration as end:
            run: LocalResult = end.value
            point = run.point and self._as_stated(run.point)
            return LocalResult(point, run.reason, run.iterations, self._in_stated_order(run.multipliers))
        finally:
            if (settled := self._context.settled) is not None:
                self._stated.settle(self._as_stated(settled), self._in_stated_order(self._context.multipliers))
        return None

    def _from_start(self, method: Method) -> Task[LocalResult]:
        return (yield from method(self._context, (yield from self._context.evaluator.point(self._start.x))))

    def _answer(self, batch: Batch) -> Task[Replies | None]:
        evaluator = self._stated.evaluator
        if batch.derivatives:
            return [(yield from evaluator.derivatives(batch.points[0]))[self._kept]]
        values = yield from evaluator.values(batch.points)
        return None if self._is_contradicted(batch.points, values) else self._without_moved(values)

    def _without_moved(self, values: Vector) -> Replies:
        return [None if np.isnan(row[0]) else row for row in values[:, self._kept]]

    def _is_contradicted(self, X: Vector, values: Vector) -> bool:
        """If so, the stated problem's structure learns of it."""
        stated = self._stated
        terms = np.abs(X) @ np.abs(self._A.T) + np.abs(self._offsets)
        allowed = stated.evaluator.row_tolerance[len(stated.problem.A) :][self._moved[1:]]
        allowed = 0.5 * allowed + max(1e-9, 100 * stated.derivatives.noise) * terms
        wrong = self._moved.copy()
        wrong[self._moved] = (np.abs(values[:, self._moved] - X @ self._A.T - self._offsets) > allowed).any(axis=0)
        if wrong.any():
            # Any integer may be the cause: the factors of a long product show no derivative at most points.
            structure = stated.derivatives.structure
            structure.mark_varying(wrong[:, np.newaxis] & ((structure.constant != 0) | stated.problem.integer))
        return bool(wrong.any())

    def _pass_on(self, step: Iteration) -> None:
        self._stated.begin_iteration()  # The second statement has counted this one already.
        if self._stated.on_iteration is not None:
            self._stated.on_iteration(step._replace(point=self._as_stated(step.point)))

    def _in_stated_order(self, rows: Vector) -> Vector:
        return rows[np.argsort(self._order)]

    def _as_stated(self, point: Point) -> Point:
        rows, linear = self._in_stated_order(point.rows), len(self._stated.problem.A)
        rows[linear:][self._moved[1:]] += self._offsets
        return replace(point, rows=rows, values=np.append(point.values[0], rows[linear:]))


def _shortest(numbers: Vector, error: Vector) -> Vector:
    """Each number with the fewest digits that its error allows, as a row's data are mostly written with few."""
    shortest, places = numbers, np.floor(np.log10(np.where(numbers != 0, np.abs(numbers), 1.0)))
    for digits in range(10, 0, -1):
        rounded = np.round(numbers * 10.0 ** (digits - 1 - places)) / 10.0 ** (digits - 1 - places)
        shortest = np.where(np.abs(rounded - numbers) <= error, rounded, shortest)
    return np.where(np.abs(numbers) <= error, 0.0, shortest)
