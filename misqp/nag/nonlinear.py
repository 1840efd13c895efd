"""h02da: mixed-integer nonlinear programming."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from misqp.api.inputs import as_vector
from misqp.api.minimize import run_minimize
from misqp.api.nonlinear_solve import Outcome
from misqp.core.options.nag_qp import EPSILON
from misqp.core.problem import Vector
from misqp.nag.arguments import (
    Comm,
    Integers,
    as_callback,
    as_dense_rows,
    as_integer,
    as_integers,
    as_reals,
    as_sides,
    require_each,
)
from misqp.nag.exits import Exit
from misqp.nag.nonlinear_callbacks import BAD_ARGUMENT, Callback
from misqp.nag.nonlinear_options import stored_options
from misqp.nag.printout import Diversion
from misqp.nag.utils import NagAlgorithmicMajorWarning, NagCallbackTerminateWarning
from misqp.trust.task import Reason

_ROUTINE = "h02da"
_CONTINUOUS, _BINARY, _INTEGER, _EQUALITY, _INEQUALITY = range(5)  # The codes of varcon.
_SUGGESTED_MAXIT, _SUGGESTED_ACC = 500, 1e-4
# The document has no infinite bound, so programs borrow the one of NAG's other routines.
_INFINITE_BOUND = 1e20

_BAD_SIZE = Exit(1, code="NE_INT")
_BAD_ROW_COUNT = Exit(3, code="NE_INT_3")
_CROSSED_BOUNDS = Exit(5, code="NE_BOUND")
_BAD_VARCON = Exit(6, code="NE_INT_ARRAY_CONS")
_NO_INTEGERS = Exit(7, code="NE_ZERO_VARS")
_BAD_ORDER = Exit(8, code="NE_CONSTRAINT")
_WRONG_DERIVATIVES = Exit(81, code="NE_DERIV_ERRORS")
_LIMIT = Exit(1001, NagAlgorithmicMajorWarning, "NW_TOO_MANY_ITER")
_NO_GAIN = Exit(1002, NagAlgorithmicMajorWarning, "NE_TOO_MANY")
_INFEASIBLE = Exit(1004, code="NE_INFEASIBLE")
_NUMERICAL = Exit(1008, code="NE_NUM_DIFFICULTIES")
_EXITS = {
    Reason.STOPPED: Exit(-1, NagCallbackTerminateWarning, "NE_USER_STOP"),
    Reason.NO_VALUE: Exit(9, code="NE_USER_NAN"),
    Reason.WRONG_OBJECTIVE_GRADIENT: _WRONG_DERIVATIVES,
    Reason.WRONG_CONSTRAINT_GRADIENT: _WRONG_DERIVATIVES,
    Reason.ITERATIONS: _LIMIT,
    Reason.EVALUATIONS: _LIMIT,
    Reason.TIME: _LIMIT,
    Reason.PENALTY: Exit(1003, code="NE_INFINITE"),
    Reason.ZERO_RADIUS: Exit(1005, code="NE_ZERO_COEFF"),
    Reason.DIVERGED: _NUMERICAL,
    Reason.NUMERICAL: _NUMERICAL,
    Reason.OVERFLOW: _NUMERICAL,
    Reason.UNSETTLED: _NUMERICAL,
    Reason.FAULTY_DERIVATIVES: _WRONG_DERIVATIVES,
}
_CAUSES = {
    Reason.ITERATIONS: "maxit iterations were not enough",
    Reason.EVALUATIONS: "Max Evaluations was reached",
    Reason.TIME: "the Time Limit was reached",
    Reason.FEASIBLE_STEPS: "more steps in a row than Feasible Steps allows gained nothing",
    Reason.PENALTY: "the penalty parameter reached its cap; the problem may be infeasible",
    Reason.ZERO_RADIUS: "no integer step is left at an infeasible point; try another start or Integer Trust Radius",
    Reason.DIVERGED: "the iterates grow without limit; the objective may be unbounded",
    Reason.NUMERICAL: "a subproblem could not be solved; Print Level = 3 shows more",
    Reason.OVERFLOW: "the objective overflows next to this point; it may be unbounded",
    Reason.UNSETTLED: "the steps keep collapsing short of a minimum; the functions may be noisy or not smooth",
}


class SqpResult(NamedTuple):
    """What `sqp` returns."""

    ax: Vector
    x: Vector
    c: Vector
    cjac: Vector
    objgrd: Vector
    objmip: float


def sqp(
    ncnln: int,
    bl: ArrayLike,
    bu: ArrayLike,
    varcon: ArrayLike,
    x: ArrayLike,
    objfun: Callable[..., Any],
    comm: Comm,
    a: ArrayLike | None = None,
    d: ArrayLike | None = None,
    confun: Callable[..., Any] | None = None,
    maxit: int = 500,
    acc: float = 0.0001,
    data: Any = None,
    io_manager: Any = None,
    spiked_sorder: Literal["C", "F"] = "C",
) -> SqpResult:
    """Minimise a nonlinear function of continuous and integer variables (h02da).

    Each linear constraint Ax − d, and each nonlinear constraint c(x), is to be zero or at least zero.

    Parameters
    ----------
    ncnln : int
        The number of nonlinear constraints.
    bl, bu : (n,) array_like
        Bounds. Those of an integer are rounded to the nearest whole number, and those of a binary are ignored.
    varcon : (n + nclin + ncnln,) array_like
        For each variable 0 (continuous), 1 (binary) or 2 (integer). Then, for each linear and each nonlinear
        constraint, 3 (equality) or 4 (inequality), with the equalities first in either group.
    x : (n,) array_like
        The start. It need not be feasible.
    objfun : callable
        ``objfun(mode, varcon, x, objgrd, nstate[, data]) -> objmip, objgrd``. Mode 0 asks for the value and mode 1
        for the gradient. Entries left as NaN, and those of integers, are estimated. `nstate` is 1 in the first call.
    comm : dict
        The options, from `optset`.
    a : (nclin, n) array_like, optional
    d : (nclin,) array_like, optional
        The linear constraints.
    confun : callable, optional
        ``confun(mode, varcon, x, cjac, nstate[, data]) -> c, cjac``, in the manner of `objfun`.
    maxit : int, optional
        The most iterations. Zero or less means 500.
    acc : float, optional
        The accuracy of the constraints and the objective. The machine precision or less means 0.0001.
    data : object, optional
        Is passed to the callbacks unless it is None.
    io_manager : FileObjManager, optional
        Its advisory unit gets the printout, which otherwise goes to ``sys.stdout``.
    spiked_sorder : {'C', 'F'}, optional
        The memory order of ``cjac``.

    Returns
    -------
    SqpResult
        The named tuple ``ax, x, c, cjac, objgrd, objmip``: the residuals Ax − d, the best point, and there the
        nonlinear constraints, their Jacobian, the gradient and the objective. What a stop left unknown is NaN.

    Raises
    ------
    NagValueError
        If the input is not valid or the run fails. ``code`` names the exit.

    Warns
    -----
    NagAlgorithmicMajorWarning
        If a limit ended the run.
    NagCallbackTerminateWarning
        If a callback raised `UserCallbackTerminate`.
    """
    options = stored_options(_ROUTINE, comm)
    diversion = Diversion(io_manager, options["print_level"] > 0)

    def given(name: str, function: Any) -> Callable[..., Any]:
        return diversion.callback(as_callback(name, function, data))

    with BAD_ARGUMENT.on_bad_input(_ROUTINE):
        start = as_vector("x", x)
        n, ncnln = start.size, as_integer("ncnln", ncnln)
        with _BAD_SIZE.on_bad_input(_ROUTINE):
            as_integer("the length of x", n, 1)
            as_integer("ncnln", ncnln, 0)
        A, sides = _linear_rows(a, d, n)
        codes = as_integers("varcon", varcon, n + sides.size + ncnln)
        kinds, linear_codes, nonlinear_codes = np.split(codes, [n, n + sides.size])
        _check_varcon(codes, n, sides.size)
        if spiked_sorder not in ("C", "F"):
            raise ValueError(f"spiked_sorder must be 'C' or 'F', not {spiked_sorder!r:.60}")
        callbacks = [Callback("objfun", given("objfun", objfun), (), codes, spiked_sorder)]
        constraints = [LinearConstraint(A, sides, _upper_sides(linear_codes, sides))] if sides.size else []
        if ncnln:
            rows = Callback("confun", given("confun", confun), (ncnln,), codes, spiked_sorder)
            zero = np.zeros(ncnln)
            constraints.append(
                NonlinearConstraint(rows.values, zero, _upper_sides(nonlinear_codes, zero), rows.derivatives)
            )
            callbacks.append(rows)
        bounds = _bounds(bl, bu, kinds)
        options = options.with_defaults(iteration_limit=maxit if as_integer("maxit", maxit) > 0 else _SUGGESTED_MAXIT)
        (acc,) = as_vector("acc", acc, 1)

    with diversion.solver():
        outcome = run_minimize(
            callbacks[0].values,
            np.where(kinds == _CONTINUOUS, start, _nearest_integer(start)).clip(bounds.lb, bounds.ub),
            integrality=kinds != _CONTINUOUS,
            jac=callbacks[0].derivatives,
            bounds=bounds,
            constraints=constraints,
            tol=acc if acc > EPSILON else _SUGGESTED_ACC,
            options=options,
            final_slopes=True,
        )

    best = outcome.result.x
    values = np.broadcast_to(outcome.values, 1 + ncnln)
    slopes = np.full((1 + ncnln, n), np.nan) if outcome.slopes is None else outcome.slopes
    cjac = np.array(slopes[1:], order=spiked_sorder)
    result = SqpResult(A @ best - sides, best, values[1:].copy(), cjac, slopes[0].copy(), float(values[0]))
    if exit_taken := _exit_of(outcome):
        exit_taken.take(_ROUTINE, _cause(outcome, callbacks, result, codes[n:]), result)
    return result


def _linear_rows(a: Any, d: Any, n: int) -> tuple[Vector, Vector]:
    A, sides = as_dense_rows(a, n), as_vector("d", () if d is None else d)
    if len(A) != sides.size:
        raise _BAD_ROW_COUNT.exception(_ROUTINE, f"a has {len(A)} rows, but d has {sides.size} entries")
    return A, sides


def _check_varcon(codes: Integers, n: int, nclin: int) -> None:
    is_variable = np.arange(codes.size) < n
    with _BAD_VARCON.on_bad_input(_ROUTINE):
        require_each("varcon", codes, ~is_variable | np.isin(codes, (0, 1, 2)), "0, 1 or 2 for a variable")
        require_each("varcon", codes, is_variable | np.isin(codes, (3, 4)), "3 or 4 for a constraint")
    if not codes[:n].any():
        raise _NO_INTEGERS.exception(_ROUTINE, "varcon has no binary or integer variable; misqp.minimize needs none")
    for group, first, end in (("linear", n, n + nclin), ("nonlinear", n + nclin, codes.size)):
        late = first + 1 + np.flatnonzero(np.diff(codes[first:end]) < 0)
        if late.size:
            raise _BAD_ORDER.exception(_ROUTINE, f"varcon[{late[0]}] is a {group} equality that follows an inequality")


def _upper_sides(codes: Integers, lower: Vector) -> Vector:
    return np.where(codes == _EQUALITY, lower, np.inf)


def _nearest_integer(values: Vector) -> Vector:
    """Round halves away from zero, as Fortran does, so that a binary that starts at 0.5 becomes 1."""
    return np.trunc(values + np.copysign(0.5, values)) + 0.0


def _bounds(bl: Any, bu: Any, kinds: Integers) -> Bounds:
    lower, upper = as_reals("bl", bl, kinds.shape), as_reals("bu", bu, kinds.shape)
    lower[kinds == _BINARY], upper[kinds == _BINARY] = 0.0, 1.0
    with _CROSSED_BOUNDS.on_bad_input(_ROUTINE):
        sides = as_sides(lower, upper, kinds.size, _INFINITE_BOUND)
    return Bounds(*(np.where(kinds == _INTEGER, _nearest_integer(side), side) for side in sides))


def _exit_of(outcome: Outcome) -> Exit | None:
    if outcome.result.success:
        return _NO_GAIN if outcome.reason is Reason.FEASIBLE_STEPS else None
    return _EXITS.get(outcome.reason, _INFEASIBLE)


def _cause(outcome: Outcome, callbacks: list[Callback], result: SqpResult, row_codes: Integers) -> str:
    """Say why the run ended, in the words of h02da's arguments rather than those of `minimize`."""
    if outcome.reason is Reason.NO_VALUE and (failed := [each.name for each in callbacks if each.gave_nan]):
        return f"{' and '.join(failed)} returned NaN or infinity, and no point with a value was found"
    cause = _CAUSES.get(outcome.reason, "the run ended at an infeasible point; another start may help")
    cause = outcome.detail.rstrip(".") or cause
    residuals = np.concatenate((result.ax, result.c))
    if outcome.result.feasible or np.isnan(residuals).any() or not residuals.size:
        return cause
    k = int(np.where(row_codes == _EQUALITY, np.abs(residuals), -residuals).argmax())
    worst = f"ax[{k}]" if k < result.ax.size else f"c[{k - result.ax.size}]"
    return f"{cause}. The worst violation is {worst} = {residuals[k]:.3g}"
