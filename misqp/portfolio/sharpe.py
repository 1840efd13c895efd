"""The highest Sharpe ratio, e/σ, where e is the return in excess of the risk-free rate.

Scaling each point to the same e makes this a least-variance problem with the same zeros, so one tree settles a limit
on the cardinality. Least holdings and whole lots do not survive the scaling. For them the range of e is covered by
intervals: on [a, b], e² ≤ (a + b)e − ab, so no ratio passes s if s²σ² − (a + b)e + ab is nowhere negative.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse

from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.miqp.settings import Solution
from misqp.portfolio.model import Effort, Model, Restriction, Tradeoff, packed, with_row

# An excess return below this share of the highest is rounding error.
LEAST_EXCESS = 1e-6
# The error of a secant is the square of the interval's width, so a smaller gap would need too narrow ones.
LEAST_GAP = 1e-8
# A variance below this share of its terms is zero.
RISKLESS = 1e-12
# An interval is split no closer to an end than this share of its width.
MARGIN = 0.02
# The scaled problem has a row for each bound. With more, a tree goes without them, and gives only a limit and a start.
MOST_BOUND_ROWS = 1000
# The nodes of the scaled problem's tree, once its best point has been seen to break the limits that it leaves out.
SCOUTING_NODES = 200


class Interval(NamedTuple):
    """A range of excess returns, and a limit on the ratio within it."""

    lowest: float
    highest: float
    limit: float


def maximise_sharpe(
    model: Model, risk_free: float, lowest: float, effort: Effort, starts: Sequence[Vector]
) -> Solution:
    """INFEASIBLE if no return passes the risk-free rate, and UNBOUNDED if one does so without risk."""
    model = replace(model, base_return=model.base_return - risk_free)
    top = model.minimise(Tradeoff(0.0, 1.0, lowest - risk_free), effort, starts)
    if top.x is None:
        return effort.conclude(top.status, None, inf, inf if top.status is Status.INFEASIBLE else -inf)
    terms = float(abs(model.mean) @ abs(top.x)) + abs(model.base_return)
    if -top.objective <= RISKLESS * terms:
        proved = top.status is Status.OPTIMAL
        return effort.conclude(Status.INFEASIBLE if proved else top.status, None, inf, inf if proved else -inf)
    search = RatioSearch(model, lowest - risk_free, top.x, effort)
    status = search.run(-top.bound, starts)
    if search.ratio == inf:
        return effort.conclude(Status.UNBOUNDED, search.x, -inf, -inf)
    return effort.conclude(status, search.x, -search.ratio, -search.limit)


class RatioSearch:
    """The model's return is the excess return."""

    def __init__(self, model: Model, lowest: float, x: Vector, effort: Effort) -> None:
        self.model, self.lowest, self.effort = model, lowest, effort
        self.gap = max(effort.settings.mip_rel_gap, LEAST_GAP)
        self.x, self.ratio, self.limit = x, ratio(model, x), inf
        self.unit = model.expected_return(x)

    @property
    def proved(self) -> bool:
        return self.limit <= self.ratio * (1 + self.gap)

    def run(self, highest: float, starts: Sequence[Vector]) -> Status:
        model = self.model
        if not model.is_discrete:
            found = best_continuous(model, self.lowest, self.unit, self.effort)
            self.limit = self.limit_from(found)
            if found.x is not None:
                self.x, self.ratio = found.x, ratio(model, found.x)
            return found.status
        self.polish(self.x)
        scaled = homogenise(model.without_gaps(), self.lowest, self.unit, MOST_BOUND_ROWS)
        found = scaled.minimise(Tradeoff(), self.effort, node_limit=SCOUTING_NODES)
        self.limit = self.limit_from(found)
        if found.x is not None and model.cardinality is None:
            starts = [found.x[:-1] / (found.x[-1] or 1.0), *starts]
        elif found.x is not None:
            self.polish(found.x[:-1])
            faithful = self.ratio * (1 + self.gap / 2) >= self.limit_from(replace(found, bound=found.objective))
            if faithful and found.status is Status.WORK_LIMIT:
                found = scaled.minimise(Tradeoff(), self.effort, [found.x])
                self.limit = min(self.limit, self.limit_from(found))
                if found.x is not None:
                    self.polish(found.x[:-1])
        return self.cover(Interval(max(self.lowest, LEAST_EXCESS * self.unit), highest, self.limit), starts)

    def limit_from(self, scaled: Solution) -> float:
        return self.unit / sqrt(scaled.bound) if 0 < scaled.bound < inf else inf

    def cover(self, whole: Interval, starts: Sequence[Vector]) -> Status:
        waiting, status = [whole], Status.OPTIMAL
        while waiting and not self.proved and status is Status.OPTIMAL:
            a, b, limit = waiting.pop()
            target = self.ratio * (1 + self.gap)
            if limit <= target:
                continue
            tradeoff = Tradeoff(target**2, a + b, a, b)
            found = self.model.minimise(tradeoff, self.effort, [self.x, *starts], below=-a * b)
            if found.status is Status.INFEASIBLE:
                continue
            # The bound is a line under the variance, and over a line the ratio is highest at an end.
            ends = [(e, (a + b) * e + found.bound) for e in (a, b)]
            limit = min(limit, max(target * e / sqrt(floor) if floor > 0 else inf for e, floor in ends))
            if found.x is None:
                status = found.status
            elif not self.offer(found.x):
                if b - a > LEAST_GAP * b:
                    margin = MARGIN * (b - a)
                    middle = min(max(self.model.expected_return(found.x), a + margin), b - margin)
                    waiting += [Interval(a, middle, limit), Interval(middle, b, limit)]
                    continue
                status = Status.NUMERICAL
            waiting.append(Interval(a, b, limit))
        self.limit = min(self.limit, max([self.ratio * (1 + self.gap), *(interval.limit for interval in waiting)]))
        return Status.OPTIMAL if self.proved else status

    def offer(self, x: Vector) -> bool:
        """Take a feasible point, and say whether it led to a clear gain."""
        before = self.ratio
        self.keep(x)
        self.polish(x)
        return self.ratio > before * (1 + self.gap / 4)

    def polish(self, x: Vector) -> None:
        """Try the best point with the discrete choices of x."""
        rest, limit = Restriction.at(self.model, x), self.model.cardinality
        enough = limit is None or np.count_nonzero(x[: limit.allowed.size]) >= limit.fewest
        if enough and rest.free.size:
            found = best_continuous(rest.model, self.lowest, self.unit, self.effort)
            if found.x is not None:
                self.keep(rest.extend(found.x))

    def keep(self, x: Vector) -> None:
        if (value := ratio(self.model, x)) > self.ratio:
            self.x, self.ratio = x, value


