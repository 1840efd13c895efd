"""A QP whose answer must stand on the caller's data, solved again about its own solution while that is in doubt.

This is iterative refinement: each correction is a QP whose data are the accurate residuals of the last answer.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import frexp, ldexp

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.qp import accurate
from misqp.qp.certificates import descent_ray, farkas_weights, without_noise
from misqp.qp.error import ABSOLUTE, ACCEPTABLE, AIM, allowed_error, needs_no_refinement, objective_terms
from misqp.qp.shift import Shift
from misqp.qp.solve import QPSolution, Side, WarmStart

# A row that misses by more than ABSOLUTE, and by more than this share of its terms, is not merely rounded.
ROW_ROUNDING = 4e-16
# The core's tolerances never go far below the caller's units. So each correction is magnified more than the last,
MAGNIFICATIONS = (1.0, 2.0**20, 2.0**40)
# and its largest cost is brought to this power of two.
COST_EXPONENT = 60
POLISHING_ITERATIONS = 100

Solver = Callable[..., QPSolution]
_LIMITS = (Status.TIME_LIMIT, Status.WORK_LIMIT, Status.STOPPED)


def confirm(problem: QuadraticProblem, constant: float, first: QPSolution, excess: float, solve: Solver) -> QPSolution:
    """Make a careful solve's claim good, or withdraw it. The objective that comes back includes the constant.

    `excess` is the largest violation at its point, and `solve` is `qp.solve.solve` with all but the problem given.
    """
    terms = objective_terms(first.objective, constant, first.error)
    plain = needs_no_refinement(first.objective, constant, first.error, excess)
    first.objective += constant
    if first.status is not Status.OPTIMAL:
        first.objective = accurate.objective(problem, first.x, constant)
        return _certified(problem, first)
    if plain or (first.error <= allowed_error(AIM, first.objective, terms) and not _misses(problem, first.x)):
        return first
    first.objective = accurate.objective(problem, first.x, constant)
    acceptable = first.error <= allowed_error(ACCEPTABLE, first.objective, terms)
    if first.concavity > 0:
        if acceptable:
            return first
        local = _certified(problem, solve(problem, convex=False, x0=first.x))
        objective = accurate.objective(problem, local.x, constant)
        return _with_counts(replace(local, objective=objective), [first, local])

    best = first if acceptable else replace(first, status=Status.NUMERICAL)
    if acceptable:  # What is merely to be polished must not cost many times its solve.
        solve = partial(solve, iteration_limit=POLISHING_ITERATIONS)
    latest, runs = first, [first]
    for magnification in MAGNIFICATIONS:
        corrected = _certified(problem, _correct(problem, constant, latest, magnification, solve))
        runs.append(corrected)
        if corrected.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            best = corrected
        elif corrected.status in _LIMITS and best.status is Status.NUMERICAL:
            best = replace(best, status=corrected.status)
        if corrected.status is not Status.OPTIMAL:
            break
        latest = corrected
        if latest.error <= allowed_error(ACCEPTABLE, latest.objective, terms):
            best = latest
        elif best.status is Status.NUMERICAL:
            best = replace(latest, status=Status.NUMERICAL)
        if latest.error <= allowed_error(AIM, latest.objective, terms) and not _misses(problem, latest.x):
            break
    return _with_counts(best, runs)


def _with_counts(solution: QPSolution, runs: list[QPSolution]) -> QPSolution:
    interior = sum(run.interior_iterations for run in runs)
    return replace(solution, iterations=sum(run.iterations for run in runs), interior_iterations=interior)


def _misses(problem: QuadraticProblem, x: Vector) -> bool:
    return bool(np.any(accurate.row_violations(problem, x) > ABSOLUTE + ROW_ROUNDING * (abs(problem.A) @ abs(x))))


def _certified(problem: QuadraticProblem, solution: QPSolution) -> QPSolution:
    if solution.status is Status.INFEASIBLE:
        for given in without_noise(problem, solution.multipliers), solution.multipliers:
            if (weights := farkas_weights(problem, given)) is not None:
                return replace(solution, multipliers=weights)
    elif solution.ray is None:
        return solution
    elif (ray := descent_ray(problem, solution.x, solution.ray)) is not None:
        return replace(solution, ray=ray)
    return replace(solution, status=Status.NUMERICAL, ray=None)


def _correct(
    problem: QuadraticProblem, constant: float, last: QPSolution, magnification: float, solve: Solver
) -> QPSolution:
    n, y = problem.n, last.multipliers[problem.n :]
    shift = Shift(problem, last.x, y)
    moved, priced = shift.problem, shift.priced
    top = max(abs(moved.c).max() * magnification, 0.0 if moved.H is None else moved.H.diagonal().max())
    weight = ldexp(1.0, min(COST_EXPONENT - frexp(top)[1], 500))
    bounds = (moved.row_lower, moved.row_upper, moved.lower, moved.upper)
    magnified = QuadraticProblem(
        None if moved.H is None else weight * moved.H,
        weight * magnification * moved.c,
        moved.A,
        *(magnification * bound for bound in bounds),  # type: ignore[arg-type]
    )
    rows = last.working_set[n:].copy()
    rows[priced] = Side.LOWER
    start = WarmStart(np.concatenate((last.working_set[:n], last.working_set[n + priced], rows)))
    step = solve(magnified, start=start, convex=True)

    x, unit = shift.restore(step.x / magnification, problem), weight * magnification**2
    # A priced row's place in the working set, and its multiplier, are those of its variable.
    places = np.append(np.arange(n), moved.n + np.arange(problem.m))
    places[n + priced] = n + np.arange(priced.size)
    multipliers = step.multipliers[places] / (weight * magnification)
    if step.status is not Status.INFEASIBLE:
        multipliers[n:] += np.where(problem.row_lower == problem.row_upper, y, 0.0)
    objective = accurate.objective(problem, x, constant)
    least = last.objective + shift.offset + step.objective / unit
    error = step.error / unit + abs(objective - least) + ROW_ROUNDING * abs(last.objective)
    ray = None if step.ray is None else step.ray[:n]
    codes = step.working_set[places]
    return replace(step, x=x, objective=objective, multipliers=multipliers, working_set=codes, ray=ray, error=error)
