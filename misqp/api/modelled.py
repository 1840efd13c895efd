"""Solve a model that a modelling language gave as formulas, by the method that suits it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from misqp.api.formulas import first_guess, solve_formulas
from misqp.api.inputs import as_problem
from misqp.api.modelled_qp import solve_quadratic
from misqp.api.ordered_sets import Mask, SetSearch
from misqp.core.options import Options
from misqp.core.watch import Watch
from misqp.formula.problem import FormulaProblem
from misqp.formula.quadratic import as_quadratic_problem
from misqp.miqp.ordered_sets import OrderedSet


def solve_model_of_formulas(
    problem: FormulaProblem,
    options: Options,
    watch: Watch,
    row_name: Callable[[int], str],
    *,
    sets: Sequence[OrderedSet] = (),
    warm: bool = False,
) -> OptimizeResult:
    """Linear rows under a quadratic objective go to the tree as they are. It starts from x0 only if `warm`."""
    if (quadratic := as_quadratic_problem(problem)) is not None:
        raw, constant = quadratic
        rows = [(raw.A, raw.row_lower, raw.row_upper)] if raw.m else []
        checked = as_problem(raw.H, raw.c, Bounds(raw.lower, raw.upper), rows, raw.integrality)
        x0 = np.clip(problem.x0, problem.lower, problem.upper) if warm else None
        if not sets and (guess := first_guess(problem, checked, options, watch)) is not None:
            x0 = guess
        return solve_quadratic(checked, constant, Options(options, time_limit=watch.remaining), x0, sets=sets)
    if not sets:
        return solve_formulas(problem, options, watch, row_name)

    def solve_part(zeros: Mask, options: Options) -> OptimizeResult:
        part = replace(problem, lower=np.where(zeros, 0.0, problem.lower), upper=np.where(zeros, 0.0, problem.upper))
        return solve_formulas(part, options, watch, row_name)

    return SetSearch(sets, (problem.lower <= 0) & (problem.upper >= 0), solve_part).run(options, watch)
