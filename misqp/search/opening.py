"""How a solve begins and ends when evaluations are few: on surrogate models, outside the turns of the stages."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.allowance import Allowance
from misqp.search.settings import PLANNING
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
    mark, found_at, barren = evaluator.best, evaluator.count, 0
    while barren < PLANNING.barren_runs and not allowance.is_short_of_time:
        count = evaluator.count
        yield from surrogates.step()
        barren = 0 if evaluator.count > count else barren + 1
        if gains(evaluator.best, mark, context.scales.objective):
            mark, found_at = evaluator.best, evaluator.count
        idle = evaluator.count - found_at
        if allowance.hands_over(idle / gradient, found_at / gradient, surrogates.is_between_runs):
            return


def spend_the_rest(context: Context) -> Task[None]:
    """Give restarts on the surrogates what the last look did not need. They end at the limit, by a `Halt`."""
    surrogates, barren = SurrogateSearch(context, searched=context.evaluator.best), 0
    while barren < PLANNING.barren_runs:
        count = context.evaluator.count
        yield from surrogates.step()
        barren = 0 if context.evaluator.count > count else barren + 1


def _adopt_sizes(context: Context, values: Vector) -> None:
    """Until derivatives give better, take the size of each function from its usual change over the first design."""
    changes = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    sizes = np.where(changes > 0, changes, np.abs(values).max(axis=0))
    linear = (np.abs(context.problem.A) * context.scales.variables).max(axis=1)
    sizes = np.concatenate([sizes[:1], linear, sizes[1:]])
    sizes[~(sizes > 0)] = 1.0
    context.evaluator.set_sizes(float(sizes[0]), sizes[1:])
