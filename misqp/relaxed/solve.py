"""One relaxable problem from start to finish."""

from collections.abc import Callable

from misqp.core.status import Status
from misqp.relaxed.last_look import polish, settle
from misqp.relaxed.schedule import MoreStages, Schedule, first_point
from misqp.relaxed.state import OutOfIterations, OutOfTime, State

# Under a time limit, the search leaves this share of it to the last look.
_RESERVE = 0.04


def guarded(state: State, run: Callable[[], Status]) -> Status:
    """What `run` claims, unless the watch or Ctrl-C ends it."""
    watch = state.solver.watch
    try:
        return run()
    except OutOfIterations:
        return Status.WORK_LIMIT
    except OutOfTime:
        pass
    except KeyboardInterrupt as interrupt:
        watch.abort(interrupt)
    watch.reraise()
    return Status.STOPPED if watch.interrupted or watch.remaining > state.reserve else Status.TIME_LIMIT


def search_and_settle(state: State, effort: float, more_stages: MoreStages | None = None) -> Status:
    """The answer is `state.best`. LOCAL is only a claim, which holds if that is feasible."""
    watch, claim = state.solver.watch, Status.LOCAL
    state.reserve = _RESERVE * watch.remaining if watch.remaining < float("inf") else 0.0
    try:
        if state.relaxed.multipliers is None:
            first_point(state)
        Schedule(state, more_stages).run(effort)
    except OutOfTime:
        if watch.expired():
            raise
        claim = Status.LOCAL if effort == float("inf") else Status.TIME_LIMIT
    state.reserve = 0.0
    if state.diverged:
        return Status.WORK_LIMIT
    if state.best.feasible and claim is Status.TIME_LIMIT:
        state.current = state.best
        polish(state)
    elif state.best.feasible and not settle(state):
        state.diverged = True
        return Status.WORK_LIMIT
    return claim
