"""Choose one portfolio."""

import math
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.workers import as_threads
from misqp.core.options import Options, OptionsLike
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings, Solution
from misqp.portfolio.conflicts import explain_infeasibility
from misqp.portfolio.factors import FactorModel
from misqp.portfolio.goals import Goal, as_goal
from misqp.portfolio.labels import Labels
from misqp.portfolio.results import as_portfolio
from misqp.portfolio.solving import optimise
from misqp.portfolio.universe import Universe, as_moments, as_universe


def select(
    mean: ArrayLike,
    covariance: ArrayLike | FactorModel,
    *,
    max_assets: int | None = None,
    min_assets: int | None = None,
    min_weight: Any = 0.0,
    max_weight: Any = 1.0,
    min_return: float | None = None,
    risk_aversion: float | None = None,
    constraints: Any = (),
    options: OptionsLike = None,
    max_risk: float | None = None,
    max_sharpe: bool = False,
    risk_free: float = 0.0,
    benchmark: Any = None,
    net: float = 1.0,
    max_gross: float | None = None,
    workers: int | None = None,
) -> OptimizeResult:
    """Find the best portfolio for a goal, and prove it best.

    The goal is the least variance, unless one of `risk_aversion`, `max_risk` and `max_sharpe` is given.

    Parameters
    ----------
    mean : array_like or Series, shape (n,)
        Expected returns.
    covariance : array_like, DataFrame or FactorModel, shape (n, n)
        Their covariance, which may be singular. Labelled inputs are matched by name, whatever their order.
    max_assets, min_assets : int, optional
        Limits on how many assets are held. `min_assets` needs a positive `min_weight`.
    min_weight, max_weight : float, array_like, Series or dict
        The range of an asset's weight if it is held: one for all, or one each. An asset that a Series or dict leaves
        out keeps the default. A negative `min_weight` allows short sales, and a `max_weight` of 0 bars a long position.
    min_return : float, optional
        The least expected return.
    risk_aversion : float, optional
        With a value γ ≥ 0, minimise ½γ·variance − return instead.
    constraints : LinearConstraint, tuple, or a list of them
        Further rows on the weights. In a tuple ``(coefficients, lower, upper)`` the coefficients may go by name, as a
        dict, a Series, or a DataFrame with a column an asset: ``({"XOM": 1, "CVX": 1}, 0, 0.2)`` caps a sector.
    options : dict, list of str or Options, optional
        Such as ``time_limit``, ``node_limit``, ``mip_rel_gap`` and ``print_level``.
    max_risk : float, optional
        Maximise the return, with a volatility of at most this.
    max_sharpe : bool
        Maximise (return − `risk_free`) / volatility.
    risk_free : float
        The risk-free rate, in the units of `mean`.
    benchmark : array_like, Series or dict, optional
        Weights to measure risk against: the tracking error then takes the place of the volatility in the goal. It
        cannot be combined with `max_sharpe`.
    net : float
        The sum of the weights: 1 is fully invested, and 0 is market neutral.
    max_gross : float, optional
        A cap on the sum of the weights' sizes, such as 1.6 for a 130/30 book.
    workers : int, optional
        The threads that search a large tree; -1 is one a core. The answer is the same for any number.

    Returns
    -------
    OptimizeResult
        ``weights`` is a Series if the inputs had labels, and ``x`` is always an array; an asset that is not held has
        exactly 0. ``expected_return``, ``variance``, ``volatility``, ``sharpe_ratio`` and, with a benchmark,
        ``tracking_error`` describe the portfolio. ``fun`` is the objective, negated if the goal is a maximum.
        ``mip_dual_bound`` and ``mip_gap`` say how much better any other could be. ``success``, ``status``,
        ``message``, ``feasible``, ``maxcv``, ``nit`` and ``mip_node_count`` are as in `misqp.solve_miqp`. If no
        portfolio was found, its figures are NaN and the message says why.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a covariance with a negative eigenvalue beyond rounding.
    Interrupted
        On Ctrl-C. Its ``result`` holds the best portfolio so far.
    """
    options = Options(options)
    watch, settings = Watch(options["time_limit"]), Settings.of(options, as_threads(workers))
    goal = as_goal(min_return, risk_aversion, max_risk, max_sharpe, risk_free, benchmark)
    checked_mean, checked_covariance, labels = as_moments(mean, covariance, watch)
    universe = as_universe(
        checked_mean,
        checked_covariance,
        labels,
        max_assets=max_assets,
        min_assets=min_assets,
        min_weight=min_weight,
        max_weight=max_weight,
        constraints=constraints,
        benchmark=benchmark,
        net=net,
        max_gross=max_gross,
    )
    result = choose(universe, labels, goal, watch, settings)
    if watch.interrupted:
        raise Interrupted(result)
    return result


def choose(universe: Universe, labels: Labels, goal: Goal, watch: Watch, settings: Settings) -> OptimizeResult:
    """Solve and report. Ctrl-C is left in the watch."""
    solution, detail = Solution(Status.STOPPED, None, math.inf, -math.inf), ""
    try:
        solution = optimise(universe, goal, watch, settings)
        if solution.status is Status.INFEASIBLE:
            detail = explain_infeasibility(universe, goal, watch, settings)
        elif solution.status is Status.UNBOUNDED:
            detail = f"This portfolio has no risk, and its return is above risk_free, {goal.risk_free:.10g}."
    except KeyboardInterrupt as interrupt:
        watch.abort(interrupt)
    return as_portfolio(universe, labels, goal, solution, detail)
