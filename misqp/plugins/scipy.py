"""misqp as a method of SciPy: ``scipy.optimize.minimize(..., method=misqp.plugins.scipy.method)``."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from misqp.api.minimize import run_minimize
from misqp.core.options import Options
from misqp.core.options.table import TABLE
from misqp.trust.task import Reason

__all__ = ["method"]

# SLSQP's options that set a difference step. misqp takes its steps from the variables' scales and `noise`.
STEP_OPTIONS = ("eps", "finite_diff_rel_step")
# As all of SciPy's methods word it.
STOPPED_MESSAGE = "`callback` raised `StopIteration`."


def method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple = (),
    *,
    integrality: ArrayLike | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    **options: Any,
) -> OptimizeResult:
    """Run `misqp.minimize` for ``scipy.optimize.minimize``, which takes this function as its ``method``.

    Parameters
    ----------
    fun, x0, args, jac, bounds, constraints, tol, callback
        SciPy passes these on, but for a ``jac`` that is a string. They are as in `misqp.minimize`, or as SLSQP takes
        them.
    hess, hessp
        Not used.
    integrality, workers
        As in `misqp.minimize`. Give them in SciPy's ``options``.
    **options
        The rest of SciPy's ``options``: any of misqp's, and SLSQP's ``maxiter``, ``ftol``, ``disp`` and ``iprint``.
        Others get a warning, as from SciPy's own methods.

    Returns
    -------
    OptimizeResult
        That of `misqp.minimize`, with the gradient ``jac`` as well, which is NaN if the run was cut short. Test
        ``success``, as the ``status`` of a success is ``Status.LOCAL`` and not 0.

    Examples
    --------
    >>> import scipy.optimize
    >>> scipy.optimize.minimize(lambda x: (x[0] - 2.6) ** 2, [0], method=method, options={"integrality": [1]}).x
    array([3.])
    """
    unused = {"hess": hess, "hessp": hessp} | {name: options.pop(name, None) for name in STEP_OPTIONS}
    if names := [name for name, value in unused.items() if value is not None]:
        warnings.warn(f"misqp does not use {' or '.join(names)}", OptimizeWarning, stacklevel=3)
    tol = options.pop("ftol", tol)
    level, shown = options.pop("iprint", 1), options.pop("disp", False)
    settings = Options(_known(options)).with_defaults(print_level=max(level, 0) if shown else 0)
    if type(fun).__name__ == "MemoizeJac":
        # SciPy's wrapper for jac=True remembers one point, so it would run fun twice at most points of a batch.
        fun, jac = fun.fun, True  # type: ignore[attr-defined]
    outcome = run_minimize(
        fun,
        x0,
        args,
        integrality=integrality,
        jac=jac,
        bounds=_broadcast(bounds, np.size(x0)),
        constraints=_with_unpacked_args(constraints),
        tol=tol,
        callback=callback,
        options=settings,
        workers=workers,
        final_slopes=True,
    )
    outcome.raise_if_derivatives_are_wrong()
    result = outcome.result
    result.jac = np.full(result.x.size, np.nan) if outcome.slopes is None else outcome.slopes[0]
    if outcome.reason is Reason.STOPPED:
        result.message = STOPPED_MESSAGE
    return result


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """SciPy asks a custom method to accept any keyword, as later versions may pass more."""
    known = {}
    for name, value in options.items():
        try:
            TABLE.find(name)
        except ValueError as error:
            warnings.warn(f"misqp ignores the {error}", OptimizeWarning, stacklevel=4)
        else:
            known[name] = value
    return known


def _broadcast(bounds: Any, n: int) -> Any:
    """SciPy lets one pair stand for every variable."""
    if not isinstance(bounds, Iterable) or isinstance(bounds, str | Mapping):
        return bounds
    pairs = list(bounds)
    return pairs * n if len(pairs) == 1 else pairs or None


def _with_unpacked_args(constraints: Any) -> Any:
    """SLSQP unpacks a constraint's ``args``, whatever they are. They stay whole for a function that needs them so."""
    if not isinstance(constraints, Mapping):
        is_list = isinstance(constraints, Iterable) and not isinstance(constraints, str)
        return [_with_unpacked_args(each) for each in constraints] if is_list else constraints
    try:
        args = tuple(constraints.get("args", ()))
        inspect.signature(constraints.get("fun")).bind(None, *args)  # type: ignore[arg-type]
    except TypeError:
        return constraints
    except ValueError:  # A compiled function may have no signature.
        pass
    return {**constraints, "args": args}
