"""From the end of a run or a search to the reason that the solve reports."""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.gradient_check import Fault, find_wrong_derivative
from misqp.trust.local import local_run
from misqp.trust.look.curvature import look_along_tangents
from misqp.trust.look.feasibility import onto_rows, smaller_row_sizes
from misqp.trust.look.integers import poll_integers
from misqp.trust.look.measurement import Measurement, measure
from misqp.trust.look.neighbourhood import Neighbourhood
from misqp.trust.problem import Point
from misqp.trust.restarts import run_with_restarts
from misqp.trust.settings import LOOK
from misqp.trust.stopping import has_diverged
from misqp.trust.task import Halt, Reason, Task

_CUT_SHORT = (Reason.ITERATIONS, Reason.DIVERGED)


class Finding(NamedTuple):
    """A better point, if the look found one, and what it measured."""

    better: Point | None
    around: Neighbourhood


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
        measured = yield from measure(context, point)
        if (sizes := (yield from smaller_row_sizes(context, measured))) is not None:
            yield from context.tighten_rows(sizes)
            context.evaluator.regrade(point)
            if not point.feasible:
                reason = (yield from run_with_restarts(context, point)).reason
                continue
        finding = yield from _look(context, measured)
        if finding.better is None:
            multipliers = context.multipliers if point is context.settled else finding.around.multipliers
            context.certify((yield from onto_rows(context, finding.around)), multipliers)
            return reason if reason is Reason.FEASIBLE_STEPS else Reason.CONVERGED
        _revise(context, finding)
        is_fixed = not (finding.better.x != point.x)[context.problem.integer].any()
        reason = yield from _run_on(context, finding.better, fixed=is_fixed, hessian=finding.around.hessian)
    return Reason.UNSETTLED


def _run_on(context: Context, point: Point, *, fixed: bool, hessian: Vector | None = None) -> Task[Reason]:
    run = yield from local_run(context, point.x, fixed=fixed, fold=False, hessian=hessian, central=hessian is not None)
    if run.point is not None:
        context.settle(run.point, run.multipliers, anew=True)
    return run.reason


def _look(context: Context, measured: Measurement) -> Task[Finding]:
    """Raises `Halt` if the point is no minimum and there is no going on from it."""
    point = measured.point
    fault = (
        (yield from find_wrong_derivative(context, point, measured.sizes)) if context.problem.has_derivatives else None
    )
    if fault and fault.is_gross:
        raise _blame(fault)
    if fault:  # The point itself will tell whether it matters.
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
        raise _blame(fault)
    if better is None and (poll.met_failure or measured.met_failure) and point.fun < -LOOK.overflow:
        raise Halt(Reason.OVERFLOW)
    return Finding(better, around)


def _blame(fault: Fault) -> Halt:
    return Halt(Reason.FAULTY_DERIVATIVES, f"{fault.description}. Mend it, and set check_gradients to test the rest.")


def _threshold(context: Context, measured: Measurement) -> float:
    """A share of the objective, which a constant in it does not enlarge, nor a minimum of zero bring to nothing."""
    usual, point = min(context.scales.objective, 1.0), measured.point
    near = measured.changes_over(np.clip(np.abs(point.x), LOOK.radius * measured.sizes, measured.sizes))[0]
    floor = min(LOOK.smallest_objective * max(float(measured.changes[0]), usual), 1.0)
    magnitude = max(min(abs(point.fun), max(float(near), usual)), floor)
    return LOOK.share_of_tol * context.problem.tol * magnitude + 2 * float(measured.error[0])


def _revise(context: Context, finding: Finding) -> None:
    """The run stopped short, so whatever it believed gives way to what the look has measured."""
    measured, scales = finding.around.measured, context.scales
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
