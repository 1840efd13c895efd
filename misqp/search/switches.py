"""A separable model for on/off problems, measured with each switch on.

Where a binary multiplies the cost of its variable, as in u(aq² + bq + c), derivatives taken with the switch off say
that q is free of charge. This model is right on the feasible set, where q rests whenever u is off.
"""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.search.master import Master
from misqp.search.model_master import pose, try_proposals
from misqp.search.quadratic import Quadratic, Table
from misqp.search.settings import MODELS
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.trust.problem import Indices, Mask, Point
from misqp.trust.task import Task


class Switching(NamedTuple):
    """For each variable: the binary that switches it or -1, that binary's value for on, and its own value when off."""

    switch: Indices
    on: Vector
    rest: Vector


def find_switches(state: State) -> Switching | None:
    """The nonlinear binaries that hold a nonlinear continuous variable at one value, through the linear rows."""
    n = state.problem.n
    found = Switching(np.full(n, -1), np.zeros(n), np.zeros(n))
    candidates = _curved_continuous(state)
    for j in np.flatnonzero(state.binary & state.curved_integers).tolist() if candidates.any() else ():
        for off, on in ((state.lower[j], state.upper[j]), (state.upper[j], state.lower[j])):
            lower, upper = state.box_with(j, off)
            held = candidates & (lower == upper) & (found.switch < 0)
            found.switch[held], found.on[held], found.rest[held] = j, on, lower[held]
    return found if (found.switch >= 0).any() else None


class SwitchModel:
    """Fits a parabola along each continuous variable and a secant along each binary, and solves their MIQP."""

    promise = 1.0

    def __init__(self, state: State, switching: Switching) -> None:
        self.state, self.switching = state, switching
        self.center: Point | None = None
        self.failures = 0

    def step(self) -> Task[Report]:
        state = self.state
        if self.center is None or state.beats(state.best, self.center):
            self.center, self.failures = state.best, 0
        model, unknown = yield from self._fit(self.center)
        master = Master(state)
        master.confine(self.center.x, np.where(unknown, 0.0, np.inf))
        yield from pose(master, model, self.center.x)
        yield from try_proposals(master, model)
        self.failures += 1
        return Report(self.failures < MODELS.switch_rounds)

    def _fit(self, point: Point) -> Task[tuple[Quadratic, Mask]]:
        """Also returns the variables that the model knows nothing about."""
        state, x = self.state, point.x
        columns, binaries = (
            np.flatnonzero(_curved_continuous(state)),
            np.flatnonzero(state.binary & state.curved_integers),
        )
        lines = np.array([self._line(x, j) for j in columns.tolist()])
        flips = np.array([self._flipped(x, j) for j in binaries.tolist()])
        values = yield from state.evaluator.values(np.vstack([*lines, flips]))
        along = values[: -len(flips)].reshape(columns.size, 3, -1)
        near, far = (lines[np.arange(columns.size), 1:, columns] - x[columns, np.newaxis]).T[:, :, np.newaxis]

        near_secant, far_secant = (along[:, 1] - along[:, 0]) / near, (along[:, 2] - along[:, 0]) / far
        curvature = 2 * (far_secant - near_secant) / (far - near)
        curvature[:, 0] = np.maximum(curvature[:, 0], 0.0)  # A concave cost gets its chord.
        curvature *= state.derivatives.structure.varying[:, columns].T
        jacobian, curvatures = state.derivatives.structure.constant.copy(), np.zeros((point.values.size, x.size))
        jacobian[:, columns], curvatures[:, columns] = (far_secant - curvature * far / 2).T, curvature.T
        unknown = (state.curved_integers & ~state.binary) | ~np.isfinite(jacobian).all(axis=0)
        jacobian[:, unknown] = curvatures[:, unknown] = 0.0

        moves = (flips - x) * ~state.integer
        unexplained = values[-len(flips) :] - point.values - moves @ jacobian.T - moves**2 @ curvatures.T / 2
        unknown[binaries] = np.isnan(unexplained[:, 0])
        jacobian[:, binaries] = np.nan_to_num(unexplained).T / (flips - x)[np.arange(binaries.size), binaries]
        rows, curved = np.nonzero(curvatures)
        terms, exact = curvatures[rows, curved], np.zeros(point.values.size, dtype=bool)
        return Quadratic(x, point.values, jacobian, rows, curved, curved, terms, 0 * jacobian, exact), unknown

    def _line(self, x: Vector, j: int) -> Table:
        """Three points with the switch of x[j] on: x[j] as it is, and at two places in the range that it then has."""
        state, switch, on = self.state, self.switching.switch[j], self.switching.on[j]
        points = np.tile(x, (3, 1))
        lower, upper = state.lower, state.upper
        if switch >= 0:
            points[:, switch] = on
            lower, upper = state.box_with(switch, on)
        low, high = (end[j] for end in state.surroundings((lower, upper)))
        places = low + np.array([0.1, 0.5, 0.9]) * (high - low)
        points[1:, j] = places[np.argsort(np.abs(places - x[j]))[1:]]
        return points

    def _flipped(self, x: Vector, j: int) -> Vector:
        switching, value = self.switching, self.state.lower[j] + self.state.upper[j] - x[j]
        flipped = np.where((switching.switch == j) & (switching.on != value), switching.rest, x)
        flipped[j] = value
        return flipped


def _curved_continuous(state: State) -> Mask:
    return state.derivatives.structure.nonlinear & ~state.integer & (state.lower < state.upper)
