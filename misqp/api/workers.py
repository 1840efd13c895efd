"""Running one function on many items: here, in threads, or wherever a map, an executor or a Dask client sends it."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from numbers import Integral
from typing import Any

# Windows delivers Ctrl-C to a waiting thread only when its wait ends.
_LONGEST_WAIT = 0.2
_PASS_THE_CLIENT = "With Dask, pass the client itself: workers=client"


class Map:
    """Calls a function on each item, through a map-like callable or, without one, in this thread."""

    def __init__(self, mapper: Callable[..., Iterable[Any]] | None = None) -> None:
        self._mapper = mapper

    def __call__(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        """The results, in order."""
        return (self._mapper or map)(function, items)

    def deliver(
        self,
        function: Callable[[Any], Any],
        items: Sequence[Any],
        receive: Callable[[int, Any], None],
        seconds: float = math.inf,
    ) -> None:
        """Hand each result and its index to `receive` as soon as it is ready, and give up when the time is out."""
        deadline = time.monotonic() + seconds
        if self._mapper is None:
            for k, item in enumerate(items):
                receive(k, function(item))
                if time.monotonic() > deadline:
                    return
            return
        count = 0
        for count, result in enumerate(self._mapper(function, list(items)), start=1):
            if type(result).__name__ == "Future":
                raise TypeError(f"workers must return results, and not futures. {_PASS_THE_CLIENT}")
            receive(count - 1, result)
            if time.monotonic() > deadline:
                return
        if count != len(items):
            raise ValueError(f"workers returned {count} results for {len(items)} items")


class ExecutorMap(Map):
    def __init__(self, executor: Executor) -> None:
        super().__init__(executor.map)
        self._executor = executor

    def deliver(
        self,
        function: Callable[[Any], Any],
        items: Sequence[Any],
        receive: Callable[[int, Any], None],
        seconds: float = math.inf,
    ) -> None:
        deadline = time.monotonic() + seconds
        pending = {self._executor.submit(function, item): k for k, item in enumerate(items)}
        try:
            while pending and (remaining := deadline - time.monotonic()) > 0:
                done, _ = wait(pending, min(remaining, _LONGEST_WAIT), FIRST_COMPLETED)
                # Results go before errors, so that a checkpoint keeps all that was finished.
                for future in sorted(done, key=lambda future: (future.exception() is not None, pending[future])):
                    receive(pending.pop(future), future.result())
        finally:
            for future in pending:
                future.cancel()


def as_threads(workers: Any) -> int:
    """The number of threads for a `workers` argument that can mean nothing else."""
    if workers is None:
        return 1
    if not isinstance(workers, Integral) or isinstance(workers, bool):
        raise TypeError(f"workers must be a whole number of threads, not {type(workers).__name__}")
    if (count := int(workers)) == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if count < 1:
        raise ValueError(f"workers is {count}; it must be at least 1, or -1 for one thread a core")
    return count


@contextmanager
def open_map(workers: Any) -> Iterator[Map]:
    """The `Map` for a `workers` argument. Threads that it starts end with it; a caller's own pool is left running."""
    distributed = sys.modules.get("distributed")
    if workers is None:
        yield Map()
    elif isinstance(workers, Integral) and not isinstance(workers, bool):
        with _threads(as_threads(workers)) as threads:
            yield threads
    elif isinstance(workers, Executor):
        yield ExecutorMap(workers)
    elif distributed is not None and isinstance(workers, distributed.Client):
        from misqp.api.cluster import ClusterExecutor

        with ClusterExecutor(workers) as executor:
            yield ExecutorMap(executor)
    elif distributed is not None and isinstance(getattr(workers, "__self__", None), distributed.Client):
        raise TypeError(f"workers cannot be a client's method {workers.__name__}. {_PASS_THE_CLIENT}")
    elif callable(workers):
        yield Map(workers)
    else:
        raise TypeError(
            f"workers must be a number, a map-like callable, an Executor or a Dask client, not {type(workers).__name__}"
        )


@contextmanager
def _threads(count: int) -> Iterator[Map]:
    if count == 1:
        yield Map()
        return
    executor = ThreadPoolExecutor(count, thread_name_prefix="misqp")
    try:
        yield ExecutorMap(executor)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)  # A time limit must not wait for a slow simulation.
