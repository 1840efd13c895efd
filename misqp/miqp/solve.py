"""One mixed-integer QP from start to finish."""

from dataclasses import replace
from math import inf

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp import discrete, onoff
from misqp.miqp.explore import explore
from misqp.miqp.negligible import without_negligible_entries
from misqp.miqp.onoff.underestimator import Underestimator
from misqp.miqp.progress import Progress
from misqp.miqp.semi import hull
from misqp.miqp.settings import Callback, Settings, Solution
from misqp.miqp.stages import BranchAndCut
from misqp.miqp.terms import ConvexTerms
from misqp.qp.solve import solve as solve_qp

DEFAULTS = Settings()


def solve(
    problem: QuadraticProblem,
    watch: Watch,
    settings: Settings = DEFAULTS,
    *,
    x0: Vector | None = None,
    cutoff: float = inf,
    callback: Callback | None = None,
    terms: ConvexTerms | None = None,
) -> Solution:
    """Find the best point with an objective below `cutoff`. The start `x0` need not be feasible.

    With `terms`, UNBOUNDED comes with a feasible point but no ray, and says only that no tangent gave a bound.
    """
    if settings.plain or settings.monitor is not None:
        settings = settings.textbook()
    try:
        problem = without_negligible_entries(problem)
        solution = _search(problem, watch, settings, x0, cutoff, callback, terms)
        if solution.status is Status.UNBOUNDED:
            return _settle_unbounded(problem, watch, settings, solution, terms)
        return solution
    except KeyboardInterrupt as interrupt:  # A tree deals with its own, so this came before or after one.
        watch.abort(interrupt)
        return Solution(Status.STOPPED, None, inf, -inf)


def _search(
    problem: QuadraticProblem,
    watch: Watch,
    settings: Settings,
    x0: Vector | None,
    cutoff: float,
    callback: Callback | None,
    terms: ConvexTerms | None,
) -> Solution:
    default_rules = settings.branching_rule == settings.node_selection == "auto"
    if not default_rules or terms is not None:
        settings = replace(settings, structure=False)
    relaxation = None
    if settings.structure:
        relaxation = discrete.detect(problem, watch, settings, cutoff) or onoff.detect(problem, watch, settings)
    if relaxation is None:
        relaxation = BranchAndCut(problem, watch, settings, terms).first_stage()
    if relaxation is not None:
        solution = explore(relaxation, x0=x0, cutoff=cutoff, callback=callback)
        return relaxation.restate(solution) if isinstance(relaxation, Underestimator) else solution
    watch.reraise()
    solution = Solution(Status.INFEASIBLE, None, inf, inf)
    Progress(settings, watch).summary(solution)
    return solution


def _settle_unbounded(
    problem: QuadraticProblem, watch: Watch, settings: Settings, first: Solution, terms: ConvexTerms | None
) -> Solution:
    """A relaxation has a ray. With rational data, so has the problem if it has a point at all (Meyer, 1974)."""
    x, nodes, iterations = first.x, first.nodes, first.iterations
    if x is None:
        feasibility = replace(problem, H=None, c=np.zeros(problem.n))
        found = solve(feasibility, watch, replace(settings, monitor=None, print_level=0), terms=terms)
        x, nodes, iterations = found.x, nodes + found.nodes, iterations + found.iterations
        if x is None:
            return replace(found, bound=inf if found.status is Status.INFEASIBLE else -inf, nodes=nodes)
    if terms is not None:
        return Solution(Status.UNBOUNDED, x, problem.objective(x), -inf, nodes, iterations)
    relaxed = solve_qp(hull(problem), watch, factorization=settings.factorization, tolerance=settings.tolerance, x0=x)
    status = relaxed.status if relaxed.status not in (Status.OPTIMAL, Status.INFEASIBLE) else Status.NUMERICAL
    return Solution(status, x, problem.objective(x), -inf, nodes, iterations + relaxed.iterations, ray=relaxed.ray)
