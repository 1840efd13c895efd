"""Solve a model that a modelling language gave as formulas, by the method that suits it."""

import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from misqp.api.formulas import first_guess, solve_formulas
from misqp.api.inputs import as_problem
from misqp.api.modelled_qp import solve_quadratic
from misqp.api.ordered_sets import Mask, SetSearch
from misqp.api.verdict import NO_POINT, check_point, report
from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.formula.problem import FormulaProblem
from misqp.formula.quadratic import as_quadratic_problem
from misqp.miqp.ordered_sets import OrderedSet

# A computed bound such as 0.3 / 0.1 is meant to admit the whole number beside it.
_BOUND_ROUNDING = 1e-9
_CONFLICT_WIDTH = 400


def solve_model_of_formulas(
    problem: FormulaProblem,
    options: Options,
    watch: Watch,
    row_name: Callable[[int], str],
    variable_name: Callable[[int], str],
    *,
    sets: Sequence[OrderedSet] = (),
    warm: bool = False,
    workers: int = 1,
) -> OptimizeResult:
    """Linear rows under a quadratic objective go to the tree as they are. It starts from x0 only if `warm`."""
    problem = replace(
        problem,
        lower=np.where(problem.integer, np.ceil(problem.lower - _BOUND_ROUNDING), problem.lower),
        upper=np.where(problem.integer, np.floor(problem.upper + _BOUND_ROUNDING), problem.upper),
    )
    for k in np.flatnonzero(np.append(problem.lower > problem.upper, problem.row_lower > problem.row_upper)).tolist():
        name = variable_name(k) if k < problem.n else row_name(k - problem.n)
        return without_point(Status.INFEASIBLE, f"The bounds of {name} leave it no value.")
    if (quadratic := as_quadratic_problem(problem)) is not None:
        result = _solve_as_matrices(problem, *quadratic, options, watch, sets, warm, workers)
        result.message = _in_own_names(result, row_name, variable_name)
        return result
    if not sets:
        return solve_formulas(problem, options, watch, row_name)

    def solve_part(zeros: Mask, options: Options) -> OptimizeResult:
        part = replace(problem, lower=np.where(zeros, 0.0, problem.lower), upper=np.where(zeros, 0.0, problem.upper))
        return solve_formulas(part, options, watch, row_name)

    return SetSearch(sets, (problem.lower <= 0) & (problem.upper >= 0), solve_part).run(options, watch)


def without_point(status: Status, detail: str) -> OptimizeResult:
    return report(status, None, None, NO_POINT, detail, nit=0)


def unread() -> OptimizeResult:
    """The result when the time was up before the model was read."""
    return without_point(Status.TIME_LIMIT, "The model was still being read.")


def _solve_as_matrices(
    problem: FormulaProblem,
    raw: QuadraticProblem,
    constant: float,
    options: Options,
    watch: Watch,
    sets: Sequence[OrderedSet],
    warm: bool,
    workers: int,
) -> OptimizeResult:
    rows = [(raw.A, raw.row_lower, raw.row_upper)] if raw.m else []
    checked = as_problem(raw.H, raw.c, Bounds(raw.lower, raw.upper), rows, raw.integrality)
    x0 = np.clip(problem.x0, problem.lower, problem.upper) if warm else None
    if not sets and (guess := first_guess(problem, checked, options, watch)) is not None:
        x0 = guess
    if watch.interrupted:
        objective = None if x0 is None else checked.objective(x0) + constant
        raise Interrupted(report(Status.STOPPED, x0, objective, check_point(checked, x0), nit=0))
    return solve_quadratic(
        checked, constant, Options(options, time_limit=watch.remaining), x0, sets=sets, workers=workers
    )


def _in_own_names(result: OptimizeResult, row_name: Callable[[int], str], variable_name: Callable[[int], str]) -> str:
    if result.status is Status.INFEASIBLE and "multipliers" in result:
        names = [row_name(i) for i in np.flatnonzero(result.multipliers).tolist()]
        names += [f"the bounds of {variable_name(j)}" for j in np.flatnonzero(result.bound_multipliers).tolist()]
        return f"These cannot all hold: {textwrap.shorten(', '.join(names), _CONFLICT_WIDTH)}."
    return re.sub(
        r"row (\d+)|x\[(\d+)\]",
        lambda match: row_name(int(match[1])) if match[1] else variable_name(int(match[2])),
        result.message,
    )
