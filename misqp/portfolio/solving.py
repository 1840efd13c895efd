"""State a choice of weights as a `Model`, and solve it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.miqp.onoff.split import Split
from misqp.miqp.settings import Settings, Solution
from misqp.portfolio.factors import Factors
from misqp.portfolio.goals import Goal, pursue
from misqp.portfolio.model import Cardinality, Effort, Model, packed
from misqp.portfolio.universe import Universe

# A value that is quoted to the user, or that ends the frontier, needs a finer gap than the usual one.
QUOTED_GAP = 1e-9


@dataclass(frozen=True, slots=True)
class Positions:
    """The variables that stand for weights: position j adds sign[j]·x[j] to the weight of asset[j].

    Under a cap on the gross, an asset that may be long or short has a position for each. Holding both would only add
    to the gross, the cardinality and the variance, so nothing needs to forbid it.
    """

    asset: NDArray[np.intp]
    sign: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, universe: Universe) -> Self:
        least, greatest = universe.least, universe.greatest
        both = (least < 0) & (greatest > 0) & (universe.max_gross < inf)
        shorts = np.flatnonzero(both)
        return cls(
            np.append(np.arange(universe.n), shorts),
            np.append(np.ones(universe.n), -np.ones(shorts.size)),
            np.append(np.where(both, 0.0, least), np.zeros(shorts.size)),
            np.append(greatest, -least[shorts]),
        )

    def weights(self, x: Vector) -> Vector:
        return np.asarray(np.bincount(self.asset, self.sign * x[: self.asset.size]), float)

    def holding(self, weights: Vector) -> Vector:
        signed = self.spread(weights)
        return np.where(self.lower < 0, signed, signed.clip(min=0))

    def spread(self, coefficients: Vector) -> Vector:
        """Coefficients of the weights, along the last axis, as those of the positions."""
        return coefficients.take(self.asset, axis=-1) * self.sign


def formulate(universe: Universe, positions: Positions, watch: Watch) -> Model:
    """The variables are the positions, then any factor exposures. The rows are the caller's, the net and the gross."""
    benchmark, count = universe.benchmark, positions.asset.size
    A = positions.spread(np.vstack([universe.A, np.ones(universe.n)]))
    lower, upper = np.append(universe.row_lower, universe.net), np.append(universe.row_upper, universe.net)
    if universe.max_gross < inf:
        A = np.vstack([A, np.where(positions.lower < 0, -1.0, 1.0)])
        lower, upper = np.append(lower, -inf), np.append(upper, universe.max_gross)
    c = np.zeros(count) if benchmark is None else -2 * positions.spread(benchmark.covariances)
    problem = QuadraticProblem(None, c, A, lower, upper, positions.lower, positions.upper)
    if isinstance(universe.covariance, Factors):
        problem = with_factors(problem, universe.covariance, positions)
    else:
        problem.H = hessian(universe.covariance, positions, watch)
    cardinality = None
    if universe.is_discrete:
        cardinality = Cardinality(universe.allowed[positions.asset], universe.fewest, universe.most)
    mean = np.pad(positions.spread(universe.mean), (0, problem.n - count))
    return Model(problem, 0.0 if benchmark is None else benchmark.variance, mean, 0.0, cardinality)


def hessian(covariance: Vector, positions: Positions, watch: Watch) -> Matrix:
    H, n = 2 * covariance, len(covariance)
    if positions.asset.size == n:
        return H
    # Long and short positions p and q get d(p² + q²) for d(p − q)². That is the same while one of them is zero, and
    # leaves each a diagonal for the perspective bound.
    diagonal = Split(H, n, watch).diagonal
    H = np.ascontiguousarray(positions.spread(positions.spread(H).T))
    shorts, longs = np.arange(n, len(H)), positions.asset[n:]
    H[shorts, longs] = H[longs, shorts] = H[longs, shorts] + diagonal[longs]
    return H


def with_factors(problem: QuadraticProblem, factors: Factors, positions: Positions) -> QuadraticProblem:
    """A variable and a row for the exposure to each factor leave H diagonal."""
    exposures = positions.spread(factors.root.T)
    k = len(exposures)
    # In units of the largest loading, an exposure is about as large as a weight.
    units = abs(exposures).max(axis=1, initial=0.0)
    units[units == 0] = 1.0
    return QuadraticProblem(
        packed(sparse.diags_array(2 * np.append(factors.specific[positions.asset], units**2))),
        np.pad(problem.c, (0, k)),
        np.block([[problem.A, np.zeros((problem.m, k))], [exposures / units[:, None], -np.eye(k)]]),
        np.pad(problem.row_lower, (0, k)),
        np.pad(problem.row_upper, (0, k)),
        np.append(problem.lower, np.full(k, -inf)),
        np.append(problem.upper, np.full(k, inf)),
    )


def optimise(
    universe: Universe, goal: Goal, watch: Watch, settings: Settings, starts: Iterable[Vector] = ()
) -> Solution:
    """The best weights. The search begins with the holdings of each of `starts`."""
    positions = Positions.of(universe)
    model = formulate(universe, positions, watch)
    points = [np.pad(positions.holding(weights), (0, model.problem.n - positions.asset.size)) for weights in starts]
    solution = pursue(model, goal, Effort(watch, settings), points)
    return solution if solution.x is None else replace(solution, x=positions.weights(solution.x))


def quoting(settings: Settings) -> Settings:
    return replace(settings, mip_rel_gap=QUOTED_GAP, print_level=0)


def highest_return(universe: Universe, watch: Watch, settings: Settings) -> Solution:
    return optimise(universe, Goal(risk_aversion=0.0), watch, quoting(settings))
