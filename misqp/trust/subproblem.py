"""The step: minimise ½dᵀBd + gᵀd + σt, where t bounds the violation of the linearised rows, within the region."""

import math
from dataclasses import dataclass

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.miqp.solve import solve as solve_miqp
from misqp.qp.solve import QPSolution, WarmStart
from misqp.qp.solve import solve as solve_qp
from misqp.trust.context import Context
from misqp.trust.linearisation import Linearisation
from misqp.trust.problem import Indices, Mask
from misqp.trust.tolerances import QP_RESOLUTION


@dataclass(slots=True)
class TrustStep:
    """A scaled step, with the model's change of the objective and its violation t there.

    `exact` says that the linearised rows hold, and the multipliers are then those of the plain SQP step.
    """

    d: Vector
    change: float
    violation: float
    multipliers: Vector
    exact: bool

    def pull(self, model: Linearisation) -> float:
        """‖y‖₁ over the rows that the penalty prices."""
        return float(np.abs(self.multipliers[model.soft]).sum())


@dataclass(slots=True)
class Quadratic:
    """The objective of a subproblem, the bounds on its step, and any row that keeps it short of a boundary."""

    B: Vector
    g: Vector
    lower: Vector
    upper: Vector
    boundary: tuple[Vector, float] | None = None


class Subproblem:
    """Solves the QPs of one run, each from the working set of the last."""

    def __init__(self, context: Context, row_tolerance: Vector) -> None:
        self._context, self._row_tolerance = context, row_tolerance
        self._accuracy: float = context.options["qp_accuracy"]
        self._factorization: str = context.options["factorization"]
        self._starts: dict[tuple[int, int], WarmStart] = {}

    def exact(self, model: Linearisation, quadratic: Quadratic) -> TrustStep | None:
        """The step with t = 0, if there is one. It solves the subproblem for every σ above its multipliers' sum."""
        unit = _unit(quadratic)
        problem = QuadraticProblem(
            quadratic.B / unit, quadratic.g / unit, model.R, model.low, model.high, quadratic.lower, quadratic.upper
        )
        solution = self._solve(problem, model, quadratic)
        if solution is None:
            return None
        return _step(quadratic, solution.x, 0.0, unit * solution.multipliers[problem.n :][: model.low.size], exact=True)

    def elastic(self, model: Linearisation, quadratic: Quadratic, sigma: float) -> TrustStep | None:
        """The step with t free. None only if the arithmetic fails, as d = 0 is always feasible."""
        problem, rows, unit = _with_slack(model, quadratic, sigma)
        solution = self._solve(problem, model, quadratic)
        if solution is None:
            return None
        of_sides = unit * solution.multipliers[problem.n :][: rows.size]
        multipliers = np.bincount(rows, of_sides, model.low.size).astype(float)
        d = solution.x[: model.g.size]
        return _step(quadratic, d, model.violation_after(d), multipliers, exact=False)

    def mixed(
        self, model: Linearisation, quadratic: Quadratic, sigma: float, integer: Mask, moves: float = math.inf
    ) -> Vector:
        """The best step that branch and bound finds, in which at most `moves` integers leave a bound."""
        problem, _, _ = _with_slack(model, quadratic, sigma)
        problem.integrality = np.pad(integer, (0, problem.n - integer.size)).astype(np.int8)
        if moves < math.inf:
            _add_row(problem, inward(quadratic.lower, quadratic.upper) * integer, moves)
        context, stay = self._context, np.zeros(problem.n)
        solution = solve_miqp(problem, context.watch, context.tree_settings, x0=stay)
        context.evaluator.check()
        return (stay if solution.x is None else solution.x)[: integer.size]

    def runner_up(
        self, model: Linearisation, quadratic: Quadratic, sigma: float, integer: Mask, excluded: Vector
    ) -> Vector | None:
        """The best step whose integer part is no row of `excluded`. The bounds must hold that part within ±1.

        Each such move is a binary for up less one for down, and a row is excluded by a no-good cut on those.
        """
        problem, _, _ = _with_slack(model, quadratic, sigma)
        columns, width = np.flatnonzero(integer), problem.n
        directions = inward(quadratic.lower, quadratic.upper)[columns]
        both = np.flatnonzero(directions == 0)
        up, down = np.zeros((2, columns.size, width + both.size))
        up[np.arange(columns.size), columns] = directions >= 0
        down[np.arange(columns.size), columns] = -1.0 * (directions < 0)
        up[both, width + np.arange(both.size)] = down[both, width + np.arange(both.size)] = 1.0  # up = d + down
        excluded = excluded[
            ((quadratic.lower[columns] <= excluded) & (excluded <= quadratic.upper[columns])).all(axis=1)
        ]
        cuts = (excluded == 0) @ (up + down) - (excluded > 0) @ up - (excluded < 0) @ down

        assert problem.H is not None
        extra = (0, both.size)
        A = np.vstack([np.pad(problem.A, ((0, 0), extra)), up[both], (up + down)[both], cuts])
        row_lower = np.concatenate(
            [problem.row_lower, np.zeros(2 * both.size), 1.0 - np.count_nonzero(excluded, axis=1)]
        )
        row_upper = np.concatenate([problem.row_upper, np.ones(2 * both.size), np.full(len(cuts), np.inf)])
        lower, upper = np.pad(problem.lower, extra), np.pad(problem.upper, extra, constant_values=1.0)
        problem = QuadraticProblem(
            np.pad(problem.H, extra), np.pad(problem.c, extra), A, row_lower, row_upper, lower, upper
        )
        problem.integrality = np.concatenate([integer, np.zeros(width - integer.size), np.ones(both.size)]).astype(
            np.int8
        )
        solution = solve_miqp(problem, self._context.watch, self._context.tree_settings)
        self._context.evaluator.check()
        return None if solution.x is None else solution.x[: integer.size]

    def _solve(self, problem: QuadraticProblem, model: Linearisation, quadratic: Quadratic) -> QPSolution | None:
        if quadratic.boundary is not None:
            _add_row(problem, *quadratic.boundary)
        tightest = float((self._row_tolerance * model.weights).min(initial=np.inf))
        solution = solve_qp(
            problem,
            self._context.watch,
            factorization=self._factorization,
            tolerance=min(self._accuracy, max(0.1 * tightest, QP_RESOLUTION)),
            start=self._starts.get((problem.n, problem.m)),
        )
        self._context.evaluator.check()
        if solution.status not in (Status.OPTIMAL, Status.LOCAL):
            return None
        self._starts[problem.n, problem.m] = WarmStart(solution.working_set)
        return solution


