"""`Optimizer`: the driver that leaves the evaluations to its caller."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.nonlinear_input import NonlinearInput
from misqp.api.nonlinear_solve import NonlinearSolve
from misqp.api.simulation import Output, as_floats
from misqp.core.options.store import OptionsLike
from misqp.core.problem import Vector
from misqp.core.status import EvaluationError, Interrupted
from misqp.trust.task import Reason


class Optimizer:
    """The run of `minimize`, turned inside out for functions that are evaluated elsewhere.

    Parameters
    ----------
    x0, integrality, bounds, tol, callback, options
        As for `minimize`.
    constraints
        As for `minimize`, but a nonlinear constraint whose values will be told has None for its function:
        ``NonlinearConstraint(None, lb, ub)``. One that has a function is evaluated by `tell`. No derivatives are used.

    Examples
    --------
    >>> optimizer = Optimizer([0, 0], integrality=[1, 0])
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell([(a - 1.4) ** 2 + (b - a / 2) ** 2 for a, b in points])
    >>> optimizer.result.x.round(4)
    array([1. , 0.5])
    """

    def __init__(
        self,
        x0: ArrayLike,
        *,
        integrality: ArrayLike | None = None,
        bounds: Any = None,
        constraints: Any = (),
        tol: float | None = None,
        callback: Callable[..., Any] | None = None,
        options: OptionsLike = None,
    ) -> None:
        inputs = NonlinearInput(None, x0, (), integrality, None, bounds, constraints, tol)
        inputs.problem.has_derivatives = False
        self._constraints = inputs.simulation.constraints
        told = [k for k, constraint in enumerate(self._constraints) if constraint.fun is None]
        # With several constraints told side by side, only the lengths of their sides say where each one ends.
        self._ends = np.cumsum([inputs.nonlinear_sides[k][0].size for k in told])
        self._solve = NonlinearSolve(inputs, options, callback)
        self._has_asked = False
        self._advance()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._solve.outcome is not None

    @property
    def result(self) -> OptimizeResult:
        """What `minimize` would return. Before the end it holds the best point so far, with status ``STOPPED``."""
        return (self._solve.outcome or self._solve.standing(Reason.STOPPED, "It can go on.")).result

    def ask(self) -> Vector:
        """Return the points to evaluate next. They stay the same until `tell` is called.

        Returns
        -------
        ndarray, shape (k, n)
            One point a row. There are none once the run is `done`.
        """
        self._has_asked = True
        return self._solve.batch.points[[] if self.done else self._solve.missing]

    def tell(self, values: ArrayLike, constraint_values: Any = None) -> None:
        """Take the values at the points of the last `ask`, in its order, and work out the next points.

        Parameters
        ----------
        values : array_like, shape (k,)
            The objective, with NaN or None where the evaluation failed.
        constraint_values : array_like, shape (k, m), optional
            The constraints that have no function, side by side. The row of a failed point is not read.

        Raises
        ------
        ValueError
            If a shape is wrong. The same points can then be told again.
        RuntimeError
            If no points are waiting for their values.
        """
        if self.done or not self._has_asked:
            raise RuntimeError("the run is done" if self.done else "tell() must follow ask()")
        solve, missing = self._solve, self._solve.missing
        objective = as_floats("values", values)
        if objective.size != len(missing):
            raise ValueError(f"values has {objective.size} entries, but {len(missing)} points were asked for")
        rows = self._told_rows(constraint_values, len(missing))
        outputs = [
            self._output(solve.batch.points[k], value, row)
            for k, value, row in zip(missing, objective, rows, strict=True)
        ]
        solve.receive_all(dict(zip(missing, outputs, strict=True)))
        self._has_asked = False
        self._advance()

    def _advance(self) -> None:
        solve = self._solve
        try:
            solve.advance()
        except KeyboardInterrupt as interrupt:
            solve.watch.abort(interrupt)
            solve.finish(Reason.STOPPED)
        except BaseException:
            solve.finish(Reason.STOPPED, "An exception ended it.")
            raise
        if solve.watch.interrupted:
            raise Interrupted(self.result)

    def _told_rows(self, constraint_values: Any, count: int) -> list[Any]:
        if not self._ends.size:
            if constraint_values is not None:
                raise ValueError("constraint_values was given, but no constraint has None for its function")
            return [None] * count
        if not hasattr(constraint_values, "__len__") or len(constraint_values) != count:
            raise ValueError(f"constraint_values must have one row for each of the {count} points")
        return list(constraint_values.to_numpy() if hasattr(constraint_values, "to_numpy") else constraint_values)

    def _output(self, x: Vector, value: float, row: Any) -> Output:
        if not np.isfinite(value):
            return None
        told = iter(np.split(as_floats("constraint_values", row), self._ends[:-1]) if self._ends.size else ())
        try:
            parts = [next(told) if part.fun is None else as_floats(part.name, part(x)) for part in self._constraints]
        except EvaluationError:
            return None
        return [np.array([value]), *parts]
