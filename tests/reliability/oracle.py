"""The truth about a small problem, from HiGHS, from certificates and from enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import milp

from misqp import Status, solve_qp
from misqp.core.problem import Kind
from tests.reliability.exact import ranges

TOLERANCE = 1e-6


def highs(problem, c):
    arguments = problem.arguments()
    del arguments["H"], arguments["c"]
    return milp(c, integrality=problem.integrality, options={"mip_rel_gap": 0, "presolve": False}, **arguments)


def has_descent_ray(problem):
    """Whether a convex objective falls for ever along some direction that no constraint blocks."""
    n, zeros = problem.n, np.zeros(problem.n)
    lower, upper = (np.where(np.isfinite(side), 0.0, side) for side in (problem.lower, problem.upper))
    lower[:n], upper[:n] = np.maximum(lower[:n], -1), np.minimum(upper[:n], 1)
    cone = replace(
        problem,
        A=np.vstack((problem.A, problem.H)),
        lower=np.r_[lower, zeros],
        upper=np.r_[upper, zeros],
        integrality=zeros,
    )
    return highs(cone, problem.c).fun < -TOLERANCE


def convex_status(problem):
    if not highs(problem, np.zeros(problem.n)).success:
        return Status.INFEASIBLE
    return Status.UNBOUNDED if has_descent_ray(problem) else Status.OPTIMAL


def is_feasible(problem, x):
    values, allowance = problem.normals @ x, TOLERANCE * (1 + np.abs(problem.normals) @ np.abs(x))
    holds = (values >= problem.lower - allowance) & (values <= problem.upper + allowance)
    holds[: problem.n] |= (problem.integrality >= Kind.SEMI_CONTINUOUS) & (x == 0)
    return holds.all() and not np.any(x[problem.integrality % 2 == 1] % 1)


def weighted_sides(problem, y):
    return y @ np.where(y > 0, problem.lower, np.where(y < 0, problem.upper, 0.0))


def is_stationary(problem, x, y):
    """The KKT conditions, which prove a feasible point optimal if the problem is convex."""
    values, gradient = problem.normals @ x, problem.H @ x + problem.c
    small = TOLERANCE * (1 + np.abs(gradient).max() + 1e-6 * (np.abs(problem.H) @ np.abs(x)).max())
    near = TOLERANCE * (1 + np.abs(problem.normals) @ np.abs(x))
    return (
        np.abs(gradient - y @ problem.normals).max() <= small
        and np.all((y <= small) | (values <= problem.lower + near))
        and np.all((y >= -small) | (values >= problem.upper - near))
    )


def proves_infeasible(problem, y):
    size = np.abs(y).max()
    return weighted_sides(problem, y) > 1e-9 * size and np.abs(y @ problem.normals).max() <= TOLERANCE * size


def proves_unbounded(problem, x, ray):
    ray = ray / np.abs(ray).max()
    rates, curvature = problem.normals @ ray, ray @ problem.H @ ray
    blocked = np.isfinite(np.where(rates > 0, problem.upper, problem.lower)) & (np.abs(rates) > TOLERANCE)
    falls = curvature < -1e-12 or (curvature < 1e-9 and (problem.H @ x + problem.c) @ ray < 0)
    return is_feasible(problem, x) and falls and not blocked.any()


def least_value(problem):
    """The optimum of a convex problem with no integers: inf if it is infeasible, -inf if it is unbounded.

    misqp proposes the answer, but only its certificate is believed.
    """
    result = solve_qp(**problem.arguments())
    y = np.r_[result.bound_multipliers, result.multipliers]
    if result.success and is_feasible(problem, result.x) and is_stationary(problem, result.x, y):
        return problem.objective(result.x)
    if result.status is Status.INFEASIBLE and proves_infeasible(problem, y):
        return np.inf
    assert result.status is Status.UNBOUNDED and proves_unbounded(problem, result.x, result.ray), "uncertified leaf"
    return -np.inf


def discrete_optimum(problem):
    """By HiGHS for a plain MILP, and otherwise by trying every choice of the discrete variables."""
    n = problem.n
    if not problem.H.any() and problem.integrality.max() == Kind.INTEGER:
        status = convex_status(problem)
        if status is Status.OPTIMAL:
            return highs(problem, problem.c).fun
        return np.inf if status is Status.INFEASIBLE else -np.inf
    choices = np.array(list(product(*map(ranges, problem.integrality, problem.lower, problem.upper))), float)
    if np.all(problem.integrality % 2):
        points = choices[:, :, 0]
        rows = points @ problem.A.T
        feasible = np.all((rows >= problem.lower[n:]) & (rows <= problem.upper[n:]), axis=1)
        return min(map(problem.objective, points[feasible]), default=np.inf)
    relaxed = replace(problem, integrality=np.zeros(n, int))
    return min(
        least_value(replace(relaxed, lower=np.r_[low, problem.lower[n:]], upper=np.r_[high, problem.upper[n:]]))
        for low, high in choices.transpose(0, 2, 1)
    )
