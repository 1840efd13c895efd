"""Sequential QP on conic rows, with exact second derivatives. It takes full steps, and may give up.

Tangents hold at every feasible point, so the recent ones stay in the QP: they damp the steps, and a QP with no solution
proves that the problem has none.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from misqp.convex.conic import ConicRows, compact, diagonal, with_rows
from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.qp.solve import QPSolution, WarmStart
from misqp.qp.solve import solve as solve_qp

MOST_STEPS, DIVERGED = 50, 1e30
# The QP holds the tangents of this many points.
REMEMBERED = 3
# A constraint keeps this share of its weight in the Hessian when it leaves the working set.
DECAY = 0.1
# Residuals, against the terms that they are summed from: at a solution; and what rounding leaves of the largest term.
CONVERGED, ROUNDING = 1e-10, 1e-14
# A norm's Hessian is dense. Above this many entries, the sparse Hessian of a square that touches it is used instead.
MOST_FILL = 4e6


@dataclass(slots=True)
class ConicSolution:
    """A solution of the problem with one tangent for each conic row after its own rows. `slopes` is their p."""

    qp: QPSolution
    slopes: Vector


class Newton:
    """H must be semidefinite. `solve` returns None if the steps do not settle."""

    def __init__(
        self,
        problem: QuadraticProblem,
        rows: ConicRows,
        watch: Watch,
        settings: Settings,
        iteration_limit: int | None = None,
    ) -> None:
        self.problem, self.rows, self.watch, self.settings = problem, rows, watch, settings
        self.weights, self.iterations, self.iteration_limit = np.zeros(rows.count), 0, iteration_limit
        self.history: list[Vector] = []

    def solve(self, x0: Vector | None) -> ConicSolution | None:
        problem, rows = self.problem, self.rows
        x, start = np.clip(np.zeros(problem.n) if x0 is None else x0, problem.lower, problem.upper), None
        self.history = [rows.slopes(x)] * REMEMBERED
        for _ in range(MOST_STEPS):
            step = self.step(x, start)
            if step.status is Status.UNBOUNDED and not self.weights.all():
                self.weights = np.where(self.weights > 0, self.weights, self.guess_weights(x))
                continue
            stalled = step.status is Status.WORK_LIMIT and self.iteration_limit is None
            if stalled or step.status in (Status.UNBOUNDED, Status.NUMERICAL):
                return None
            if step.status not in (Status.OPTIMAL, Status.LOCAL):
                return self.fold(step)
            if np.abs(step.x).max() > DIVERGED:
                return None
            x, folded = step.x, self.fold(step)
            if self.has_converged(folded.qp):
                return ConicSolution(replace(folded.qp, status=Status.OPTIMAL), rows.slopes(x))
            self.weights = np.maximum(-folded.qp.multipliers[problem.n + problem.m :], DECAY * self.weights)
            self.history = [rows.slopes(x), self.history[0], folded.slopes]
            sides = np.append(folded.qp.working_set, np.zeros((REMEMBERED - 1) * rows.count, np.int8))
            start = WarmStart(sides, x)
        return None

    def step(self, x: Vector, start: WarmStart | None) -> QPSolution:
        normals, upper = zip(*map(self.rows.tangents, self.history), strict=True)
        outer = with_rows(self.problem, sparse.csr_array(sparse.vstack(normals, format="csr")), np.concatenate(upper))
        if self.weights.any():
            W = self.curvature(x)
            outer.H, outer.c = compact(W if outer.H is None else W + outer.H), outer.c - W @ x
        step = solve_qp(
            outer,
            self.watch,
            factorization=self.settings.factorization,
            tolerance=self.settings.tolerance,
            iteration_limit=None if self.iteration_limit is None else max(self.iteration_limit - self.iterations, 0),
            start=start,
        )
        self.iterations += step.iterations
        return step

    def curvature(self, x: Vector) -> Matrix:
        """The weighted sum of the constraints' Hessians.

        A norm has none along z, and Newton's step then overshoots the cone's apex. So that direction loses its
        curvature only as far as z has stopped turning.
        """
        rows = self.rows
        length = rows.lengths(rows.F @ x + rows.g)
        weights = self.weights / np.where(rows.is_norm, np.where(length > 0, length, 1.0), 1.0)
        W = rows.F.T @ (diagonal(weights[rows.owner]) @ rows.F)
        if rows.is_norm.any():
            radial = rows.combine(self.history[0])
            steady = np.clip(rows.total(self.history[0] * self.history[1]), 0.0, 1 - 1e-7) ** 4
            steady *= (
                rows.is_norm & (np.diff(radial.indptr) ** 2.0 <= MOST_FILL) & (self.history[0] is not self.history[1])
            )
            W = W - radial.T @ (diagonal(steady * weights) @ radial)
        return compact(0.5 * (W + W.T))

    def guess_weights(self, x: Vector) -> Vector:
        """Weights with which the objective's gradient gives a step of about the size of x."""
        rows, problem = self.rows, self.problem
        gradient = problem.c if problem.H is None else problem.c + problem.H @ x
        reach = max(np.abs(x).max(), 1.0)
        squares = rows.total(abs(rows.F) ** 2 @ np.ones(problem.n))
        slope = np.where(rows.is_norm, np.sqrt(squares), squares * reach)
        return np.linalg.norm(gradient) / np.where(slope > 0, slope, 1.0)

    def fold(self, step: QPSolution) -> ConicSolution:
        """Merge each constraint's tangents into their weighted mean, which is at least as strong."""
        rows, first = self.rows, self.problem.n + self.problem.m
        parts = np.minimum(step.multipliers[first:], 0.0).reshape(REMEMBERED, rows.count)
        weights = parts.sum(axis=0)
        shares = np.divide(parts, weights, where=weights < 0, out=np.full(parts.shape, 1 / REMEMBERED))
        slopes = (shares[:, rows.owner] * self.history).sum(axis=0)
        sides = step.working_set[first:].reshape(parts.shape).max(axis=0)
        folded = replace(
            step,
            objective=self.problem.objective(step.x),
            multipliers=np.append(step.multipliers[:first], weights),
            working_set=np.append(step.working_set[:first], sides),
            iterations=self.iterations,
        )
        return ConicSolution(folded, rows.within_domain(slopes))

    def has_converged(self, solution: QPSolution) -> bool:
        """The conditions of Karush, Kuhn and Tucker, entry by entry."""
        problem, rows, x = self.problem, self.rows, solution.x
        of_bounds, of_rows, weights = np.split(solution.multipliers, [problem.n, problem.n + problem.m])
        excess, allowed = rows.excess(x), CONVERGED * rows.size(x)
        if (excess > allowed).any() or (excess < -allowed)[weights < 0].any():
            return False
        pull = weights[rows.owner] * rows.slopes(x)
        residual = problem.c - of_bounds - of_rows @ problem.A - pull @ rows.F - weights @ rows.A
        terms = np.abs(problem.c) + np.abs(of_bounds) + np.abs(of_rows) @ abs(problem.A)
        terms += np.abs(pull) @ abs(rows.F) - weights @ abs(rows.A)
        if problem.H is not None:
            residual, terms = residual + problem.H @ x, terms + abs(problem.H) @ np.abs(x)
        return bool((np.abs(residual) <= 10 * CONVERGED * terms + ROUNDING * terms.max()).all())
