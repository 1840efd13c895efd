"""The one model behind every portfolio call: a variance, a return and limits, over whatever variables suit the call."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.core.problem import Kind, Matrix, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.onoff import screening
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.semi import hull
from misqp.miqp.settings import Settings, Solution
from misqp.miqp.solve import solve as solve_miqp
from misqp.qp.solve import Side, WarmStart
from misqp.qp.solve import solve as solve_qp

# Of a row whose variables are all fixed, against the size of its terms: what the solve that fixed them may have left.
ROW_ROUNDING = 1e-7
# In a larger factor model, the QP core's interior-point start beats a working set from another portfolio.
MOST_WARM_VARIABLES = 500


@dataclass(frozen=True, slots=True)
class Tradeoff:
    """Minimise risk_weight·variance − return_weight·return, with the return between `lowest` and `highest`."""

    risk_weight: float = 1.0
    return_weight: float = 0.0
    lowest: float = -inf
    highest: float = inf


@dataclass(frozen=True, slots=True)
class Cardinality:
    """Each variable that `allowed` has an entry for is zero or within its bounds, and only so many are not zero."""

    allowed: NDArray[np.bool_]
    fewest: int
    most: int


@dataclass(slots=True)
class Effort:
    """The limits that all the solves of one call share, and the work that they have done."""

    watch: Watch
    settings: Settings
    nodes: int = field(default=0, init=False)
    iterations: int = field(default=0, init=False)

    def record(self, solution: Solution) -> None:
        self.nodes += solution.nodes
        self.iterations += solution.iterations

    def remaining(self, node_limit: int | None = None) -> Settings:
        """The settings of the next solve, which may have a limit of its own."""
        if self.settings.node_limit is not None:
            left = max(self.settings.node_limit - self.nodes, 0)
            node_limit = left if node_limit is None else min(node_limit, left)
        return replace(self.settings, node_limit=node_limit)

    def conclude(self, status: Status, x: Vector | None, objective: float, bound: float) -> Solution:
        return Solution(status, x, objective, min(bound, objective), self.nodes, self.iterations)


@dataclass(frozen=True)
class Model:
    """The variance is `problem`'s objective plus `constant`, and the return is mean·x + base_return.

    Discrete choices are stated by `cardinality` or by the problem's integrality, never both. A subclass with a method
    of its own overrides `search`.
    """

    problem: QuadraticProblem
    constant: float
    mean: Vector
    base_return: float = 0.0
    cardinality: Cardinality | None = None

    @property
    def is_discrete(self) -> bool:
        kinds = self.problem.integrality
        return self.cardinality is not None or (kinds is not None and bool(kinds.any()))

    def variance(self, x: Vector) -> float:
        return max(self.problem.objective(x) + self.constant, 0.0)

    def expected_return(self, x: Vector) -> float:
        return float(self.mean @ x) + self.base_return

    def minimise(
        self,
        tradeoff: Tradeoff,
        effort: Effort,
        starts: Sequence[Vector] = (),
        *,
        below: float = inf,
        node_limit: int | None = None,
    ) -> Solution:
        """The best point; or with `below`, the first that is found under that value, and INFEASIBLE if none is."""
        if effort.watch.expired():
            return unfinished(effort.watch)
        constant = tradeoff.risk_weight * self.constant - tradeoff.return_weight * self.base_return
        problem, settings = self.state(tradeoff), replace(effort.remaining(node_limit), constant=constant)
        if self.is_discrete:
            found = self.search(problem, effort.watch, settings, starts, below - constant)
        else:
            found = solve_continuous(problem, effort.watch, settings, starts)
            if found.x is not None and not found.objective < below - constant:
                found = replace(found, status=Status.INFEASIBLE, x=None, objective=inf)
        effort.record(found)
        return replace(found, objective=found.objective + constant, bound=found.bound + constant)

    def state(self, tradeoff: Tradeoff) -> QuadraticProblem:
        problem, weight = self.problem, tradeoff.risk_weight
        H = None if problem.H is None or not weight else problem.H if weight == 1 else weight * problem.H
        problem = replace(problem, H=H, c=weight * problem.c - tradeoff.return_weight * self.mean)
        if tradeoff.lowest == -inf and tradeoff.highest == inf:
            return problem
        return with_row(problem, self.mean, tradeoff.lowest - self.base_return, tradeoff.highest - self.base_return)

    def search(
        self, problem: QuadraticProblem, watch: Watch, settings: Settings, starts: Sequence[Vector], cutoff: float
    ) -> Solution:
        """Solve the stated problem with its discrete choices. With a finite cut-off, any point below it will do."""
        callback = None if cutoff == inf else lambda *_: True
        if self.cardinality is None:
            return solve_miqp(problem, watch, settings, x0=next(iter(starts), None), cutoff=cutoff, callback=callback)
        limit = self.cardinality
        model = OnOffModel.of(problem, limit.allowed, limit.fewest, limit.most)
        return screening.search(model, watch, settings, starts, cutoff, callback)

    def without_gaps(self) -> "Model":
        """A relaxation whose only discrete choice, if any, is which variables count towards the cardinality."""
        problem, limit = replace(hull(self.problem), integrality=None), self.cardinality
        if limit is not None:
            switched = np.arange(problem.n) < limit.allowed.size
            lower = np.where(switched, problem.lower.clip(max=0), problem.lower)
            problem = replace(problem, lower=lower, upper=np.where(switched, problem.upper.clip(min=0), problem.upper))
            limit = replace(limit, fewest=0) if limit.most < limit.allowed.sum() else None
        return Model(problem, self.constant, self.mean, self.base_return, limit)


@dataclass(frozen=True, slots=True)
class Restriction:
    """The continuous model that is left once the discrete choices are made."""

    model: Model
    free: NDArray[np.intp]
    fixed: Vector

    @classmethod
    def at(cls, model: Model, x: Vector) -> Self:
        problem = model.problem
        kinds = np.zeros(problem.n, np.int8) if problem.integrality is None else problem.integrality.copy()
        if model.cardinality is not None:
            kinds[: model.cardinality.allowed.size] = Kind.SEMI_CONTINUOUS
        chosen = np.where(kinds == Kind.SEMI_CONTINUOUS, x == 0, kinds != Kind.CONTINUOUS)
        free, fixed = np.flatnonzero(~chosen), np.where(chosen, x, 0.0)

        A, activity = problem.A[:, free], problem.A @ fixed
        lower, upper = problem.row_lower - activity, problem.row_upper - activity
        settled = np.maximum(lower, -upper) <= ROW_ROUNDING * (abs(problem.A) @ abs(fixed))
        rows = np.flatnonzero((abs(A) @ np.ones(free.size) > 0) | ~settled)
        H, c = None, problem.c
        if problem.H is not None:
            H, c = packed(problem.H[free][:, free]), c + problem.H @ fixed
        bounds = problem.lower[free], problem.upper[free]
        rest = QuadraticProblem(H, c[free], packed(A[rows]), lower[rows], upper[rows], *bounds)
        constant = problem.objective(fixed) + model.constant
        return cls(Model(rest, constant, model.mean[free], model.expected_return(fixed)), free, fixed)

    def extend(self, part: Vector) -> Vector:
        x = self.fixed.copy()
        x[self.free] = part
        return x


def packed(M: Matrix) -> Matrix:
    return np.ascontiguousarray(M) if isinstance(M, np.ndarray) else sparse.csr_array(M)


def with_row(problem: QuadraticProblem, row: Vector, lower: float, upper: float) -> QuadraticProblem:
    A = problem.A
    A = np.vstack([A, row]) if isinstance(A, np.ndarray) else packed(sparse.vstack([A, sparse.csr_array(row[None])]))
    return replace(
        problem, A=A, row_lower=np.append(problem.row_lower, lower), row_upper=np.append(problem.row_upper, upper)
    )


def unfinished(watch: Watch) -> Solution:
    return Solution(Status.STOPPED if watch.interrupted else Status.TIME_LIMIT, None, inf, -inf)


def solve_continuous(problem: QuadraticProblem, watch: Watch, settings: Settings, starts: Sequence[Vector]) -> Solution:
    """Start with the bounds that hold at the first of `starts`, or at zero."""
    if not starts and screening.is_clearly_infeasible(problem, watch, settings):
        return Solution(Status.INFEASIBLE, None, inf, inf)
    near = next(iter(starts), np.zeros(problem.n))
    working_set = np.zeros(problem.n + problem.m, np.int8)
    working_set[: problem.n] = np.select([near <= problem.lower, near >= problem.upper], [Side.LOWER, Side.UPPER])
    start = None if sparse.issparse(problem.H) and problem.n > MOST_WARM_VARIABLES else WarmStart(working_set)
    found = solve_qp(problem, watch, factorization=settings.factorization, tolerance=settings.tolerance, start=start)
    if found.status is Status.OPTIMAL:
        x = found.x.clip(problem.lower, problem.upper)
        return Solution(found.status, x, found.objective, found.objective, iterations=found.iterations)
    bound = inf if found.status is Status.INFEASIBLE else -inf
    return Solution(found.status, None, inf, bound, iterations=found.iterations)