def ratio(model: Model, x: Vector) -> float:
    H, variance, excess = model.problem.H, model.variance(x), model.expected_return(x)
    terms = model.constant + (0.0 if H is None else float(H.diagonal() @ x**2))
    return excess / sqrt(variance) if variance > RISKLESS * terms else inf if excess > 0 else 0.0


def best_continuous(model: Model, lowest: float, unit: float, effort: Effort) -> Solution:
    """The scaled problem's solution, with its point in the model's own variables."""
    found = homogenise(model, lowest, unit, inf).minimise(Tradeoff(), effort)
    if found.x is None:
        return found
    if not found.x[-1] > 0:
        return replace(found, status=Status.NUMERICAL, x=None)
    problem, x = model.problem, found.x[:-1] / found.x[-1]
    if not (model.base_return or model.constant):
        x *= stretch(problem, x)
    return replace(found, x=x.clip(problem.lower, problem.upper))


def stretch(problem: QuadraticProblem, x: Vector) -> float:
    """The largest feasible multiple of x. A market-neutral book has the same ratio at any size."""
    values, terms = np.append(x, problem.A @ x), np.append(abs(x), abs(problem.A) @ abs(x))
    limits = np.where(
        values > 0, np.append(problem.upper, problem.row_upper), np.append(problem.lower, problem.row_lower)
    )
    moving = abs(values) > LEAST_GAP * np.maximum(terms, abs(x).max())
    factor = float((limits[moving] / values[moving]).min(initial=inf))
    return factor if 1 < factor < inf else 1.0


def homogenise(model: Model, lowest: float, unit: float, most_bound_rows: float) -> Model:
    """The model in y = tx and t ≥ 0, with t such that y has an excess return of `unit`. It must have no gaps."""
    problem, n = model.problem, model.problem.n
    if lowest > 0:
        problem = with_row(problem, model.mean, lowest - model.base_return, inf)
    lower, upper = np.where(problem.lower == 0, -inf, problem.lower), needed_upper_bounds(problem)
    bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    bounded = bounded[: 0 if bounded.size > most_bound_rows else None]
    A = sparse.csr_array(sparse.vstack([sparse.csr_array(problem.A), sparse.identity(n, format="csr")[bounded]]))
    lower, upper = np.append(problem.row_lower, lower[bounded]), np.append(problem.row_upper, upper[bounded])
    floors, caps = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) & (lower < upper))
    scale = sparse.csr_array(-np.append(lower[floors], upper[caps])[:, None])
    rows = packed(sparse.hstack([A[np.append(floors, caps)], scale]))
    scaled = QuadraticProblem(
        None if problem.H is None else border(problem.H, problem.c, 2 * model.constant),
        np.zeros(n + 1),
        rows.toarray() if isinstance(problem.A, np.ndarray) and not bounded.size else rows,  # type: ignore[union-attr]
        np.append(np.zeros(floors.size), np.full(caps.size, -inf)),
        np.append(np.where(lower[floors] < upper[floors], inf, 0.0), np.zeros(caps.size)),
        np.append(np.where(problem.lower >= 0, 0.0, -inf), 0.0),
        np.append(np.where(problem.upper <= 0, 0.0, inf), inf),
    )
    mean = np.append(model.mean, model.base_return)
    return Model(with_row(scaled, mean, unit, unit), 0.0, mean, 0.0, model.cardinality)


def needed_upper_bounds(problem: QuadraticProblem) -> Vector:
    """Infinite where the sign says as much, or a row does: a budget keeps each of its long positions within itself."""
    A, upper = sparse.csr_array(problem.A), np.where(problem.upper == 0, inf, problem.upper)
    unsigned = ((A < 0) @ np.ones(problem.n) > 0) | (abs(A) @ (problem.lower < 0) > 0)
    for row in np.flatnonzero(~unsigned & np.isfinite(problem.row_upper)):
        entries = slice(A.indptr[row], A.indptr[row + 1])
        columns = A.indices[entries]
        with np.errstate(invalid="ignore"):
            upper[columns[(A.data[entries] > 0) & (A.data[entries] * upper[columns] >= problem.row_upper[row])]] = inf
    return upper


def border(H: Matrix, column: Vector, corner: float) -> Matrix:
    blocks = [[H, column[:, None]], [column[None], np.array([[corner]])]]
    if isinstance(H, np.ndarray):
        return np.block(blocks)
    return packed(sparse.bmat([[sparse.csr_array(block) for block in row] for row in blocks]))
