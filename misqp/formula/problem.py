"""A model whose objective and rows are nodes of one graph."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.formula.graph import Graph
from misqp.formula.intervals import Intervals
from misqp.formula.operations import Op
from misqp.formula.tape import Tape

_VARIABLE, _SUM = int(Op.VARIABLE), int(Op.SUM)


@dataclass(slots=True)
class Parts:
    """Some nodes, each written as constant + linear @ x + weights @ terms. No term is a sum or a variable."""

    constants: Vector
    linear: csr_array
    weights: csr_array
    terms: list[int]

    @property
    def is_nonlinear(self) -> NDArray[np.bool_]:
        return np.diff(self.weights.indptr) > 0


def parts_of(graph: Graph, n: int, nodes: Sequence[int]) -> Parts:
    ops, parameters = graph.ops, graph.parameters
    children = [graph.children[node] if ops[node] == _SUM else (node,) for node in nodes]
    weights = [graph.weights[node] if ops[node] == _SUM else (1.0,) for node in nodes]
    constants = np.array([parameters[node] if ops[node] == _SUM else 0.0 for node in nodes], dtype=float)
    terms = [child for child in dict.fromkeys(chain.from_iterable(children)) if ops[child] != _VARIABLE]
    column_of = {term: n + k for k, term in enumerate(terms)}
    columns = [column_of.get(child, parameters[child]) for child in chain.from_iterable(children)]
    starts = np.cumsum([0, *map(len, children)], dtype=np.intc)
    both = csr_array(
        (np.fromiter(chain.from_iterable(weights), float), np.array(columns, np.intc), starts),
        shape=(len(nodes), n + len(terms)),
    )
    both.sort_indices()
    return Parts(constants, both[:, :n], both[:, n:], terms)


@dataclass
class FormulaProblem:
    """Minimise the first of the `functions`, with lower ≤ x ≤ upper and the others between their sides."""

    graph: Graph
    functions: list[int]
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    x0: Vector

    @property
    def n(self) -> int:
        return self.lower.size

    @property
    def m(self) -> int:
        return self.row_lower.size

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.graph, self.n, self.functions)

    @cached_property
    def parts(self) -> Parts:
        return parts_of(self.graph, self.n, self.functions)

    @cached_property
    def intervals(self) -> Intervals:
        return Intervals(self.tape, self.integer)

    @cached_property
    def operations(self) -> set[int]:
        return {self.graph.ops[node] for node in self.tape.nodes[self.n :].tolist()}

    def uses(self, ops: Iterable[Op]) -> bool:
        return not self.operations.isdisjoint(ops)

    def tighten(self, lower: Vector, upper: Vector, cutoff: float = np.inf) -> tuple[Vector, Vector] | None:
        """A box that keeps the feasible points of this one whose objective is at most `cutoff`. None if none are."""
        return self.intervals.tighten(
            lower, upper, np.append(-np.inf, self.row_lower), np.append(cutoff, self.row_upper)
        )

    def row_ranges(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        low, high = self.intervals.of_outputs(lower, upper)
        return low[1:], high[1:]
