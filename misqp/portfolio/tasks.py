"""One point of a frontier, as a job that can run here, in a thread or on another machine."""

from dataclasses import dataclass

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings, Solution
from misqp.portfolio.goals import Goal
from misqp.portfolio.model import unfinished
from misqp.portfolio.solving import optimise
from misqp.portfolio.universe import Universe


class Leash:
    """Ties the jobs that run in this process to the call's own watch. A copy sent elsewhere is tied to nothing."""

    def __init__(self, watch: Watch | None = None) -> None:
        self.watch = watch or Watch()
        self.running: set[Watch] = set()

    def __reduce__(self) -> tuple[type["Leash"], tuple[()]]:
        return Leash, ()

    def pull(self) -> None:
        """Stop every job as Ctrl-C would; only the main thread sees that."""
        for watch in (self.watch, *self.running.copy()):
            watch.abort(KeyboardInterrupt())


@dataclass(frozen=True, slots=True)
class Task:
    universe: Universe
    settings: Settings
    leash: Leash
    target: float
    starts: tuple[Vector, ...]
    seconds: float


def run_task(task: Task) -> Solution:
    leash = task.leash
    watch = Watch(min(task.seconds, leash.watch.remaining))
    leash.running.add(watch)
    try:
        if leash.watch.expired():
            return unfinished(leash.watch)
        return optimise(task.universe, Goal(task.target), watch, task.settings, task.starts)
    finally:
        leash.running.discard(watch)
        if watch.interrupted:
            leash.pull()
