"""`rebalance` against the enumeration of all trades. `python -m tests.portfolio.test_rebalance N` runs N cases."""

import re
import sys
from collections import Counter
from decimal import Decimal
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from misqp import Status
from misqp.portfolio import FactorModel, rebalance, select
from misqp.portfolio.model import Model
from misqp.portfolio.trading.search import TradingModel

SLACK = 1e-10


def market(n, random):
    loadings, specific = random.normal(0.1, 0.1, (n, 2)), random.uniform(0.05, 0.3, n) ** 2
    factors = FactorModel(loadings, np.eye(2), specific)
    return random.normal(0.08, 0.05, n), loadings @ loadings.T + np.diag(specific), factors


def request(seed):
    """A small problem with a random choice of goal, limits and costs."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 5))
    mean, covariance, factors = market(n, random)
    prices, lots = random.uniform(20, 60, n).round(2), random.choice([5.0, 10.0], n)
    holdings = random.choice([0, 0, 10, 20, 13, 7.5], n)
    limits = {"cash": round(random.uniform(300, 1200), 2), "holdings": holdings, "lot_size": lots}
    limits["max_cash"] = random.choice([0.03, 0.1, 0.3])
    if shorts := random.random() < 0.3:
        holdings[0], limits["min_weight"] = -3, -0.4
    choices = {
        "fee": random.choice([1.0, 20.0], n),
        "cost": random.choice([0.001, 0.02]),
        "max_trades": int(random.integers(1, n + 1)),
        "min_trade": random.uniform(100, 500),
        "max_turnover": random.uniform(0.5, 1.5),
        "max_assets": int(random.integers(1, n + 1)),
        "max_weight": random.uniform(0.4, 0.9),
        "min_return": random.uniform(0.0, 0.08),
        "net": 0.8,
        "constraints": [(random.integers(0, 2, (1, n)), 0.1, 0.7)],
        **({"max_gross": random.uniform(1, 1.5)} if shorts else {"min_weight": 0.15}),
    }
    limits |= {name: value for name, value in choices.items() if random.random() < 0.3}
    if limits.get("min_weight", 0) > 0 and "max_assets" not in limits and random.random() < 0.5:
        limits["min_assets"] = int(random.integers(1, 3))
    goals = [{}, {"risk_aversion": random.uniform(0, 8)}, {"max_risk": random.uniform(0.15, 0.3)}]
    limits |= [*goals, {"max_sharpe": True, "risk_free": 0.01}][seed % 4]
    if "max_sharpe" not in limits and random.random() < 0.25:
        limits["benchmark"] = random.dirichlet(np.ones(n))
    return mean, covariance, factors if random.random() < 0.25 else covariance, prices, limits


def objectives(trades, mean, covariance, prices, limits):
    """For each row of trades: infinite if it breaks a limit, as the docstring of `rebalance` words them."""
    get, held = limits.get, limits["holdings"]
    wealth = limits["cash"] + prices @ held
    sizes, traded, weights = abs(trades) * prices, trades != 0, (held + trades) * prices / wealth
    costs = (traded * get("fee", 0) + get("cost", 0) * sizes).sum(axis=1)
    idle = (limits["cash"] - trades @ prices - costs) / wealth - (1 - get("net", 1))
    returns, active, count = weights @ mean - costs / wealth, weights - get("benchmark", 0), (weights != 0).sum(axis=1)
    variances = ((active @ covariance) * active).sum(axis=1)
    within = (weights >= get("min_weight", 0) - SLACK) & (weights <= get("max_weight", 1) + SLACK)
    allowed = [
        ((weights == 0) | (within & (~traded | (sizes >= get("min_trade", 0))))).all(axis=1),
        (idle >= -SLACK) & (idle <= limits["max_cash"] + SLACK),
        traded.sum(axis=1) <= get("max_trades", np.inf),
        sizes.sum(axis=1) <= get("max_turnover", np.inf) * wealth,
        (get("min_assets", 0) <= count) & (count <= get("max_assets", np.inf)),
        abs(weights).sum(axis=1) <= get("max_gross", np.inf),
        (returns >= get("min_return", -np.inf)) & (variances <= get("max_risk", np.inf) ** 2),
        *((low <= weights @ a[0]) & (weights @ a[0] <= high) for a, low, high in get("constraints", [])),
    ]
    if get("max_sharpe"):
        values = (limits["risk_free"] - returns) / np.sqrt(np.maximum(variances, 1e-300))
        allowed.append(values < 0)
    elif "risk_aversion" in limits:
        values = limits["risk_aversion"] / 2 * variances - returns
    else:
        values = -returns if "max_risk" in limits else variances
    return np.where(np.all(allowed, axis=0), values, np.inf)


def compare(seed):
    mean, covariance, stated, prices, limits = request(seed)
    held = limits["holdings"]
    wealth = limits["cash"] + prices @ held
    options = []
    for shares, price, lot in zip(held, prices, limits["lot_size"], strict=True):
        trades = lot * np.arange(-60, 61)
        weights = (shares + trades) * price / wealth
        options.append(np.union1d(trades[(weights >= min(limits.get("min_weight", 0), 0)) & (weights <= 1)], [-shares]))
    every = np.stack(np.meshgrid(*options), axis=-1).reshape(-1, mean.size)
    best = objectives(every, mean, covariance, prices, limits).min()

    result = rebalance(mean, stated, prices, **limits)
    assert result.status is (Status.INFEASIBLE if best == np.inf else Status.OPTIMAL), (seed, result.message)
    if result.success:
        assert (every == result.trades).all(axis=1).any(), seed
        assert objectives(result.trades[None], mean, covariance, prices, limits)[0] == pytest.approx(result.fun), seed
        assert result.mip_dual_bound - 1e-9 <= best and result.fun <= best + 1.001e-4 * abs(result.fun), seed
        assert result.cash == pytest.approx(wealth - prices @ result.shares - result.costs, abs=1e-9), seed
    return result.status


def test_goals_limits_and_costs_agree_with_enumeration():
    assert Counter(map(compare, range(80)))[Status.OPTIMAL] > 40


def medium_request(seed):
    """Too large to enumerate, and with a limit on the trades or the holdings that leaves many choices."""
    random = np.random.default_rng(seed)
    n = 10
    mean, covariance, factors = market(n, random)
    limits = request(seed)[-1]
    for name in ("max_trades", "max_assets", "min_assets", "constraints", "max_turnover"):
        limits.pop(name, None)
    limits |= {"holdings": random.choice([0, 0, 0, 35, 60, 12.5], n), "cash": 5000, "fee": random.choice([0, 2, 40], n)}
    limits |= {"lot_size": random.choice([1, 10, 25]), random.choice(["max_trades", "max_assets"]): 4}
    if "benchmark" in limits:
        limits["benchmark"] = random.dirichlet(np.ones(n))
    return mean, covariance, factors if seed % 3 == 0 else covariance, random.uniform(20, 60, n).round(2), limits


def compare_searches(seed):
    mean, covariance, stated, prices, limits = medium_request(seed)
    result = rebalance(mean, stated, prices, **limits)
    with mock.patch.object(TradingModel, "search", Model.search):
        plain = rebalance(mean, covariance, prices, **limits)
    assert result.status is plain.status, seed
    if result.success:
        assert objectives(result.trades[None], mean, covariance, prices, limits)[0] == pytest.approx(result.fun), seed
        assert result.mip_dual_bound <= plain.fun + 1e-9 and result.mip_gap <= 1.001e-4, seed
    return result.status


def test_listing_the_choices_agrees_with_branch_and_cut_alone():
    assert Counter(map(compare_searches, range(16)))[Status.OPTIMAL] > 10


def test_labels_carry_through_and_a_position_can_be_closed_whole():
    mean = pd.Series({"A": 0.05, "B": 0.1, "C": 0.07})
    covariance = pd.DataFrame(np.diag([0.04, 0.04, 0.04]), mean.index, mean.index)
    prices = pd.Series({"Other": 1.0, "C": 10.0, "B": 20.0, "A": 7.0})
    limits = {"lot_size": 10, "min_trade": 100, "fee": 1, "max_weight": {"A": 0}, "max_cash": 0.05}
    result = rebalance(mean, covariance, prices, cash=1000, holdings={"A": 3.5}, **limits)
    assert result.trades["A"] == -3.5 and result.shares.to_dict() in (
        {"A": 0, "B": b, "C": 100 - 2 * b} for b in (20, 30)
    )
    assert (result.cash, result.costs) == (21.5, 3)


def test_the_last_cent_may_be_spent_but_no_more():
    arguments = {"mean": [0.2, 0.1], "covariance": np.eye(2), "risk_aversion": 0}
    assert list(rebalance(prices=[0.1, 0.07], cash=0.3, **arguments).trades) == [3, 0]
    result = rebalance(prices=[1e8, 9e7], cash=1e9 - 0.01, max_cash=0.5, **arguments)
    assert list(result.trades) == [9, 1] and result.cash == 9_999_999.99


def test_small_lots_come_close_to_select_and_add_up():
    random = np.random.default_rng(1)
    mean, covariance, _ = market(12, random)
    prices = random.uniform(5, 500, 12).round(2)
    result = rebalance(mean, covariance, prices, cash=1e6, lot_size=0.001, max_assets=5, max_cash=1e-6)
    assert result.success and result.fun == pytest.approx(select(mean, covariance, max_assets=5).fun, rel=2e-4)
    spent = sum(Decimal(str(price)) * Decimal(str(shares)) for price, shares in zip(prices, result.trades, strict=True))
    assert spent + Decimal(str(result.cash)) == 1_000_000


def test_a_withdrawal_is_covered_by_sales():
    result = rebalance([0.1, 0.1], np.eye(2), [10, 10], cash=-500, holdings=[100, 50], max_trades=1, max_cash=0)
    assert list(result.trades) == [-50, 0] and result.cash == 0


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"holdings": [50, 50, 0], "max_weight": 0.4, "max_trades": 2}, "max_trades is 2, .* no nearer than 3"),
        ({"holdings": [100, 0, 0], "max_weight": 0.5, "max_turnover": 0.2}, "max_turnover is 0.2, .* than 0.99"),
        ({"cash": 1000, "lot_size": 30}, "max_cash is 0.01, .* no nearer than 0.1"),
        ({"cash": 1000, "min_return": 0.3, "fee": 10}, "highest return .* 0.287"),
        ({"cash": 5}, "max_cash is 0.01, .* no nearer than 1"),
    ],
)
def test_an_impossible_request_names_the_limit(limits, reason):
    result = rebalance([0.1, 0.2, 0.3], np.eye(3), [10, 10, 10], **limits)
    assert result.status is Status.INFEASIBLE and np.isnan(result.trades).all()
    assert re.search(reason, result.message), result.message


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"holdings": {"X": 1}}, "'X' appears in holdings"),
        ({"prices": {"A": 10}}, r"prices\['B'\] is nan"),
        ({"prices": [10, 0]}, r"prices\['B'\] is 0"),
        ({"cash": 0}, "something to invest"),
        ({"lot_size": 0}, "lot_size is 0"),
        ({"fee": -1}, "fee is -1"),
        ({"cost": 5}, "share of a trade's value"),
        ({"net": 1.3}, "more than there is"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rebalance(pd.Series({"A": 0.1, "B": 0.2}), np.eye(2), **{"prices": [10, 20], "cash": 100, **arguments})


if __name__ == "__main__":
    print(Counter(map(compare, range(int(sys.argv[1])))), Counter(map(compare_searches, range(int(sys.argv[1]) // 10))))
