"""A cheap test of whether a problem is likely to have one basin."""

import numpy as np

from misqp.search.settings import MODELS
from misqp.search.state import State
from misqp.search.tolerances import CANCELLATION
from misqp.trust.task import Task


def looks_convex(state: State) -> Task[bool]:
    """Whether along a few random lines every function curves the way that keeps the problem convex."""
    if (state.curved_integers & state.binary).any():
        return False
    lines = []
    for length in MODELS.convexity_lines:
        start = state.random_point()
        step = length * (state.random_point() - start)
        lines.append(start + np.outer([0, 1, 2], np.where(state.integer, np.trunc(step), step)))
    values = (yield from state.evaluator.values(np.vstack(lines))).reshape(len(lines), 3, -1)
    curvatures = values[:, 0] - 2 * values[:, 1] + values[:, 2]
    error = max(CANCELLATION, 4 * state.derivatives.noise) * (np.abs(values).max(axis=1) + state.sizes)
    may_sag, may_bulge = (
        np.isinf(state.function_lower),
        np.isinf(state.function_upper) & np.isfinite(state.function_lower),
    )
    return bool(np.all(((curvatures >= -error) | may_bulge) & ((curvatures <= error) | may_sag)))
