"""When a local run has ended."""

import math

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.linearisation import Linearisation
from misqp.trust.problem import Point
from misqp.trust.settings import STOPPING
from misqp.trust.stepper import Stepper
from misqp.trust.subproblem import TrustStep
from misqp.trust.task import Reason
from misqp.trust.tolerances import DIVERGENCE, OVERFLOW, RESOLUTION


def has_diverged(point: Point, scale: Vector) -> bool:
    return point.fun < -OVERFLOW or bool((np.abs(point.x) > DIVERGENCE * scale).any())


class Stopping:
    """Keeps the run's best point, and watches for each kind of standstill."""

    def __init__(self, context: Context, start: Point, accuracy: float | None, cutoff: float) -> None:
        self.best, self.is_rough = start, accuracy is not None
        share = (
            STOPPING.objective_share
            if context.derivatives.uses_forward_differences
            else STOPPING.share_with_good_derivatives
        )
        self._accuracy = share * context.problem.tol if accuracy is None else accuracy
        self._size, self._noise = context.scales.objective, context.derivatives.noise
        self._scale = context.scales.variables
        self._cutoff, self._steps_above_cutoff = cutoff, 0
        self._patience, self._idle_steps = context.options["feasible_steps"], 0
        self._nearly_feasible = math.sqrt(context.problem.tol)  # As h02da's Feasible Steps has it.
        self._last_violation = start.violation
        self._least_violation, self._effort = math.inf, 0

    def negligible(self, fun: float) -> float:
        """A change of the objective that is not worth a step. A large constant in f does not loosen it."""
        floor = min(STOPPING.smallest_objective * self._size, 1e-2)
        return self._accuracy * max(min(abs(fun), self._size), floor) + 4 * self._noise * abs(fun)

    def before(self, stepper: Stepper, step: TrustStep) -> Reason | None:
        """Why this step is not worth trying, if it is not."""
        model, region, integer = stepper.model, stepper.region, stepper.space.integer
        has_collapsed = region.continuous < RESOLUTION and not step.d[integer].any()
        is_stuck = has_collapsed or stepper.predicted_fall(step) <= 0
        if model.point.feasible and (is_stuck or self._is_stationary(model, step)):
            return Reason.SMALL_STEP if has_collapsed else Reason.CONVERGED
        least_headway = STOPPING.least_progress * model.violation * min(1.0, region.continuous)
        is_blocked = not step.exact and model.violation - step.violation < least_headway
        has_stalled = self._effort >= STOPPING.stall_steps * STOPPING.exact_patience
        if not model.point.feasible and (is_stuck or is_blocked or has_stalled):
            if stepper.penalty.sigma >= stepper.penalty.limit:
                return Reason.PENALTY
            return Reason.ZERO_RADIUS if integer.any() and region.integer < 1 else Reason.INFEASIBLE
        is_interior = stepper.hessian.updates > 1 and region.length(step.d) < 0.9 * region.continuous
        return Reason.CUT_OFF if self._is_cut_off(model, step, is_interior=is_interior) else None

    def after(self, point: Point, step: TrustStep) -> Reason | None:
        """Take note of a new iterate."""
        gained = point.rank < self.best.rank
        if point.feasible:
            self._idle_steps = 0 if gained else self._idle_steps + 1
            self._least_violation, self._effort = math.inf, 0
        else:
            is_worse = point.fun >= self.best.fun and point.violation >= self._last_violation
            self._idle_steps += self.best.feasible and is_worse and point.violation <= self._nearly_feasible
            self._effort += 1 if step.exact else STOPPING.exact_patience
            if point.violation < STOPPING.stall_fraction * self._least_violation:
                self._least_violation, self._effort = point.violation, 0
        self._last_violation = point.violation
        if gained:
            self.best = point
        if self._idle_steps >= self._patience:
            return Reason.FEASIBLE_STEPS
        if has_diverged(point, self._scale):
            return Reason.DIVERGED
        return None

    def forgive(self) -> None:
        """Do not hold the steps so far against a method that has just been changed."""
        self._effort = self._idle_steps = 0

    def _is_stationary(self, model: Linearisation, step: TrustStep) -> bool:
        owed = float(np.abs(step.multipliers).sum()) * model.violation
        return max(-step.change, min(owed, step.change)) <= self.negligible(model.point.fun)

    def _is_cut_off(self, model: Linearisation, step: TrustStep, *, is_interior: bool) -> bool:
        hope = model.point.fun + step.change - STOPPING.cutoff_margin * abs(step.change)
        self._steps_above_cutoff = (
            self._steps_above_cutoff + 1 if step.exact and is_interior and hope > self._cutoff else 0
        )
        return self._steps_above_cutoff >= 2
