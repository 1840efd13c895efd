"""The continuous relaxation, solved without ever calling the user's functions at a fractional point."""

from functools import partial

import numpy as np

from misqp.core.problem import Vector
from misqp.search.quadratic import Quadratic, Table
from misqp.search.runs import nested_run
from misqp.search.state import State, Trial, as_trial
from misqp.trust.task import Batch, Replies, Task


def relax(state: State, x: Vector) -> Task[Trial | None]:
    """Solve the relaxation of a problem whose integers enter linearly, so that rounding them is undone exactly."""
    answer = partial(_answer_by_rounding, state) if state.model is None else state.model.answer
    return as_trial((yield from nested_run(state.context, state.budget, answer, x, (state.lower, state.upper))))


def relax_model(state: State, model: Quadratic, x: Vector, box: tuple[Vector, Vector]) -> Task[Trial | None]:
    return as_trial((yield from nested_run(state.context, state.budget, model.answer, x, box)))


def relaxed_jacobian(state: State, x: Vector) -> Task[Table]:
    """The Jacobian at a point that `relax` reached."""
    if state.model is not None:
        return state.model.jacobian_at(x)
    point = yield from state.evaluator.point(_whole(state, x))
    return (yield from state.derivatives.at(point, ~state.integer))


def _whole(state: State, x: Vector) -> Vector:
    """Any assignment serves, and the start's is the likeliest to have a value."""
    return np.where(state.integer, state.problem.snap(state.problem.x0), x)


def _answer_by_rounding(state: State, batch: Batch) -> Task[Replies]:
    if batch.derivatives:
        return [(yield from relaxed_jacobian(state, batch.points[0]))]
    whole = _whole(state, batch.points)
    values = yield from state.evaluator.values(whole)
    values += (batch.points - whole) @ state.derivatives.structure.constant.T
    return [None if np.isnan(row[0]) else row for row in values]
