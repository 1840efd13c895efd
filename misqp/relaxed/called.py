"""A large problem whose functions and first derivatives are the user's own. Memory follows the nonzeros."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.formula.graph import Graph, constant, scaled
from misqp.formula.problem import FormulaProblem
from misqp.relaxed.colouring import SparseHessian, find_pattern
from misqp.relaxed.continuous import scales
from misqp.relaxed.problem import Box, Pattern

# In a variable's own size: the step of a difference of gradients, and the least size.
_STEP, _LEAST_SIZE = 1e-7, 1e-6
# In scales: the move to which a gradient must respond, and the share of itself by which it must change.
_MOVE, _ROUNDING = 1e-2, 1e-13
_WORK_OF_A_CALL, _WORK_OF_AN_ENTRY = 3e-3, 1e-7


class PatternGrew(Exception):
    """A Jacobian had a new entry. The functions now know it, but what was built on the old pattern is stale."""


class Entries(NamedTuple):
    """A sparse Jacobian in the order of its rows and columns. SciPy's matrices would cost more than the calls."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    data: Vector

    def transposed_times(self, weights: Vector, n: int) -> Vector:
        return np.asarray(np.bincount(self.columns, weights[self.rows] * self.data, n), dtype=float)


class CalledFunctions:
    """The objective, the linear rows A, and then the nonlinear rows.

    `values` and `jacobian` give the objective's and the nonlinear rows', with NaN where there are none. Both patterns
    are learnt at `sample`, which should be a point of no special kind.
    """

    def __init__(
        self,
        values: Callable[[Vector], Vector],
        jacobian: Callable[[Vector], Entries],
        A: csr_array,
        box: Box,
        sample: Vector,
        random: np.random.Generator,
    ) -> None:
        self._values, self._jacobian, self._A, self._box, self._n = values, jacobian, A, box, sample.size
        self._keys, self._count = np.empty(0, np.int64), values(sample).size
        self._adopt(self._keys_of(jacobian(sample)))
        weights = random.uniform(0.5, 1.5, self._count)
        gradient = self._gradient(sample, weights)
        moves = self._inside(sample, _MOVE * scales(sample, box) * random.uniform(0.5, 1.0, sample.size))

        def responds(moved: NDArray[np.bool_]) -> NDArray[np.bool_]:
            change = self._gradient(sample + moved * moves, weights) - gradient
            return np.asarray(~(np.abs(change) <= _ROUNDING * np.abs(gradient)))

        self._hessian = SparseHessian(sample.size, *find_pattern(sample.size, responds))

    @property
    def work_of_an_iteration(self) -> float:
        """What the calls for one Hessian are taken to cost, as `ContinuousSolver` counts work."""
        return float(self._hessian.colour.max() + 2) * (_WORK_OF_A_CALL + _WORK_OF_AN_ENTRY * self._keys.size)

    def values(self, x: Vector) -> Vector:
        values = self._values(x)
        return np.concatenate([values[:1], self._A @ x, values[1:]])

    def jacobian_pattern(self) -> Pattern:
        return self._pattern

    def jacobian_entries(self, x: Vector) -> Vector:
        keys = self._keys_of(jacobian := self._jacobian(x))
        entries = jacobian.data
        if not np.array_equal(keys, self._keys):
            places = np.minimum(np.searchsorted(self._keys, keys), self._keys.size - 1)
            if (self._keys[places] != keys).any():
                self._adopt(keys)
                raise PatternGrew
            entries = np.zeros(self._keys.size)
            entries[places] = jacobian.data
        return np.concatenate([entries[: self._n], self._A.data, entries[self._n :]])

    def hessian_pattern(self) -> Pattern:
        return self._hessian.pattern

    def hessian_entries(self, x: Vector, weights: Vector) -> Vector:
        weights = np.append(weights[0], weights[1 + self._A.shape[0] :])
        gradient, room = self._gradient(x, weights), np.minimum(x - self._box[0], self._box[1] - x)
        steps = self._inside(x, _STEP * np.maximum(np.abs(x), np.clip(room, _LEAST_SIZE, 1.0)))
        return self._hessian.entries(steps, lambda move: self._gradient(x + move, weights) - gradient)

    def _inside(self, x: Vector, lengths: Vector) -> Vector:
        """Steps of these lengths, turned or shortened to stay within the bounds."""
        above, below = (self._box[1] - x) / 2, (x - self._box[0]) / 2
        steps = np.where(above >= np.minimum(lengths, below), np.minimum(lengths, above), -np.minimum(lengths, below))
        return np.asarray((x + steps) - x)

    def _gradient(self, x: Vector, weights: Vector) -> Vector:
        return self._jacobian(x).transposed_times(weights, self._n)

    def _keys_of(self, jacobian: Entries) -> NDArray[np.int64]:
        return np.asarray(jacobian.rows * self._n + jacobian.columns)

    def _adopt(self, keys: NDArray[np.int64]) -> None:
        """The objective's row is full."""
        n, A = self._n, self._A
        self._keys = np.union1d(np.append(self._keys, np.arange(n)), keys)
        ends = np.searchsorted(self._keys, np.arange(2, self._count + 1) * n)
        starts = np.concatenate([[0], n + A.indptr, A.nnz + ends])
        columns = np.concatenate([np.arange(n), A.indices, self._keys[n:] % n])
        self._pattern = starts.astype(np.intc), columns.astype(np.intc)


class CalledProblem:
    """A `SmoothProblem`. Only its linear rows tighten bounds."""

    def __init__(
        self, tape: CalledFunctions, A: csr_array, sides: Box, box: Box, integer: NDArray[np.bool_], x0: Vector
    ) -> None:
        self.tape, self.integer, self.x0, self.n, self.m = tape, integer, x0, x0.size, sides[0].size
        (self.row_lower, self.row_upper), (self.lower, self.upper) = sides, box
        graph, linear = Graph(), A.shape[0]
        terms = [scaled(a, graph.variable(j)) for j, a in zip(A.indices.tolist(), A.data.tolist(), strict=True)]
        rows = [constant(0), *(graph.sum(terms[start:end]) for start, end in pairwise(A.indptr.tolist()))]
        nodes = list(map(graph.node, rows))
        self._linear = FormulaProblem(graph, nodes, sides[0][:linear], sides[1][:linear], *box, integer, x0)

    def tighten(self, lower: Vector, upper: Vector, cutoff: float = np.inf) -> Box | None:
        return self._linear.tighten(lower, upper)

    def row_ranges(self, lower: Vector, upper: Vector) -> Box:
        (low, high), unknown = self._linear.row_ranges(lower, upper), np.full(self.m - self._linear.m, np.inf)
        return np.append(low, -unknown), np.append(high, unknown)
