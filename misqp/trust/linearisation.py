"""The functions linearised at an iterate, in scaled variables and weighted rows."""

from dataclasses import dataclass, replace

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.differences import central
from misqp.trust.problem import Mask, Point
from misqp.trust.settings import STEP
from misqp.trust.subspace import Subspace
from misqp.trust.task import Task
from misqp.trust.tolerances import RESOLUTION


@dataclass(slots=True)
class Linearisation:
    """f ≈ point.fun + gᵀd, and the rows ask for low ≤ Rd ≤ high. The subspace's linear rows come first.

    `soft` marks the rows that may be violated at a price: the nonlinear ones, and linear ones that do not hold yet.
    `bends` holds the second differences of all functions along the free integers, NaN where a neighbour is missing.
    `sums` says that the violation is the sum over the rows, not their maximum.
    """

    point: Point
    jacobian: Vector
    g: Vector
    R: Vector
    low: Vector
    high: Vector
    weights: Vector
    soft: Mask
    violation: float
    bends: Vector | None
    sums: bool

    def violation_after(self, d: Vector) -> float:
        change = self.R @ d
        return norm(np.maximum(self.low - change, change - self.high), self.sums)

    def with_violated_rows_of(self, other: "Linearisation", offset: Vector) -> "Linearisation":
        """For choosing a step only. `offset` leads from the other's point to this one's."""
        violated = other.soft & (np.maximum(other.low, -other.high) > 0)
        R, moved = other.R[violated], other.R[violated] @ offset
        low, high = np.append(self.low, other.low[violated] - moved), np.append(self.high, other.high[violated] - moved)
        soft, violation = np.append(self.soft, violated[violated]), norm(np.maximum(low, -high), self.sums)
        return replace(self, R=np.vstack([self.R, R]), low=low, high=high, soft=soft, violation=violation)


def norm(excess: Vector, sums: bool) -> float:
    return float(excess.sum(where=excess > 0) if sums else excess.max(initial=0.0))


class Lineariser:
    """Builds the models of one run, and measures points in the same weights."""

    def __init__(self, context: Context, space: Subspace, *, central: bool = False) -> None:
        self._context, self._space = context, space
        problem, evaluator = context.problem, context.evaluator
        self._linear = space.rows.size
        self.rows = np.concatenate([space.rows, problem.row_lower.size + np.arange(problem.m)])
        self._lower, self._upper = evaluator.row_lower[self.rows], evaluator.row_upper[self.rows]
        self.tolerance = evaluator.row_tolerance[self.rows]
        self._usual_size = context.scales.rows[problem.row_lower.size :]
        self.weights = np.concatenate([space.weights, np.zeros(problem.m)])
        self.sums, self.mirrors = False, central
        self._integers = space.columns & problem.integer
        self._continuous = space.columns & ~problem.integer

    @property
    def can_mirror(self) -> bool:
        """Whether forward differences are in use, which `mirrors` turns into central ones."""
        return not self.mirrors and self._context.derivatives.uses_forward_differences

    def at(self, point: Point) -> Task[Linearisation]:
        space, derivatives, linear = self._space, self._context.derivatives, self._linear
        jacobian = yield from derivatives.at(point, self._continuous, mirrored=self.mirrors)
        bends = None
        if space.integer.any():
            up, down = yield from derivatives.grid(point, self._integers)
            jacobian[:, self._integers] = central(up, down)[:, self._integers]
            bends = (up - down)[:, self._integers]
        if not point.feasible:
            self._context.evaluator.regrade(point, jacobian)

        scaled = jacobian[:, space.free] * space.scale
        low, high = self.sides(point)
        excess = np.maximum(low, -high)
        self._reweigh(scaled[1:], excess[linear:])
        weights = self.weights
        soft = excess > self.tolerance
        soft[linear:] = True
        R = np.concatenate([space.A, scaled[1:] * weights[linear:, np.newaxis]])
        violation, low, high = norm(excess * weights, self.sums), low * weights, high * weights
        return Linearisation(point, jacobian, scaled[0], R, low, high, weights, soft, violation, bends, self.sums)

    def switch_to_sums(self, model: Linearisation) -> Linearisation:
        """Measure violation by the l₁ norm from now on. Under l∞, one row that is stuck holds up all the others."""
        self.sums, self.weights = True, self.weights.copy()
        return replace(model, weights=self.weights, sums=True, violation=self.violation(model.point))

    def sides(self, point: Point) -> tuple[Vector, Vector]:
        """How far each row may, or must, move from its value at a point."""
        rows = point.rows[self.rows]
        return self._lower - rows, self._upper - rows

    def violation(self, point: Point) -> float:
        """‖g(x)‖ of the penalty function."""
        low, high = self.sides(point)
        return norm(np.maximum(low, -high) * self.weights, self.sums)

    def _reweigh(self, gradients: Vector, excess: Vector) -> None:
        if not excess.size:
            return
        size = np.abs(gradients).max(axis=1, initial=0.0)
        size = np.where(
            size > RESOLUTION * self._usual_size, np.maximum(size, STEP.flattest_row * excess), self._usual_size
        )
        current = self.weights[self._linear :]
        drift = size * current
        drifted = (drift > STEP.weight_drift) | (drift < 1 / STEP.weight_drift)
        if drifted.any():
            self.weights = np.concatenate([self._space.weights, np.where(drifted, 1 / size, current)])
