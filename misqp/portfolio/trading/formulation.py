"""State a choice of orders as a `Model`.

The variables are each order's number of steps, then a binary for whether it is placed, then any factor exposures.
Stated in trades and not in weights, an order that is not placed is zero, so the search finds its perspective bound.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from misqp.core.memory import require_memory
from misqp.core.problem import Kind, Matrix, QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.miqp.onoff.split import Split
from misqp.portfolio.factors import Factors
from misqp.portfolio.model import Model, packed
from misqp.portfolio.trading.account import Account
from misqp.portfolio.trading.choices import Choice
from misqp.portfolio.trading.orders import Orders
from misqp.portfolio.trading.search import TradingModel
from misqp.portfolio.universe import Universe

CASH_ROW = 0
# The square arrays over the orders that are held at once while H is built.
SQUARE_ARRAYS = 6


class Limit(NamedTuple):
    """lower ≤ start + coefficients·x ≤ upper, where `start` is the value without trades."""

    name: str
    coefficients: Vector
    start: float
    lower: float
    upper: float


def formulate(universe: Universe, account: Account, orders: Orders, watch: Watch) -> tuple[Model, list[Limit]]:
    """The model, and the limits that are its first rows."""
    asset, count, weights = orders.asset, orders.asset.size, account.weights
    step = orders.shares * account.prices[asset] / account.wealth
    costs = np.append(account.cost[asset] * abs(step), account.fee[asset] / account.wealth)
    limits = _limits(universe, account, orders, step, costs)
    links, link_lower, link_upper = _links(orders)
    A = sparse.vstack([sparse.csr_array(np.array([limit.coefficients for limit in limits])), links])
    row_lower = np.append([limit.lower - limit.start for limit in limits], link_lower)
    row_upper = np.append([limit.upper - limit.start for limit in limits], link_upper)

    covariances = universe.covariance @ weights - (0 if universe.benchmark is None else universe.benchmark.covariances)
    c = np.append(2 * covariances[asset] * step, np.zeros(count))
    lower, upper = np.zeros(2 * count), np.append(orders.most, np.ones(count))
    kinds = np.full(2 * count, Kind.INTEGER, np.int8)
    if isinstance(universe.covariance, Factors):
        exposures = universe.covariance.root[asset].T * step
        k = len(exposures)
        curvature = np.concatenate([universe.covariance.specific[asset] * step**2, np.zeros(count), np.ones(k)])
        H: Matrix = packed(sparse.diags_array(2 * curvature))
        definitions = sparse.csr_array(np.hstack([exposures, np.zeros((k, count)), -np.eye(k)]))
        A = sparse.vstack([sparse.hstack([A, sparse.csr_array((A.shape[0], k))]), definitions])
        c, kinds, row_lower, row_upper = (np.pad(vector, (0, k)) for vector in (c, kinds, row_lower, row_upper))
        lower, upper = np.append(lower, np.full(k, -inf)), np.append(upper, np.full(k, inf))
    else:
        H = _hessian(universe.covariance, orders, step, watch)
    problem = QuadraticProblem(H, c, packed(A), row_lower, row_upper, lower, upper, kinds)
    mean = np.pad(np.append(universe.mean[asset] * step, np.zeros(count)) - costs, (0, problem.n - 2 * count))
    rows = slice(len(limits), len(limits) + link_lower.size)
    choices = [Choice.of_trades(orders, step, rows)]
    if weights.any():  # Otherwise what is held is what is bought.
        choices.append(Choice.of_holdings(orders, step, rows, weights))
    variance, expected_return = universe.squared_risk(weights), float(universe.mean @ weights)
    return TradingModel(problem, variance, mean, expected_return, choices=choices), limits


def _limits(universe: Universe, account: Account, orders: Orders, step: Vector, costs: Vector) -> list[Limit]:
    asset, weights = orders.asset, account.weights
    none, before = np.zeros(asset.size), weights[asset]
    idle = account.cash / account.wealth - (1 - universe.net)
    limits = [Limit("max_cash", -np.append(step, none) - costs, idle, 0.0, account.max_cash)]
    if account.max_trades < universe.n:
        limits.append(Limit("max_trades", np.append(none, none + 1), 0, -inf, account.max_trades))
    if account.max_turnover < inf:
        limits.append(Limit("max_turnover", np.append(abs(step), none), 0, -inf, account.max_turnover))
    opened, held = np.append(none, abs(orders.side) - (before != 0)), int(np.count_nonzero(weights))
    if universe.most < universe.n:
        limits.append(Limit("max_assets", opened, held, -inf, universe.most))
    if universe.fewest:
        limits.append(Limit("min_assets", opened, held, universe.fewest, inf))
    if universe.max_gross < inf:
        growth = np.append(orders.side * step, orders.side * before - abs(before))
        limits.append(Limit("max_gross", growth, abs(weights).sum(), -inf, universe.max_gross))
    for row, (a, lower, upper) in enumerate(zip(universe.A, universe.row_lower, universe.row_upper, strict=True)):
        limits.append(Limit(f"Row {row} of `constraints`", np.append(a[asset] * step, none), a @ weights, lower, upper))
    return limits


def _links(orders: Orders) -> tuple[sparse.csr_array, Vector, Vector]:
    """The rows that tie each order's steps to its binary, and that allow an asset one order."""
    count, n = orders.asset.size, orders.may_keep.size
    steps = sparse.identity(count)
    members = sparse.csr_array((np.ones(count), (orders.asset, np.arange(count))), shape=(n, count))
    blocks = [[steps, -sparse.diags_array(orders.fewest)], [-steps, sparse.diags_array(orders.most)], [None, members]]
    lower = np.append(np.zeros(2 * count), np.where(orders.may_keep, -inf, 1.0))
    return sparse.csr_array(sparse.bmat(blocks)), lower, np.append(np.full(2 * count, inf), np.ones(n))


def _hessian(covariance: Vector, orders: Orders, step: Vector, watch: Watch) -> Matrix:
    """Two orders for one asset never meet, so their product can be dropped from the diagonal that H can spare."""
    asset, count = orders.asset, orders.asset.size
    require_memory(8 * SQUARE_ARRAYS * count**2, f"rebalancing {len(covariance)} assets without a FactorModel")
    H = 2 * covariance
    diagonal = Split(H, len(H), watch).diagonal
    block = (H - np.diag(diagonal))[np.ix_(asset, asset)] + np.diag(diagonal[asset])
    return packed(sparse.block_diag([sparse.csr_array(block * np.outer(step, step)), sparse.csr_array((count, count))]))
