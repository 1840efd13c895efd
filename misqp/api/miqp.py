"""`solve_miqp`: check, convert, call, report."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api import verdict
from misqp.api.conic import ConicConstraints
from misqp.api.inputs import as_number, as_problem, as_vector
from misqp.api.ordered_sets import solve_with_sets, take_sets
from misqp.api.quadratic_constraint import take_quadratics
from misqp.api.workers import as_threads
from misqp.convex import mixed
from misqp.core.options import Options, OptionsLike
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.miqp.multistart import improve
from misqp.miqp.ordered_sets import OrderedSet
from misqp.miqp.progress import relative_gap
from misqp.miqp.refinement import solve_carefully
from misqp.miqp.settings import Callback, Settings, Solution
from misqp.miqp.solve import DEFAULTS
from misqp.qp.multistart import effort_of


def solve_miqp(
    H: Any,
    c: ArrayLike,
    *,
    integrality: ArrayLike | None,
    bounds: Any = None,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    options: OptionsLike = None,
    constant: float = 0.0,
    workers: int | None = None,
) -> OptimizeResult:
    """Minimise ½xᵀHx + cᵀx + constant under bounds and linear constraints, with some variables whole.

    Parameters
    ----------
    H : (n, n) array_like, sparse matrix or None
        Symmetric, with both triangles. None makes the problem linear. If H is indefinite, and stays so when the squares
        of binaries are added to it, the best status is ``LOCAL``.
    c : (n,) array_like
        The linear term.
    integrality : (n,) array_like or int
        0 for a continuous variable, 1 for an integer, 2 for a semi-continuous one (zero, or within its bounds) and 3
        for a semi-integer one.
    bounds : Bounds or sequence of (lower, upper), optional
        Variables are free unless bounded, integers too.
    constraints : LinearConstraint, QuadraticConstraint, SpecialOrderedSet or a list of them, optional
        Matrices may be dense or sparse.
    x0 : (n,) array_like, optional
        A start solution. It need not be feasible: its integers are rounded and the other variables are solved for.
    callback : callable, optional
        Called on each better point with an `OptimizeResult` that holds ``x``, ``fun``, ``mip_dual_bound``, ``mip_gap``
        and ``mip_node_count``. To stop the search, return True or raise `StopIteration`.
    options : dict, list of str or Options, optional
        ``time_limit``, ``node_limit``, ``mip_rel_gap``, ``print_level``, ``branching_rule``, ``node_selection``,
        ``improved_bounds``, ``warm_starts``, ``factorization`` and ``qp_accuracy``. Where H stays indefinite,
        ``search_effort=1`` looks for better points than the first ``LOCAL`` one.
    constant : float, optional
        The objective's constant term. ``fun`` and ``mip_dual_bound`` include it, and the gap is relative to the whole
        objective. Give it for a sum of squares or a penalty, whose other terms can be far larger than their sum.
    workers : int, optional
        The threads that search a large tree; -1 is one a core. The result is the same for any number. A model with a
        `QuadraticConstraint` uses one.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message``, ``feasible``, ``maxcv``, ``nit`` (QP iterations) and
        the fields below. Integers in ``x`` are exact. ``x`` and ``fun`` are None if no feasible point was found.

        mip_node_count
            The nodes solved.
        mip_dual_bound
            No feasible point has a lower objective. It is −inf where H stays indefinite.
        mip_gap
            ``(fun - mip_dual_bound) / abs(fun)``.
        ray
            When the status is ``UNBOUNDED``, a direction from ``x`` in which the objective falls for ever. Otherwise
            None.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed. The message names it and the index.
    MemoryError
        If the factorisation cannot fit in memory.
    Interrupted
        On Ctrl-C, with the best point so far.

    Examples
    --------
    >>> from scipy.optimize import LinearConstraint
    >>> solve_miqp([[2, 0], [0, 4]], [0, 0], integrality=1, constraints=LinearConstraint([1, 1], lb=2.5)).x
    array([2., 1.])
    """
    store, threads = Options(options), as_threads(workers)
    watch = Watch(store["time_limit"])
    constraints, sets = take_sets(constraints, c)
    constraints, quadratics = take_quadratics(constraints, c)
    problem = as_problem(H, c, bounds, constraints, integrality)
    conic = ConicConstraints.of(quadratics, problem.n) if quadratics else None
    constant = as_number("constant", constant)
    return solve_checked(
        problem,
        store,
        watch=watch,
        x0=x0,
        callback=callback,
        constant=constant,
        sets=sets,
        conic=conic,
        workers=threads,
    )


def solve_checked(
    problem: QuadraticProblem,
    options: OptionsLike = None,
    *,
    watch: Watch | None = None,
    x0: ArrayLike | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    constant: float = 0.0,
    sets: Sequence[OrderedSet] = (),
    conic: ConicConstraints | None = None,
    workers: int = 1,
) -> OptimizeResult:
    """`solve_miqp` on checked data."""
    store = Options(options)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable or None, not {type(callback).__name__}")
    watch = watch or Watch(store["time_limit"])
    x0 = None if x0 is None else as_vector("x0", x0, problem.n)
    if sets:
        without_sets = partial(solve_checked, watch=watch, constant=constant, conic=conic, workers=workers)
        return solve_with_sets(without_sets, problem, sets, store, watch, x0, callback)
    settings = Settings.of(store, workers)
    # Whoever loosens the gap has chosen speed, and gets the plain relative gap.
    settings = replace(settings, constant=constant, lost_constant=settings.mip_rel_gap <= DEFAULTS.mip_rel_gap)
    relay = None if callback is None else _relay(callback, constant)
    if conic is None:
        solution = solve_carefully(problem, watch, settings, x0, relay)
        if solution.status is Status.LOCAL and (effort := effort_of(store)):
            solution = improve(problem, solution, watch, settings, effort, relay)
        result = report(problem, solution)
    else:
        solution = mixed.solve(problem, conic.rows.widened(problem.n), watch, settings, x0=x0, callback=relay)
        result = report(problem, solution, constant, conic)
    if watch.interrupted:
        raise Interrupted(result)
    return result


def _relay(callback: Callable[[OptimizeResult], object], constant: float) -> Callback:
    def relay(x: Vector, objective: float, bound: float, nodes: int) -> object:
        objective, bound = objective + constant, bound + constant
        gap = relative_gap(objective, bound)
        try:
            return callback(OptimizeResult(x=x, fun=objective, mip_dual_bound=bound, mip_gap=gap, mip_node_count=nodes))
        except StopIteration:
            return True

    return relay


def report(
    problem: QuadraticProblem, solution: Solution, constant: float = 0.0, conic: ConicConstraints | None = None
) -> OptimizeResult:
    """The public result of a search, after a check on the problem's own data."""
    claim, x, ray = solution.status, solution.x, solution.ray
    objective, bound = solution.objective + constant, solution.bound + constant
    gap = relative_gap(objective, bound)
    if claim is Status.UNBOUNDED and (x is None or ray is None or not verdict.proves_unbounded(problem, x, ray)):
        claim = Status.NUMERICAL
    violation = verdict.check_point(problem, x)
    if conic is not None:
        violation = conic.check(x, violation)
        claim = Status.NUMERICAL if ray is not None and not (violation.feasible and conic.admit(ray)) else claim
    return verdict.report(
        claim,
        x,
        None if x is None else objective,
        violation,
        _detail(claim, solution, gap),
        nit=solution.iterations,
        mip_node_count=solution.nodes,
        mip_dual_bound=bound,
        mip_gap=gap,
        ray=ray if claim is Status.UNBOUNDED else None,
    )


def _detail(claim: Status, solution: Solution, gap: float) -> str:
    if claim not in (Status.TIME_LIMIT, Status.WORK_LIMIT, Status.STOPPED, Status.NUMERICAL):
        return ""
    if solution.x is None:
        return f"No feasible point was found in {solution.nodes} nodes."
    proof = f"is within {100 * gap:.3g}% of the optimum" if gap < 1 else "may be far from the optimum"
    return f"After {solution.nodes} nodes, the best point {proof}."
