"""Tabu search on an exact quadratic model, which costs no evaluations."""

import numpy as np
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.search.lattice import Lattice
from misqp.search.quadratic import Quadratic
from misqp.search.settings import WALKS
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.search.tabu import Tabu
from misqp.trust.problem import Indices
from misqp.trust.task import Task


class TabuOnModel:
    """Each step is one compiled walk, from the best point or a random one."""

    promise = 1.0

    def __init__(self, state: State, lattice: Lattice, model: Quadratic) -> None:
        self.state, self.lattice, self.model = state, lattice, model
        count = model.values.size + lattice.offsets.size
        # Row 0 of `mixing` adds to the objective what the slacks cost, taking each to be off its bounds.
        self.mixing = np.eye(count)
        for slack in lattice.slacks:
            self.mixing[0, slack.row] -= slack.price
        self.rows, self.left, self.right, self.terms = self._second_derivatives()
        jacobian = np.abs([self._linearised(state.random_point()[lattice.columns])[1] for _ in range(3)])
        nonzeros = np.count_nonzero(jacobian, axis=(0, 2))
        self.sizes = np.divide(jacobian.sum(axis=(0, 2)), nonzeros, out=np.ones(count), where=nonzeros > 0)
        present = jacobian.max(axis=0) > 0
        present[self.rows, self.left] = True
        self.entry_columns, self.entry_rows = np.nonzero(present.T)
        entry = np.zeros(present.shape, dtype=np.intc)
        entry[self.entry_rows, self.entry_columns] = np.arange(self.entry_rows.size)
        scaled, diagonal = self.terms / self.sizes[self.rows], self.left == self.right
        self.curvatures = np.zeros(self.entry_rows.size)
        self.curvatures[entry[self.rows, self.left][diagonal]] = scaled[diagonal]
        order, edges = np.argsort(self.right, kind="stable"), np.arange(lattice.columns.size + 1)
        self.starts = np.searchsorted(self.entry_columns, edges).astype(np.intc)
        link_starts = np.searchsorted(self.right[order], edges).astype(np.intc)
        self.links = link_starts, entry[self.rows, self.left][order], scaled[order]

    def step(self) -> Task[Report]:
        state, lattice = self.state, self.lattice
        start = state.best.x if state.random.random() < 0.5 else state.random_point()
        moves = WALKS.model_moves_per_variable * lattice.columns.size
        y = self._walker(start[lattice.columns]).run(moves, state.context.watch)
        state.budget.charge_moves(moves * (self.entry_rows.size + self.sizes.size))
        state.evaluator.check()
        if y is not None:
            yield from state.solve_once(lattice.points(y))
        return Report()

    def _walker(self, y: Vector) -> Tabu:
        lattice, random = self.lattice, self.state.random
        y = np.clip(y, lattice.lower, lattice.upper)
        activities, jacobian = self._linearised(y)
        entry_derivatives = (jacobian / self.sizes[:, None])[self.entry_rows, self.entry_columns]
        return Tabu(
            y,
            (lattice.lower, lattice.upper),
            activities / self.sizes,
            (lattice.function_lower / self.sizes, lattice.function_upper / self.sizes),
            (self.starts, self.entry_rows.astype(np.intc), entry_derivatives, self.curvatures),
            self.links,
            tenure=int(random.integers(3, 6 + y.size // 4)),
            seed=int(random.integers(2**63)),
        )

    def _linearised(self, y: Vector) -> tuple[Vector, Vector]:
        lattice = self.lattice
        x = lattice.points(y)
        activities = np.concatenate([self.model.values_at(x), lattice.A @ y + lattice.offsets])
        return self.mixing @ activities, self.mixing @ np.vstack([self.model.jacobian_at(x) @ lattice.basis, lattice.A])

    def _second_derivatives(self) -> tuple[Indices, Indices, Indices, Vector]:
        """The terms of every function's Hessian in the lattice's coordinates: row, left, right and value."""
        basis, parts = csr_array(self.lattice.basis), []
        for row, weights in enumerate(self.mixing[: self.model.values.size, : self.model.values.size]):
            H = (basis.T @ csr_array(self.model.hessian(weights)) @ basis).tocoo()
            parts.append((np.full(H.nnz, row), H.row, H.col, H.data))
        rows, left, right, terms = map(np.concatenate, zip(*parts, strict=True))
        return rows, left, right, terms
