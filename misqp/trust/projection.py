"""The nearest point that satisfies the linear rows. Finding it costs no evaluation."""

from dataclasses import replace

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.miqp.solve import solve as solve_miqp
from misqp.qp.solve import solve as solve_qp
from misqp.trust.context import Context
from misqp.trust.subspace import Subspace

# An equation in sizes is a subset sum, and without a point on it no call can be made at all. Any such point will do.
SIZE_NODES = 100_000


def project(context: Context, x: Vector) -> Vector | None:
    """Move x, snapped, onto the linear rows. None if no such point was found."""
    problem = context.problem
    x = problem.snap(x)
    return nearest(context, Subspace(context, x, problem.lower, problem.upper), x)


def project_sizes(context: Context, x: Vector) -> Vector | None:
    """As `project`, onto the rows that no call may break. Each size of a catalogue is a binary, to make them linear."""
    problem, coding, n = context.problem, context.problem.coding, x.size
    assert problem.hard_rows is not None
    (A, lower, upper, _), columns, scale = problem.hard_rows, list(coding.catalogues), context.scales.variables
    owner = np.repeat(columns, [sizes.size for sizes in coding.catalogues.values()])
    positions = np.concatenate([np.arange(sizes.size) for sizes in coding.catalogues.values()])
    sums, ones = np.equal.outer(columns, owner), np.ones(len(columns))
    rest, by_size = np.where(np.isin(np.arange(n), columns), 0.0, A), np.concatenate([*coding.catalogues.values()])
    distance = QuadraticProblem(
        np.diag(np.append(np.ones(n), np.zeros(owner.size))),
        np.append(np.zeros(n), 0.5 * (positions - x[owner]) ** 2),
        np.block([[rest * scale, A[:, owner] * by_size], [np.zeros((ones.size, n)), sums]]),
        np.append(lower - rest @ x, ones),
        np.append(upper - rest @ x, ones),
        np.append((problem.lower - x) / scale, np.zeros(owner.size)),
        np.append((problem.upper - x) / scale, np.ones(owner.size)),
        np.append(problem.integer, np.ones(owner.size)).astype(np.int8),
    )
    found = solve_miqp(
        distance, context.watch, replace(context.tree_settings, node_limit=SIZE_NODES, mip_rel_gap=1.0)
    ).x
    context.evaluator.check()
    if found is None:
        return None
    moved = x + found[:n] * scale
    moved[columns] = sums @ (positions * found[n:])
    return problem.snap(moved)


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
