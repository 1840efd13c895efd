"""The subproblem's ingredients at the current iterate, and the steps that they give."""

from dataclasses import replace

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.failure_boundary import FailureBoundary
from misqp.trust.hessian import Hessian
from misqp.trust.linearisation import Linearisation, Lineariser
from misqp.trust.penalty import Penalty
from misqp.trust.problem import Point
from misqp.trust.region import Region
from misqp.trust.settings import RESTARTS, STEP
from misqp.trust.subproblem import Quadratic, Subproblem, TrustStep, inward
from misqp.trust.subspace import Subspace


class Stepper:
    """Holds the model, B, the region and σ.

    Attributes
    ----------
    multipliers : ndarray
        Those of the last step, for the lineariser's rows in the user's units.
    """

    def __init__(
        self, context: Context, space: Subspace, lineariser: Lineariser, model: Linearisation, B: Vector | None
    ) -> None:
        self._context, self.space, self.lineariser, self.model = context, space, lineariser, model
        self.hessian = Hessian(context.derivatives.structure.nonlinear[space.free], self._objective_size(), B)
        self.multipliers = np.zeros(lineariser.rows.size)
        self.boundary = FailureBoundary(context.evaluator, space)
        self._subproblem = Subproblem(context, lineariser.tolerance)
        self._elastic_pull = 0.0
        self._structure_version = 0
        self._begin()

    def choose(self) -> TrustStep | None:
        """Solve the MIQP for the integers, then the QP with those held. None if the arithmetic fails."""
        model, penalty = self.model, self.penalty
        self._quadratic = Quadratic(self.hessian.B, model.g, *self.region.bounds(model.point.x))
        self._quadratic.boundary = self.boundary.row(model.point.x, self.region.continuous)
        if self.region.integer >= 1:
            self._fix_integer_moves(self._quadratic)

        step = self._subproblem.exact(model, self._quadratic)
        if step is None or step.pull(model) > STEP.wild_multipliers * penalty.for_integers:
            if step is not None and not model.point.feasible:
                penalty.increase()
            step = self._elastic_step(self._quadratic)
        if step is None and self._quadratic.boundary is not None:
            self.boundary.forget()
            return self.choose()
        if step is None and self.hessian.updates:
            self.hessian.reset(self._objective_size())
            return self.choose()
        if step is None:
            return None
        if self._deflates_hessian(step):
            return self.choose()
        self.multipliers = step.multipliers * model.weights
        if step.exact:
            penalty.follow(step, model, jumps=bool(step.d[self.space.integer].any()))
        return step

    def runner_up(self, excluded: Vector, earlier: list[Linearisation]) -> Vector | None:
        """The subproblem's best step whose integer part is no row of `excluded`; one of unit moves if the very best is.

        The rows that were violated in the `earlier` models are kept as soft ones, as outer approximation would.
        """
        model, integer, sigma = self.model, self.space.integer, self.penalty.for_integers
        if not model.point.feasible:  # A small violation of a big-M row must not be the cheaper choice.
            sigma *= RESTARTS.repair_sigma
        for other in earlier:
            model = model.with_violated_rows_of(
                other, (model.point.x - other.point.x)[self.space.free] / self.space.scale
            )
        quadratic = Quadratic(self.hessian.B, model.g, *self.region.bounds(model.point.x))
        self._fit_to_neighbours(quadratic)
        if (np.maximum(quadratic.upper, -quadratic.lower)[integer] > 1).any():
            step = self._subproblem.mixed(model, quadratic, sigma, integer)
            if not (excluded == step[integer]).all(axis=1).any():
                return step
        quadratic.lower[integer] = np.maximum(quadratic.lower[integer], -1.0)
        quadratic.upper[integer] = np.minimum(quadratic.upper[integer], 1.0)
        return self._subproblem.runner_up(model, quadratic, sigma, integer, excluded)

    def correction(self, step: TrustStep, trial: Point) -> TrustStep | None:
        """Yuan's second-order correction: the last QP again, its rows shifted by what their linearisation missed."""
        model = self.model
        (low, high), change = self.lineariser.sides(trial), model.R @ step.d
        shifted = replace(model, low=low * model.weights + change, high=high * model.weights + change)
        if step.exact and (correction := self._subproblem.exact(shifted, self._quadratic)):
            return correction
        shifted.violation = shifted.violation_after(np.zeros(step.d.size))
        return self._subproblem.elastic(shifted, self._quadratic, self.penalty.sigma)

    def predicted_fall(self, step: TrustStep) -> float:
        return self.penalty.sigma * (self.model.violation - step.violation) - step.change

    def free_gradient(self, step: TrustStep) -> float:
        """The steepest derivative of the Lagrangian that no bound holds back, along a continuous variable."""
        gradient = self.model.g - step.multipliers @ self.model.R
        below, above = self.space.room(self.model.point.x)
        is_free = (below < step.d) & (step.d < above) & ~self.space.integer
        return float(np.abs(gradient).max(where=is_free, initial=0.0))

    def move_to(self, new: Linearisation, *, was_foreseen: bool) -> None:
        """Adopt the model at the next iterate, and update B by the change of the Lagrangian's gradient."""
        old, space, structure = self.model, self.space, self._context.derivatives.structure
        if structure.version != self._structure_version:
            self.hessian.include(structure.nonlinear[space.free], structure.blocks(space.free))
            self._structure_version = structure.version
        step, change = (new.point.x - old.point.x)[space.free] / space.scale, new.jacobian - old.jacobian
        self.hessian.update(step, self._lagrangian(change)[space.free] * space.scale, was_foreseen=was_foreseen)
        self.model = new
        self.penalty.remember(new)

    def switch_to_sums(self) -> None:
        """Start afresh here, with the l₁ norm of the violation."""
        self.model = self.lineariser.switch_to_sums(self.model)
        self.hessian.reset(self._objective_size())
        self._begin()

    def _begin(self) -> None:
        self.region = Region(self.space, self._context.options, self.hessian.curved)
        self.penalty = Penalty(self.lineariser, self._context.options, self._objective_size())
        self.penalty.remember(self.model)

    def _fit_to_neighbours(self, quadratic: Quadratic) -> None:
        model, integer = self.model, self.space.integer
        if self._context.options["modify_hessian"] and model.bends is not None:
            directions = inward(quadratic.lower, quadratic.upper)
            quadratic.B, quadratic.g = self.hessian.fitted(model.g, integer, self._lagrangian(model.bends), directions)

    def _fix_integer_moves(self, quadratic: Quadratic) -> None:
        model, integer = self.model, self.space.integer
        self._fit_to_neighbours(quadratic)
        moves = self._subproblem.mixed(model, quadratic, self.penalty.for_integers, integer, self.region.moves)[integer]
        quadratic.lower[integer] = quadratic.upper[integer] = moves

    def _elastic_step(self, quadratic: Quadratic) -> TrustStep | None:
        """The step when the linearised rows cannot hold, with σ raised until it makes headway on them or none can."""
        model, penalty = self.model, self.penalty
        step = self._subproblem.elastic(model, quadratic, penalty.sigma)
        while step is not None and not model.point.feasible:
            headway = model.violation - step.violation
            if not penalty.is_too_low(penalty.sigma * headway, model.violation, self.region.continuous):
                break
            penalty.increase()
            harder = self._subproblem.elastic(model, quadratic, penalty.sigma)
            if harder is None:
                break
            gains_little = step.violation - harder.violation < 0.1 * abs(headway) + 1e-9 * model.violation
            step = harder
            if gains_little and penalty.dominates(harder):
                break
        return step

    def _deflates_hessian(self, step: TrustStep) -> bool:
        """Elastic steps have multipliers of the size of σ, and B learns that size. Undo it when they end."""
        pull, before = step.pull(self.model) + float(np.abs(self.model.g).max()), self._elastic_pull
        self._elastic_pull = 0.0 if step.exact else pull
        deflates = step.exact and pull < 0.1 * before
        if deflates:
            self.hessian.B *= pull / before
        return deflates

    def _lagrangian(self, functions: Vector) -> Vector:
        """Combine rows that belong to the objective and to each nonlinear constraint."""
        return functions[0] - self.multipliers[self.space.rows.size :] @ functions[1:]

    def _objective_size(self) -> float:
        """The unit in which the first B and σ are given."""
        options, model = self._context.options, self.model
        is_small = options.is_set("objective_scale_bound") and abs(model.point.fun) <= options["objective_scale_bound"]
        if is_small or not options["scale_objective_function"]:
            return 1.0
        return float(np.abs(model.g).max()) or self._context.scales.objective
