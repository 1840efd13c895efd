"""The one place that sets a result's status: a solver's claim, held against the caller's own data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.api.fast_checks import largest_excess
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.qp.certificates import descent_ray, farkas_weights

# Against one plus the size of a row's terms. The solvers work a thousand times finer, so this catches failures only.
FEASIBLE = 1e-6

_MESSAGES = {
    Status.OPTIMAL: "Optimal.",
    Status.LOCAL: "Feasible, and nothing better was found nearby; it is not proved to be the global minimum.",
    Status.INFEASIBLE: "The constraints cannot all hold.",
    Status.UNBOUNDED: "The objective falls without limit.",
    Status.NO_FEASIBLE_POINT: "No feasible point was found.",
    Status.TIME_LIMIT: "The time limit was reached.",
    Status.WORK_LIMIT: "A work limit was reached.",
    Status.STOPPED: "The run was stopped.",
    Status.NUMERICAL: "The arithmetic failed.",
}


@dataclass(slots=True)
class Violation:
    """How a point stands against the caller's constraints."""

    largest: float
    feasible: bool
    culprit: str = ""  # The worst constraint in the caller's words, when the point is not feasible.


NO_POINT = Violation(math.inf, False)


def report(
    claim: Status, x: Vector | None, fun: float | None, violation: Violation, detail: str = "", **fields: Any
) -> OptimizeResult:
    """The result of a public call. A claim of success at a point that is not feasible is withdrawn."""
    status = claim
    if claim is Status.OPTIMAL and not violation.feasible:
        status, detail = Status.NUMERICAL, ""
    elif claim is Status.LOCAL and not violation.feasible:
        status = Status.NO_FEASIBLE_POINT
    message = f"{_MESSAGES[status]} {detail}" if detail else _MESSAGES[status]
    if violation.culprit and status is not Status.INFEASIBLE:
        message += f" The worst violation is of {violation.culprit}, by {violation.largest:.3g}."
    return OptimizeResult(
        x=x,
        fun=fun,
        success=status is Status.OPTIMAL or status is Status.LOCAL,
        status=status,
        message=message,
        feasible=violation.feasible,
        maxcv=violation.largest,
        **fields,
    )


def constraint_name(problem: QuadraticProblem, k: int) -> str:
    return f"the bounds of x[{k}]" if k < problem.n else f"row {k - problem.n}"


def check_point(problem: QuadraticProblem, x: Vector | None) -> Violation:
    """Hold x against the bounds, the rows and the integrality."""
    if x is None:
        return NO_POINT
    if problem.integrality is None and (largest := largest_excess(problem, x)) <= FEASIBLE:
        return Violation(largest, True)
    activity = problem.A @ x
    excess = np.concatenate(
        (
            np.maximum(problem.lower - x, x - problem.upper),
            np.maximum(problem.row_lower - activity, activity - problem.row_upper),
        )
    )
    kinds = problem.integrality
    if kinds is not None:
        excess[: problem.n][(kinds >= Kind.SEMI_CONTINUOUS) & (x == 0)] = 0.0
        fraction = np.where((kinds == Kind.INTEGER) | (kinds == Kind.SEMI_INTEGER), np.abs(x - np.round(x)), 0.0)
        if fraction.any():
            return Violation(
                float(max(excess.max(), fraction.max())), False, f"the integrality of x[{fraction.argmax()}]"
            )
    largest = float(excess.max(initial=0.0))
    broken = ~(excess <= FEASIBLE * (1 + np.concatenate((np.zeros(problem.n), abs(problem.A) @ np.abs(x)))))
    if not broken.any():
        return Violation(largest, True)
    return Violation(largest, False, constraint_name(problem, int(np.where(broken, excess, 0.0).argmax())))


def proves_infeasible(problem: QuadraticProblem, weights: Vector) -> bool:
    """Farkas's lemma: no point within the bounds meets the weighted sum of the rows."""
    exact = farkas_weights(problem, weights)
    return exact is not None and _is_near(exact[problem.n :], weights[problem.n :])


def proves_unbounded(problem: QuadraticProblem, x: Vector, ray: Vector) -> bool:
    """From x, the ray meets no constraint, and the objective falls along it for ever."""
    exact = descent_ray(problem, x, ray)
    return exact is not None and _is_near(exact, ray)


def _is_near(proof: Vector, given: Vector) -> bool:
    return bool(abs(proof - given).max(initial=0.0) <= FEASIBLE * abs(given).max(initial=0.0))
