"""The local run, repeated from better points that it saw but did not follow."""

import math

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.local import LocalResult, local_run, propose
from misqp.trust.problem import Point
from misqp.trust.settings import STOPPING
from misqp.trust.task import Reason, Task


def run_with_restarts(context: Context, start: Point) -> Task[LocalResult]:
    """Run from the start, and again with fresh radii and a fresh B while there is somewhere promising to go."""
    best = latest = yield from local_run(context, start.x, fold=False)
    tried: set[bytes] = set()
    for _ in range(context.options["maximum_restarts"]):
        if latest.reason in (Reason.ITERATIONS, Reason.DIVERGED):
            break
        x = yield from _next_start(context, best, tried)
        if x is None:
            break
        latest = yield from local_run(context, x, fold=False)
        assert best.point is not None
        assert latest.point is not None
        if latest.point.rank <= best.point.rank:
            best = latest
    return best


def _next_start(context: Context, result: LocalResult, tried: set[bytes]) -> Task[Vector | None]:
    problem, point = context.problem, result.point
    assert point is not None
    if result.hessian is not None and problem.integer.any():
        yield from _try_neighbours(context, point)
        for share in STOPPING.curvature_shares:
            if _has_seen_better(context, result):
                break
            x = yield from propose(context, point, share * result.hessian)
            if x is not None and (integers := problem.snap(x)[problem.integer].tobytes()) not in tried:
                tried.add(integers)
                yield from local_run(context, x, fixed=True, cutoff=point.fun if point.feasible else math.inf)
    if _has_seen_better(context, result):
        return context.evaluator.best.x
    if not point.feasible:  # The violation may be at a saddle, where every derivative is zero.
        return point.x + context.random.uniform(-1, 1, problem.n) * np.maximum(
            context.scales.variables, np.abs(point.x)
        )
    return point.x if problem.integer.any() or result.reason not in (Reason.CONVERGED, Reason.SMALL_STEP) else None


def _has_seen_better(context: Context, result: LocalResult) -> bool:
    point, best = result.point, context.evaluator.best
    assert point is not None
    size = max(abs(point.fun), 1e-3 * context.scales.objective)
    gain = context.slack(result.multipliers) + context.problem.tol * size
    return best.feasible and not (point.feasible and point.fun <= best.fun + gain)


def _try_neighbours(context: Context, point: Point) -> Task[None]:
    """Evaluate the best grid neighbour. Grouped differences predict the neighbours without having visited them."""
    problem, evaluator = context.problem, context.evaluator
    up, down = yield from context.derivatives.grid(point, problem.integer)
    changes, linear_changes = np.hstack([up, -down]), np.hstack([problem.A, -problem.A])
    excess = evaluator.excess(point.rows + np.vstack([linear_changes, changes[1:]]).T)
    allowed = (excess <= evaluator.row_tolerance).all(axis=1) & ~np.isnan(changes[0])
    if allowed.any():
        k = np.where(allowed, changes[0], np.inf).argmin()
        x = point.x.copy()
        x[k % problem.n] += 1.0 if k < problem.n else -1.0
        yield from evaluator.point(x)
