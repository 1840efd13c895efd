"""`minimize`: the driver that calls the user's functions itself."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.nonlinear_input import NonlinearInput, as_tolerance
from misqp.api.nonlinear_solve import NonlinearSolve, Outcome
from misqp.api.simulation import Simulation
from misqp.api.sparse_input import SparseInput, is_large_and_sparse
from misqp.api.sparse_solve import SparseSolve, Unsuited
from misqp.api.variables import Variable
from misqp.api.workers import Map, open_map
from misqp.core.options import Options
from misqp.core.options.store import OptionsLike
from misqp.core.status import Interrupted
from misqp.trust.task import Halt, Reason

# Beyond this many variables, the dense method is no fallback for the sparse one.
_LARGEST_DENSE = 2000


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | Mapping[str, Variable],
    args: Any = (),
    *,
    integrality: ArrayLike | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: OptionsLike = None,
    workers: Any = None,
    evaluated: tuple[Any, ...] | None = None,
) -> OptimizeResult:
    """Minimise a function of continuous and integer variables, subject to constraints.

    The functions are called only inside the bounds, with whole numbers in the integer variables, and once a point.
    One that has no value at a point may return NaN or infinity, or raise `EvaluationError`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> float``. It should be smooth in the continuous variables. If a nonlinear constraint has None
        for its function, `fun` returns ``(objective, constraint values)``.
    x0 : array_like, shape (n,), or dict
        The start. It is moved inside the bounds and its integers are rounded. It need not be feasible. Or a `Real`,
        `Integer`, `Discrete` or `Categorical` for each name: then every ``x`` is a dict with those names, and there
        is no `integrality` or `bounds`.
    args : tuple, optional
        More arguments for `fun` and `jac`.
    integrality : array_like, optional
        1 for an integer variable and 0 for a continuous one.
    jac : callable, True, '2-point', '3-point' or 'richardson', optional
        The gradient ``jac(x, *args)``; or True if `fun` returns ``(value, gradient)``; or the kind of difference.
        Entries that are NaN, and those of the integer variables, are found by differences. With names a
        gradient may be a dict, which need not have them all.
    bounds : Bounds or sequence of (lower, upper), optional
        None stands for no bound.
    constraints : LinearConstraint, NonlinearConstraint, dict, or a list of them, optional
        As for `scipy.optimize.minimize`. Linear constraints cost no evaluations, so state them as such. No call
        breaks one that has ``keep_feasible``. With names it may be ``({name: coefficient}, lower, upper)``, and a
        fourth entry is ``keep_feasible``.
    tol : float, optional
        How far a constraint may be violated, 1e-6 by default, and less for one whose values are small. The objective
        is settled to a thousandth of this or better, relatively.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)``. It gets the best point so far after each iteration, and
        may raise `StopIteration` to end the run.
    options : dict, list of str or Options, optional
        Such as ``max_evaluations``, ``time_limit``, ``search_effort``, ``noise``, ``checkpoint`` and ``progress``.
        ``relaxable`` allows calls at fractional integers, and with sparse derivatives thousands of variables.
        ``convex`` asks for a proof.
    workers : int, map-like callable, concurrent.futures.Executor or distributed.Client, optional
        Evaluates the points of a batch side by side. A number is that many threads, and -1 is one a core. The answer
        is the same as without it.
    evaluated : tuple, optional
        Earlier evaluations, as ``(points, values)`` or ``(points, values, constraint_values)`` with a row for each
        point. They are not repeated or counted, and the run begins at the best of them if that beats the start.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``success``, ``status``, ``message``, ``feasible``, ``maxcv`` (the largest violation), ``nit``,
        ``nfev``, ``njev``, ``multipliers`` (one for each row of the constraints, positive at a lower side, and NaN if
        the run was cut short) and ``history`` (the best points by evaluation count; ``history.plot()`` draws them).
        With the option ``convex``, also ``mip_dual_bound``, ``mip_gap`` and ``mip_node_count``.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed, the checkpoint is another problem's, or ``check_gradients`` finds a fault.
    Interrupted
        On Ctrl-C. Its ``result`` holds the best point.

    Examples
    --------
    >>> result = minimize(lambda x: (x[0] - 1.4) ** 2 + (x[1] - x[0] / 2) ** 2, [0, 0], integrality=[1, 0])
    >>> result.x.round(4)
    array([1. , 0.5])
    >>> variables = {"bolt": misqp.Discrete([6, 8, 12]), "metal": misqp.Categorical(["steel", "brass", "zinc"])}
    >>> minimize(lambda x: abs(x["bolt"] - 11) + len(x["metal"]), variables).x
    {'bolt': 12, 'metal': 'zinc'}
    """
    options = Options(options)
    constraints = list(constraints) if isinstance(constraints, Iterator) else constraints
    if evaluated is None and callable(fun) and is_large_and_sparse(x0, integrality, jac, constraints, options):
        inputs = SparseInput(fun, x0, args, integrality, jac, bounds, constraints)
        try:
            return SparseSolve(inputs, as_tolerance(tol), options, callback).run()
        except Unsuited:
            if inputs.n > _LARGEST_DENSE:
                raise
    outcome = run_minimize(
        fun,
        x0,
        args,
        integrality=integrality,
        jac=jac,
        bounds=bounds,
        constraints=constraints,
        tol=tol,
        callback=callback,
        options=options,
        workers=workers,
        evaluated=evaluated,
    )
    outcome.raise_if_derivatives_are_wrong()
    return outcome.result


def run_minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | Mapping[str, Variable],
    args: Any = (),
    *,
    integrality: ArrayLike | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: OptionsLike = None,
    workers: Any = None,
    evaluated: tuple[Any, ...] | None = None,
    final_slopes: bool = False,
) -> Outcome:
    """`minimize` for the layers above, which also need to know why the run stopped. A function may raise `Halt`."""
    inputs = NonlinearInput(fun, x0, args, integrality, jac, bounds, constraints, tol)
    simulation = inputs.simulation
    for function in (simulation.objective, *(each for each in simulation.constraints if each.fun is not None)):
        if not callable(function.fun):
            raise TypeError(f"{function.name} needs a callable, not {type(function.fun).__name__}")

    with open_map(workers) as run:
        solve = NonlinearSolve(inputs, options, callback, evaluated=evaluated, final_slopes=final_slopes)
        try:
            solve.advance()
            while solve.outcome is None:
                _evaluate(solve, simulation, run)
                solve.advance()
        except KeyboardInterrupt as interrupt:
            solve.watch.abort(interrupt)
            solve.finish(Reason.STOPPED)
        finally:
            solve.close()
    assert solve.outcome is not None
    if solve.watch.interrupted:
        raise Interrupted(solve.outcome.result)
    return solve.outcome


def _evaluate(solve: NonlinearSolve, simulation: Simulation, run: Map) -> None:
    missing, (points, derivatives) = solve.missing, solve.batch
    try:
        run.deliver(
            simulation.derivatives if derivatives else simulation.values,
            [points[k] for k in missing],
            lambda k, output: solve.receive(missing[k], output),
            solve.watch.remaining,
        )
    except (KeyboardInterrupt, Halt) as stop:  # The method still takes in the points that were finished.
        solve.watch.abort(stop)
