"""The look along the integers: one unit up and down in each, and further for as long as that gains."""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.problem import Point
from misqp.trust.task import Task
from misqp.trust.tolerances import DIVERGENCE


class Poll(NamedTuple):
    """The best point that it led to, if any gains, and whether some neighbour had no value."""

    better: Point | None
    met_failure: bool


def poll_integers(context: Context, point: Point, error: float) -> Task[Poll]:
    """Any fall beyond the objective's `error` counts, since a unit step cannot be made smaller."""
    problem, evaluator = context.problem, context.evaluator
    columns, signs = np.tile(np.flatnonzero(problem.integer), 2), np.repeat([1.0, -1.0], problem.integer.sum())
    linear = len(problem.A)
    activity = point.rows[:linear] + (problem.A[:, columns] * signs).T
    excess = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    allowed = np.maximum(evaluator.row_tolerance, evaluator.excess(point.rows))[:linear]
    ends = point.x[columns] + signs
    is_open = (excess <= allowed).all(axis=1) & (problem.lower[columns] <= ends) & (ends <= problem.upper[columns])
    moves = np.zeros((np.count_nonzero(is_open), problem.n))
    moves[np.arange(len(moves)), columns[is_open]] = signs[is_open]

    neighbours = (yield from evaluator.points(point.x + moves)) if len(moves) else []
    met_failure = any(neighbour.failed for neighbour in neighbours)
    gaining = [k for k, neighbour in enumerate(neighbours) if neighbour.feasible and neighbour.fun < point.fun - error]
    best = point
    for k in sorted(gaining, key=lambda k: neighbours[k].fun):
        best = yield from _stride(context, best, moves[k], error)
    return Poll(None if best is point else best, met_failure)


def _stride(context: Context, point: Point, unit: Vector, error: float) -> Task[Point]:
    """Double the step while it gains, and then halve it down to one unit, looking both ways."""
    length, is_growing = 1.0, True
    while 1 <= length <= DIVERGENCE:
        before = point
        for sign in (1.0,) if is_growing else (1.0, -1.0):
            trial = yield from context.evaluator.point(point.x + sign * length * unit)
            if trial.feasible and trial.fun < point.fun - error:
                point = trial
                break
        is_growing &= point is not before
        length *= 2.0 if is_growing else 0.5
    return point
