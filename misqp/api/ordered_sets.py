"""Special ordered sets: their statement, and a search over those that binaries cannot hold."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from misqp.api import verdict
from misqp.api.inputs import as_vector
from misqp.core.options import Options
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.miqp.ordered_sets import OrderedSet, Windows
from misqp.miqp.progress import relative_gap

Mask: TypeAlias = NDArray[np.bool_]
_LIMITS = (Status.TIME_LIMIT, Status.WORK_LIMIT, Status.STOPPED)
# A part whose value is within this share of the best point's ties with it.
_TIE = 1e-12


@dataclass(frozen=True)
class SpecialOrderedSet:
    """A constraint for `solve_miqp`: of these variables at most ``order`` are nonzero, and they are neighbours.

    Attributes
    ----------
    variables : sequence of int
        The members' indices in ``x``, in the order of the set. They need no bounds, but solve faster with them.
    order : int, default 1
        1 for an SOS1, which picks one member, and 2 for an SOS2, which interpolates between two.

    Examples
    --------
    >>> misqp.solve_miqp(None, [-2, -1, -3], integrality=0, bounds=[(0, 1)] * 3,
    ...                  constraints=SpecialOrderedSet([0, 1, 2], order=2)).x
    array([0., 1., 1.])
    """

    variables: Sequence[int]
    order: int = 1


def take_sets(constraints: Any, c: Any) -> tuple[Any, list[OrderedSet]]:
    """The constraints with empty rows in place of the sets, so that the rest keep their numbers; and the sets."""
    listed = [constraints] if isinstance(constraints, SpecialOrderedSet) else constraints
    if not isinstance(listed, list | tuple) or not any(isinstance(each, SpecialOrderedSet) for each in listed):
        return constraints, []
    rest, sets, n = list(listed), [], as_vector("c", c).size
    for i, each in enumerate(listed):
        if isinstance(each, SpecialOrderedSet):
            sets.append(_checked(f"constraints[{i}]", each, n))
            rest[i] = (np.empty((0, n)), np.empty(0), np.empty(0))
    return rest, [each for each in sets if each.columns.size > each.order]


def _checked(name: str, given: SpecialOrderedSet, n: int) -> OrderedSet:
    if not isinstance(given.order, Integral) or given.order < 1:
        raise ValueError(f"{name}.order is {given.order!r:.40}; it must be a whole number, 1 or more")
    columns = np.asarray(given.variables)
    if columns.ndim != 1 or (columns.size and columns.dtype.kind not in "iu"):
        raise TypeError(f"{name}.variables must be a sequence of indices, not {given.variables!r:.60}")
    seen = set()
    for k, column in enumerate(columns.tolist()):
        if not 0 <= column < n or column in seen:
            fault = "which is listed twice" if column in seen else f"but there are {n} variables"
            raise ValueError(f"{name}.variables[{k}] is {column}, {fault}")
        seen.add(column)
    return OrderedSet(columns.astype(np.intp), int(given.order))


class SetSearch:
    """Branch and bound on the sets. `solve` takes the problem without them, with some variables held at zero."""

    def __init__(
        self, sets: Sequence[OrderedSet], may_vanish: Mask, solve: Callable[[Mask, Options], OptimizeResult]
    ) -> None:
        self._sets, self._may_vanish, self._solve = sets, may_vanish, solve
        self._best: OptimizeResult | None = None
        self._endings: set[Status] = set()
        self._bound = math.inf  # Of the parts that are closed.
        self._parts = self._nodes = self._iterations = 0
        self._tickets = itertools.count()
        # The value and the bound of each open part are its parent's.
        self._open = [(-math.inf, 0, -math.inf, np.zeros(may_vanish.size, dtype=bool))]

    def run(self, options: Options, watch: Watch) -> OptimizeResult:
        interrupted, last = False, None
        while self._open and self._endings.isdisjoint((*_LIMITS, Status.UNBOUNDED)):
            # The open parts are a stack until there is a point, and then a heap.
            value, _, bound, zeros = self._open.pop() if self._best is None else heapq.heappop(self._open)
            if not self._improves(value):
                self._bound = min(self._bound, bound)
                continue
            try:
                last = self._solve(zeros, self._options_of_part(options, watch))
            except Interrupted as interruption:
                interrupted, last = True, interruption.result
            self._take(last, zeros, bound)
            if self._open and watch.expired():
                self._endings.add(Status.TIME_LIMIT)
            elif self._open and self._nodes >= options["node_limit"]:
                self._endings.add(Status.WORK_LIMIT)
        assert last is not None
        result: OptimizeResult = last if self._parts == 1 and last is self._best else self._result(last)
        if options["print_level"] and result is not last:
            print(f"Special ordered sets: {result.status} after {self._parts} solves. {result.message}")
        if interrupted:
            raise Interrupted(result)
        return result

    def _options_of_part(self, options: Options, watch: Watch) -> Options:
        nodes, level = options["node_limit"] - self._nodes, 0 if self._parts else options["print_level"]
        return Options(options, time_limit=watch.remaining, node_limit=nodes, print_level=level)

    def _improves(self, value: float) -> bool:
        return self._best is None or value < self._best.fun - _TIE * abs(self._best.fun)

    def _take(self, result: OptimizeResult, zeros: Mask, inherited: float) -> None:
        self._parts += 1
        self._nodes += max(result.get("mip_node_count", 1), 1)
        self._iterations += result.nit
        endless = result.status is Status.UNBOUNDED
        bound = math.inf if result.status is Status.INFEASIBLE else result.get("mip_dual_bound", -math.inf)
        bound, value = max(bound, inherited), -math.inf if endless else result.fun
        if result.feasible and self._improves(value):
            reach = abs(result.x) + abs(result.ray) if endless else result.x
            broken = next((each for each in self._sets if not each.admits(reach)), None)
            if broken is None:
                self._best = result
                heapq.heapify(self._open)
            elif result.success or endless:
                for columns in reversed(broken.split(reach)):
                    if self._may_vanish[columns].all():
                        child = zeros.copy()
                        child[columns] = True
                        push = list.append if self._best is None else heapq.heappush
                        push(self._open, (value, -next(self._tickets), bound, child))
                self._endings |= {result.status} & {Status.LOCAL}
                return
        self._endings.add(result.status)
        self._bound = min(self._bound, bound)

    def _result(self, last: OptimizeResult) -> OptimizeResult:
        best, endings = self._best, self._endings
        unproved = not endings.isdisjoint((Status.LOCAL, Status.NO_FEASIBLE_POINT))
        if best is not None:
            plain = Status.LOCAL if unproved else Status.OPTIMAL
        else:  # A local solve proves nothing about a part, but a part that was divided needs no proof.
            plain = Status.NO_FEASIBLE_POINT if Status.NO_FEASIBLE_POINT in endings else Status.INFEASIBLE
        claim = next((status for status in (Status.UNBOUNDED, *_LIMITS, Status.NUMERICAL) if status in endings), plain)
        bound = min([self._bound, *(part[2] for part in self._open)])
        return verdict.report(
            claim,
            None if best is None else best.x,
            None if best is None else best.fun,
            verdict.NO_POINT if best is None else verdict.Violation(best.maxcv, True),
            nit=self._iterations,
            mip_node_count=self._nodes,
            mip_dual_bound=bound,
            mip_gap=relative_gap(math.inf if best is None else best.fun, bound),
            ray=last.ray if claim is Status.UNBOUNDED else None,
        )


def solve_with_sets(
    solve: Callable[..., OptimizeResult],
    problem: QuadraticProblem,
    sets: Sequence[OrderedSet],
    options: Options,
    watch: Watch,
    x0: Vector | None,
    callback: Callable[[OptimizeResult], object] | None,
) -> OptimizeResult:
    """Put the sets on `solve`, which takes a problem, its options and ``x0`` and ``callback``."""
    if problem.integrality is None:
        problem = replace(problem, integrality=np.zeros(problem.n, dtype=np.int8))
    assert problem.integrality is not None
    windows = Windows(problem, sets)
    whole, start = windows.problem, None if x0 is None else windows.extend(x0)
    shown = math.inf

    def restrict(result: OptimizeResult) -> OptimizeResult:
        if result.x is not None:
            result.x = windows.restrict(result.x)
        if result.get("ray") is not None:
            result.ray = result.ray[: problem.n]
        return result

    def solve_part(zeros: Mask, options: Options) -> OptimizeResult:
        def relay(better: OptimizeResult) -> object:
            nonlocal shown
            restrict(better)
            if callback is None or better.fun >= shown or not all(each.admits(better.x) for each in sets):
                return None
            if zeros.any():  # The bound of one part says nothing of the others.
                better.mip_dual_bound, better.mip_gap = -math.inf, math.inf
            shown = better.fun
            return callback(better)

        held = np.append(zeros, np.zeros(whole.n - problem.n, dtype=bool))
        lower, upper = np.where(held, 0.0, whole.lower), np.where(held, 0.0, whole.upper)
        try:
            part = replace(whole, lower=lower, upper=upper)
            return restrict(solve(part, options, x0=start, callback=None if callback is None else relay))
        except Interrupted as interruption:
            restrict(interruption.result)
            raise

    may_vanish = (problem.integrality >= Kind.SEMI_CONTINUOUS) | ((problem.lower <= 0) & (problem.upper >= 0))
    return SetSearch(sets, may_vanish, solve_part).run(options, watch)
