"""One solve of a nonlinear model that is given as formulas."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from misqp.api.minimize import minimize
from misqp.api.relaxed_report import Table, add_bound, deliver, explanation, result_at
from misqp.convex.proof import Proof
from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.formula.convex_form import convex_form
from misqp.formula.definitions import WithoutDefinitions
from misqp.formula.operations import Op
from misqp.formula.problem import FormulaProblem
from misqp.formula.quadratic import is_semidefinite
from misqp.formula.tape import Tape
from misqp.miqp.settings import Settings
from misqp.relaxed.barrier import Ending
from misqp.relaxed.continuous import FINEST, HOT, ContinuousSolver
from misqp.relaxed.formula_stages import formula_stages
from misqp.relaxed.problem import lagrangian_gradient
from misqp.relaxed.schedule import Schedule, first_point
from misqp.relaxed.solve import guarded, search_and_settle
from misqp.relaxed.state import State
from misqp.trust.problem import DEFAULT_TOL

# Derivatives say nothing of the first, and mislead at the kinks and the jumps of the second.
_OPAQUE = (Op.CALL, Op.FLOOR)
_KINKED = (Op.ABS, Op.MAX, Op.CHOICE, Op.LESS, Op.AT_MOST, Op.EQUAL)
# These options count or record evaluations, so whoever sets one wants the method that makes few.
_OF_BLACK_BOXES = ("max_evaluations", "checkpoint")
# Up to this many variables, a model is also searched from its values alone, for at most this share of the time left.
_SMALL, _FOR_VALUES = 100, 0.8
# Variables, rows and terms. Beyond so many the root alone takes minutes, and a proof is tried only if it is asked for.
_LARGEST_PROOF = 12_000
# The tree alone settles a nonconvex quadratic with fewer integers. With more, a search goes first, for this share.
# Its patience grows until there are so many that the tree has little hope.
_FEW_INTEGERS, _MANY_INTEGERS, _BEFORE_THE_TREE = 40, 250, 0.75


def solve_formulas(
    problem: FormulaProblem, options: Options, watch: Watch, row_name: Callable[[int], str]
) -> OptimizeResult:
    """The bounds of the integers must be whole, and no bounds or sides may cross."""
    if problem.uses(_OPAQUE) or any(options[name] is not None for name in _OF_BLACK_BOXES):
        return _from_values(problem, problem.x0, options, watch, row_name)
    if options["search_effort"] == options["time_limit"] == np.inf:
        raise ValueError("search_effort=inf needs time_limit, or the search would never end")
    reduction = WithoutDefinitions(problem)
    state = _state(reduction.problem, options, watch, reduction.constant)
    with np.errstate(all="ignore"):
        proof, effort = _proof(state, options, reduction.constant), options["search_effort"]
        claim = guarded(state, lambda: proof.run(effort) if proof else _search(state, options))
        x = reduction.restore(state.best.x)
        if problem.uses(_KINKED) and problem.n <= _SMALL and claim is Status.LOCAL:
            return _from_values(problem, x, options, watch, row_name)
        judge = ContinuousSolver(problem, DEFAULT_TOL, watch)
        detail = explanation(claim, state)
        result = result_at(judge, x, claim, detail, row_name, nit=state.solver.iterations)
        if proof is not None:
            add_bound(result, proof.bound + reduction.constant, proof.nodes, proof.declared and proof.refuted)
        if result.success:
            result.update(_multipliers(judge, x))
    return deliver(result, options["print_level"], watch)


def _search(state: State, options: Options) -> Status:
    """A small model also gets the search from values alone, whose stages miss other minima than these do."""
    problem, watch, effort = state.problem, state.solver.watch, options["search_effort"]
    assert isinstance(problem, FormulaProblem)
    claim = search_and_settle(state, effort, formula_stages)
    if claim is not Status.LOCAL or problem.n > _SMALL or state.integers.size < 3 or not 0 < effort < np.inf:
        return claim
    quiet = Options(options, print_level=0, progress=False, relaxable=False)
    found, before = _from_values(problem, problem.x0, quiet, Watch(_FOR_VALUES * watch.remaining), str), state.best
    if found.feasible:
        state.complete(np.clip(found.x, *state.box), HOT, again=True)
    return claim if state.best is before else search_and_settle(state, 0.0)


def _proof(state: State, options: Options, constant: float) -> Proof | None:
    """None unless the problem is convex, by the rules or by the user's word."""
    problem = state.problem
    assert isinstance(problem, FormulaProblem)
    if problem.n + problem.m + len(problem.parts.terms) > _LARGEST_PROOF and not options["convex"]:
        return None
    restate = partial(convex_form, problem, *state.box, watch=state.solver.watch)
    shown = restate()
    form = shown or (restate(declared=True) if options["convex"] else None)
    if form is None:
        return None
    settings = replace(Settings.of(options), constant=constant, print_level=0)
    has_limit = options["time_limit"] < np.inf or options.is_set("node_limit")
    return Proof(state, form, settings, declared=shown is None, to_the_end=has_limit)


