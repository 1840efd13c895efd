"""e04nf and h02cb: dense quadratic programming, without and with integers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from misqp.api.inputs import as_vector
from misqp.core.options import Options
from misqp.core.options.nag_qp import EPSILON, DenseOptions
from misqp.core.problem import QuadraticProblem, Vector
from misqp.nag import constraints, hessian
from misqp.nag.arguments import (
    Comm,
    Integers,
    as_callback,
    as_dense_rows,
    as_integer,
    as_integers,
    as_sides,
    require_each,
)
from misqp.nag.branching import tree_settings
from misqp.nag.exits import Exit
from misqp.nag.phases import projection
from misqp.nag.printout import Listing, print_solution
from misqp.nag.quadratic import Answer, Ending, Run, negligible_multipliers, violations
from misqp.nag.quadratic_options import stored_options
from misqp.nag.utils import (
    NagAlgorithmicMajorWarning,
    NagAlgorithmicWarning,
    NagCallbackTerminateWarning,
    UserCallbackTerminate,
)
from misqp.qp.solve import Side

# The codes of istate, and how the solution table shows them.
_BELOW, _ABOVE, _FREE, _LOWER, _UPPER, _EQUAL, _HELD = range(-2, 5)
_STATE_NAMES = {_BELOW: "--", _ABOVE: "++", _FREE: "FR", _LOWER: "LL", _UPPER: "UL", _EQUAL: "EQ", _HELD: "TF"}
# Curvature below this share of H's largest entry cannot be told from rounding.
_FLAT = 1e-12

_E04NF_BAD_INPUT = Exit(6)
_E04NF_EXITS = {
    Ending.HALTED: Exit(-1, NagCallbackTerminateWarning),
    Ending.DEAD_POINT: Exit(1, NagAlgorithmicWarning),
    Ending.UNBOUNDED: Exit(2),
    Ending.INFEASIBLE: Exit(3),
    Ending.LIMIT: Exit(4, NagAlgorithmicMajorWarning),
    Ending.TOO_FREE: Exit(5),
    Ending.NUMERICAL: Exit(-99),
}
_H02CB_BAD_INPUT, _H02CB_BAD_HESSIAN = Exit(1), Exit(8)
_H02CB_EXITS = {
    Ending.HALTED: Exit(-1, NagCallbackTerminateWarning),
    Ending.NO_INTEGER_POINT: Exit(2),
    Ending.TOO_DEEP: Exit(3),
    Ending.UNBOUNDED: Exit(4),
    Ending.INFEASIBLE: Exit(5),
    Ending.LIMIT: Exit(6),
    Ending.TOO_FREE: Exit(7),
    Ending.NUMERICAL: Exit(12),
}


class QpDenseResult(NamedTuple):
    """What `qp_dense_solve` returns."""

    istate: Integers
    x: Vector
    itera: int
    obj: float
    ax: Vector
    clamda: Vector


class IqpDenseResult(NamedTuple):
    """What `iqp_dense` returns."""

    istate: Integers
    xs: Vector
    obj: float
    ax: Vector
    clamda: Vector


def qp_dense_solve(
    bl: ArrayLike,
    bu: ArrayLike,
    h: Any,
    x: ArrayLike,
    comm: Comm,
    a: ArrayLike | None = None,
    cvec: ArrayLike | None = None,
    qphess: Callable[..., Any] | None = None,
    istate: ArrayLike | None = None,
    data: Any = None,
    io_manager: Any = None,
) -> QpDenseResult:
    """Minimise a linear or quadratic function under bl ≤ (x, Ax) ≤ bu (e04nf).

    The option Problem Type selects the objective. By default it is cᵀx + ½xᵀHx, and H may be indefinite.

    Parameters
    ----------
    bl, bu : (n + nclin,) array_like
        The sides of the variables and then of the rows. ±1e20 is no bound.
    h : (n, n) array_like or None
        H, or its trapezoidal factor for QP3 and QP4. Only the upper triangle is read. With `qphess`, anything.
    x : (n,) array_like
        The start. It need not be feasible.
    comm : dict
        The options: empty, or from `nlp1_init` and the option calls.
    a : (nclin, n) array_like, optional
        The rows.
    cvec : (n,) array_like, optional
        The linear term, for LP, QP2 and QP4. By default it is zero.
    qphess : callable, optional
        ``qphess(jthcol, h, x[, data]) -> hx`` multiplies by the Hessian. It is called once for each column.
    istate : (n + nclin,) array_like, optional
        The first working set, under the option Warm Start.
    data : object, optional
        Is passed to `qphess` unless it is None.
    io_manager : FileObjManager, optional
        Its advisory unit gets the printout, which otherwise goes to ``sys.stdout``. It also knows the Monitoring File.

    Returns
    -------
    QpDenseResult
        The named tuple ``istate, x, itera, obj, ax, clamda``. In ``istate``, −2 and −1 are a violated lower and upper
        side, 0 is inactive, 1 and 2 are an active lower and upper side, 3 is an equality, and 4 is a variable held
        where the objective is flat. ``clamda`` is positive at a lower side and negative at an upper one. At an
        infeasible point ``obj`` is the sum of the violations.

    Raises
    ------
    NagValueError
        With ``errno`` 2 (unbounded), 3 (infeasible), 5 (too many degrees of freedom) or 6 (bad input).

    Warns
    -----
    NagAlgorithmicWarning
        With ``errno`` 1 if the minimiser may not be unique, and 4 at the iteration limit.
    """
    with _E04NF_BAD_INPUT.on_bad_input("e04nf"):
        options = stored_options(DenseOptions, comm).with_defaults(print_level=0)
        call = _DenseCall("e04nf", options, as_vector("x", x), bl, bu, a, cvec, istate)
        call.take_hessian(h, qphess, data)
    if options["problem_type"] == "fp":
        answer = call.feasible_point()
    else:
        answer = call.relax(_E04NF_BAD_INPUT)
        if answer.ending is Ending.SOLVED and _is_dead_point(call.problem, answer, options):
            answer.ending = Ending.DEAD_POINT
    states, objective = call.report(answer, io_manager)
    result = QpDenseResult(
        states, answer.x, answer.iterations, objective, call.problem.A @ answer.x, answer.multipliers
    )
    if answer.ending is not Ending.SOLVED:
        _E04NF_EXITS[answer.ending].take("e04nf", answer.ending.value, result)
    return result


def iqp_dense(
    bl: ArrayLike,
    bu: ArrayLike,
    h: Any,
    intvar: ArrayLike,
    xs: ArrayLike,
    strtgy: int,
    comm: Comm,
    a: ArrayLike | None = None,
    cvec: ArrayLike | None = None,
    qphess: Callable[..., Any] | None = None,
    mdepth: int | None = None,
    istate: ArrayLike | None = None,
    monit: Callable[..., Any] | None = None,
    data: Any = None,
    io_manager: Any = None,
) -> IqpDenseResult:
    """Solve the problem of `qp_dense_solve` with some variables integer, by depth-first branch and bound (h02cb).

    With an indefinite H the answer is not proved to be the best.

    Parameters
    ----------
    bl, bu, h, comm, a, cvec, qphess, istate, io_manager
        As for `qp_dense_solve`.
    intvar : array_like of int
        The integer variables, counted from 1, in the order to branch on. An entry below 1 ends the list.
    xs : (n,) array_like
        The start.
    strtgy : int
        The first branch: 0 down, 1 up, 2 towards the nearest integer, 3 at random.
    mdepth : int, optional
        The most branchings on one path. By default 2n + 2000.
    monit : callable, optional
        ``monit(intfnd, nodes, depth, obj, x, bstval, bstsol, bl, bu, halt, count[, data]) -> bstval, halt, count``
        is called after each node. A better `bstval` is a cut-off, a true `halt` stops, and `count` is the caller's own.
    data : object, optional
        Is passed to the callbacks unless it is None.

    Returns
    -------
    IqpDenseResult
        The named tuple ``istate, xs, obj, ax, clamda``, as for `qp_dense_solve`. An integer that presses against its
        whole value counts as being at a bound.

    Raises
    ------
    NagValueError
        With ``errno`` 1 (bad input), 2 (no integer solution), 3 (`mdepth` too small), 4 (unbounded), 5 (infeasible),
        6 (a limit), 7 (too many degrees of freedom) or 8 (bad result of `qphess`).

    Warns
    -----
    NagCallbackTerminateWarning
        With ``errno`` −1 if a callback stopped the search.
    """
    with _H02CB_BAD_INPUT.on_bad_input("h02cb"):
        options = stored_options(DenseOptions, comm).with_defaults(optimality_tolerance=EPSILON**0.8)
        call = _DenseCall("h02cb", options, as_vector("xs", xs), bl, bu, a, cvec, istate)
        call.take_hessian(h, qphess, data)
        settings = tree_settings(call.problem.n, intvar, strtgy, mdepth, monit, data)
    root = call.relax(_H02CB_BAD_HESSIAN)
    answer = call.run.branch(root, settings)
    states, objective = call.report(answer, io_manager)
    result = IqpDenseResult(states, answer.x, objective, call.problem.A @ answer.x, answer.multipliers)
    if answer.ending is not Ending.SOLVED:
        _H02CB_EXITS[answer.ending].take("h02cb", answer.ending.value, result)
    return result


class _DenseCall:
    """The arguments that the two routines share, on their way to the solver and back."""

    def __init__(
        self, routine: str, options: Options, x0: Vector, bl: Any, bu: Any, a: Any, cvec: Any, istate: Any
    ) -> None:
        self._routine, self._options, self._x0 = routine, options, x0
        n = as_integer("the number of variables", x0.size, 1)
        A = as_dense_rows(a, n)
        lower, upper = as_sides(bl, bu, n + len(A), options["infinite_bound_size"])
        has_linear_term = options["problem_type"] in ("lp", "qp2", "qp4") and cvec is not None
        c = as_vector("cvec", cvec, n) if has_linear_term else np.zeros(n)
        self.problem = constraints.make_problem(None, c, A, lower, upper)
        self.run = Run(routine, options)
        self._working_set = _as_working_set(istate, lower, upper) if options["warm_start"] else None
        self._column: Callable[[int, Vector], Any] | None = None

    def take_hessian(self, h: Any, qphess: Any, data: Any) -> None:
        n, problem_type, rows = self.problem.n, self._options["problem_type"], self._options["hessian_rows"]
        if problem_type in ("fp", "lp") or rows == 0:
            return
        if qphess is None:
            self.problem.H = hessian.from_triangle(h, n, min(rows or n, n), is_factor=problem_type in ("qp3", "qp4"))
        else:
            multiply = as_callback("qphess", qphess, data)
            stored = np.asarray(h) if isinstance(h, list | tuple) else h
            self._column = lambda j, unit: multiply(j + 1, stored, unit)

    def relax(self, bad_hessian: Exit) -> Answer:
        problem, n = self.problem, self.problem.n
        try:
            if self._column is not None:
                problem.H = hessian.from_products(self._routine, "qphess", self._column, n, n, bad_hessian)
        except UserCallbackTerminate:
            return Answer.at_start(Ending.HALTED, problem, self._x0)
        answer = self.run.relaxation(problem, self._x0, self._working_set)
        limit = self._options["maximum_degrees_of_freedom"]
        if answer.ending is Ending.SOLVED and problem.H is not None and limit is not None and answer.freedom > limit:
            return replace(answer, ending=Ending.TOO_FREE)
        return answer

    def feasible_point(self) -> Answer:
        """Find the one nearest to the start, so that a feasible start is its own answer."""
        answer = self.run.relaxation(projection(self.problem, self._x0), self._x0, self._working_set)
        return (
            replace(answer, multipliers=np.zeros_like(answer.multipliers)) if answer.ending is Ending.SOLVED else answer
        )

    def report(self, answer: Answer, io_manager: Any) -> tuple[Integers, float]:
        """Print what the options ask for, and return istate and obj."""
        problem, (lower, upper) = self.problem, constraints.sides(self.problem)
        excess = violations(problem, answer, self._options)
        states = answer.working_set.astype(np.int64)
        states[answer.working_set == Side.PINNED] = _HELD if answer.ending is Ending.DEAD_POINT else _FREE
        states[lower == upper] = _EQUAL
        states[excess < 0], states[excess > 0] = _BELOW, _ABOVE
        objective = float(np.abs(excess).sum()) if excess.any() else problem.objective(answer.x)
        if self._options["print_level"]:
            names = [f"V {j + 1:3d}" for j in range(problem.n)] + [f"L {i + 1:3d}" for i in range(problem.m)]
            listing = Listing(("Varbl", "L Con", "Slack"), names, [_STATE_NAMES[s] for s in states], answer.multipliers)
            print_solution(self._routine, problem, answer, objective, listing, self._options, io_manager)
        return states, objective


def _as_working_set(istate: Any, lower: Vector, upper: Vector) -> Integers:
    if istate is None:
        raise ValueError("the option Warm Start needs istate")
    states = as_integers("istate", istate, lower.size)
    require_each("istate", states, (states >= _BELOW) & (states <= _HELD), "from -2 to 4")
    at_lower = ((states == _LOWER) & np.isfinite(lower)) | ((states == _EQUAL) & (lower == upper))
    return np.select([at_lower, (states == _UPPER) & np.isfinite(upper)], [Side.LOWER, Side.UPPER], Side.INACTIVE)


def _is_dead_point(problem: QuadraticProblem, answer: Answer, options: Options) -> bool:
    """The sufficient condition fails: H is not positive definite along the constraints that have multipliers."""
    lower, upper = constraints.sides(problem)
    binding = (lower == upper) | ~negligible_multipliers(problem, answer, options)
    if binding[answer.working_set != Side.INACTIVE].all():
        return False  # The solver keeps H positive definite along its working set.
    free = ~binding[: problem.n]
    rows = problem.A[binding[problem.n :]][:, free]
    curved = 0 if problem.H is None else np.count_nonzero(abs(problem.H).sum(axis=0)[free])
    if free.sum() > len(rows) + curved:
        return True  # H has too low a rank for so many open directions, and no basis of them is needed.
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    Z = linalg.null_space(rows / np.where(lengths > 0, lengths, 1.0)) if rows.size else np.eye(free.sum())
    if problem.H is None or not Z.size:
        return bool(Z.size)
    H = problem.H[free][:, free]
    return bool(linalg.eigvalsh(Z.T @ H @ Z)[0] <= _FLAT * abs(H).max())
