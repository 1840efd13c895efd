"""A mixed-integer QP with conic rows: the relaxation, one tree on the extended formulation, and a last exact solve."""

from dataclasses import replace
from functools import partial

import numpy as np

from misqp.convex import continuous
from misqp.convex.conic import ConicRows
from misqp.convex.extended import Extended
from misqp.convex.levels import Levels, can_exchange
from misqp.convex.newton import Newton
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.semi import hull
from misqp.miqp.settings import Callback, Settings, Solution
from misqp.miqp.solve import solve as solve_miqp


def solve(
    problem: QuadraticProblem,
    rows: ConicRows,
    watch: Watch,
    settings: Settings,
    *,
    x0: Vector | None = None,
    callback: Callback | None = None,
) -> Solution:
    """As `misqp.miqp.solve.solve`."""
    n, relaxed = problem.n, hull(problem)
    convex = continuous.has_convex_objective(problem, watch)
    polish = partial(_polished, problem, rows, watch, settings)
    root = Newton(relaxed, rows, watch, settings).solve(None) if convex else None
    centre = np.clip(np.zeros(n), relaxed.lower, relaxed.upper)
    if root is not None and root.qp.status is Status.OPTIMAL:
        centre = root.qp.x
        if can_exchange(problem, rows, settings):
            levels = Levels(problem, rows, watch, settings, polish, callback)
            solution = levels.solve(root.qp.objective, -root.qp.multipliers[-1], x0)
            if solution.status is not Status.NUMERICAL:
                return solution
            x0 = x0 if solution.x is None else solution.x

    extended = Extended(problem, rows, centre)
    solution = solve_miqp(
        extended.problem,
        watch,
        settings,
        x0=None if x0 is None else extended.extend(x0),
        callback=None if callback is None else lambda x, *progress: callback(x[:n].copy(), *progress),
        terms=extended.terms,
    )
    if solution.x is None:
        return solution
    x = solution.x[:n].copy()
    if solution.status is Status.UNBOUNDED:
        return replace(solution, x=x, ray=continuous.solve(relaxed, rows, watch, settings).qp.ray)
    x = polish(x) if convex else x
    return replace(solution, x=x, objective=problem.objective(x), bound=min(solution.bound, problem.objective(x)))


def _polished(problem: QuadraticProblem, rows: ConicRows, watch: Watch, settings: Settings, x: Vector) -> Vector:
    """The best point with the same integers. Tangents leave the other variables with half the objective's digits."""
    kinds = problem.integrality
    assert kinds is not None
    held = (kinds != Kind.CONTINUOUS) & ((kinds != Kind.SEMI_CONTINUOUS) | (x == 0))
    if held.all() or watch.expired():
        return x
    fixed = replace(problem, lower=np.where(held, x, problem.lower), upper=np.where(held, x, problem.upper))
    exact = Newton(fixed, rows, watch, settings).solve(x)
    return x if exact is None or exact.qp.status is not Status.OPTIMAL else exact.qp.x
