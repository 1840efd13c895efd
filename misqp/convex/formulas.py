"""A convex problem given by formulas, solved by outer approximation in one tree."""

from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from misqp.convex.extended import with_columns
from misqp.convex.formula_tangents import FixedSolver, FormulaTangents
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.formula.convex_form import ConvexForm
from misqp.miqp.settings import Settings, Solution
from misqp.miqp.solve import solve as solve_miqp
from misqp.miqp.terms import CalledTerms
from misqp.relaxed.problem import Box

# Tangents alone settle a term of a few variables sooner than a continuous solve does, but not one of many.
FEW_VARIABLES, PATIENCE_WITH_FEW, PATIENCE_WITH_MANY = 6, 30, 2


class TangentTree:
    """The tree on one problem, which can be run many times. Objectives and bounds leave out the form's constant."""

    def __init__(
        self, form: ConvexForm, x0: Vector | None = None, solve_fixed: FixedSolver | None = None, declared: bool = False
    ) -> None:
        self.form = form

        def solve_extended(x: Vector) -> tuple[Vector, bool]:
            assert solve_fixed is not None
            best, feasible = solve_fixed(x[: form.definitions.n])
            return form.extended(best), feasible

        start, solver = None if x0 is None else form.extended(x0), None if solve_fixed is None else solve_extended
        self._functions = FormulaTangents(form, start, solver, declared) if form.terms.count else None
        self._problem = form.quadratic if self._functions is None else _epigraph(form, self._functions.rows)

    def run(
        self, watch: Watch, settings: Settings, *, x0: Vector | None = None, box: Box | None = None, cutoff: float = inf
    ) -> Solution:
        """If a point has contradicted a declared convexity, there is no proof.

        The status is then LOCAL, which no last look has confirmed, or NO_FEASIBLE_POINT.
        """
        form, functions, problem, n = self.form, self._functions, self._problem, self.form.definitions.n
        settings = replace(settings, constant=settings.constant + form.constant)
        if box is not None:
            lower, upper = np.append(box[0], problem.lower[n:]), np.append(box[1], problem.upper[n:])
            problem = replace(problem, lower=lower, upper=upper)
        if functions is None:
            return solve_miqp(problem, watch, settings, x0=x0, cutoff=cutoff)
        few = np.diff(functions.pattern.indptr).max() <= FEW_VARIABLES
        patience = PATIENCE_WITH_FEW if few else PATIENCE_WITH_MANY
        patience *= bool(np.any(problem.integrality))  # Without integers, one continuous solve gives all the tangents.
        terms = CalledTerms(
            functions.typical, np.arange(form.quadratic.n, problem.n), functions, problem.n, patience, watch
        )
        start = None if x0 is None else np.append(form.extended(x0), np.zeros(terms.count))
        solution = solve_miqp(problem, watch, settings, x0=start, cutoff=cutoff, terms=terms)
        if solution.x is not None:
            solution.x = solution.x[:n].copy()
        if solution.status is Status.UNBOUNDED:  # No tangent gave a bound, which does not show that there is none.
            solution.status = Status.NUMERICAL
        if self.is_contradicted:
            unproved = {Status.OPTIMAL: Status.LOCAL, Status.INFEASIBLE: Status.NO_FEASIBLE_POINT}
            solution.status, solution.bound = unproved.get(solution.status, solution.status), -inf
        return solution

    @property
    def is_contradicted(self) -> bool:
        witness = None if self._functions is None else self._functions.witness
        return witness is not None and witness.contradicted


def _epigraph(form: ConvexForm, problem: QuadraticProblem) -> QuadraticProblem:
    """The form's quadratic part, with a variable above each term in its place."""
    A = sparse.csr_array(sparse.hstack([sparse.csr_array(problem.A), form.C], format="csr"))
    lowest, _ = form.terms.intervals(problem.lower, problem.upper)
    return with_columns(replace(problem, A=A), np.where(lowest > -1e15, lowest, -inf), form.weights)
