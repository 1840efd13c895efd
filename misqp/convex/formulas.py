"""A convex problem given by formulas, solved by outer approximation in one tree."""

from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from misqp.convex.extended import with_columns
from misqp.convex.formula_tangents import FixedSolver, FormulaTangents
from misqp.convex.switches import Switches
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.formula.convex_form import ConvexForm
from misqp.miqp.settings import Settings, Solution
from misqp.miqp.solve import solve as solve_miqp
from misqp.miqp.terms import CalledTerms

# Tangents alone settle a term of a few variables sooner than a continuous solve does, but not one of many.
FEW_VARIABLES, PATIENCE_WITH_FEW, PATIENCE_WITH_MANY = 6, 30, 2


def solve(
    form: ConvexForm,
    watch: Watch,
    settings: Settings,
    *,
    x0: Vector | None = None,
    solve_fixed: FixedSolver | None = None,
    declared: bool = False,
) -> Solution:
    """The objective and the bound leave out the form's constant.

    If convexity is only `declared`, a point that contradicts a tangent ends the proof. The status is then LOCAL, which
    no last look has confirmed, or NO_FEASIBLE_POINT.
    """
    n, settings = form.quadratic.n, replace(settings, constant=settings.constant + form.constant)
    if not form.terms.count:
        return solve_miqp(form.quadratic, watch, settings, x0=x0)
    functions = FormulaTangents(form, x0, solve_fixed, declared)
    problem = _epigraph(form, functions.switches)
    few = np.diff(functions.pattern.indptr).max() <= FEW_VARIABLES
    patience = PATIENCE_WITH_FEW if few else PATIENCE_WITH_MANY
    terms = CalledTerms(functions.typical, np.arange(n, problem.n), functions, problem.n, patience, watch)
    start = None if x0 is None else np.append(x0, np.zeros(terms.count))
    solution = solve_miqp(problem, watch, settings, x0=start, terms=terms)
    if solution.x is not None:
        solution.x = solution.x[:n].copy()
        if solve_fixed is not None and not watch.expired():
            solution = _polished(form, solution, solve_fixed)
    if solution.status is Status.UNBOUNDED:  # No tangent gave a bound, which does not show that there is none.
        solution.status = Status.NUMERICAL
    if functions.witness is not None and functions.witness.contradicted:
        unproved = {Status.OPTIMAL: Status.LOCAL, Status.INFEASIBLE: Status.NO_FEASIBLE_POINT}
        solution.status, solution.bound = unproved.get(solution.status, solution.status), -inf
    return solution


def _epigraph(form: ConvexForm, switches: Switches) -> QuadraticProblem:
    """The problem with a variable above each term in its place."""
    problem = switches.tighten_rows(form) if switches.terms.size else form.quadratic
    A = sparse.csr_array(sparse.hstack([sparse.csr_array(problem.A), form.C], format="csr"))
    lowest, _ = form.terms.intervals(problem.lower, problem.upper)
    return with_columns(replace(problem, A=A), np.where(lowest > -1e15, lowest, -inf), form.weights)


def _polished(form: ConvexForm, found: Solution, solve_fixed: FixedSolver) -> Solution:
    """Tangents leave the continuous variables with only half the digits of the objective."""
    assert found.x is not None
    x, feasible = solve_fixed(found.x)
    objective = form.quadratic.objective(x) + float(form.weights @ form.terms.values(x))
    if not (feasible and objective <= found.objective + 1e-6 * abs(found.objective + form.constant)):
        return found
    return replace(found, x=x, objective=objective, bound=min(found.bound, objective))
