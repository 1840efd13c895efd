"""The search's last step: one unit up and down in each integer, with the continuous variables solved again."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.master import Master, nearest
from misqp.search.settings import MASTERS
from misqp.search.state import State
from misqp.trust.problem import Point
from misqp.trust.task import Task


def sweep_flips(state: State) -> Task[bool]:
    """Try every neighbour of the best assignment, the likeliest first, and say whether any gained.

    After a gain the sweep goes on from the new point, since moves in unrelated integers gain independently.
    """
    first = state.best
    neighbours = {}
    for j in np.flatnonzero(state.integer).tolist():
        for value in (first.x[j] - 1, first.x[j] + 1):
            if state.budget.has_reserve and (x := _neighbour(state, j, value)) is not None:
                neighbours[j, value] = x
    if not neighbours:
        return False
    estimates = state.lagrangian((yield from state.values(np.array(list(neighbours.values())))))
    moves = list(neighbours)
    for k in np.argsort(estimates):
        if not state.budget.has_reserve:
            break
        x = _neighbour(state, *moves[k]) if state.beats(state.best, first) else neighbours[moves[k]]
        if x is not None and state.is_new(x) and (yield from _may_gain(state, x)):
            yield from state.solve(x, state.target)
    return state.beats(state.best, first)


def _neighbour(state: State, j: int, value: float) -> Vector | None:
    """The point nearest the best that has this value and keeps the linear rows. Other integers move if they must."""
    if not state.lower[j] <= value <= state.upper[j]:
        return None
    x, is_moved = state.best.x.copy(), np.arange(state.problem.n) == j
    x[j] = value
    lower, upper = state.box_of(x)
    for held in (state.integer, is_moved)[bool((lower > upper)[state.integer].any()) :]:
        master = nearest(state, x, np.where(state.integer, 1.0, MASTERS.light))
        master.confine(x, np.where(held, 0.0, np.inf))
        if (projected := master.project()) is not None:
            return projected if state.is_new(projected) else None
    return None


def _may_gain(state: State, x: Vector) -> Task[bool]:
    """Whether the problem linearised at x can beat the best point. If it is convex and that cannot, nor can a trial."""
    if state.model is not None:
        return True
    point: Point = yield from state.evaluator.point(x)
    if not point.feasible or point.fun < state.target:
        return True
    lower, upper = state.box_of(x)
    free = ~state.integer & (lower < upper)
    master = Master(state)
    master.confine(x, np.where(free, np.inf, 0.0))
    values = np.clip(point.values, state.function_lower, state.function_upper)
    master.linearise(x, values, (yield from state.derivatives.at(point, free)))
    return bool(master.solve(MASTERS.descent_nodes, state.target).points)
