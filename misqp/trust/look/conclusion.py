"""From the end of a run or a search to the reason that the solve reports."""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.gradient_check import find_wrong_derivative
from misqp.trust.local import local_run
from misqp.trust.look.curvature import look_along_tangents
from misqp.trust.look.integers import poll_integers
from misqp.trust.look.measurement import Measurement, measure
from misqp.trust.look.neighbourhood import Neighbourhood
from misqp.trust.problem import Point
from misqp.trust.settings import LOOK
from misqp.trust.stopping import has_diverged
from misqp.trust.task import Halt, Reason, Task

_CUT_SHORT = (Reason.ITERATIONS, Reason.DIVERGED)


class Finding(NamedTuple):
    """A better point, if the look found one, and what it measured: B's diagonal is in the user's units."""

    better: Point | None
    measured: Measurement
    multipliers: Vector
    diagonal: Vector


def conclude(context: Context, reason: Reason, *, polish: bool) -> Task[Reason]:
    """Look around the answer, and run on from whatever is better, until a look finds nothing.

    `polish` says that the answer comes from rough trials, and needs an accurate run first.
    """
    if context.answer() is context.certified:
        return Reason.CONVERGED
    if reason not in _CUT_SHORT and context.answer().feasible and (polish or context.answer() is not context.settled):
        reason = yield from _run_on(context, context.answer(), fixed=True)
    for _ in range(LOOK.rounds):
        point = context.answer()
        if reason in _CUT_SHORT or not point.feasible:
            return reason
        if has_diverged(point, context.scales.variables):
            return Reason.DIVERGED
        finding = yield from _look(context, point)
        if finding.better is None:
            context.certify(point, context.multipliers if point is context.settled else finding.multipliers)
            return reason if reason is Reason.FEASIBLE_STEPS else Reason.CONVERGED
        _revise(context, finding)
        is_fixed = not (finding.better.x != point.x)[context.problem.integer].any()
        reason = yield from _run_on(context, finding.better, fixed=is_fixed, diagonal=finding.diagonal)
    return Reason.UNSETTLED


def _run_on(context: Context, point: Point, *, fixed: bool, diagonal: Vector | None = None) -> Task[Reason]:
    hessian = None if diagonal is None else np.diag(diagonal)
    run = yield from local_run(context, point.x, fixed=fixed, fold=False, hessian=hessian, central=diagonal is not None)
    if run.point is not None:
        context.settle(run.point, run.multipliers, anew=True)
    return run.reason


def _look(context: Context, point: Point) -> Task[Finding]:
    """Raises `Halt` if the point is no minimum and there is no going on from it."""
    measured = yield from measure(context, point)
    fault = (yield from find_wrong_derivative(context, point, measured.sizes)) if measured.supplied.any() else ""
    blame = Halt(Reason.FAULTY_DERIVATIVES, f"{fault}. Mend it, and set check_gradients to test the rest.")
    if fault and context.doubts_derivatives:
        raise blame
    if fault:  # They may be merely inexact, as differences of the user's own are. The point itself will tell.
        measured = yield from measure(context, point, trusts_supplied=False)
    around = Neighbourhood(context, measured, _threshold(context, measured) * (LOOK.inexact_jac if fault else 1.0))
    poll = yield from poll_integers(context, point, float(measured.error[0]))
    better = poll.better
    if around.free.size:
        if (descent := around.descent()) is None:
            raise Halt(Reason.NUMERICAL)
        step, promise = descent
        if better is None and promise > around.threshold:
            better = yield from around.walk(step, promise, tangent=False)
        if better is None:
            better = yield from look_along_tangents(around, step, context.derivatives.noise, context.random)
    if better is None and around.gain(context.answer()) > around.threshold:
        better = context.answer()

    if fault and better is not None and poll.better is None:
        raise blame
    if better is None and (poll.met_failure or measured.met_failure) and point.fun < -LOOK.overflow:
        raise Halt(Reason.OVERFLOW)
    diagonal = np.zeros(point.x.size)
    diagonal[around.free] = np.maximum(around.diagonal, 0.0) / around.sizes**2
    return Finding(better, measured, around.multipliers, diagonal)


def _threshold(context: Context, measured: Measurement) -> float:
    """A share of the objective, which a constant in it does not enlarge, nor a minimum of zero bring to nothing."""
    size = max(float(measured.changes[0]), min(context.scales.objective, 1.0))
    magnitude = max(min(abs(measured.point.fun), size), min(LOOK.smallest_objective * size, 1.0))
    return LOOK.share_of_tol * context.problem.tol * magnitude + 2 * float(measured.error[0])


def _revise(context: Context, finding: Finding) -> None:
    """The run stopped short, so whatever it believed gives way to what the look has measured."""
    measured, scales = finding.measured, context.scales
    assert finding.better is not None
    if context.options["scale_continuous_variables"]:
        scales.set_variables(np.where(context.problem.integer, 1.0, measured.sizes))
    gain = measured.point.fun - finding.better.fun
    context.evaluator.set_sizes(min(scales.objective, max(float(measured.changes[0]), gain)), scales.rows)
    differenced = (measured.lower < measured.upper) & ~measured.supplied
    context.derivatives.learn(
        np.where(differenced, measured.jacobian, np.nan),
        np.outer(measured.error, 4 / (LOOK.difference_step * measured.sizes)),
    )
