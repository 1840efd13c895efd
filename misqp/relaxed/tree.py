"""Branch and bound on local solutions of the relaxation. Without convexity its bounds guide, but prove nothing."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field
from math import floor, inf

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.relaxed.barrier import Ending
from misqp.relaxed.diving import is_usable, relax
from misqp.relaxed.problem import Box
from misqp.relaxed.state import State

# The open nodes hold this many numbers at most. Beyond that, the worse half is dropped.
_MOST_NUMBERS = 5_000_000


class Pseudocosts:
    """The mean rise of the objective for a unit of each variable, down and up."""

    def __init__(self, n: int) -> None:
        self._sums, self._counts = np.zeros((2, n)), np.zeros((2, n))

    def record(self, j: int, up: bool, rise: float) -> None:
        self._sums[int(up), j] += max(rise, 0.0)
        self._counts[int(up), j] += 1

    @property
    def mean(self) -> float:
        return float(self._sums.sum() / max(self._counts.sum(), 1.0)) or 1.0

    def rises(self, columns: NDArray[np.intp], x: Vector) -> Vector:
        fraction, counts, mean = x[columns] % 1, self._counts[:, columns], self.mean
        rates = (self._sums[:, columns] + 0.1 * mean * (1 + 9 * (counts == 0))) / (counts + 0.1 + 0.9 * (counts == 0))
        return np.asarray(rates * [fraction, 1 - fraction])


@dataclass(order=True, slots=True)
class Node:
    estimate: float
    bound: float = field(compare=False)
    box: Box = field(compare=False)
    start: Vector = field(compare=False)
    branch: tuple[int, bool, float] | None = field(default=None, compare=False)  # The column, the way and the distance.


class Tree:
    """It plunges from the open node with the best estimate."""

    def __init__(
        self, state: State, box: Box, start: Vector, pseudocosts: Pseudocosts, cutoff: Callable[[], float]
    ) -> None:
        self.state, self.pseudocosts, self.cutoff = state, pseudocosts, cutoff
        self._open: list[Node] = []
        self._next: Node | None = Node(-inf, -inf, box, start)

    @property
    def is_exhausted(self) -> bool:
        return self._next is None and not self._open

    def run(self, nodes: int) -> None:
        while nodes > 0 and not self.is_exhausted:
            node, self._next = self._next or heapq.heappop(self._open), None
            if node.bound < self.cutoff():
                self._visit(node)
                nodes -= 1
        if 3 * self.state.problem.n * len(self._open) > _MOST_NUMBERS:
            self._open = heapq.nsmallest(len(self._open) // 2, self._open)

    def _visit(self, node: Node) -> None:
        state, cutoff = self.state, self.cutoff()
        if (box := state.tighten(node.box, cutoff)) is None:
            return
        if np.array_equal(box[0][state.integers], box[1][state.integers]):
            state.complete(np.clip(node.start, *box))
            return
        point = relax(state, node.start, box, cutoff)
        is_solved = point.ending == Ending.CONVERGED
        if node.branch is not None and node.bound > -inf:
            j, up, distance = node.branch
            if is_solved:
                self.pseudocosts.record(j, up, (point.objective - node.bound) / max(distance, 0.05))
            elif cutoff < inf and not is_usable(point):
                self.pseudocosts.record(j, up, (cutoff - node.bound) / max(distance, 0.05))
        if not is_usable(point) or (is_solved and point.objective >= cutoff):
            return
        x, bound = point.x, point.objective if is_solved else node.bound
        if not (fractional := state.fractional(x)).size:
            found = state.complete(x)
            if (
                found is not None
                and found.feasible
                and found.objective <= point.objective + 1e-3 * abs(point.objective)
            ):
                return
            # A tiny fraction, times a large coefficient, was doing real work.
            free = state.integers[box[0][state.integers] < box[1][state.integers]]
            fractional = free[[np.abs(x[free] - x[free].round()).argmax()]]
        rises = self.pseudocosts.rises(fractional, x)
        k = int(np.prod(rises + 1e-6 * rises.mean(), axis=0).argmax())
        j, rest = int(fractional[k]), float(rises.min(axis=0).sum() - rises[:, k].min())
        split = min(floor(x[j]), box[1][j] - 1)
        down, up_box = (box[0], box[1].copy()), (box[0].copy(), box[1])
        down[1][j], up_box[0][j] = split, split + 1
        children = [
            Node(point.objective + rises[0, k] + 0.3 * rest, bound, down, x, (j, False, x[j] - split)),
            Node(point.objective + rises[1, k] + 0.3 * rest, bound, up_box, x, (j, True, split + 1 - x[j])),
        ]
        self._next = children.pop(int(x[j] - split > 0.4))
        heapq.heappush(self._open, children[0])
