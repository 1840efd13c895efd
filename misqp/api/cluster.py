"""An executor on a Dask cluster that sends a function, with all that it holds, to each worker once."""

import inspect
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from distributed import Client, WorkerPlugin, get_worker


class _Resident(WorkerPlugin):
    """An object that every worker keeps.

    The scheduler hands a plugin to workers that join or restart, too. Scattered data would be lost with its worker, and
    would draw the tasks to the few workers that hold it.
    """

    def __init__(self, content: Any) -> None:
        self.content = content


def _call_resident(name: str, method: str, /, *args: Any, **kwargs: Any) -> Any:
    resident = get_worker().plugins[name]
    assert isinstance(resident, _Resident)
    return getattr(resident.content, method)(*args, **kwargs)


class ClusterExecutor(Executor):
    def __init__(self, client: Client) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._residents: dict[int, tuple[str, Any]] = {}  # The object is held so that its id stays its own.

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        # The methods of one object share one copy of it.
        owner, method = (function.__self__, function.__name__) if inspect.ismethod(function) else (function, "__call__")
        if id(owner) not in self._residents:
            name = f"misqp-{uuid.uuid4().hex}"
            self._residents[id(owner)] = name, owner
            self._client.register_plugin(_Resident(owner), name=name)
        return self._executor.submit(_call_resident, self._residents[id(owner)][0], method, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Free the workers' copies. The client is the caller's, and is left running."""
        while self._residents and self._client.status == "running":
            name, _ = self._residents.popitem()[1]
            try:
                self._client.unregister_worker_plugin(name)
            except (ValueError, OSError):  # It never arrived, or the cluster is gone; that error is the one to show.
                continue
