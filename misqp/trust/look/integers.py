"""The look along the integers: one unit up and down in each, further while that gains, and each other choice."""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.problem import NonlinearProblem, Point
from misqp.trust.task import Task
from misqp.trust.tolerances import DIVERGENCE


class Poll(NamedTuple):
    """The best point that it led to, if any gains, and whether some neighbour had no value."""

    better: Point | None
    met_failure: bool


def poll_integers(context: Context, point: Point, error: float) -> Task[Poll]:
    """Any fall beyond the objective's `error` counts, since a unit step cannot be made smaller."""
    problem, evaluator = context.problem, context.evaluator
    moves, linear = _unit_moves(problem, point.x), len(problem.A)
    activity = point.rows[:linear] + moves @ problem.A.T
    excess = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    moves = moves[(excess <= np.maximum(evaluator.row_tolerance, evaluator.excess(point.rows))[:linear]).all(axis=1)]

    neighbours = (yield from evaluator.points(point.x + moves)) if len(moves) else []
    met_failure = any(neighbour.failed for neighbour in neighbours)
    gaining = [k for k, neighbour in enumerate(neighbours) if neighbour.feasible and neighbour.fun < point.fun - error]
    best = point
    for k in sorted(gaining, key=lambda k: neighbours[k].fun):
        best = yield from _stride(context, best, moves[k], error)
    return Poll(None if best is point else best, met_failure)


def _unit_moves(problem: NonlinearProblem, x: Vector) -> Vector:
    """Within the bounds. To set one binary of a category is to clear the one that was set."""
    columns, signs = np.tile(np.flatnonzero(problem.integer), 2), np.repeat([1.0, -1.0], problem.integer.sum())
    ends = x[columns] + signs
    is_open = (problem.lower[columns] <= ends) & (ends <= problem.upper[columns])
    moves = np.zeros((np.count_nonzero(is_open), problem.n))
    moves[np.arange(len(moves)), columns[is_open]] = signs[is_open]
    for binaries in problem.coding.categories:
        moves[moves[:, binaries].sum(axis=1) > 0, binaries[x[binaries].argmax()]] = -1.0
    return moves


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
