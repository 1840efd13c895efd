"""Where the surrogate and population stages draw their points: a finite box, and the linear rows."""

import numpy as np

from misqp.core.intervals import Box, Propagator
from misqp.core.problem import Vector
from misqp.search.budget import Budget
from misqp.trust.context import Context
from misqp.trust.projection import project

# A variable is given this many of its sizes on a side where it has no bound, or one that stands for infinity.
OPEN_SIDE = 2.0
# The price of a projection, in calls.
PROJECTION_CALLS = 4


def finite_box(context: Context) -> Box:
    """The bounds. Where there is none, what the linear rows imply, or else a side near the best point."""
    problem, x = context.problem, context.evaluator.best.x
    lower, upper = context.scales.near_bounds(x)
    is_open = np.isinf(upper - lower)
    implied = Propagator(problem.A, problem.row_lower, problem.row_upper, problem.integer).tighten(lower, upper)
    narrows = is_open & (implied[0] < implied[1])
    lower, upper = np.where(narrows, implied[0], lower), np.where(narrows, implied[1], upper)
    inside = np.clip(x, lower, upper)
    reach = OPEN_SIDE * np.maximum(np.abs(inside), np.where(problem.integer, 2.0, context.scales.variables))
    return Box(np.where(np.isinf(lower), inside - reach, lower), np.where(np.isinf(upper), inside + reach, upper))


def onto_rows(context: Context, X: Vector, budget: Budget | None = None) -> Vector:
    """Move each point to the nearest that keeps the linear rows. If there is none, they all stay as they are."""
    problem = context.problem
    if not problem.row_lower.size:
        return X
    X, tolerance = problem.snap(X), context.evaluator.row_tolerance[: problem.row_lower.size]
    rows = X @ problem.A.T
    for k in np.flatnonzero((np.maximum(problem.row_lower - rows, rows - problem.row_upper) > tolerance).any(axis=1)):
        if budget is not None:
            budget.charge_calls(PROJECTION_CALLS)
        if (x := project(context, X[k])) is None:
            break
        X[k] = x
    return X
