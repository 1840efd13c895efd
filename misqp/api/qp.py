"""`solve_qp`: check, convert, call, report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.inputs import as_number, as_problem, as_vector
from misqp.api.qp_result import careful_solver, checked_result, deliver, view_of
from misqp.api.quadratic_constraint import take_quadratics
from misqp.core.options import Options, OptionsLike
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.qp.solve import Side, WarmStart, set_start

_DEFAULTS = Options()


def solve_qp(
    H: Any,
    c: ArrayLike,
    *,
    bounds: Any = None,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    warm_start: Mapping[str, Any] | None = None,
    options: OptionsLike = None,
    constant: float = 0.0,
) -> OptimizeResult:
    """Minimise ½xᵀHx + cᵀx + constant under bounds and linear constraints.

    Parameters
    ----------
    H : (n, n) array_like, sparse matrix or None
        Symmetric, with both triangles. It may be singular or indefinite. None makes the problem linear.
    c : (n,) array_like
        The linear term.
    bounds : Bounds or sequence of (lower, upper), optional
        Variables are free unless bounded.
    constraints : LinearConstraint or list of them, optional
        Dense or sparse. Their rows are numbered from 0 in the order given.
    x0 : (n,) array_like, optional
        A point to start near. It decides which local minimiser an indefinite H leads to.
    warm_start : OptimizeResult, optional
        The result of a similar problem of the same size, or any mapping with its ``working_set``.
    options : dict, list of str or Options, optional
        ``time_limit``, ``iteration_limit``, ``factorization``, ``qp_accuracy`` and ``print_level``. If H is indefinite,
        ``search_effort=1`` looks for better local minimisers than the first.
    constant : float, optional
        The objective's constant term. ``fun`` includes it.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message``, ``feasible``, ``maxcv`` and:

        nit, nit_interior
            The active-set iterations, and those of the interior-point method that guesses a start for a large sparse
            problem. ``iteration_limit`` counts the former.
        multipliers, bound_multipliers
            λ for the rows and μ for the bounds, with Hx + c = Aᵀλ + μ. They are positive at a lower side and negative
            at an upper one. When the status is ``INFEASIBLE`` they prove it: Aᵀλ + μ = 0, while the sides that they
            weigh sum to more than zero.
        ray
            When the status is ``UNBOUNDED``, a feasible direction from ``x`` in which the objective falls for ever.
            Otherwise None.
        working_set
            One code for each bound and then each row: 0 inactive, 1 at its lower side, 2 at its upper side, 3 held in
            between because the objective is flat there.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed. The message names it and the index.
    MemoryError
        If the factorisation cannot fit in memory.
    Interrupted
        On Ctrl-C.

    Examples
    --------
    >>> from scipy.optimize import LinearConstraint
    >>> solve_qp([[2, 0], [0, 2]], [0, 0], constraints=LinearConstraint([1, 1], lb=1)).x.round(6)
    array([0.5, 0.5])
    """
    settings = _DEFAULTS if options is None else Options(options)
    watch = Watch(settings["time_limit"])
    constraints, quadratics = take_quadratics(constraints, c)
    problem, constant = as_problem(H, c, bounds, constraints), as_number("constant", constant)
    if quadratics:
        from misqp.api.conic_qp import solve_with_quadratics  # It loads the tree, which a plain QP has no use for.

        return solve_with_quadratics(problem, quadratics, settings, watch, x0, warm_start, constant)
    point = None if x0 is None else as_vector("x0", x0, problem.n)
    start = None if warm_start is None else _as_warm_start(warm_start, problem)
    solver = careful_solver(problem, settings, watch)
    if point is not None or start is not None:
        set_start(solver, point, start)
    status, view = solver.optimise(settings["iteration_limit"], start is not None), view_of(problem, constant)
    result = view.plain_optimum(solver) or checked_result(solver, status, view, settings, watch)
    return deliver(result, settings["print_level"], watch)


def _as_warm_start(earlier: Any, problem: QuadraticProblem) -> WarmStart:
    if not isinstance(earlier, Mapping) or earlier.get("working_set") is None:
        raise TypeError("warm_start must be a result of solve_qp, or a mapping with its 'working_set'")

    def part(name: str, size: int) -> Vector:
        return as_vector(f"warm_start.{name}", earlier[name], size)

    sides = part("working_set", problem.n + problem.m)
    unknown = np.flatnonzero((sides < 0) | (sides > Side.PINNED))
    if unknown.size:
        raise ValueError(f"warm_start.working_set[{unknown[0]}] is {sides[unknown[0]]:g}; the codes are 0 to 3")
    start = WarmStart(sides.astype(np.int8))
    if earlier.get("success"):
        start.x = part("x", problem.n)
        start.multipliers = np.concatenate((part("bound_multipliers", problem.n), part("multipliers", problem.m)))
    return start
