"""NAG's view of the constraints of a QP: one list, with the bounds first and then the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from misqp.core.problem import Matrix, QuadraticProblem, Vector


def make_problem(H: Matrix | None, c: Vector, A: Matrix, lower: Vector, upper: Vector) -> QuadraticProblem:
    n = c.size
    return QuadraticProblem(H, c, A, lower[n:], upper[n:], lower[:n], upper[:n])


def admitting(problem: QuadraticProblem, x: Vector) -> QuadraticProblem:
    """Return the problem with each side that x violates moved out to x."""
    values, (lower, upper), n = activities(problem, x), sides(problem), problem.n
    lower, upper = np.minimum(lower, values), np.maximum(upper, values)
    return replace(problem, lower=lower[:n], upper=upper[:n], row_lower=lower[n:], row_upper=upper[n:])


def fixing(problem: QuadraticProblem, x: Vector, fixed: NDArray[np.bool_]) -> QuadraticProblem:
    return replace(problem, lower=np.where(fixed, x, problem.lower), upper=np.where(fixed, x, problem.upper))


def as_arguments(problem: QuadraticProblem) -> dict[str, Any]:
    """Return the problem as keyword arguments of `solve_qp`."""
    return {
        "H": problem.H,
        "c": problem.c,
        "bounds": Bounds(problem.lower, problem.upper),
        "constraints": LinearConstraint(problem.A, problem.row_lower, problem.row_upper),
    }


def sides(problem: QuadraticProblem) -> tuple[Vector, Vector]:
    return np.concatenate((problem.lower, problem.row_lower)), np.concatenate((problem.upper, problem.row_upper))


def normals(problem: QuadraticProblem) -> sparse.csr_array:
    return sparse.vstack((sparse.eye_array(problem.n), sparse.csr_array(problem.A)), format="csr")


def activities(problem: QuadraticProblem, x: Vector) -> Vector:
    return np.concatenate((x, problem.A @ x))


def excesses(problem: QuadraticProblem, x: Vector) -> Vector:
    """Return how far each constraint lies above its upper side (positive) or below its lower side (negative)."""
    values = activities(problem, x)
    return values - values.clip(*sides(problem))


def gradient(problem: QuadraticProblem, x: Vector) -> Vector:
    return problem.c if problem.H is None else problem.c + problem.H @ x


def elastic_problem(problem: QuadraticProblem, *, summed: bool) -> tuple[QuadraticProblem, sparse.csr_array]:
    """Return the LP of the least sum of violations, or else of the least largest one, in x and then the violations.

    It has one row for each finite side. The matrix returned with it takes its multipliers to the constraints' own.
    """
    lower, upper = sides(problem)
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    signs = np.repeat([1.0, -1.0], [below.size, above.size])
    rows = np.arange(signs.size)
    owners = sparse.csr_array((signs, (np.concatenate((below, above)), rows)), shape=(lower.size, signs.size))
    slacks = sparse.eye_array(signs.size) if summed else sparse.csr_array(np.ones((signs.size, 1)))
    is_slack = np.arange(problem.n + slacks.shape[1]) >= problem.n
    return QuadraticProblem(
        H=None,
        c=is_slack.astype(float),
        A=sparse.hstack((owners.T @ normals(problem), slacks), format="csr"),
        row_lower=np.concatenate((lower[below], -upper[above])),
        row_upper=np.full(signs.size, np.inf),
        lower=np.where(is_slack, 0.0, -np.inf),
        upper=np.full(is_slack.size, np.inf),
    ), owners
