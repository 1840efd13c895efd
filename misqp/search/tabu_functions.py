"""Tabu search on the user's own functions, for problems in integers that no quadratic model fits."""

from collections import deque

import numpy as np

from misqp.core.problem import Vector
from misqp.search.lattice import Lattice
from misqp.search.master import nearest
from misqp.search.quadratic import Table
from misqp.search.settings import TURNS, WALKS
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.search.tolerances import LATTICE_RESIDUAL
from misqp.trust.problem import Mask
from misqp.trust.task import Task


class TabuOnFunctions:
    """Moves to the best neighbour that keeps the linear rows and does not undo a recent move."""

    def __init__(self, state: State, lattice: Lattice) -> None:
        self.state, self.lattice = state, lattice
        self.functions = state.function_lower.size
        self.promise = TURNS.walk_for_binaries if state.binary[lattice.columns].all() else 1.0
        self.weight = 1.0
        self.gain: Vector | None = None
        self._start(state.best.x)

    def step(self) -> Task[Report]:
        count = self.state.evaluator.count
        for _ in range(WALKS.moves_per_step):
            moves = self._moves()
            if not moves.size or self.idle > WALKS.idle_moves_per_variable * self.y.size:
                self._start(self._random_start())
                break
            yield from self._take_best(moves)
        is_new = self.state.evaluator.count > count
        if self.gain is not None:
            yield from self.state.solve_once(self.lattice.points(self.gain))
            self.gain = None
        return Report(is_new=is_new)

    def _random_start(self) -> Vector:
        state, x = self.state, self.state.random_point()
        projected = nearest(state, x, state.integer.astype(float)).project()
        return x if projected is None else projected

    def _start(self, x: Vector) -> None:
        self.y = x[self.lattice.columns]
        self.last_move, self.barred_for = np.zeros(self.y.size), np.zeros(self.y.size)
        self.record, self.idle = np.inf, 0
        self.trail = deque([self.y], maxlen=WALKS.trail)

    def _moves(self) -> Table:
        """Unit moves that keep the linear rows, and pairs of unit moves where one alone does not."""
        lattice, units = self.lattice, np.vstack([np.eye(self.y.size), -np.eye(self.y.size)])
        inside = np.all((lattice.lower <= self.y + units) & (self.y + units <= lattice.upper), axis=1)
        units = units[inside & (units @ (self.last_move * (self.barred_for > 0)) >= 0)]
        changes = units @ lattice.A.T
        alone = self._keep_rows(changes)
        blocked = self.state.random.permutation(np.flatnonzero(~alone))
        pairs: list[Vector] = []
        for k in blocked:
            partners = units[self._keep_rows(changes[k] + changes) & (units @ units[k] == 0)]
            pairs.extend(units[k] + partners)
            if len(pairs) >= 2 * self.y.size:
                break
        self.state.budget.charge_calls(1 + blocked.size / 10)
        return np.vstack([units[alone], *pairs, self._strides()])

    def _strides(self) -> Table:
        """Long moves for wide ranges: each variable by a random length, and the recent moves all over again."""
        lattice, random, size = self.lattice, self.state.random, self.y.size
        extent = self.state.extent(lattice.points(self.y))[lattice.columns]
        widths = np.minimum(lattice.upper - lattice.lower, 10 * extent + 100)
        lengths = np.rint(widths ** random.random(size)) * random.choice([-1, 1], size)
        onward = self.y - self.trail[0]
        moves = np.vstack([np.diag(lengths)[widths > 3], onward, 2 * onward])
        moves = np.clip(self.y + moves, lattice.lower, lattice.upper) - self.y
        return moves[(np.abs(moves).max(axis=1) > 1) & self._keep_rows(moves @ lattice.A.T)]

    def _keep_rows(self, changes: Table) -> Mask:
        lattice = self.lattice
        activities = lattice.A @ self.y + lattice.offsets + changes
        excess = np.maximum(
            lattice.function_lower[self.functions :] - activities, activities - lattice.function_upper[self.functions :]
        )
        return np.all(excess <= LATTICE_RESIDUAL * np.abs(lattice.A).sum(axis=1), axis=1)

    def _take_best(self, moves: Table) -> Task[None]:
        state, lattice, y = self.state, self.lattice, self.y + moves
        values = yield from state.evaluator.values(lattice.points(y))
        objective = lattice.objective(np.hstack([values, y @ lattice.A.T + lattice.offsets]))
        lower, upper = lattice.function_lower[: self.functions], lattice.function_upper[: self.functions]
        violation = (np.maximum(np.maximum(lower - values, values - upper), 0.0) / state.sizes).sum(axis=1)
        merit = np.fmin(objective / state.sizes[0] + self.weight * violation, np.inf)  # A failed point ranks last.
        k = state.random.choice(np.flatnonzero(merit == merit.min()))

        feasible = violation <= LATTICE_RESIDUAL
        self.weight = min(
            max(self.weight * (WALKS.weight_fall if feasible[k] else WALKS.weight_rise), WALKS.lightest), WALKS.heaviest
        )
        self.y, self.idle = y[k], self.idle + 1
        self.trail.append(self.y)
        moved = moves[k] != 0
        self.barred_for -= 1
        self.last_move[moved], self.barred_for[moved] = moves[k, moved], state.random.integers(1, 3 + y.shape[1] // 3)
        if feasible.any():
            k = np.flatnonzero(feasible)[objective[feasible].argmin()]
            if objective[k] < self.record:
                self.record, self.idle = objective[k], 0
                if objective[k] <= state.best.fun or not state.best.feasible:
                    self.gain = y[k]
