"""The local run, repeated from better points nearby.

Departure: MISQP restarts only from a better point that it happened to see. Its subproblem, though, is a poor guide
to the integers, so its runners-up are tried too, each with the continuous variables solved again.
"""

import math
from itertools import cycle, islice

import numpy as np

from misqp.trust.context import Context
from misqp.trust.linearisation import Linearisation
from misqp.trust.local import LocalResult, local_run, stepper_at
from misqp.trust.problem import Point
from misqp.trust.settings import RESTARTS
from misqp.trust.subspace import Subspace
from misqp.trust.task import Reason, Task


def run_with_restarts(context: Context, start: Point) -> Task[LocalResult]:
    """Run from the start, and again with a fresh B and radii until `maximum_restarts` runs have gained nothing."""
    problem = context.problem
    tried: list[bytes] = []
    best = latest = yield from local_run(context, start.x, fold=False)
    idle = 0
    for _ in range(RESTARTS.most_runs):
        assert best.point is not None
        if _is_final(context, latest.reason) or idle == context.options["maximum_restarts"]:
            break
        nearby = None
        if problem.integer.any() and best.hessian is not None:
            nearby = yield from _try_runners_up(context, best, tried, walks=idle > 0 or not best.point.feasible)
        if _beats(context, context.evaluator.best, best) and context.evaluator.best.feasible:
            x = context.evaluator.best.x
        elif nearby is not None:
            x = nearby.x
        elif not best.point.feasible:  # The violation may be at a saddle, where every derivative is zero.
            x = best.point.x + context.random.uniform(-1, 1, problem.n) * context.scales.sizes_at(best.point.x)
        elif problem.integer.any() or best.reason not in (Reason.CONVERGED, Reason.SMALL_STEP):
            x = best.point.x
        else:
            break
        if best.point.feasible and not _can_afford_more(context):
            break
        latest = yield from local_run(context, x, fold=False)
        assert latest.point is not None
        idle += not _beats(context, latest.point, best)
        if latest.point.rank <= best.point.rank:
            best = latest
    return best


def _try_runners_up(context: Context, result: LocalResult, tried: list[bytes], *, walks: bool) -> Task[Point | None]:
    """Solve for the continuous variables at the subproblem's next best integers, until that gives a better point.

    If it `walks`, each subproblem is set up where the last trial ended, and so learns why that one failed.
    """
    problem, point = context.problem, result.point
    assert point is not None
    assert result.hessian is not None
    space = Subspace(context, point.x, problem.lower, problem.upper, fold=False)
    integers = space.free[space.integer]
    cutoff, limit = point.fun if point.feasible else math.inf, context.evaluator.count
    limit += RESTARTS.trial_gradients * (problem.n + 1)
    tried.append(point.x[integers].tobytes())
    models: list[Linearisation] = []
    for share in islice(cycle(RESTARTS.curvature_shares), RESTARTS.trials):
        if not integers.size or context.evaluator.count >= limit or not _can_afford_more(context):
            break
        stepper = yield from stepper_at(context, space, point, share * result.hessian)
        step = stepper.runner_up(np.frombuffer(b"".join(tried)).reshape(-1, integers.size) - point.x[integers], models)
        if step is None:
            break
        x = problem.snap(space.moved(point.x, step))
        tried.append(x[integers].tobytes())
        trial = yield from local_run(
            context,
            x,
            fixed=True,
            iterations=RESTARTS.trial_iterations,
            accuracy=RESTARTS.trial_accuracy,
            cutoff=cutoff,
        )
        if trial.point is not None and _beats(context, trial.point, result):
            return trial.point
        if walks and trial.point is not None and not trial.point.failed:
            point = trial.point
            models.append(stepper.model)
    return None


def _is_final(context: Context, reason: Reason) -> bool:
    """Whether another run would only go round a limit of the user's, or run away again."""
    if reason is Reason.FEASIBLE_STEPS:
        return context.options.is_set("feasible_steps")
    return reason in (Reason.ITERATIONS, Reason.DIVERGED)


def _beats(context: Context, other: Point, result: LocalResult) -> bool:
    point = result.point
    assert point is not None
    if not point.feasible:
        return other.feasible or other.violation < RESTARTS.less_violation * point.violation
    size = max(min(abs(point.fun), context.scales.objective), 1e-3 * min(context.scales.objective, 1.0))
    return other.feasible and other.fun < point.fun - context.slack(result.multipliers) - context.problem.tol * size


def _can_afford_more(context: Context) -> bool:
    """A limit of the user's must not cut short a solve that could have ended well within it."""
    iterations = context.options["iteration_limit"] or math.inf
    share = RESTARTS.share_of_limits
    evaluator = context.evaluator
    return context.iterations < share * iterations and evaluator.count < share * (evaluator.count + evaluator.left)
