"""The feasibility pump (Fischetti, Glover and Lodi, 2005), with a weight on the objective that fades.

It alternates between rounding a relaxed point and finding the relaxed point nearest to that rounding. An integer that
keeps disagreeing gains weight, which ends cycles.
"""

import numpy as np

from misqp.core.problem import Vector
from misqp.relaxed.continuous import ROUGH, WARM, Point
from misqp.relaxed.diving import NODE_ITERATIONS, rounded
from misqp.relaxed.problem import Functions, Pattern
from misqp.relaxed.state import State, Steps

_ROUNDS = 25
_FADING = 0.6


class Distance:
    """The same rows, and for the objective a multiple of the old one plus a weighted distance from a target."""

    def __init__(self, state: State) -> None:
        self.functions: Functions = state.problem.tape
        self.columns, self.box = state.integers, state.box
        self.target, self.weights, self.share = np.zeros(self.columns.size), np.ones(self.columns.size), 0.0
        starts, columns = self.functions.jacobian_pattern()
        self._own = columns[: starts[1]]
        self._first_row = np.union1d(self._own, self.columns).astype(np.intc)
        self._jacobian = (
            np.append(0, starts[1:] - starts[1] + self._first_row.size).astype(np.intc),
            np.concatenate([self._first_row, columns[starts[1] :]]),
        )
        self._own_places, self._places = (np.searchsorted(self._first_row, part) for part in (self._own, self.columns))
        n, (starts, columns) = state.problem.n, self.functions.hessian_pattern()
        old, diagonal = np.repeat(np.arange(n), np.diff(starts)) * n + columns, self.columns * (n + 1)
        places = np.union1d(old, diagonal)
        self._hessian = np.searchsorted(places, np.arange(n + 1) * n).astype(np.intc), (places % n).astype(np.intc)
        self._old_entries, self._diagonal = np.searchsorted(places, old), np.searchsorted(places, diagonal)

    def aim(self, x: Vector) -> None:
        self.target = x[self.columns]
        self._slopes = self.weights * (
            (self.target <= self.box[0][self.columns]) * 1.0 - (self.target >= self.box[1][self.columns])
        )
        self._inside = np.where(self._slopes == 0, self.weights, 0.0)

    def values(self, x: Vector) -> Vector:
        values, gap = self.functions.values(x), x[self.columns] - self.target
        values[0] = self.share * values[0] + self._slopes @ gap + self._inside @ (gap * gap)
        return values

    def jacobian_pattern(self) -> Pattern:
        return self._jacobian

    def jacobian_entries(self, x: Vector) -> Vector:
        entries, gradient = self.functions.jacobian_entries(x), np.zeros(self._first_row.size)
        gradient[self._own_places] = self.share * entries[: self._own.size]
        gradient[self._places] += self._slopes + 2 * self._inside * (x[self.columns] - self.target)
        return np.concatenate([gradient, entries[self._own.size :]])

    def hessian_pattern(self) -> Pattern:
        return self._hessian

    def hessian_entries(self, x: Vector, weights: Vector) -> Vector:
        shared, entries = weights.copy(), np.zeros(self._hessian[1].size)
        shared[0] *= self.share
        entries[self._old_entries] = self.functions.hessian_entries(x, shared)
        entries[self._diagonal] += 2 * weights[0] * self._inside
        return entries


def pump(state: State, point: Point, noise: float) -> Steps:
    distance, x, integers = Distance(state), point.x, state.integers
    size = max(abs(point.objective), abs(state.best.objective - point.objective) if state.best.feasible else 0.0, 1e-6)
    distance.share = 2 * integers.size / size if np.isfinite(size) else 0.0
    for _ in range(_ROUNDS):
        nudged = x + noise * state.random.uniform(-1, 1, x.size) * np.abs(x - x.round()) * state.problem.integer
        if (whole := rounded(state, nudged, state.box, noise)) is None:
            whole = nudged.round()
        elif (found := state.complete(whole)) is not None and found.feasible and not state.fractional(x).size:
            return
        gap = np.abs(whole - x)[integers]
        if np.array_equal(whole[integers], distance.target):
            distance.weights *= np.where(gap > 0.01, 3.0, 1.0)
            turned = integers[(gap > 0.01) & (state.random.random(gap.size) < 0.3)]
            whole[turned] += np.sign(x - whole)[turned]
        distance.aim(np.clip(whole, *state.box))
        distance.share *= _FADING
        x = state.solver.solve(x, state.box, WARM, ROUGH, iterations=NODE_ITERATIONS, functions=distance).x
        state.charge(0.0)
        yield
