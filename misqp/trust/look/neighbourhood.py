"""The feasible points around a measured one, and the walk along a direction among them."""

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.qp.solve import QPSolution
from misqp.qp.solve import solve as solve_qp
from misqp.trust.context import Context
from misqp.trust.look.measurement import Measurement
from misqp.trust.problem import Point
from misqp.trust.settings import LOOK
from misqp.trust.task import Task
from misqp.trust.tolerances import QP_RESOLUTION


class Neighbourhood:
    """Steps are in the measured sizes of the free continuous variables, and each row is divided by its gradient.

    Attributes
    ----------
    threshold : float
        The least fall of the objective that counts as a gain.
    multipliers : ndarray
        For all the rows, in the user's units. Zero until `descent` has found them.
    held : ndarray of bool
        The bounds, and then the rows, that are too dear to leave.
    """

    def __init__(self, context: Context, measured: Measurement, threshold: float) -> None:
        self._context, self.measured, self.point, self.threshold = context, measured, measured.point, threshold
        evaluator, x = context.evaluator, measured.point.x
        self.free = np.flatnonzero(measured.lower < measured.upper)
        self.sizes = measured.sizes[self.free]
        self.g = measured.jacobian[0, self.free] * self.sizes
        R = np.concatenate([context.problem.A, measured.jacobian[1:]])[:, self.free] * self.sizes
        # A row that is flat here is left to the evaluations: its linearisation is the differences' error.
        bends = np.abs(measured.curvature[1:, self.free]) * self.sizes**2
        flat = np.concatenate([np.zeros(len(context.problem.A)), LOOK.flat_row * bends.max(axis=1, initial=0.0)])
        steepest = np.abs(R).max(axis=1, initial=0.0)
        self._rows = np.flatnonzero(steepest > flat)
        self._weights = 1 / steepest[self._rows]
        self._R = R[self._rows] * self._weights[:, np.newaxis]
        activity = self.point.rows[self._rows]
        low = np.minimum(evaluator.row_lower[self._rows] - activity, 0.0) * self._weights
        high = np.maximum(evaluator.row_upper[self._rows] - activity, 0.0) * self._weights
        self.low = np.concatenate([(measured.lower - x)[self.free] / self.sizes, low])
        self.high = np.concatenate([(measured.upper - x)[self.free] / self.sizes, high])
        self.multipliers = np.zeros(evaluator.row_lower.size)
        self.held = np.zeros(self.low.size, dtype=bool)
        self._base = self._merit(self.point)

    @property
    def diagonal(self) -> Vector:
        """That of the Lagrangian's Hessian, in steps."""
        return self._lagrangian(self.measured.curvature[:, self.free]) * self.sizes**2

    @property
    def hessian(self) -> Vector:
        """The same where it is positive, as a first B in the user's units."""
        return np.diag(np.maximum(self._lagrangian(self.measured.curvature), 0.0))

    def descent(self) -> tuple[Vector, float] | None:
        """The projected gradient step, scaled by the curvature along the axes, and the fall that it promises."""
        n, radius = self.free.size, LOOK.radius
        for _ in range(2 if self._context.problem.m else 1):  # The Lagrangian's curvature needs the multipliers.
            unit = max(float(np.abs(self.g).max()), self.threshold / radius) / radius
            curvature = np.maximum(self.diagonal, np.maximum(0.1 * np.abs(self.g) / radius, 1e-7 * unit))
            # In the metric of that curvature the QP is well scaled, however the gradient's entries differ.
            metric = np.sqrt(curvature / unit)
            low, high = self.low / radius, self.high / radius
            low[:n], high[:n] = np.maximum(low[:n], -1.0) * metric, np.minimum(high[:n], 1.0) * metric
            solution = self._solve(-self.g / (unit * radius * metric), self._R / metric, low, high)
            if solution is None:
                return None
            step, prices = solution.x / metric * radius, solution.multipliers * unit * radius
            prices[:n] *= metric
            self.multipliers[self._rows] = prices[n:] * self._weights
        room = np.where(prices > 0, -self.low, self.high)
        self.held = (np.abs(prices) * radius > LOOK.dear * self.threshold) & (room <= LOOK.difference_step)
        self._base = self._merit(self.point)
        return step, -float(self.g @ step + 0.5 * np.maximum(self.diagonal, 0.0) @ step**2)

    def project(self, target: Vector, *, tangent: bool, missed: Vector | None = None) -> Vector | None:
        """The nearest step that keeps the linearised rows, shifted by what they `missed`; held ones for a `tangent`."""
        n, length = (
            self.free.size,
            float(np.abs(target).max() or np.abs(0.0 if missed is None else missed).max() or 1.0),
        )
        low, high = (np.where(self.held & tangent, 0.0, side) for side in (self.low, self.high))
        if missed is not None:
            low[n:], high[n:] = low[n:] - missed, high[n:] - missed
        if not self._rows.size:
            return np.clip(target, low, high)
        solution = self._solve(target / length, self._R, low / length, high / length)
        return None if solution is None else solution.x * length

    def restoration(self) -> Vector | None:
        """The shortest step onto the rows that the point misses."""
        rows, evaluator = self.point.rows, self._context.evaluator
        missed = (rows - np.clip(rows, evaluator.row_lower, evaluator.row_upper))[self._rows] * self._weights
        return self.project(np.zeros(self.free.size), tangent=False, missed=missed) if missed.any() else None

    def visit(self, steps: Vector) -> Task[list[Point]]:
        X = np.tile(self.point.x, (len(steps), 1))
        X[:, self.free] += steps * self.sizes
        return self._context.evaluator.points(np.clip(X, self.measured.lower, self.measured.upper))

    def remainder(self, point: Point) -> float:
        """The change of the Lagrangian that its linearisation does not explain; NaN for a failed point."""
        linear = self.measured.jacobian @ (point.x - self.point.x)
        return float(self._lagrangian(point.values - self.point.values - linear))

    @property
    def rounding(self) -> float:
        """The error of a value of the Lagrangian."""
        error = self.measured.error
        return float(error[0] + np.abs(self.multipliers[len(self._context.problem.A) :]) @ error[1:])

    def gain(self, point: Point) -> float:
        """The fall of the objective, less what could be owed to the tolerance of the rows."""
        return self._base - self._merit(point) if point.feasible else -np.inf

    def walk(self, direction: Vector, promise: float, *, tangent: bool) -> Task[Point | None]:
        """Try steps of several lengths: longer for as long as they gain, or shorter while `promise` still counts."""
        best = yield from self._attempt(direction, tangent)
        length, has_shrunk = 1.0, False
        while best is None and promise * length > LOOK.stride * self.threshold and length > LOOK.shortest_walk:
            length, has_shrunk = length / LOOK.stride, True
            best = yield from self._attempt(length * direction, tangent)
        for _ in range(0 if has_shrunk else LOOK.longest_walk):
            length *= 2
            further = None if best is None else (yield from self._attempt(length * direction, tangent))
            if best is None or further is None or self.gain(further) <= self.gain(best) + self.rounding:
                break
            best = further
        return best if best is not None and self.gain(best) > self.threshold else None

    def _attempt(self, target: Vector, tangent: bool) -> Task[Point | None]:
        """A feasible point near this step with a lower objective, by a few second-order corrections."""
        step = self.project(target, tangent=tangent)
        for _ in range(LOOK.corrections):
            if step is None:
                break
            (point,) = yield from self.visit(step[np.newaxis])
            hope = -float(self.g @ step) - self.remainder(point)
            if self.gain(point) > max(self.rounding, 0.5 * hope):
                return point
            if not hope > self.rounding or not self._context.problem.m:
                break
            missed = (point.rows - self.point.rows)[self._rows] * self._weights - self._R @ step
            step = self.project(step, tangent=tangent, missed=missed)
        else:
            return point if self.gain(point) > self.rounding else None
        return None

    def _merit(self, point: Point) -> float:
        excess = np.maximum(self._context.evaluator.excess(point.rows), 0.0)
        return point.fun + float(np.abs(self.multipliers) @ excess)

    def _lagrangian(self, functions: Vector) -> Vector:
        return functions[0] - self.multipliers[len(self._context.problem.A) :] @ functions[1:]

    def _solve(self, target: Vector, R: Vector, low: Vector, high: Vector) -> QPSolution | None:
        n = target.size
        problem = QuadraticProblem(np.eye(n), -target, R, low[n:], high[n:], low[:n], high[:n])
        for tolerance in (100 * QP_RESOLUTION, LOOK.flat_row**2):
            solution = solve_qp(problem, self._context.watch, tolerance=tolerance)
            self._context.evaluator.check()
            if solution.status is Status.OPTIMAL:
                return solution
        return None
