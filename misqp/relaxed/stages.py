"""The ways to look for a better point. Each `step` does a small piece of work."""

from math import inf
from typing import Protocol

import numpy as np

from misqp.relaxed.continuous import COLD, ROUGH, WARM, Point
from misqp.relaxed.diving import dive, is_usable
from misqp.relaxed.neighbourhoods import Neighbourhoods
from misqp.relaxed.pump import pump
from misqp.relaxed.state import State, Steps, below
from misqp.relaxed.tree import Pseudocosts, Tree


class Stage(Protocol):
    def share(self) -> float:
        """Its claim on the work, against the other stages'. It is 0 while the stage has nothing to try."""

    def step(self) -> None: ...


def fresh_relaxation(state: State) -> Point:
    """The relaxation from a random start, which without convexity may end somewhere new."""
    start = state.solver.jittered(state.relaxed.x, state.box, state.random.choice([0.3, 1.0, 3.0]))
    point = state.solver.solve_hard(start, state.box, state.random.choice([COLD, WARM]), ROUGH)
    state.charge(0.0)
    if point.rank() < state.relaxed.rank():
        state.relaxed = point
    return point if is_usable(point) else state.relaxed


class Diving:
    def __init__(self, state: State) -> None:
        self.state, self._steps = state, self._dives()

    def share(self) -> float:
        return 0.4 if self.state.current.feasible else 2.0

    def step(self) -> None:
        next(self._steps)

    def _dives(self) -> Steps:
        state = self.state
        yield from dive(state, state.relaxed, state.box, 0.25, 0.0)
        while True:
            yield
            share, noise = state.random.choice([0.1, 0.3]), state.random.random() / 2
            yield from dive(state, fresh_relaxation(state), state.box, share, noise)


class Pumping:
    def __init__(self, state: State) -> None:
        self.state, self._steps = state, self._pumps()

    def share(self) -> float:
        return 0.3 if self.state.current.feasible else 1.0

    def step(self) -> None:
        next(self._steps)

    def _pumps(self) -> Steps:
        state = self.state
        yield from pump(state, state.relaxed, 0.0)
        while True:
            yield
            yield from pump(state, fresh_relaxation(state), 0.5)


class WholeTree:
    def __init__(self, state: State, pseudocosts: Pseudocosts) -> None:
        self.tree = Tree(state, state.box, state.relaxed.x, pseudocosts, lambda: below(state.best))

    def share(self) -> float:
        return 0.0 if self.tree.is_exhausted else 1.0

    def step(self) -> None:
        self.tree.run(2)


class SmallTrees:
    """A tree on a neighbourhood of the current point. Neighbourhoods grow while their trees are finished."""

    NODES = 40

    def __init__(self, state: State, neighbourhoods: Neighbourhoods, pseudocosts: Pseudocosts) -> None:
        self.state, self.neighbourhoods, self.pseudocosts = state, neighbourhoods, pseudocosts
        self._size = max(5.0, 0.15 * state.integers.size)

    def share(self) -> float:
        return 2.0 if self.state.current.feasible else 0.5 * (self.state.current.total_excess < inf)

    def step(self) -> None:
        state = self.state
        state.charge(2e-4)
        is_small = True
        if (
            box := self.neighbourhoods.box_around(self.neighbourhoods.free(round(self._size)), state.cutoff)
        ) is not None:
            tree = Tree(state, box, state.current.x, self.pseudocosts, lambda: state.cutoff)
            tree.run(self.NODES)
            is_small = tree.is_exhausted
        self._size = min(max(self._size * (1.06 if is_small else 0.85), 3.0), 0.8 * state.integers.size + 1)


class Flips:
    """Move one integer by a unit, keep the others as far as propagation allows, and solve for the rest."""

    def __init__(self, state: State, neighbourhoods: Neighbourhoods) -> None:
        self.state, self.neighbourhoods = state, neighbourhoods
        self._waiting: list[tuple[int, int]] = []
        self._around, self._moves = state.current, 0

    def share(self) -> float:
        state = self.state
        if state.current is not self._around:
            self._around, self._moves = state.current, 0
        return (state.current.total_excess < inf) * (2.0 if self._moves < 2 * state.integers.size else 0.5)

    def step(self) -> None:
        state = self.state
        if not self._waiting:
            self._waiting = [(j, way) for j in state.integers.tolist() for way in (-1, 1)]
            state.random.shuffle(self._waiting)
        (j, way), x = self._waiting.pop(), state.current.x.copy()
        self._moves += 1
        x[j] += way
        if not state.box[0][j] <= x[j] <= state.box[1][j] or (box := state.fixed(state.box, np.array([j]), x)) is None:
            return
        heat = np.zeros(x.size)
        heat[j] = 1.0
        closeness = self.neighbourhoods.spread(heat, 2)[state.integers] * state.random.exponential(
            size=state.integers.size
        )
        order = state.integers[np.argsort(closeness, kind="stable")]
        if self._moves > 2 * state.integers.size:  # Single moves have failed, so a related integer moves too.
            differs = order[(x[order] > box[0][order]) if way > 0 else (x[order] < box[1][order])]
            if (differs := differs[differs != j]).size:
                partner = differs[-min(state.random.geometric(0.2), differs.size)]
                x[partner] -= way
                order = np.append(partner, order)
        state.charge(1e-4)
        if (box := state.fixed_in_turn(box, order, x)) is not None:
            state.complete(np.where(state.problem.integer, box[0], x))


class Restarts:
    """Solve for the continuous variables again, from a random start."""

    def __init__(self, state: State) -> None:
        self.state, self._around, self._failures = state, state.current, 0
        self._is_possible = bool((~state.problem.integer & (state.box[0] < state.box[1])).any())

    def share(self) -> float:
        state = self.state
        if state.current.objective < below(self._around) or self._around.objective < below(state.current):
            self._around, self._failures = state.current, 0
        return (
            self._is_possible * (state.current.total_excess < inf or not state.integers.size) / (1 + self._failures / 5)
        )

    def step(self) -> None:
        state, x = self.state, self.state.current.x
        self._failures += 1
        start = state.solver.jittered(x, state.box, state.random.choice([0.1, 1.0, 3.0, 30.0]))
        keeps = state.problem.integer | (state.random.random(x.size) < state.random.choice([0.0, 0.7]))
        state.complete(np.where(keeps, x, start), state.random.choice([COLD, WARM]), again=True)
