"""Which integers to set free around the current point, while the others stay fixed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.relaxed.problem import Box
from misqp.relaxed.state import State

Columns = NDArray[np.intp]


class Neighbourhoods:
    """Each rule orders the integers, and the first so many are set free."""

    def __init__(self, state: State) -> None:
        self.state = state
        starts, columns = state.problem.tape.jacobian_pattern()
        self.rows = csr_array((np.ones(columns.size), columns, starts), shape=(starts.size - 1, state.problem.n))[1:]
        self.columns = csr_array(self.rows.T)
        self._row_sizes, self._column_sizes = (np.maximum(np.diff(A.indptr), 1) for A in (self.rows, self.columns))
        self.rules: list[Callable[[], Vector]] = [
            self._near_one,
            self._near_several,
            self._against_relaxation,
            self._by_rows,
            self._in_a_run,
        ]

    def free(self, count: int) -> Columns:
        state = self.state
        closeness = self.rules[state.random.integers(len(self.rules))]()[state.integers]
        return state.integers[np.argsort(-closeness, kind="stable")[:count]]

    def box_around(self, free: Columns, cutoff: float) -> Box | None:
        state = self.state
        return state.fixed(state.box, np.setdiff1d(state.integers, free, assume_unique=True), state.current.x, cutoff)

    def spread(self, heat: Vector, steps: int = 4) -> Vector:
        """Where random walks through the rows and the columns end, when they start from this distribution."""
        total = heat.copy()
        for _ in range(steps):
            heat = self.columns @ (self.rows @ (heat / self._column_sizes) / self._row_sizes)
            total += heat
        return total

    def _seeds(self, count: int) -> Vector:
        """Integers off their lower bounds are the decisions taken. Violated rows come before those."""
        state, heat = self.state, np.zeros(self.state.problem.n)
        problem, x = state.problem, state.current.x
        if not state.current.feasible:
            rows = problem.tape.values(x)[1:]
            violated = np.flatnonzero(
                np.maximum(problem.row_lower - rows, rows - problem.row_upper) > state.solver.tolerances
            )
            if violated.size:
                return np.asarray(self.rows[state.random.choice(violated, count)].sum(axis=0), dtype=float)
        raised = state.integers[x[state.integers] > state.box[0][state.integers]]
        heat[state.random.choice(raised if raised.size and state.random.random() < 0.7 else state.integers, count)] = 1
        return heat

    def _noise(self, size: float) -> Vector:
        return np.exp(size * self.state.random.standard_normal(self.state.problem.n))

    def _near_one(self) -> Vector:
        return (self.spread(self._seeds(1)) + 1e-12) * self._noise(0.3)

    def _near_several(self) -> Vector:
        return (self.spread(self._seeds(int(self.state.random.integers(2, 6)))) + 1e-12) * self._noise(0.3)

    def _against_relaxation(self) -> Vector:
        """Those on which the point and the relaxation disagree (Danna, Rothberg and Le Pape, 2005)."""
        state = self.state
        return (np.minimum(np.abs(state.current.x - state.relaxed.x), 1.0) + 0.01) * self._noise(1.0)

    def _by_rows(self) -> Vector:
        """All the integers of some rows."""
        closeness = self.state.random.random(self.state.problem.n) * 1e-3
        if self.rows.nnz:
            picks = self.state.random.random(self.rows.shape[0]) ** 8
            np.maximum.at(closeness, self.rows.indices, np.repeat(picks, np.diff(self.rows.indptr)))
        return closeness

    def _in_a_run(self) -> Vector:
        """Models number related variables together. Half of the time all that are raised may move as well."""
        state = self.state
        distance = np.abs(np.arange(state.problem.n) - state.random.choice(state.integers))
        is_raised = (state.current.x > state.box[0]) & (
            state.random.random(distance.size) < state.random.choice([0, 0.5])
        )
        return np.where(is_raised, 0.0, -distance)
