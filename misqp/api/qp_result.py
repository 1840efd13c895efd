"""From a QP solver that has run to the public result, for `solve_qp` and `QP` alike."""

from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.api import verdict
from misqp.api.fast_qp import ProblemView
from misqp.api.inputs import as_problem
from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.qp import multistart
from misqp.qp.refinement import confirm
from misqp.qp.solve import QPSolution, read_solution, solve
from misqp.qp.solver import QPSolver

_CONFLICTS_NAMED = 6


def careful_solver(problem: QuadraticProblem, options: Options, watch: Watch, slots: int = 0) -> QPSolver:
    return QPSolver(problem, watch, options["factorization"], options["qp_accuracy"], slots, None, True)


def view_of(problem: QuadraticProblem, constant: float) -> ProblemView:
    """Its `plain_optimum` is the result of most runs. Any other needs `checked_result`."""
    return ProblemView(problem, constant, _PLAIN_OPTIMUM, verdict.FEASIBLE)


def checked_result(
    solver: QPSolver, status: Status, view: ProblemView, options: Options, watch: Watch
) -> OptimizeResult:
    """The result of any run, once its claim is made good or withdrawn."""
    problem = view.problem
    first = read_solution(solver, problem, watch, status)
    violation = verdict.check_point(problem, first.x)
    solve_again = partial(
        solve,
        watch=watch,
        factorization=options["factorization"],
        tolerance=options["qp_accuracy"],
        iteration_limit=options["iteration_limit"],
        careful=True,
    )
    solution = confirm(problem, view.constant, first, violation.largest, solve_again)
    if solution.status is Status.LOCAL and (effort := multistart.effort_of(options)):
        solution = multistart.improve(problem, view.constant, solution, watch, effort, options["seed"], solve_again)
    return _report(problem, solution, violation if solution.x is first.x else verdict.check_point(problem, solution.x))


def deliver(result: OptimizeResult, print_level: int, watch: Watch) -> OptimizeResult:
    if print_level:
        guess = f", from a guess of {result.nit_interior} interior-point ones" if result.nit_interior else ""
        print(f"{result.status}: objective {result.fun:.10g} after {result.nit} iterations{guess}. {result.message}")
    if watch.interrupted:
        raise Interrupted(result)
    return result


def _report(problem: QuadraticProblem, solution: QPSolution, violation: verdict.Violation) -> OptimizeResult:
    claim, detail = solution.status, ""
    if claim is Status.INFEASIBLE:
        if verdict.proves_infeasible(problem, solution.multipliers):
            detail = _describe_conflict(problem, solution.multipliers)
        else:
            claim = Status.NUMERICAL
    elif solution.ray is not None and not (
        violation.feasible and verdict.proves_unbounded(problem, solution.x, solution.ray)
    ):
        claim = Status.NUMERICAL
    return verdict.report(
        claim,
        solution.x,
        solution.objective,
        violation,
        detail,
        nit=solution.iterations,
        nit_interior=solution.interior_iterations,
        multipliers=solution.multipliers[problem.n :],
        bound_multipliers=solution.multipliers[: problem.n],
        working_set=solution.working_set,
        ray=solution.ray if claim is Status.UNBOUNDED else None,
    )


def _describe_conflict(problem: QuadraticProblem, weights: Vector) -> str:
    rows_first = sorted(np.flatnonzero(weights).tolist(), key=lambda k: (k < problem.n, k))
    names = ", ".join(verdict.constraint_name(problem, k) for k in rows_first[:_CONFLICTS_NAMED])
    more = len(rows_first) - _CONFLICTS_NAMED
    return f"The conflict involves {names}{f' and {more} more' if more > 0 else ''}."


_PLAIN_OPTIMUM = _report(
    as_problem(None, [], None, ()),
    QPSolution(Status.OPTIMAL, np.empty(0), 0.0, np.empty(0), np.empty(0, np.int8), None, 0),
    verdict.Violation(0.0, True),
)
