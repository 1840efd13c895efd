"""Diagonal steps, for general integers that are coupled so that no one of them can move alone."""

import numpy as np

from misqp.search.descent import descend
from misqp.search.master import nearest
from misqp.search.settings import MASTERS, TRIALS
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.trust.task import Task


class Shifts:
    """Moves the nonlinear general integers all up by 1, and all down. After a failure, a random half move."""

    promise = 1.0

    def __init__(self, state: State) -> None:
        self.state, self.center, self.failures = state, state.best, 0

    def step(self) -> Task[Report]:
        state = self.state
        if state.beats(state.best, self.center):
            self.center, self.failures = state.best, 0
        x = state.best.x
        moved = state.curved_integers & ~state.binary & (state.random.random(x.size) < (0.5 if self.failures else 1.0))
        outward = np.where(-state.lower > state.upper, -1.0, 1.0)  # A variable in [−9, 0] is a mirrored count.
        self.failures += 1
        for step in (1.0, -1.0) if moved.any() else ():
            master = nearest(state, x + step * outward * moved, np.where(moved, 1.0, MASTERS.light))
            if (y := master.project()) is not None:
                yield from descend(state, (yield from state.solve_once(y, state.target)))
        return Report(self.failures < TRIALS.shift_failures)
