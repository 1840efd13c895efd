"""The nearest point that satisfies the linear rows. Finding it costs no evaluation."""

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.miqp.solve import solve as solve_miqp
from misqp.qp.solve import solve as solve_qp
from misqp.trust.context import Context
from misqp.trust.subspace import Subspace


def project(context: Context, x: Vector) -> Vector | None:
    """Move x, snapped, onto the linear rows. None if no such point was found."""
    problem = context.problem
    x = problem.snap(x)
    return nearest(context, Subspace(context, x, problem.lower, problem.upper), x)


def nearest(context: Context, space: Subspace, x: Vector) -> Vector | None:
    if not space.consistent:
        return None
    problem, rows, x = context.problem, space.rows, space.clip(x)
    activity = (problem.A @ x)[rows]
    low, high = problem.row_lower[rows] - activity, problem.row_upper[rows] - activity
    tolerance = context.evaluator.row_tolerance[rows]
    if (np.maximum(low, -high) <= tolerance).all():
        return x
    n = space.free.size
    distance = QuadraticProblem(
        np.eye(n), np.zeros(n), space.A, low * space.weights, high * space.weights, *space.room(x)
    )
    if space.integer.any():
        distance.integrality = space.integer.astype(np.int8)
        step = solve_miqp(distance, context.watch, context.tree_settings).x
    else:
        solution = solve_qp(distance, context.watch, tolerance=context.options["qp_accuracy"])
        step = solution.x if solution.status == Status.OPTIMAL else None
    context.evaluator.check()
    return None if step is None else space.moved(x, step)
