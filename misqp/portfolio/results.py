"""What the portfolio calls return."""

import math
import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.api.verdict import NO_POINT, Violation, check_point, report
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.miqp.settings import Solution
from misqp.portfolio.goals import Goal
from misqp.portfolio.labels import Labels
from misqp.portfolio.plot import plot_frontier
from misqp.portfolio.universe import Universe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A weight this small is rounding error in the budget row, not a holding.
DUST = 1e-12
# Of a return, against the size of its terms.
RETURN_ROUNDING = 1e-13
# The solvers work a thousand times finer, so this catches failures only.
FEASIBLE = 1e-6


def as_portfolio(
    universe: Universe, labels: Labels, goal: Goal, solution: Solution, detail: str = ""
) -> OptimizeResult:
    """The result for a solution in weights, after a check against the limits as they were given."""
    x = None if solution.x is None else np.where((abs(solution.x) > DUST) | universe.has_gap, solution.x, 0.0)
    violation = NO_POINT if x is None else check_weights(universe, goal, x)
    weights = np.full(universe.n, math.nan) if x is None else x
    return describe(universe, labels, goal, solution, weights, violation, detail)


def describe(
    universe: Universe,
    labels: Labels,
    goal: Goal,
    solution: Solution,
    weights: Vector,
    violation: Violation,
    detail: str = "",
    costs: float = 0.0,
) -> OptimizeResult:
    """The figures of checked weights. `costs`, a share of wealth, come off the return."""
    expected_return, variance = float(universe.mean @ weights) - costs, universe.variance(weights)
    squared_risk = universe.squared_risk(weights)
    fun = -math.inf if solution.status is Status.UNBOUNDED else goal.objective(expected_return, squared_risk)
    bound, gap = max(solution.bound, 0.0) if goal.is_least_variance else solution.bound, math.inf
    if solution.x is not None:
        # A market-neutral book can have a best return of zero, which rounding leaves no relative gap to.
        rounding = 0.0 if goal.is_least_variance else RETURN_ROUNDING * float(abs(universe.mean) @ abs(weights))
        closed = solution.bound >= solution.objective or bound >= fun - rounding
        bound, gap = (fun, 0.0) if closed else (bound, (fun - bound) / abs(fun) if fun else math.inf)
    tracking = {} if universe.benchmark is None else {"tracking_error": math.sqrt(squared_risk)}
    return report(
        solution.status,
        weights,
        fun,
        violation,
        detail,
        weights=labels.series(weights),
        expected_return=expected_return,
        variance=variance,
        volatility=math.sqrt(variance),
        sharpe_ratio=-fun if goal.max_sharpe else goal.sharpe_ratio(expected_return, variance),
        **tracking,
        nit=solution.iterations,
        mip_node_count=solution.nodes,
        mip_dual_bound=bound,
        mip_gap=gap,
    )


def check_weights(universe: Universe, goal: Goal, weights: Vector) -> Violation:
    kinds = np.where(universe.has_gap, Kind.SEMI_CONTINUOUS, Kind.CONTINUOUS).astype(np.int8)
    rows, bounds = (universe.A, universe.row_lower, universe.row_upper), (universe.least, universe.greatest)
    violation = check_point(QuadraticProblem(None, np.zeros(universe.n), *rows, *bounds, kinds), weights)
    held, gross = int(np.count_nonzero(weights)), float(abs(weights).sum())
    # Each limit's excess, and the size that it is measured against.
    limits = {
        "the number of assets": (max(held - universe.most, universe.fewest - held), 0.0),
        "net": (abs(weights.sum() - universe.net), 1 + gross),
        "max_gross": (gross - universe.max_gross, 1 + gross),
        "min_return": (goal.min_return - universe.mean @ weights, abs(universe.mean).max() * (1 + gross)),
    }
    if goal.max_risk is not None:
        risk = math.sqrt(universe.squared_risk(weights))
        limits["max_risk"] = (risk - goal.max_risk, math.sqrt(universe.covariance.diagonal().max()))
    for name, (excess, size) in limits.items():
        if not excess <= FEASIBLE * size:
            return Violation(float(excess), False, name)
    return replace(violation, largest=float(max(violation.largest, *(excess for excess, _ in limits.values()))))


@dataclass(frozen=True, eq=False)
class Frontier:
    """The portfolios of least risk for a range of returns.

    Attributes
    ----------
    portfolios : tuple of OptimizeResult
        What `select` gives for each target, from the lowest to the highest. Where limits leave a gap in the
        frontier, neighbouring targets share a portfolio.
    returns, volatilities : ndarray
        Of those portfolios that are feasible, which is all of them unless the run was cut short.
    weights : DataFrame or ndarray
        A row for each of `returns` and a column an asset.
    assets : tuple or None
        The assets' names, if the inputs had any.
    unconstrained_returns, unconstrained_volatilities : ndarray
        The frontier without the limits on the number of assets and on how small a holding can be.
    success : bool
        Whether every point is proved optimal.
    status : Status
        ``OPTIMAL`` if so. Otherwise that of the first point that is not, or the reason why there are no points.
    message : str
        How the run ended.
    """

    portfolios: tuple[OptimizeResult, ...] = field(repr=False)
    returns: Vector
    volatilities: Vector
    weights: Any = field(repr=False)
    assets: tuple[Any, ...] | None = field(repr=False)
    unconstrained_returns: Vector = field(repr=False)
    unconstrained_volatilities: Vector = field(repr=False)
    success: bool
    status: Status
    message: str

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the frontier beside the unconstrained one, with the holdings along it. This needs matplotlib.

        Parameters
        ----------
        path : str or path, optional
            A file to save the picture to. Its extension sets the format.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_frontier(self, path)
