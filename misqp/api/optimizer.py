"""`Optimizer`: the driver that leaves the evaluations to its caller."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.nonlinear_input import NonlinearInput
from misqp.api.nonlinear_solve import NonlinearSolve
from misqp.api.reported import as_outputs
from misqp.api.variables import Variable
from misqp.core.options.store import OptionsLike
from misqp.core.problem import Vector
from misqp.core.status import Interrupted
from misqp.trust.task import Reason

# A point that has been through a text file or a spreadsheet is the same to this. A difference step is far longer.
_SAME_POINT = 1e-13


class Optimizer:
    """The run of `minimize`, turned inside out for functions that are evaluated elsewhere.

    Parameters
    ----------
    x0, integrality, bounds, tol, callback, options, evaluated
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
        x0: ArrayLike | Mapping[str, Variable],
        *,
        integrality: ArrayLike | None = None,
        bounds: Any = None,
        constraints: Any = (),
        tol: float | None = None,
        callback: Callable[..., Any] | None = None,
        options: OptionsLike = None,
        evaluated: tuple[Any, ...] | None = None,
    ) -> None:
        inputs = NonlinearInput(None, x0, (), integrality, None, bounds, constraints, tol)
        inputs.problem.has_derivatives = False
        self._inputs, self._solve = inputs, NonlinearSolve(inputs, options, callback, evaluated=evaluated)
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

    def ask(self) -> Any:
        """Return the points that are waiting for their values. New ones come when all of these have been told.

        Returns
        -------
        ndarray, shape (k, n), or list of dict
            One point a row. There are none once the run is `done`.
        """
        self._has_asked = True
        return self._inputs.space.decode_all(self._solve.batch.points[[] if self.done else self._solve.missing])

    def tell(self, values: Any, constraint_values: Any = None, *, points: Any = None) -> None:
        """Take the values at the points of the last `ask`, or at some of them.

        Parameters
        ----------
        values : array_like, shape (k,)
            The objective, with NaN or None where the evaluation failed.
        constraint_values : array_like, shape (k, m), optional
            The constraints that have no function, side by side. The row of a failed point is not read.
        points : optional
            Which of the waiting points these are, in any order; by default all, in the order of `ask`. With one point
            in place of a list, `values` is one number and `constraint_values` one row. The order in which results are
            told does not change the run.

        Raises
        ------
        ValueError
            If a shape is wrong, or a point is not waiting. Nothing is taken then, and the call can be made again.
        RuntimeError
            If no points are waiting for their values.
        """
        if self.done or (points is None and not self._has_asked):
            raise RuntimeError("the run is done" if self.done else "tell() must follow ask(), or name its points")
        solve, space, told = self._solve, self._inputs.space, self._solve.missing
        if points is not None:
            if space.is_one_point(points):
                points, values = [points], [values]
                constraint_values = None if constraint_values is None else [constraint_values]
            told = self._places(space.encode_all("points", points))
        outputs = as_outputs(self._inputs, solve.batch.points[told], values, constraint_values)
        solve.receive_all(dict(zip(told, outputs, strict=True)))
        self._has_asked = False
        if not solve.missing:
            self._advance()

    def _places(self, X: Vector) -> list[int]:
        """Of these points in the batch."""
        asked, places = self._solve.batch.points, []
        waiting, sizes = set(self._solve.missing), np.maximum(np.abs(asked), np.finfo(float).tiny)
        for i, x in enumerate(X):
            with np.errstate(over="ignore"):
                distances = (np.abs(asked - x) / sizes).max(axis=1)
            k = int(distances.argmin())
            if distances[k] > _SAME_POINT:
                raise ValueError(f"points[{i}] is not one of those that are waiting; it must keep all its digits")
            if k not in waiting:
                raise ValueError(f"points[{i}] has been told already")
            waiting.remove(k)
            places.append(k)
        return places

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
