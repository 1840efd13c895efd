"""The outer loop of MISQP, Exler, Lehmann and Schittkowski's method, as section 3 of NAG's h02da document gives it.

The numbered steps are those of docs/algorithms/misqp.md. What that document does not have is marked as a departure.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from misqp.trust.context import Context, Iteration
from misqp.trust.hessian import Hessian
from misqp.trust.problem import Point
from misqp.trust.settings import STEP, STOPPING
from misqp.trust.stepper import Stepper
from misqp.trust.stopping import Stopping
from misqp.trust.subproblem import TrustStep
from misqp.trust.task import Reason, Task
from misqp.trust.tolerances import RESOLUTION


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
            # 1. The MIQP subproblem, and σ. Departure: linear rows stay hard, and σ may sink again.
            step = stepper.choose()
            if step is None:
                return Reason.NUMERICAL
            # 2. The stopping test. Departure: other causes of a short step are ruled out first.
            if reason := stop.before(stepper, step):
                if (yield from self._tries_again(reason, step)):
                    continue
                return (yield from self._finish(reason, step))
            self._context.begin_iteration()
            self.iterations += 1

            # 3. The trial point, and 4. Yuan's second-order correction.
            trial = first_trial = yield from self._try(step)
            if self._needs_correction(step, trial):
                trial = yield from self._second_order_correction(step, trial)
            # 5. The radii. Departure: below a radius of 1, the number of integers that may move is halved.
            verdict = self._judge(step, trial, corrected=trial is not first_trial)
            stepper.region.resize(step.d, verdict.ratio, failed=trial.failed)
            self._report(verdict)

            # 6. The non-monotone test, and the BFGS update. Departure: B is updated block by block.
            if verdict.accepted:
                stepper.move_to((yield from stepper.lineariser.at(trial)), was_foreseen=verdict.ratio > STEP.good_ratio)
                if reason := stop.after(trial, step):
                    return reason
            elif self._under_test is not None:  # The test found nothing, so B was right.
                step, stepper.hessian = self._under_test
                return (yield from self._finish(Reason.CONVERGED, step))
            self._under_test = None
            # Departure: evaluations may fail, and derivatives may be differences.
            yield from self._look_into_failure(step, trial, verdict.ratio)
        return Reason.ITERATIONS

    def _try(self, step: TrustStep) -> Task[Point]:
        return self._context.evaluator.point(self.stepper.space.moved(self.stepper.model.point.x, step.d))

    def _needs_correction(self, step: TrustStep, trial: Point) -> bool:
        stepper, predicted = self.stepper, self.stepper.predicted_fall(step)
        if trial.failed or stepper.space.integer.all() or stepper.penalty.ratio(trial, predicted) >= STEP.good_ratio:
            return False
        missed = stepper.penalty.sigma * (stepper.lineariser.violation(trial) - step.violation)
        return missed > STEP.curvature_share * predicted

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
        penalty.may_sink = not (undervalued and ratio < STEP.poor_ratio)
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
        if (yield from self.stepper.boundary.approach(model.point.x)):
            return True
        if reason in (Reason.CONVERGED, Reason.SMALL_STEP):
            return self._tests_hessian(step)
        if reason is Reason.CUT_OFF or model.sums or np.count_nonzero(model.soft) < 2:
            return False
        self.stepper.switch_to_sums()
        self.stop.forgive()
        return True

    def _tests_hessian(self, step: TrustStep) -> bool:
        """Whether the step may be short only because B is too large, as the Lagrangian's gradient is not small.

        If so, B starts afresh at a size that makes the next step a test: steepest descent, just long enough to matter.
        """
        stepper, fun = self.stepper, self.stepper.model.point.fun
        gradient, worthwhile = stepper.free_gradient(step), STOPPING.worthwhile * self.stop.negligible(fun)
        if gradient <= STOPPING.doubtful_gradient * worthwhile or fun > self._doubted_at - worthwhile:
            return False
        self._doubted_at, self._under_test = fun, (step, copy(stepper.hessian))
        stepper.hessian.reset(gradient * (gradient / (4 * worthwhile)))
        stepper.penalty.forget()
        return True

    def _look_into_failure(self, step: TrustStep, trial: Point, ratio: float) -> Task[None]:
        """Deal with the causes of a poor step that no smaller radius removes."""
        stepper = self.stepper
        if self.stop.is_rough or step.d[stepper.space.integer].any():
            return
        length = stepper.region.length(step.d)
        if stepper.boundary.is_suspected(length, failed=trial.failed):
            yield from stepper.boundary.locate(stepper.model.point.x, length)
        elif (
            ratio < STEP.poor_ratio
            and length < STEP.suspect_length
            and stepper.lineariser.can_mirror
            and not trial.failed
        ):
            yield from self._use_central_differences()

    def _use_central_differences(self) -> Task[None]:
        """Use central differences from here on, and forget the failures that the forward ones may have caused."""
        stepper = self.stepper
        stepper.lineariser.mirrors = True
        stepper.model = yield from stepper.lineariser.at(stepper.model.point)
        stepper.penalty.remember(stepper.model)
        stepper.penalty.forget()
        stepper.region.continuous = max(stepper.region.continuous, 100 * STEP.suspect_length)
        self.stop.forgive()

    def _finish(self, reason: Reason, step: TrustStep) -> Task[Reason]:
        """Take the last short step too. It costs one evaluation, and often doubles the digits of x."""
        stepper = self.stepper
        is_worth_trying = np.abs(step.d).max() > 1e3 * RESOLUTION and not step.d[stepper.space.integer].any()
        if reason is Reason.CONVERGED and is_worth_trying:
            trial = yield from self._try(step)
            if trial.feasible and stepper.penalty.fall(trial) > 0:
                stepper.model = replace(stepper.model, point=trial)
                self.stop.after(trial, step)
        return reason
