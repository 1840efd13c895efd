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
        self._context, self._space, self._listener = context, space, as_listener(callback)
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
        if self._listener is None:
            return
        context, point = self._context, self._context.answer()
        state = OptimizeResult(x=self._space.decode(point.x), fun=point.fun, feasible=point.feasible)
        state.update(maxcv=context.evaluator.largest_excess(point), nit=context.iterations)
        try:
            self._listener(OptimizeResult(state, nfev=context.evaluator.count))
        except StopIteration:
            raise Halt(Reason.STOPPED, "The callback raised StopIteration.") from None


def as_listener(callback: Callable[..., Any] | None) -> Callable[[OptimizeResult], object] | None:
    """The user's callback, as a function of a result."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    if _wants_result(callback):
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)


def _wants_result(callback: Callable[..., Any]) -> bool:
    """SciPy's rule: the name of the one parameter says what it gets."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False
