"""How a solve begins and ends when evaluations are few: on surrogate models, outside the turns of the stages."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.allowance import Allowance
from misqp.search.surrogate.run import gains
from misqp.search.surrogate.stage import SurrogateSearch
from misqp.trust.context import Context
from misqp.trust.preparation import first_point
from misqp.trust.task import Task


def open_on_surrogates(context: Context, allowance: Allowance) -> Task[None]:
    """Go on until the gains have stopped, or until the exact method needs what is left."""
    evaluator, gradient = context.evaluator, allowance.gradient
    yield from first_point(context)
    surrogates = SurrogateSearch(context)
    _adopt_sizes(context, (yield from surrogates.survey()))
    mark, found_at = evaluator.best, evaluator.count
    while not surrogates.is_exhausted and not allowance.is_short_of_time:
        yield from surrogates.step()
        if gains(evaluator.best, mark, context.scales.objective):
            mark, found_at = evaluator.best, evaluator.count
        idle = evaluator.count - found_at
        if allowance.hands_over(idle / gradient, found_at / gradient, surrogates.is_between_runs):
            return


def spend_the_rest(context: Context) -> Task[None]:
    """Give restarts on the surrogates what the last look did not need. They end at the limit, by a `Halt`."""
    surrogates = SurrogateSearch(context, searched=context.evaluator.best)
    while not surrogates.is_exhausted:
        yield from surrogates.step()


def _adopt_sizes(context: Context, values: Vector) -> None:
    """Until derivatives give better, take the size of each function from its usual change over the first design."""
    changes = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    sizes = np.where(changes > 0, changes, np.abs(values).max(axis=0))
    linear = (np.abs(context.problem.A) * context.scales.variables).max(axis=1)
    sizes = np.concatenate([sizes[:1], linear, sizes[1:]])
    sizes[~(sizes > 0)] = 1.0
    context.evaluator.set_sizes(float(sizes[0]), sizes[1:])
