"""What a tree's tolerances can hide in its answer, found in twice the working precision on the caller's data."""

from dataclasses import replace
from functools import partial
from math import ulp

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.semi import hull
from misqp.miqp.settings import Settings, Solution
from misqp.qp import accurate
from misqp.qp.certificates import descent_ray
from misqp.qp.error import ABSOLUTE, ACCEPTABLE
from misqp.qp.refinement import confirm
from misqp.qp.solve import solve
from misqp.qp.spectrum import rounded_sizes

# As in tolerances.pxd.
CANCELLATION = 1e-13


def misses_exact_row(problem: QuadraticProblem, x: Vector | None) -> bool:
    """Far from the origin or beside huge entries, the tree's tolerance on rows can amount to whole units."""
    if x is None or (violations := accurate.row_violations(problem, x)).max(initial=0.0) <= ABSOLUTE:
        return False
    right_hand_sides = np.nan_to_num([problem.row_lower, problem.row_upper], posinf=0.0, neginf=0.0)
    rounded = abs(problem.A) @ rounded_sizes(x) + rounded_sizes(right_hand_sides).max(axis=0)
    exact = rounded_sizes(problem.A) @ np.ones(problem.n) == 0
    return bool(np.any(exact & (violations > ABSOLUTE + CANCELLATION * rounded)))


def has_huge_costs(problem: QuadraticProblem, x: Vector) -> bool:
    """Whether the rounding of the gradient's terms can show in the objective."""
    return bool(ulp(1.0) * (_gradient_sizes(problem, x) @ (abs(x) + 1)) > ABSOLUTE / 2)


def hidden_ray(problem: QuadraticProblem, x: Vector, watch: Watch) -> Vector | None:
    """A ray from x along which huge costs cancel to a slope that a tree takes for zero."""
    if np.isfinite(problem.upper - problem.lower).all():
        return None
    relaxation, solver = replace(hull(problem), integrality=None), partial(solve, watch=watch, careful=True)
    ray = confirm(relaxation, 0.0, solver(relaxation, x0=x), 0.0, solver).ray
    return None if ray is None else descent_ray(problem, x, ray)


def rounding_of_point(problem: QuadraticProblem, x: Vector) -> float:
    """What the objective owes to the last digits of x, and to rows missed by as little."""
    gradient = _gradient_sizes(problem, x)
    gradient *= (x != np.rint(x)) & (problem.lower < x) & (x < problem.upper)
    squares = problem.A**2 if isinstance(problem.A, np.ndarray) else problem.A.power(2)
    lengths = squares @ (gradient > 0)
    # Each row's multiplier, were it alone in balancing the gradient.
    multipliers = abs(problem.A) @ gradient / np.where(lengths > 0, lengths, 1.0)
    return float(ulp(1.0) * gradient @ rounded_sizes(x) + multipliers @ accurate.row_violations(problem, x))


def allow_for(error: float, solution: Solution, settings: Settings) -> None:
    """Lower the bound by an error in the objective, and withdraw a proof whose gap that opens."""
    if error <= max(ABSOLUTE / 2, CANCELLATION * abs(solution.objective)):
        return
    solution.bound = min(solution.bound, solution.objective - error)
    if solution.status is Status.OPTIMAL and error > max(settings.mip_rel_gap, ACCEPTABLE) * abs(solution.objective):
        solution.status = Status.NUMERICAL


def _gradient_sizes(problem: QuadraticProblem, x: Vector) -> Vector:
    return abs(accurate.reduced_costs(problem, x, np.zeros(problem.m)))
