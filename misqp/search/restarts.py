"""Restarts from a random change of a good point, each followed by a descent over the assignments."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.descent import descend, propose_afar
from misqp.search.master import nearest
from misqp.search.relaxation import relax
from misqp.search.settings import MASTERS, PLANNING, TRIALS
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.trust.task import Task


class Restarts:
    """Draws some or all of the variables afresh."""

    def __init__(self, state: State) -> None:
        self.state, allowance = state, state.budget.allowance
        self.promise = PLANNING.restart_promise if allowance.fits_surrogates and not allowance.has_equations else 1.0

    def step(self) -> Task[Report]:
        state, random = self.state, self.state.random
        x, redrawn = state.elite().x, random.random(state.problem.n) < random.choice([TRIALS.redrawn, 1.0])
        keeps_integers = random.random() < TRIALS.keeps_integers and not state.integer.all()
        eligible = ~(state.integer & keeps_integers)
        redrawn[random.choice(np.flatnonzero(eligible))] = True
        if keeps_integers:
            x = np.where(redrawn & eligible, state.random_point(state.box_of(x)), x)
        else:
            x = yield from self._onto_rows(np.where(redrawn, state.random_point(), x))
        yield from descend(state, (yield from state.solve(x, state.target)))
        return Report()

    def _onto_rows(self, x: Vector) -> Task[Vector]:
        state, random = self.state, self.state.random
        if random.random() < TRIALS.linearises and (proposed := (yield from propose_afar(state, x))) is not None:
            return proposed
        if random.random() < TRIALS.relaxes and not state.curved_integers.any():
            relaxed = yield from relax(state, x)
            x = x if relaxed is None else relaxed.point.x
        projected = nearest(state, x, _weights(state, random.choice([MASTERS.light, MASTERS.heavy]))).project()
        return x if projected is None else projected


def _weights(state: State, continuous: float) -> Vector:
    """Uneven, so that the same rows are mended in another way each time."""
    return state.random.uniform(0.2, 1.0, state.problem.n) * np.where(state.integer, 1.0, continuous)
