"""Diving: fix some of the integers at their relaxed values, solve again, and so on down to a point."""

from math import ceil

import numpy as np

from misqp.core.problem import Vector
from misqp.relaxed.barrier import Ending
from misqp.relaxed.continuous import ROUGH, WARM, Point
from misqp.relaxed.problem import Box
from misqp.relaxed.state import State, Steps

NODE_ITERATIONS = 60
# A relaxation that ran out of iterations this many tolerances from feasible still tells where to go.
_NEARLY = 1e4


def is_usable(point: Point) -> bool:
    if point.ending in (Ending.ABOVE_CUTOFF, Ending.NO_VALUE):
        return False
    return point.feasible or (point.ending != Ending.LEAST_VIOLATION and point.violation < _NEARLY)


def relax(state: State, start: Vector, box: Box, cutoff: float = np.inf, mu: float = WARM) -> Point:
    point = state.solver.solve(start, box, mu, ROUGH, cutoff=cutoff, iterations=NODE_ITERATIONS)
    state.charge(0.0)
    return point


def dive(state: State, point: Point, box: Box, share: float, noise: float) -> Steps:
    """Each level fixes a share of the fractional integers, the surest first. A level that fails is halved."""
    upwards, failures = state.random.random() < 0.5, 0
    while (fractional := state.fractional(point.x)).size:
        x = point.x
        target = np.where(x - np.floor(x) > (0.0 if upwards else 0.5), np.ceil(x), np.floor(x))
        doubt = np.abs(target - x)[fractional] + noise * state.random.random(fractional.size)
        order, count = fractional[np.argsort(doubt, kind="stable")], ceil(share * fractional.size)
        fallback = None
        for columns in [*(order[:k] for k in _halvings(count)), None]:
            if columns is None:  # One integer has failed alone, so it goes the other way.
                columns, target = order[:1], np.floor(x) + np.ceil(x) - target
            if (smaller := state.fixed_in_turn(box, columns, target)) is None:
                continue
            trial = relax(state, x, smaller)
            yield
            if fallback is None or is_usable(trial) or trial.total_excess < fallback[0].total_excess:
                fallback = trial, smaller
            if is_usable(trial) or (not is_usable(point) and trial.total_excess <= 1.5 * point.total_excess):
                break
        else:
            failures += 1
        if fallback is None or failures > 3:
            break
        point, box = fallback
    round_and_complete(state, point.x, box)


def _halvings(count: int) -> list[int]:
    return [count, *([ceil(count / 4)] if count > 4 else []), *([1] if count > 1 else [])]


def rounded(state: State, x: Vector, box: Box, noise: float = 0.0) -> Vector | None:
    """Fix the integers in turn, those with the largest fractions first, and propagate."""
    integers = state.integers
    fraction = x[integers] - np.ceil(x[integers] - 1 - 1e-6) + noise * state.random.random(integers.size)
    fraction[x[integers] <= box[0][integers] + 1e-3] = 0.0
    smaller = state.fixed_in_turn(box, integers[np.argsort(-fraction, kind="stable")], x)
    return None if smaller is None else np.where(state.problem.integer, smaller[0], x)


def round_and_complete(state: State, x: Vector, box: Box) -> Point | None:
    whole = rounded(state, x, box)
    return None if whole is None else state.complete(whole)