def first_guess(problem: FormulaProblem, quadratic: QuadraticProblem, options: Options, watch: Watch) -> Vector | None:
    """A start for the tree, where that would be slow to find a good point by itself."""
    H = quadratic.H
    if H is None or np.count_nonzero(problem.integer) < _FEW_INTEGERS or is_semidefinite(H):
        return None
    share = Watch(_BEFORE_THE_TREE * watch.remaining)
    state = _state(problem, Options(options, print_level=0), share, 0.0)

    def search() -> Status:
        first_point(state)
        Schedule(state, formula_stages).run(
            options["search_effort"] * min(problem.integer.sum() / _MANY_INTEGERS, 1.0) ** 2
        )
        return Status.LOCAL

    with np.errstate(all="ignore"):
        guarded(state, search)
    if share.interrupted:
        watch.abort(KeyboardInterrupt())
    return state.best.x if state.best.feasible else None


def _state(problem: FormulaProblem, options: Options, watch: Watch, constant: float) -> State:
    solver = ContinuousSolver(problem, DEFAULT_TOL, watch, options["seed"], options["iteration_limit"])
    box = problem.tighten(problem.lower, problem.upper) or (problem.lower, problem.upper)
    return State(solver, box, Table(solver, options["print_level"], constant))


def _multipliers(judge: ContinuousSolver, x: Vector) -> dict[str, Vector]:
    """Those of the model as it was written, with its integers fixed. The search's belong to tightened bounds."""
    problem = judge.problem
    box = np.where(problem.integer, x, problem.lower), np.where(problem.integer, x, problem.upper)
    point = judge.solve(x, box, HOT**1.5, FINEST)
    if point.multipliers is None or point.ending != Ending.CONVERGED or not np.allclose(point.x, x, 1e-2, 1e-3):
        return {}
    gradient = lagrangian_gradient(problem.tape, point.x, point.multipliers)
    is_held = np.isclose(x, box[0]) | np.isclose(x, box[1])
    return {"multipliers": point.multipliers, "bound_multipliers": np.where(is_held, gradient, 0.0)}


def as_functions(problem: FormulaProblem) -> tuple[Callable[[Vector], float], list[Any]]:
    """The objective and the constraints as `minimize` takes them: the linear rows, and then the others."""
    parts = problem.parts
    linear, nonlinear = (np.flatnonzero(parts.is_nonlinear[1:] == kind) for kind in (False, True))
    cost, bodies = (
        Tape(problem.graph, problem.n, [problem.functions[i] for i in rows]) for rows in ([0], nonlinear + 1)
    )
    sides, constraints = np.array([problem.row_lower, problem.row_upper]), list[Any]()
    if linear.size:
        constraints.append(LinearConstraint(parts.linear[linear + 1], *sides[:, linear] - parts.constants[linear + 1]))
    if nonlinear.size:
        constraints.append(NonlinearConstraint(lambda x: bodies.values(np.array(x, float)), *sides[:, nonlinear]))
    return lambda x: float(cost.values(np.array(x, float))[0]), constraints


def _from_values(
    problem: FormulaProblem, x0: Vector, options: Options, watch: Watch, row_name: Callable[[int], str]
) -> OptimizeResult:
    fun, constraints = as_functions(problem)
    result = minimize(
        fun,
        x0,
        integrality=problem.integer,
        bounds=Bounds(problem.lower, problem.upper),
        constraints=constraints,
        options=Options(options, time_limit=watch.remaining, convex=False),
    )
    result.multipliers = result.multipliers[np.argsort(np.argsort(problem.parts.is_nonlinear[1:], kind="stable"))]
    if result.status is Status.NO_FEASIBLE_POINT:
        judge = ContinuousSolver(problem, DEFAULT_TOL, watch)
        result.message = result_at(judge, result.x, result.status, "", row_name).message
    return result
