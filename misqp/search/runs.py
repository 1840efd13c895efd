"""The search's local runs: on the user's functions, or on a stand-in that may be called at fractional points."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from misqp.core.problem import Vector
from misqp.search.budget import Budget
from misqp.search.settings import TRIALS
from misqp.trust.coding import Coding
from misqp.trust.context import Context
from misqp.trust.local import LocalResult, local_run
from misqp.trust.task import Batch, Replies, T, Task

trial_run = partial(local_run, fixed=True, iterations=TRIALS.iterations, accuracy=TRIALS.accuracy)


def nested_run(
    context: Context,
    budget: Budget,
    answer: Callable[[Batch], Task[Replies]],
    x: Vector,
    box: tuple[Vector, Vector],
    cutoff: float = np.inf,
) -> Task[LocalResult]:
    """Solve within the box with every variable continuous. `answer` gives the values and the derivatives."""
    continuous = np.zeros(x.size, dtype=bool)
    inner = context.nested(
        replace(
            context.problem,
            lower=box[0],
            upper=box[1],
            integer=continuous,
            has_derivatives=True,
            coding=Coding(),
            hard_rows=None,
        )
    )
    result = yield from answered(trial_run(inner, x, cutoff=cutoff), answer)
    budget.charge_iterations(inner.iterations)
    return result


def answered(task: Task[T], answer: Callable[[Batch], Task[Replies]]) -> Task[T]:
    """Carry out a task whose batches go to `answer` instead of the driver."""
    try:
        batch = next(task)
        while True:
            batch = task.send((yield from answer(batch)))
    except StopIteration as end:
        return end.value
