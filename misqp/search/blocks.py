"""Hold one factor of every product, and solve the linear problem that is left.

The idea is that of Berthold and Gleixner's Undercover.
"""

from collections import deque

import numpy as np

from misqp.core.problem import Vector
from misqp.search.master import Master, nearest
from misqp.search.quadratic import Quadratic
from misqp.search.settings import MASTERS, TRIALS
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.trust.problem import Mask
from misqp.trust.task import Task


class Blocks:
    """Each step draws the variables to hold and new values for some of them. The model must be exact."""

    promise = 1.0

    def __init__(self, state: State, model: Quadratic, is_discrete: bool) -> None:
        self.state, self.model, self.is_discrete = state, model, is_discrete
        self.meets = np.zeros((state.problem.n, state.problem.n), dtype=bool)
        self.meets[model.left, model.right] = True
        self.seen: deque[bytes] = deque(maxlen=TRIALS.remembered)

    def step(self) -> Task[Report]:
        state, held = self.state, self._cover()
        x = self._changed(state.elite().x, held)
        if x is None or (key := np.where(held, x / state.scale, np.nan).round(9).tobytes()) in self.seen:
            return Report()
        self.seen.append(key)
        is_elastic = not self.is_discrete and state.random.random() < MASTERS.elastic_share
        master = Master(state, state.problem.m * is_elastic)
        master.confine(x, np.where(held, 0.0, np.inf))
        master.linearise(x, self.model.values_at(x), self.model.jacobian_at(x))
        for y in master.solve(MASTERS.block_nodes, state.target if self.is_discrete else np.inf).points[:1]:
            yield from state.solve(y, state.target)
        return Report(is_new=True)

    def _cover(self) -> Mask:
        """Free the variables in a random order, each unless it is squared or multiplies one that is free."""
        state = self.state
        held = self.meets.diagonal().copy()
        order = state.random.random(held.size) * self.meets.sum(axis=1) ** state.random.choice([0.0, 1.0, 4.0])
        for j in np.argsort(order):
            if not held[j]:
                held |= self.meets[j]
        return held

    def _changed(self, x: Vector, held: Mask) -> Vector | None:
        """A point on the linear rows whose held part differs from x at random."""
        state, random, model = self.state, self.state.random, self.model
        drawn = held & (random.random(x.size) < random.choice([0.2, 0.5, 1.0]))
        x = np.where(drawn, x + random.choice([0.3, 1.0]) * (state.random_point() - x), x)
        master = nearest(state, x, np.where(held, 1.0, 0.0))
        if self.is_discrete and state.best.feasible and model.rows.all():
            jacobian = model.jacobian[:1]
            master.add_rows(jacobian, -np.inf, state.target - model.values[0] + jacobian @ model.center)
        return master.project()
