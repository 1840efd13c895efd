"""A QP with conic rows: Newton's method, and tangents alone where that does not settle, as at the apex of a cone."""

from dataclasses import replace
from math import inf

import numpy as np

from misqp.convex.conic import ConicRows
from misqp.convex.extended import Extended
from misqp.convex.newton import ConicSolution, Newton
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.incumbent import Incumbent
from misqp.miqp.model import MixedProblem
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck
from misqp.miqp.subproblem import Subproblem
from misqp.qp.solve import QPSolution, Side
from misqp.qp.solver import QPSolver, default_iteration_limit


def solve(
    problem: QuadraticProblem,
    rows: ConicRows,
    watch: Watch,
    settings: Settings,
    x0: Vector | None = None,
    iteration_limit: int | None = None,
) -> ConicSolution:
    """Solve the problem with its integrality ignored."""
    problem = replace(problem, integrality=None)
    newton = Newton(problem, rows, watch, settings, iteration_limit)
    if has_convex_objective(problem, watch) and (solution := newton.solve(x0)) is not None:
        return solution
    solution = _by_tangents(problem, rows, watch, settings, x0)
    solution.qp.iterations += newton.iterations
    return solution


def has_convex_objective(problem: QuadraticProblem, watch: Watch) -> bool:
    return problem.H is None or QPSolver(problem, watch).convex


def _by_tangents(
    problem: QuadraticProblem, rows: ConicRows, watch: Watch, settings: Settings, x0: Vector | None
) -> ConicSolution:
    centre = np.clip(np.zeros(problem.n) if x0 is None else x0, problem.lower, problem.upper)
    extended = Extended(problem, rows, centre)
    model = MixedProblem.of(extended.problem)
    check = SolutionCheck(model, Incumbent(model.n, 0.0, 0.0), extended.terms)
    outer = Subproblem(model, check, watch, settings.textbook())
    solved = outer.solve_root() and outer.satisfies_terms
    x = outer.point[: problem.n]
    # This run starts where the last ended, and only reads out how that was.
    _, last, multipliers, sides, ray = outer.solver.solve(default_iteration_limit(extended.problem))
    watch.reraise()
    status = Status.NUMERICAL
    if solved:
        status = Status.OPTIMAL if outer.solver.convex else Status.LOCAL
    elif outer.bound == inf:
        status = Status.INFEASIBLE
    elif watch.expired():
        status = Status.STOPPED if watch.interrupted else Status.TIME_LIMIT
    elif ray is not None and (problem.H is not None or problem.c.any()):
        feasible = solve(replace(problem, H=None, c=np.zeros(problem.n)), rows, watch, settings)
        if feasible.qp.status is not Status.OPTIMAL:
            return feasible
        status, last = Status.UNBOUNDED, feasible.qp.x
    x = np.clip(x if solved else last[: problem.n], problem.lower, problem.upper)
    folded, slopes = extended.fold(multipliers)
    active = np.where(folded[problem.n + problem.m :] < 0, Side.UPPER, Side.INACTIVE)
    sides = np.concatenate((sides[: problem.n], sides[model.n : model.n + problem.m], active)).astype(np.int8)
    ray = ray[: problem.n] if ray is not None and status is Status.UNBOUNDED else None
    return ConicSolution(
        QPSolution(status, x, problem.objective(x), folded, sides, ray, outer.solver.iterations), slopes
    )