def inward(lower: Vector, upper: Vector) -> Vector:
    """The only direction in which each variable can step, or 0 if it has both or neither."""
    return (upper > 0).astype(float) - (lower < 0)


def _add_row(problem: QuadraticProblem, row: Vector, side: float) -> None:
    """Require row · d ≤ side."""
    problem.A = np.vstack([problem.A, np.pad(row, (0, problem.n - row.size))])
    problem.row_lower, problem.row_upper = np.append(problem.row_lower, -np.inf), np.append(problem.row_upper, side)


def _unit(quadratic: Quadratic) -> float:
    """What to divide the objective by, so that the QP's tolerances mean the same at every iterate."""
    return max(float(np.abs(quadratic.g).max()), 1e-4 * float(quadratic.B.diagonal().max())) or 1.0


def _step(quadratic: Quadratic, d: Vector, violation: float, multipliers: Vector, *, exact: bool) -> TrustStep:
    d = np.minimum(np.maximum(d, quadratic.lower), quadratic.upper)
    return TrustStep(d, float(d @ (quadratic.g + 0.5 * (quadratic.B @ d))), violation, multipliers, exact)


def _with_slack(model: Linearisation, quadratic: Quadratic, sigma: float) -> tuple[QuadraticProblem, Indices, float]:
    """The problem in (d, t), the model's row behind each of its rows, and the unit of its objective.

    There is one t for the l∞ norm, and one for each soft row for the l₁ norm.
    """
    n, low, high = model.g.size, model.low, model.high
    masks = ~model.soft, model.soft & (low > -np.inf), model.soft & (high < np.inf)
    hard, below, above = (mask.nonzero()[0] for mask in masks)
    rows = np.concatenate([hard, below, above])
    slack_of_row = np.cumsum(model.soft) - 1 if model.sums else np.zeros(low.size, dtype=np.intp)
    slacks = int(slack_of_row.max(initial=0)) + 1
    A = np.zeros((rows.size, n + slacks))
    A[:, :n] = model.R[rows]
    A[np.arange(hard.size, rows.size), n + slack_of_row[rows[hard.size :]]] = [1.0] * below.size + [-1.0] * above.size
    row_lower = np.concatenate([np.minimum(low[hard], 0.0), low[below], np.full(above.size, -np.inf)])
    row_upper = np.concatenate([np.maximum(high[hard], 0.0), np.full(below.size, np.inf), high[above]])
    unit = max(_unit(quadratic), 1e-4 * sigma)
    H = np.zeros((n + slacks, n + slacks))
    H[:n, :n] = quadratic.B / unit
    c, lower, upper = columns = np.empty((3, n + slacks))
    columns[:, :n] = quadratic.g / unit, quadratic.lower, quadratic.upper
    c[n:], lower[n:], upper[n:] = sigma / unit, 0.0, 2 * model.violation + 1.0
    return QuadraticProblem(H, c, A, row_lower, row_upper, lower, upper), rows, unit
