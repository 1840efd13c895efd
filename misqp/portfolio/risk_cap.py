"""The highest return under a cap on the variance.

The least variance rises with the return that is demanded. So a return is the highest once a tree has shown that no
point with a little more has a variance under the cap, and that tree has the perspective bound.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.miqp.settings import Solution
from misqp.portfolio.model import Effort, Model, Restriction, Tradeoff

# A variance may pass the cap by this share of it, so that a risk copied from a result or a message can be asked for.
CAP_SLACK = 2e-9
# Of a variance, against the size of its terms.
VARIANCE_ROUNDING = 1e-13
# Returns closer than this share of the size of their terms are the same to the QP core.
RETURN_RESOLUTION = 1e-8
# Every second step at least halves the range of slopes, and the last piece of the frontier is solved exactly.
MOST_STEPS = 100


class Ascent(NamedTuple):
    """A point under the cap, a limit on the return of all such points, and d(variance)/d(return) where it was found."""

    x: Vector
    limit: float
    slope: float = 0.0
    status: Status = Status.OPTIMAL


def maximise_return(model: Model, cap: float, lowest: float, effort: Effort, starts: Sequence[Vector]) -> Solution:
    below = cap * (1 + CAP_SLACK) + VARIANCE_ROUNDING * variance_terms(model)
    found = model.minimise(Tradeoff(lowest=lowest), effort, starts, below=below)
    if found.x is None:
        return effort.conclude(found.status, None, inf, inf if found.status is Status.INFEASIBLE else -inf)
    if model.is_discrete:
        best = climb_supports(model, cap, below, found.x, effort)
    else:
        best = climb_frontier(model, cap, found.x, effort)
    return effort.conclude(best.status, best.x, -model.expected_return(best.x), -best.limit)


def variance_terms(model: Model) -> float:
    H = model.problem.H
    return model.constant + (0.0 if H is None else float(np.median(H.diagonal()))) or 1.0


def resolution(model: Model, x: Vector) -> float:
    return RETURN_RESOLUTION * (float(abs(model.mean) @ abs(x)) + abs(model.base_return) or abs(model.mean).max() or 1)


def climb_supports(model: Model, cap: float, below: float, x: Vector, effort: Effort) -> Ascent:
    best = polish(model, cap, x, effort)
    # Any price on the variance gives a limit, which is all that a run has to show if it is cut short.
    price = 1 / best.slope if best.slope > 0 else 0.0
    priced = model.minimise(Tradeoff(price, 1.0), effort, [best.x], node_limit=1)
    limit, starts = price * below - priced.bound, [] if priced.x is None else [priced.x]
    while True:
        reached = model.expected_return(best.x)
        step = max(effort.settings.mip_rel_gap * abs(reached), resolution(model, best.x))
        if limit <= reached + step:
            return Ascent(best.x, limit)
        # Where integers keep the point off the cap, small steps could be very many.
        halves = best.slope == 0 and reached + 2 * step < limit < inf
        target = (reached + limit) / 2 if halves else reached + step
        found = model.minimise(Tradeoff(lowest=target), effort, [best.x, *starts], below=below)
        if found.status is Status.INFEASIBLE:
            limit = target
        elif found.x is None:
            return Ascent(best.x, limit, status=found.status)
        elif model.expected_return(found.x) < reached + step / 4:
            return Ascent(best.x, limit, status=Status.NUMERICAL)
        else:
            best = polish(model, cap, found.x, effort)


def polish(model: Model, cap: float, x: Vector, effort: Effort) -> Ascent:
    """The best point with the discrete choices of x."""
    rest = Restriction.at(model, x)
    if not rest.free.size:
        return Ascent(x, inf)
    best = climb_frontier(rest.model, cap, x[rest.free], effort)
    return Ascent(rest.extend(best.x), inf, best.slope)


def climb_frontier(model: Model, cap: float, inside: Vector, effort: Effort) -> Ascent:
    """For a continuous model, from a point under the cap.

    Minimisers of variance − slope·return close in from both sides. They are piecewise linear in the slope, so the
    segment between two on one piece meets the cap at the optimum, and weak duality confirms it.
    """
    found = model.minimise(Tradeoff(0.0, 1.0), effort, [inside])
    if found.x is None:
        return Ascent(inside, inf, status=found.status)
    outside, limit = found.x, model.expected_return(found.x)
    if model.variance(outside) <= cap:
        return Ascent(outside, limit)
    cap = max(cap, model.variance(inside))
    for step in range(MOST_STEPS):
        x, tangent, chord = crossing(model, cap, inside, outside)
        if limit <= model.expected_return(x) + resolution(model, x) or not chord > 0:
            return Ascent(x, limit, tangent)
        slope = tangent if step % 2 and tangent > 0 else chord
        found = model.minimise(Tradeoff(1.0, slope), effort, [x])
        if found.x is None:
            return Ascent(x, limit, tangent, found.status)
        variance = model.variance(found.x)
        limit = min(limit, model.expected_return(found.x) + (cap - variance) / slope)
        inside, outside = (found.x, outside) if variance <= cap else (inside, found.x)
    closed = limit - model.expected_return(x) <= effort.settings.mip_rel_gap * abs(model.expected_return(x))
    return Ascent(x, limit, tangent, Status.OPTIMAL if closed else Status.NUMERICAL)


def crossing(model: Model, cap: float, inside: Vector, outside: Vector) -> tuple[Vector, float, float]:
    """Where the segment meets the cap, with d(variance)/d(return) there and over the whole segment."""
    direction, problem = outside - inside, model.problem
    gain = float(model.mean @ direction)
    if not gain > 0:
        return inside, 0.0, 0.0
    bend = np.zeros(problem.n) if problem.H is None else problem.H @ direction
    rate, curvature = float(problem.c @ direction + inside @ bend), max(float(direction @ bend), 0.0)
    room = max(cap - model.variance(inside), 0.0)
    final_rate = sqrt(rate**2 + 2 * curvature * room)
    length = 2 * room / (rate + final_rate) if rate > 0 else (final_rate - rate) / curvature if curvature else 0.0
    x = (inside + min(length, 1.0) * direction).clip(problem.lower, problem.upper)
    return x, final_rate / gain, (rate + curvature / 2) / gain
