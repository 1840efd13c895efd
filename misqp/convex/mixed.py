"""A mixed-integer QP with conic rows: the relaxation, one tree on the extended formulation, and a last exact solve."""

from dataclasses import replace
from math import inf

import numpy as np

from misqp.convex import continuous
from misqp.convex.conic import ConicRows
from misqp.convex.extended import Extended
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
    cutoff: float = inf,
    callback: Callback | None = None,
) -> Solution:
    """As `misqp.miqp.solve.solve`."""
    n, relaxed = problem.n, hull(problem)
    convex = continuous.has_convex_objective(problem, watch)
    root = Newton(relaxed, rows, watch, settings).solve(None) if convex else None
    solved = root is not None and root.qp.status is Status.OPTIMAL
    centre = root.qp.x if root is not None and solved else np.clip(np.zeros(n), relaxed.lower, relaxed.upper)
    extended = Extended(problem, rows, centre)
    solution = solve_miqp(
        extended.problem,
        watch,
        settings,
        x0=None if x0 is None else extended.extend(x0),
        cutoff=cutoff,
        callback=None if callback is None else lambda x, *progress: callback(x[:n].copy(), *progress),
        terms=extended.terms,
    )
    if solution.x is None:
        return solution
    solution = replace(solution, x=solution.x[:n].copy())
    if solution.status is Status.UNBOUNDED:
        return replace(solution, ray=continuous.solve(relaxed, rows, watch, settings).qp.ray)
    return _polished(problem, rows, watch, settings, solution) if convex else solution


def _polished(
    problem: QuadraticProblem, rows: ConicRows, watch: Watch, settings: Settings, found: Solution
) -> Solution:
    """Tangents leave the continuous variables with only half the digits of the objective."""
    x, kinds = found.x, problem.integrality
    assert x is not None and kinds is not None
    held = (kinds != Kind.CONTINUOUS) & ((kinds != Kind.SEMI_CONTINUOUS) | (x == 0))
    if held.all() or watch.expired():
        return found
    fixed = replace(problem, lower=np.where(held, x, problem.lower), upper=np.where(held, x, problem.upper))
    exact = Newton(fixed, rows, watch, settings).solve(x)
    if exact is None or exact.qp.status is not Status.OPTIMAL:
        return found
    return replace(found, x=exact.qp.x, objective=exact.qp.objective, bound=min(found.bound, exact.qp.objective))
