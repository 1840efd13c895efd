"""A first point at which the functions have a value."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.problem import Point
from misqp.trust.projection import project, project_sizes
from misqp.trust.settings import SCALING
from misqp.trust.task import Halt, Reason, Task


def find_start(context: Context) -> Task[Point]:
    """The given start if it has a value, or else the first point around it that has one."""
    for x in islice(_candidates(context), 1 + SCALING.start_attempts):
        point = yield from context.evaluator.point(x)
        if not point.failed:
            return point
    raise Halt(Reason.NO_VALUE)


def _candidates(context: Context) -> Iterator[Vector]:
    """Linear rows often mark where a simulation works, so a draw that breaks them is also moved onto and into them."""
    problem, random = context.problem, context.random
    x = x0 = problem.snap(problem.x0)
    keeps_sizes = problem.hard_rows is not None and bool(problem.hard_rows.A[:, list(problem.coding.catalogues)].any())
    onto = project_sizes if keeps_sizes else project
    width, has_rows = problem.upper - problem.lower, keeps_sizes or bool(problem.row_lower.size)
    for attempt in range(SCALING.start_attempts + 1):
        yield x
        on_rows = onto(context, x) if has_rows else None
        has_rows = on_rows is not None
        if on_rows is not None and (on_rows != x).any():
            yield on_rows
            yield on_rows + random.uniform(0, 0.3) * (on_rows - x)
        reach = 0.1 * 2.0 ** (attempt // 2 % SCALING.start_doublings) * context.scales.variables
        if attempt >= SCALING.start_doublings and attempt % 2:
            reach = np.where(np.isfinite(width), width, reach)
        x = problem.snap(random.uniform(np.maximum(problem.lower, x0 - reach), np.minimum(problem.upper, x0 + reach)))
