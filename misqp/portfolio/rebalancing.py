"""The trades that lead from what is held to the best portfolio."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.verdict import NO_POINT, Violation
from misqp.api.workers import as_threads
from misqp.core.options import Options, OptionsLike
from misqp.core.problem import Vector
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings, Solution
from misqp.portfolio.factors import FactorModel
from misqp.portfolio.goals import Goal, as_goal, pursue
from misqp.portfolio.labels import Labels
from misqp.portfolio.model import Effort, Model
from misqp.portfolio.results import FEASIBLE, check_weights, describe
from misqp.portfolio.trading.account import Account, as_account, as_written, payment
from misqp.portfolio.trading.conflicts import explain_trades
from misqp.portfolio.trading.formulation import CASH_ROW, formulate
from misqp.portfolio.trading.orders import Orders
from misqp.portfolio.universe import Universe, as_moments, as_universe

# Of the wealth: what the caller's own sums of prices and shares may be out by. It is a cent in ten trillion.
INPUT_ROUNDING = 1e-15
# Shares of the wealth to hold back, one after the other, if the solver's tolerance has let it overspend.
RESERVES = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)


def rebalance(
    mean: ArrayLike,
    covariance: ArrayLike | FactorModel,
    prices: Any,
    *,
    cash: float = 0.0,
    holdings: Any = None,
    lot_size: Any = 1,
    fee: Any = 0.0,
    cost: Any = 0.0,
    max_trades: int | None = None,
    min_trade: Any = 0.0,
    max_turnover: float | None = None,
    max_cash: float = 0.01,
    max_assets: int | None = None,
    min_assets: int | None = None,
    min_weight: Any = 0.0,
    max_weight: Any = 1.0,
    min_return: float | None = None,
    risk_aversion: float | None = None,
    max_risk: float | None = None,
    max_sharpe: bool = False,
    risk_free: float = 0.0,
    benchmark: Any = None,
    net: float = 1.0,
    max_gross: float | None = None,
    constraints: Any = (),
    options: OptionsLike = None,
    workers: int | None = None,
) -> OptimizeResult:
    """Find the trades, in whole lots, that lead to the best portfolio for a goal, and prove them best.

    The wealth is ``cash + prices @ holdings``, and a weight is a position's value over it. The costs of trading are
    paid from the cash and taken off the return.

    Parameters
    ----------
    mean, covariance
        As in `select`.
    prices : array_like, Series or dict
        The price of one share of each asset.
    cash : float
        The money at hand. A negative sum is a withdrawal, which sales must cover.
    holdings : array_like, Series or dict, optional
        The shares that are held, which need not be whole. An asset that is left out has none.
    lot_size : float, array_like, Series or dict
        A trade is a whole number of lots of this many shares, except that a position may always be closed. This and the
        next three are one number for all, or one for each asset.
    fee : float, array_like, Series or dict
        The money that each trade costs, whatever its size.
    cost : float, array_like, Series or dict
        The share of a trade's value that it costs, such as 0.001.
    min_trade : float, array_like, Series or dict
        The least value of a trade, in money, unless it closes a position.
    max_trades : int, optional
        The most assets that are traded.
    max_turnover : float, optional
        A cap on the value of purchases plus sales, as a share of the wealth.
    max_cash : float
        The most cash that may be left, as a share of the wealth.
    max_assets, min_assets, min_weight, max_weight, max_gross, constraints
        As in `select`. They hold for the portfolio after the trades, so a position outside its limits must be traded.
    min_return, risk_aversion, max_risk, max_sharpe, risk_free, benchmark, options, workers
        As in `select`.
    net : float
        At most 1. The share 1 − net of the wealth stays in cash, on top of what `max_cash` allows.

    Returns
    -------
    OptimizeResult
        As from `select`, with ``expected_return`` after costs. ``trades`` has the shares to buy of each asset, negative
        for a sale, and ``shares`` the holdings afterwards. ``costs`` is the money that the trades cost, and ``cash``
        what is left, which is never negative.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a holding that is not one of the assets.
    Interrupted
        On Ctrl-C. Its ``result`` holds the best trades so far.
    """
    options = Options(options)
    watch, settings = Watch(options["time_limit"]), Settings.of(options, as_threads(workers))
    goal = as_goal(min_return, risk_aversion, max_risk, max_sharpe, risk_free, benchmark)
    checked_mean, checked_covariance, labels = as_moments(mean, covariance, watch)
    counts = {"max_assets": max_assets, "min_assets": min_assets, "net": net, "max_gross": max_gross}
    sizes = {"min_weight": min_weight, "max_weight": max_weight, "constraints": constraints, "benchmark": benchmark}
    universe = as_universe(checked_mean, checked_covariance, labels, **counts, **sizes)
    if universe.net > 1:
        raise ValueError(f"net is {universe.net:g}, which would spend more than there is; it can be at most 1")
    account = as_account(
        universe.n,
        labels,
        prices=prices,
        cash=cash,
        holdings=holdings,
        lot_size=lot_size,
        fee=fee,
        cost=cost,
        max_trades=max_trades,
        min_trade=min_trade,
        max_turnover=max_turnover,
        max_cash=max_cash,
    )
    # Unlike weights, whole lots may all be sold, so even a count of one is a limit.
    universe = replace(universe, fewest=int(min_assets or 0))
    request = _Request(universe, labels, goal, account, Orders.of(universe, account), watch)
    solution, detail = Solution(Status.STOPPED, None, math.inf, -math.inf), ""
    try:
        solution, detail = request.solve(settings)
    except KeyboardInterrupt as interrupt:
        watch.abort(interrupt)
    result = request.report(solution, detail)
    if watch.interrupted:
        raise Interrupted(result)
    return result


@dataclass(frozen=True)
class _Request:
    universe: Universe
    labels: Labels
    goal: Goal
    account: Account
    orders: Orders
    watch: Watch

    def solve(self, settings: Settings) -> tuple[Solution, str]:
        model, limits = formulate(self.universe, self.account, self.orders, self.watch)
        effort = Effort(self.watch, settings)
        solution = pursue(model, self.goal, effort, [np.zeros(model.problem.n)])
        if solution.status is Status.INFEASIBLE:
            return solution, explain_trades(self.universe, self.goal, model, limits, self.watch, settings)
        if solution.x is not None and self.overspends(solution.x):
            solution = self.solve_with_reserve(model, solution, effort)
        riskless = f"This portfolio has no risk, and its return is above risk_free, {self.goal.risk_free:.10g}."
        return solution, riskless if solution.status is Status.UNBOUNDED else ""

    def overspends(self, x: Vector) -> bool:
        return self.settle(self.orders.trades(x))[0] < -INPUT_ROUNDING * self.account.wealth

    def settle(self, trades: Vector) -> tuple[Decimal, Decimal]:
        """The cash that the trades leave, and their costs."""
        payments = map(payment, self.account.prices, trades, self.account.fee, self.account.cost)
        values, costs = (sum(column, Decimal(0)) for column in zip(*payments, strict=True))
        return as_written(self.account.cash) - values - costs, costs

    def solve_with_reserve(self, model: Model, first: Solution, effort: Effort) -> Solution:
        """The point comes from a model that holds some cash back, and the bound from the one that does not."""
        gap = effort.settings.mip_rel_gap
        effort.settings = replace(effort.settings, mip_rel_gap=gap / 4)
        for reserve in RESERVES:
            sides = model.problem.row_lower.copy()
            sides[CASH_ROW] += reserve
            found = pursue(replace(model, problem=replace(model.problem, row_lower=sides)), self.goal, effort)
            if found.x is None or not self.overspends(found.x):
                break
        status = Status.NUMERICAL if found.status in (Status.OPTIMAL, Status.INFEASIBLE) else found.status
        if found.x is None or self.overspends(found.x):
            return effort.conclude(status, None, math.inf, first.bound)
        bound = max(first.bound, pursue(model, self.goal, effort, [found.x]).bound)
        is_proved = found.objective - bound <= gap * abs(found.objective)
        return effort.conclude(Status.OPTIMAL if is_proved else status, found.x, found.objective, bound)

    def report(self, solution: Solution, detail: str) -> OptimizeResult:
        account = self.account
        trades = shares = np.full(self.universe.n, math.nan)
        cash = costs = math.nan
        if solution.x is not None:
            trades = self.orders.trades(solution.x)
            shares = np.array(
                [as_written(a) + as_written(b) for a, b in zip(account.holdings, trades, strict=True)], float
            )
            cash, costs = map(float, self.settle(trades))
            cash = max(cash, 0.0)
        weights = account.prices * shares / account.wealth
        violation = NO_POINT if solution.x is None else self.check(weights, trades, cash, costs)
        result = describe(
            self.universe, self.labels, self.goal, solution, weights, violation, detail, costs / account.wealth
        )
        result.update(shares=self.named(shares, "shares"), trades=self.named(trades, "trade"), cash=cash, costs=costs)
        return result

    def check(self, weights: Vector, trades: Vector, cash: float, costs: float) -> Violation:
        """Hold the trades against the limits as they were given."""
        account, wealth = self.account, self.account.wealth
        idle = cash / wealth - (1 - self.universe.net)
        excesses: dict[str, float] = {
            "net": -idle,
            "max_cash": idle - account.max_cash,
            "max_trades": int(np.count_nonzero(trades)) - account.max_trades,
            "max_turnover": float(account.prices @ abs(trades)) / wealth - account.max_turnover,
        }
        for name, excess in excesses.items():
            if excess > FEASIBLE:
                return Violation(float(excess), False, name)
        goal = replace(self.goal, min_return=self.goal.min_return + costs / wealth)
        return check_weights(replace(self.universe, net=weights.sum()), goal, weights)

    def named(self, values: Vector, name: str) -> Any:
        series = self.labels.series(values)
        return series if self.labels.index is None else series.rename(name)
