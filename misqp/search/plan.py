"""Which methods one solve uses, and in what order."""

from misqp.search.allowance import Allowance
from misqp.search.linear_rows import with_linear_rows
from misqp.search.opening import open_on_surrogates, spend_the_rest
from misqp.search.schedule import search
from misqp.trust.context import Context
from misqp.trust.look import conclude
from misqp.trust.preparation import prepare
from misqp.trust.restarts import run_with_restarts
from misqp.trust.task import Halt, Reason, T, Task


def searches(context: Context) -> bool:
    """Whether better points may turn up outside the iterations of a local run."""
    return Allowance(context).is_global


def solve(context: Context) -> Task[Reason]:
    """Everything from the first evaluation on. If evaluations are dear, the last look is part of the plan."""
    allowance, evaluator, start = Allowance(context), context.evaluator, None
    if allowance.opens_on_surrogates:
        yield from open_on_surrogates(context, allowance)
        start = evaluator.best
    start = yield from prepare(context, start)
    if not allowance.is_dear:
        if context.options["search_effort"] == 0:
            return (yield from run_with_restarts(context, start)).reason
        return (yield from with_linear_rows(search, context, start)).reason

    evaluator.hold_back(allowance.reserve)
    try:
        run = yield from _up_to_the_limit(with_linear_rows(search, context, start))
    finally:
        evaluator.hold_back(0)
    if run is not None:
        return run.reason
    cut_short = Reason.CONVERGED if evaluator.best.feasible else Reason.EVALUATIONS
    reason = yield from conclude(context, cut_short, polish=True)
    if allowance.fits_surrogates and (allowance.uses_all or not evaluator.best.feasible):
        yield from _up_to_the_limit(spend_the_rest(context))
    return reason


def _up_to_the_limit(task: Task[T]) -> Task[T | None]:
    """The task's result, or None if it ran out of evaluations."""
    try:
        return (yield from task)
    except Halt as halt:
        if halt.reason is not Reason.EVALUATIONS:
            raise
        return None
