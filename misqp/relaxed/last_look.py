"""The last look, which earns a point the status LOCAL.

It trusts neither the barrier's test of convergence nor the search. It tries plain steps of many lengths, solves again
from nearby starts, which leaves a saddle, and moves each integer a unit either way with the rest solved again.
"""

from collections.abc import Iterator

import numpy as np

from misqp.core.problem import Vector
from misqp.relaxed.barrier import Ending
from misqp.relaxed.continuous import FINEST, HOT, WARM, Point, scales
from misqp.relaxed.problem import Box, lagrangian_gradient
from misqp.relaxed.state import State

# Two solves of one subproblem agree to about this share of the objective, so less is no gain.
_NOISE = 1e-8
_MOST_ROUNDS = 50
_LENGTHS = 4.0 ** np.arange(-10, 12)
_REACHES = (0.001, 0.03, 0.9)
# A variable this many scales from a bound is held off it by the barrier alone.
_AT_BOUND = 1e-7


def settle(state: State) -> bool:
    """Improve the best point until a whole look gains nothing. False if the gains do not end."""
    state.current = state.best
    for _ in range(_MOST_ROUNDS):
        polish(state)
        start = state.best
        for look in (_along_lines, _from_nearby, _by_units):
            look(state)
            if state.diverged:
                return False
            if _gains(state.best, start):
                break
        else:
            polish(state)
            return True
    return False


def polish(state: State) -> None:
    """Solve to full accuracy, and put the variables that are all but at a bound on it."""
    solver, box = state.solver, _with_integers_fixed(state)
    point = solver.solve_hard(state.best.x, box, HOT, FINEST)
    state.offer(point)
    if point.feasible and point.ending == Ending.CONVERGED and not _gains(state.best, point):
        state.best = state.current = point
    x, (lower, upper) = state.best.x, (state.problem.lower, state.problem.upper)
    near = _AT_BOUND * np.maximum(scales(x, box), 1e-3)
    snapped = solver.judge(np.where(x - lower <= near, lower, np.where(upper - x <= near, upper, x)))
    if snapped.violation <= max(state.best.violation, 0.1) and not _gains(state.best, snapped):
        snapped.multipliers, snapped.ending = state.best.multipliers, state.best.ending
        state.best = state.current = snapped


def _gains(point: Point, on: Point) -> bool:
    return point.feasible and point.objective < on.objective - _NOISE * abs(on.objective) - 1e-3 * _NOISE**1.5


def _with_integers_fixed(state: State) -> Box:
    x, integer = state.best.x, state.problem.integer
    box = np.where(integer, x, state.box[0]), np.where(integer, x, state.box[1])
    return state.problem.tighten(*box) or box


def _directions(state: State, scale: Vector) -> Iterator[Vector]:
    point, box = state.best, state.box
    for multipliers in (np.zeros(state.problem.m), point.multipliers):
        if multipliers is not None:
            descent = np.nan_to_num(-scale * lagrangian_gradient(state.problem.tape, point.x, multipliers))
            descent[np.abs(np.where(descent > 0, box[1], box[0]) - point.x) <= _AT_BOUND * scale] = 0.0
            if descent.any():
                yield scale * descent / np.abs(descent).max()
                yield scale * np.sign(descent)
    for _ in range(2):
        yield (direction := scale * state.random.standard_normal(scale.size))
        yield -direction


def _along_lines(state: State) -> None:
    start, box = state.best, _with_integers_fixed(state)
    for direction in list(_directions(state, scales(start.x, box))) if (box[0] < box[1]).any() else []:
        for length in _LENGTHS:
            point = state.solver.judge(np.clip(start.x + length * direction, *box))
            state.charge(0.0)
            if point.violation > max(start.violation, 0.01):  # A gain may not be bought with the tolerance.
                break
            if _gains(point, state.best):
                state.offer(point)


def _from_nearby(state: State) -> None:
    """Each solve is confined to a region around the point, and so cannot run off to where it finds nothing."""
    lower, upper = box = _with_integers_fixed(state)
    for reach in _REACHES if (lower < upper).any() else ():
        x = state.best.x
        radius = reach * scales(x, box)
        region = np.maximum(lower, x - radius), np.minimum(upper, x + radius)
        point = state.solver.solve(state.solver.jittered(x, box, reach / 2), region, WARM, FINEST)
        if _gains(point, state.best):
            state.offer(point)
        state.charge(0.0)


def _by_units(state: State) -> None:
    """A step that gains is doubled for as long as it does."""
    lower, upper = state.box
    for j in state.integers.tolist():
        for step in (-1.0, 1.0):
            while not state.diverged:
                start, x = state.best, state.best.x.copy()
                x[j] = np.clip(x[j] + step, lower[j], upper[j])
                if x[j] == start.x[j]:
                    break
                state.complete(x, again=True)
                if not _gains(state.best, start):
                    break
                step *= 2
