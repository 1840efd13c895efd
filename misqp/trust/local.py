"""One local run of MISQP: from a start, onto the linear rows, to a result in the user's units."""

import math
from dataclasses import dataclass

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.iteration import Run
from misqp.trust.linearisation import Lineariser
from misqp.trust.problem import Point
from misqp.trust.projection import nearest
from misqp.trust.settings import STOPPING
from misqp.trust.stepper import Stepper
from misqp.trust.stopping import Stopping
from misqp.trust.subspace import Subspace
from misqp.trust.task import Reason, Task


@dataclass(slots=True)
class LocalResult:
    """The end of a local run, in the user's units.

    `point` is None if the linear rows cannot hold. The multipliers, of the linear rows and then the nonlinear ones, are
    positive at a lower side. `hessian` estimates that of the Lagrangian, and `jacobian` is the last one computed.
    """

    point: Point | None
    reason: Reason
    iterations: int
    multipliers: Vector
    hessian: Vector | None = None
    jacobian: Vector | None = None


def local_run(
    context: Context,
    x: Vector,
    *,
    fixed: bool = False,
    iterations: int | None = None,
    accuracy: float | None = None,
    cutoff: float = math.inf,
    hessian: Vector | None = None,
    fold: bool = True,
    central: bool = False,
) -> Task[LocalResult]:
    """Move x onto the linear rows and iterate from there.

    `fixed` holds the integers. A run with an `accuracy` is a rough trial, which ends when the objective can fall by no
    more than that share of itself. Any run ends when it is plainly settling above `cutoff`. With `fold`, linear rows
    in one free variable become bounds, which saves work but leaves them without multipliers. `hessian`, from an earlier
    result, is the first B. `central` asks for central differences from the start.
    """
    problem, no_multipliers = context.problem, np.zeros(context.evaluator.row_lower.size)
    x, held = problem.snap(x), problem.integer & fixed
    lower, upper = np.where(held, x, problem.lower), np.where(held, x, problem.upper)
    space = Subspace(context, x, lower, upper, fold=fold)
    projected = nearest(context, space, x)
    if projected is None and fixed:
        return LocalResult(None, Reason.LINEAR_INFEASIBLE, 0, no_multipliers)

    start = None if projected is None else (yield from context.evaluator.point(projected))
    if start is None or (start.failed and not fixed):  # The penalty will have to bring the linear rows in.
        space, start = Subspace(context, x, lower, upper, fold=False), (yield from context.evaluator.point(x))
    if start.failed:
        return LocalResult(start, Reason.NO_VALUE, 0, no_multipliers)
    if not space.free.size:
        result = LocalResult(start, Reason.CONVERGED if start.feasible else Reason.INFEASIBLE, 0, no_multipliers)
    else:
        stepper = yield from stepper_at(context, space, start, hessian, central=central)
        run = Run(context, stepper, Stopping(context, start, accuracy, cutoff))
        limit = context.options["iteration_limit"] or STOPPING.iterations + 3 * space.free.size
        result = _result(context, run, (yield from run.iterate(limit if iterations is None else iterations)))
    context.settle(result.point, result.multipliers)  # type: ignore[arg-type]
    return result


def stepper_at(
    context: Context, space: Subspace, point: Point, hessian: Vector | None, *, central: bool = False
) -> Task[Stepper]:
    lineariser = Lineariser(context, space, central=central)
    B = None if hessian is None else hessian[np.ix_(space.free, space.free)] * np.outer(space.scale, space.scale)
    return Stepper(context, space, lineariser, (yield from lineariser.at(point)), B)


def _result(context: Context, run: Run, reason: Reason) -> LocalResult:
    stepper, space = run.stepper, run.stepper.space
    last, best = stepper.model.point, run.stop.best
    multipliers = np.zeros(context.evaluator.row_lower.size)
    multipliers[stepper.lineariser.rows] = stepper.multipliers
    hessian = np.zeros((last.x.size, last.x.size))
    hessian[np.ix_(space.free, space.free)] = stepper.hessian.B / np.outer(space.scale, space.scale)
    # A better iterate that only leans on the tolerance of a row is not worth more than the converged one.
    is_as_good = reason in (Reason.CONVERGED, Reason.SMALL_STEP) and last.fun <= best.fun + context.slack(multipliers)
    return LocalResult(
        last if is_as_good else best, reason, run.iterations, multipliers, hessian, stepper.model.jacobian
    )
