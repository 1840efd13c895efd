"""The outer loop of MISQP (Exler, Lehmann and Schittkowski, Mathematical Programming Computation 4, 2012)."""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from misqp.trust.context import Context, Iteration
from misqp.trust.hessian import Hessian
from misqp.trust.problem import Point
from misqp.trust.region import GOOD_RATIO, POOR_RATIO, SMALLEST_RADIUS
from misqp.trust.stepper import Stepper
from misqp.trust.stopping import Stopping
from misqp.trust.subproblem import TrustStep
from misqp.trust.task import Reason, Task

# A correction is worth an evaluation if the rows' curvature cost this share of the predicted fall.
CURVATURE_SHARE = 0.1
# A gain that tests B is this many negligible changes, so that it stands clear of rounding.
WORTHWHILE = 100.0
# B is doubted if the slope promises this many such gains over one variable scale.
DOUBTFUL_SLOPE = 1e3
# In variable scales. When a step this short fails, the fault is likelier in forward differences than in B.
SUSPECT_LENGTH = 1e-6


class Run:
    """Iterates from the stepper's model until something ends the run."""

    def __init__(self, context: Context, stepper: Stepper, stop: Stopping) -> None:
        self._context, self.stepper, self.stop = context, stepper, stop
        self.iterations = 0
        self._doubted_at = math.inf
        self._under_test: tuple[TrustStep, Hessian] | None = None

    def iterate(self, limit: int) -> Task[Reason]:
        stepper, stop = self.stepper, self.stop
        while self.iterations < limit:
            step = stepper.choose()
            if step is None:
                return Reason.NUMERICAL
            if reason := stop.before(stepper, step):
                if (yield from self._tries_again(reason, step)):
                    continue
                return (yield from self._finish(reason, step))
            self._context.begin_iteration()
            self.iterations += 1

            trial = first_trial = yield from self._try(step)
            if self._needs_correction(step, trial):
                trial = yield from self._second_order_correction(step, trial)
            verdict = self._judge(step, trial, corrected=trial is not first_trial)
            stepper.region.resize(step.d, verdict.ratio, failed=trial.failed)
            self._report(verdict)

            if verdict.accepted:
                stepper.move_to((yield from stepper.lineariser.at(trial)), was_foreseen=verdict.ratio > GOOD_RATIO)
                if reason := stop.after(trial, step):
                    return reason
            elif self._under_test is not None:  # The test found nothing, so B was right.
                step, stepper.hessian = self._under_test
                return (yield from self._finish(Reason.CONVERGED, step))
            self._under_test = None
            yield from self._look_into_failure(step, trial, verdict.ratio)
        return Reason.ITERATIONS

    def _try(self, step: TrustStep) -> Task[Point]:
        return self._context.evaluator.point(self.stepper.space.moved(self.stepper.model.point.x, step.d))

    def _needs_correction(self, step: TrustStep, trial: Point) -> bool:
        stepper, predicted = self.stepper, self.stepper.predicted_fall(step)
        if trial.failed or stepper.space.integer.all() or stepper.penalty.ratio(trial, predicted) >= GOOD_RATIO:
            return False
        missed = stepper.penalty.sigma * (stepper.lineariser.violation(trial) - step.violation)
        return missed > CURVATURE_SHARE * predicted

    def _second_order_correction(self, step: TrustStep, trial: Point) -> Task[Point]:
        """The corrected trial point, if it is the better of the two."""
        correction, penalty = self.stepper.correction(step, trial), self.stepper.penalty
        corrected = trial if correction is None else (yield from self._try(correction))
        return corrected if penalty.fall(corrected) > penalty.fall(trial) else trial

    def _judge(self, step: TrustStep, trial: Point, *, corrected: bool) -> Iteration:
        stepper, model, penalty = self.stepper, self.stepper.model, self.stepper.penalty
        predicted = stepper.predicted_fall(step)
        ratio, accepted = penalty.ratio(trial, predicted), penalty.accepts(trial, predicted)
        undervalued = not model.point.feasible and stepper.lineariser.violation(trial) < model.violation
        penalty.may_sink = not (undervalued and ratio < POOR_RATIO)
        return Iteration(trial if accepted else model.point, accepted, corrected, ratio, predicted, penalty.sigma)

    def _report(self, verdict: Iteration) -> None:
        if self._context.on_iteration is not None:
            region = self.stepper.region
            self._context.on_iteration(
                verdict._replace(continuous_radius=region.continuous, integer_radius=region.integer)
            )

    def _tries_again(self, reason: Reason, step: TrustStep) -> Task[bool]:
        """At a standstill, change whatever may be its cause, and say whether there was such a thing."""
        model = self.stepper.model
        if (yield from self.stepper.edge.approach(model.point.x)):
            return True
        if reason is Reason.CONVERGED:
            return self._tests_hessian(step)
        if reason is Reason.CUT_OFF or model.sums or np.count_nonzero(model.soft) < 2:
            return False
        self.stepper.switch_to_sums()
        self.stop.forgive()
        return True

    def _tests_hessian(self, step: TrustStep) -> bool:
        """Whether the step may be short only because B is too large, as the Lagrangian's slope is not small.

        If so, B starts afresh at a size that makes the next step a test: steepest descent, just long enough to matter.
        """
        stepper, fun = self.stepper, self.stepper.model.point.fun
        slope, worthwhile = stepper.free_slope(step), WORTHWHILE * self.stop.negligible(fun)
        if slope <= DOUBTFUL_SLOPE * worthwhile or fun > self._doubted_at - worthwhile:
            return False
        self._doubted_at, self._under_test = fun, (step, copy(stepper.hessian))
        stepper.hessian.reset(slope**2 / (4 * worthwhile))
        stepper.penalty.forget()
        return True

    def _look_into_failure(self, step: TrustStep, trial: Point, ratio: float) -> Task[None]:
        """Deal with the causes of a poor step that no smaller radius removes."""
        stepper = self.stepper
        if self.stop.is_rough or step.d[stepper.space.integer].any():
            return
        length = stepper.region.length(step.d)
        if stepper.edge.is_suspected(length, failed=trial.failed):
            yield from stepper.edge.locate(stepper.model.point.x, length)
        elif ratio < POOR_RATIO and length < SUSPECT_LENGTH and stepper.lineariser.can_mirror and not trial.failed:
            yield from self._sharpen_slopes()

    def _sharpen_slopes(self) -> Task[None]:
        """Use central differences from here on, and forget the failures that the forward ones may have caused."""
        stepper = self.stepper
        stepper.lineariser.mirrors = True
        stepper.model = yield from stepper.lineariser.at(stepper.model.point)
        stepper.penalty.remember(stepper.model)
        stepper.penalty.forget()
        stepper.region.continuous = max(stepper.region.continuous, 100 * SUSPECT_LENGTH)
        self.stop.forgive()

    def _finish(self, reason: Reason, step: TrustStep) -> Task[Reason]:
        """Take the last short step too. It costs one evaluation, and often doubles the digits of x."""
        stepper = self.stepper
        is_worth_trying = np.abs(step.d).max() > 1e3 * SMALLEST_RADIUS and not step.d[stepper.space.integer].any()
        if reason is Reason.CONVERGED and is_worth_trying:
            trial = yield from self._try(step)
            if trial.feasible and stepper.penalty.fall(trial) > 0:
                stepper.model = replace(stepper.model, point=trial)
                self.stop.after(trial, step)
        return reason
