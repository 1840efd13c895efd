"""Which methods one solve uses, and in what order."""

from misqp.search.schedule import search
from misqp.trust.context import Context
from misqp.trust.preparation import prepare
from misqp.trust.restarts import run_with_restarts
from misqp.trust.task import Reason, Task


def searches(context: Context) -> bool:
    """Whether better points may turn up outside the iterations of a local run."""
    return context.options["search_effort"] > 0 and bool(context.problem.integer.any())


def solve(context: Context) -> Task[Reason]:
    """Everything from the first evaluation up to the last look."""
    start = yield from prepare(context)
    return (yield from (search if context.options["search_effort"] > 0 else run_with_restarts)(context, start)).reason
