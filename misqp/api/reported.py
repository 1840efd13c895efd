"""Evaluations that the caller made: told to an `Optimizer`, or handed in from before the run."""

from typing import Any, NamedTuple

import numpy as np

from misqp.api.nonlinear_input import NonlinearInput
from misqp.api.simulation import Output, as_floats, split_rows
from misqp.core.problem import Vector
from misqp.core.status import EvaluationError
from misqp.trust.task import Replies


class Earlier(NamedTuple):
    """The evaluations that the method can use, and how many others were handed in."""

    X: Vector
    replies: Replies
    unused: int


def as_outputs(
    inputs: NonlinearInput, X: Vector, values: Any, rows: Any, *, prefix: str = "", has_all: bool = False
) -> list[Output]:
    """`rows` holds the constraints that have no function, or with `has_all` every one. The others are called."""
    objective, rows = _per_point(inputs, len(X), values, rows, prefix, has_all)
    return [_output(inputs, *told, prefix, has_all) for told in zip(X, objective, rows, strict=True)]


def as_earlier(inputs: NonlinearInput, evaluated: Any) -> Earlier:
    """From the argument `evaluated`. Points that are out of bounds, or that the variables cannot take, are left out."""
    if not isinstance(evaluated, tuple | list) or len(evaluated) not in (2, 3):
        raise TypeError("evaluated must be (points, values) or (points, values, constraint_values)")
    points, values, rows = (*evaluated, None)[:3]
    X, prefix = inputs.space.encode_all("evaluated's points", points, exactly=True) + 0.0, "evaluated's "
    has_all = rows is not None and not inputs.simulation.told
    objective, rows = _per_point(inputs, len(X), values, rows, prefix, has_all)
    used = np.flatnonzero((inputs.problem.snap(X) == X).all(axis=1))
    if not has_all and len(inputs.simulation.told) < len(inputs.simulation.constraints):
        used = used[inputs.may_call(X[used])]
    replies = [inputs.reply(X[k], _output(inputs, X[k], objective[k], rows[k], prefix, has_all)) for k in used]
    return Earlier(X[used], replies, len(X) - used.size)


def _per_point(
    inputs: NonlinearInput, count: int, values: Any, rows: Any, prefix: str, has_all: bool
) -> tuple[Vector, list[Any]]:
    objective = as_floats(f"{prefix}values", values)
    if objective.size != count:
        raise ValueError(f"{prefix}values has {objective.size} entries, but there are {count} points")
    if not (inputs.simulation.constraints if has_all else inputs.simulation.told):
        if rows is not None:
            raise ValueError(f"{prefix}constraint_values was given, but no constraint has None for its function")
        return objective, [None] * count
    if rows is None and np.isnan(objective).all():
        return objective, [None] * count
    if not hasattr(rows, "__len__") or len(rows) != count:
        raise ValueError(f"{prefix}constraint_values must have one row for each of the {count} points")
    return objective, list(rows.to_numpy() if hasattr(rows, "to_numpy") else rows)


def _output(inputs: NonlinearInput, x: Vector, value: float, row: Any, prefix: str, has_all: bool) -> Output:
    if not np.isfinite(value):
        return None
    simulation, name = inputs.simulation, f"{prefix}constraint_values"
    if has_all:
        return [np.array([value]), *split_rows(name, row, simulation.constraints)]
    try:
        return [np.array([value]), *simulation.constraints_at(inputs.space.decode(x), name, row)]
    except EvaluationError:
        return None
