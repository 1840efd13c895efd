"""One solve of a Pyomo model, for both of Pyomo's solver interfaces."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np
from pyomo.common.collections import ComponentMap
from scipy.optimize import OptimizeResult

from misqp import __version__
from misqp.api.modelled import solve_model_of_formulas, unread
from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.plugins.pyomo.model import PyomoProblem

VERSION = tuple(int(part) for part in __version__.split(".")[:3])


@dataclass(frozen=True)
class Answer:
    """A result in the model's own terms and sense."""

    model: PyomoProblem
    result: OptimizeResult

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def has_point(self) -> bool:
        return self.result.feasible and self.status not in (Status.UNBOUNDED, Status.NUMERICAL)

    @property
    def objective(self) -> float:
        """Without a point, the worst that there is."""
        return self.model.sign * float(self.result.fun if self.has_point else np.inf) + 0.0

    @property
    def bound(self) -> float:
        proved = self.result.fun if self.status == Status.OPTIMAL else -np.inf
        return self.model.sign * float(self.result.get("mip_dual_bound", proved)) + 0.0

    def values(self) -> ComponentMap | None:
        return self._by_variable(self.result.x) if self.has_point else None

    def duals(self) -> dict[Any, float] | None:
        """Pyomo's duals are the slopes of the objective in each side, whatever its sense."""
        if not self._has("multipliers"):
            return None
        return dict(zip(self.model.rows, (self.model.sign * self.result.multipliers + 0.0).tolist(), strict=True))

    def reduced_costs(self) -> ComponentMap | None:
        if not self._has("bound_multipliers"):
            return None
        return self._by_variable(self.model.sign * self.result.bound_multipliers)

    def _has(self, field: str) -> bool:
        is_continuous = not self.model.integrality.any() and not self.model.sets
        return self.has_point and self.result.success and is_continuous and field in self.result

    def _by_variable(self, values: Vector) -> ComponentMap:
        pairs = zip(self.model.variables, (values + 0.0).tolist(), strict=True)
        return ComponentMap((variable, value) for variable, value in pairs if not variable.fixed)


def solve_model(block: Any, options: Options, warmstart: bool, logs: Sequence[TextIO]) -> Answer:
    """The time limit covers the reading of the model. The progress goes to each of `logs`."""
    watch = Watch(options["time_limit"])
    model = PyomoProblem(block, watch)
    options = Options(options, time_limit=watch.remaining).with_defaults(print_level=2 if logs else 0)
    with _printing_to(logs):
        return Answer(model, _solve(model, options, warmstart, watch))


class _Copies:
    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            stream.write(text)
        return len(text)

    def flush(self) -> None:
        for stream in self._streams:
            stream.flush()


@contextmanager
def _printing_to(logs: Sequence[TextIO]) -> Iterator[None]:
    """Standard output is shared by all threads, so it is left alone unless the progress is wanted elsewhere."""
    if all(log is sys.stdout for log in logs):
        yield
    else:
        with redirect_stdout(_Copies(logs)):  # type: ignore[type-var]
            yield


def _solve(model: PyomoProblem, options: Options, warmstart: bool, watch: Watch) -> OptimizeResult:
    if not model.is_read:
        return unread()
    names = (lambda i: model.rows[i].name), (lambda j: model.variables[j].name)
    return solve_model_of_formulas(model.formulas, options, watch, *names, sets=model.sets, warm=warmstart)
