"""Everyone who watches a nonlinear solve: the history, the printout and the user's callback."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from misqp.api.history import Recorder
from misqp.api.progress import Progress
from misqp.api.space import Space
from misqp.trust.context import Context, Iteration
from misqp.trust.problem import Point
from misqp.trust.task import Halt, Reason


class Monitor:
    """The callback follows each iteration and, once `searching` is set, each better point too."""

    def __init__(self, context: Context, space: Space, callback: Callable[..., Any] | None) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        self._context, self._space, self._callback = context, space, callback
        self._wants_result = callback is not None and _wants_result(callback)
        self.recorder, self.progress = Recorder(space), Progress(context, space)
        self.searching = False
        self._best = context.evaluator.best
        context.evaluator.on_batch, context.on_iteration = self._after_batch, self._after_iteration

    def record(self, point: Point, count: int) -> None:
        if not point.failed:
            self.recorder.add(count, point.fun, self._context.evaluator.largest_excess(point), point.feasible, point.x)

    def _after_batch(self) -> None:
        best = self._context.evaluator.best
        if best is not self._best:
            self._best = best
            self.record(best, self._context.evaluator.count)
            if self.searching:
                self._call_back()

    def _after_iteration(self, step: Iteration) -> None:
        self.progress.iteration(step)
        self._call_back()

    def _call_back(self) -> None:
        if self._callback is None:
            return
        context, point = self._context, self._context.answer()
        try:
            if self._wants_result:
                state = OptimizeResult(x=self._space.decode(point.x), fun=point.fun, feasible=point.feasible)
                state.update(maxcv=context.evaluator.largest_excess(point), nit=context.iterations)
                self._callback(intermediate_result=OptimizeResult(state, nfev=context.evaluator.count))
            else:
                self._callback(self._space.decode(point.x))
        except StopIteration:
            raise Halt(Reason.STOPPED, "The callback raised StopIteration.") from None


def _wants_result(callback: Callable[..., Any]) -> bool:
    """SciPy's rule: the name of the one parameter says what it gets."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False
