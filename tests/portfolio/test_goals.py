import re

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from misqp import Status
from misqp.portfolio import frontier, select
from tests.portfolio import enumeration
from tests.portfolio.test_select import market


@pytest.mark.parametrize("seed", range(60))
def test_goals_and_limits_agree_with_enumeration(seed):
    mean, covariance, matrix, keywords = enumeration.random_request(seed)
    result, best = select(mean, covariance, **keywords), enumeration.enumerate_optimum(mean, matrix, keywords)
    if result.status is Status.UNBOUNDED:
        assert best < -100
        assert result.volatility < 1e-6
        return
    assert result.status is (Status.OPTIMAL if best < np.inf else Status.INFEASIBLE)
    if not result.success:
        return
    x, held = result.x, result.x != 0
    assert result.fun == pytest.approx(enumeration.objective(x, mean, matrix, keywords), abs=1e-12)
    assert result.fun == pytest.approx(best, rel=1.01e-4, abs=1e-9)
    assert result.mip_dual_bound <= best + 1e-7 * abs(best) + 1e-9
    assert result.mip_gap <= 1.0001e-4
    assert keywords.get("min_assets", 0) <= held.sum() <= keywords.get("max_assets", x.size)
    assert ((keywords["min_weight"] <= x) & (x <= keywords["max_weight"]))[held].all()
    assert np.min(enumeration.linear_limits(mean, np.sign(x), keywords).residual(x)) > -1e-8
    assert enumeration.squared_risk(x, matrix, keywords) <= keywords.get("max_risk", np.inf) ** 2 * (1 + 1e-8)


def test_the_tangency_portfolio_follows_the_textbook_formula():
    mean, covariance = market()
    direction = np.linalg.solve(covariance, mean - 2e-4)
    result = select(mean, covariance, max_sharpe=True, risk_free=2e-4, min_weight=-9, max_weight=9)
    assert result.x == pytest.approx(direction / direction.sum())
    assert result.sharpe_ratio == -result.fun == pytest.approx(np.sqrt((mean - 2e-4) @ direction))


def test_a_neutral_book_of_the_best_ratio_uses_all_of_its_gross():
    result = select(*market(), max_sharpe=True, net=0, max_gross=2, min_weight=-1, max_assets=4)
    assert result.success
    assert (result.x.sum(), abs(result.x).sum()) == pytest.approx((0, 2))


def test_a_riskless_asset_above_the_rate_has_no_finite_ratio():
    mean, covariance = [0.03, 0.08, 0.1], np.diag([0, 0.04, 0.09])
    result = select(mean, covariance, max_sharpe=True, risk_free=0.02)
    assert (result.status, result.feasible) == (Status.UNBOUNDED, True)
    assert result.x == pytest.approx([1, 0, 0])
    at_the_rate = select(mean, covariance, max_sharpe=True, risk_free=0.03, min_weight=0.3, max_weight=0.7)
    assert at_the_rate.success
    assert at_the_rate.sharpe_ratio == pytest.approx(np.hypot(0.05 / 0.2, 0.07 / 0.3), rel=1e-4)


@pytest.mark.parametrize("goal", ["max_sharpe", "max_risk"])
def test_units_do_not_change_the_portfolio(goal):
    mean, covariance = market(n=25, days=100)
    limits = {"max_assets": 6, "min_weight": 0.13, "options": {"mip_rel_gap": 1e-7}}
    daily, *others = (
        select(unit * mean, unit**2 * covariance, **limits, **{goal: goal == "max_sharpe" or 0.0055 * unit})
        for unit in (1, 1e-3, 1e4)
    )
    assert daily.success
    for result in others:
        assert result.success
        assert result.x == pytest.approx(daily.x, abs=1e-6)


@pytest.mark.parametrize("goal", [{"max_sharpe": True}, {"max_risk": 0.005}])
@pytest.mark.parametrize("node_limit", [3, 10])
def test_a_goal_cut_short_leaves_a_portfolio_and_a_true_gap(goal, node_limit):
    mean, covariance = market(n=40, days=60)
    best, early = (
        select(mean, covariance, max_assets=6, min_weight=0.15, **goal, options={"node_limit": limit})
        for limit in (None, node_limit)
    )
    assert (early.status, early.feasible) == (Status.WORK_LIMIT, True)
    assert early.mip_node_count <= node_limit
    assert -np.inf < early.mip_dual_bound <= best.fun <= early.fun + 1e-4 * abs(early.fun)


def test_a_benchmark_goes_by_name_and_is_matched_exactly_if_it_can_be():
    pd = pytest.importorskip("pandas")
    mean, covariance = market()
    result = select(pd.Series(mean, list("ABCDEFG")), covariance, benchmark={"F": 0.7, "B": 0.3}, max_assets=3)
    assert (result.success, result.tracking_error, result.mip_gap) == (True, 0, 0)
    assert result.weights[["B", "F"]].tolist() == pytest.approx([0.3, 0.7])
    assert result.volatility > 0.005


@pytest.mark.parametrize(
    ("limits", "name"),
    [
        ({"max_risk": 0.001, "max_assets": 3}, "max_risk"),
        ({"max_risk": 0.001, "min_return": 7e-4}, "max_risk"),
        ({"max_risk": 1e-4, "max_assets": 3, "benchmark": np.full(7, 1 / 7)}, "max_risk"),
        ({"max_risk": 0.02, "min_return": 0.1}, "min_return"),
        ({"max_gross": 0.5}, "max_gross"),
        ({"max_gross": 1.1, "min_weight": -1, "constraints": (np.eye(7)[0], -1, -0.2)}, "max_gross"),
        ({"max_assets": 1, "constraints": (np.eye(7)[:3], 0.1, 1)}, "max_assets"),
    ],
)
def test_the_value_that_a_message_offers_is_the_nearest_that_works(limits, name):
    result = select(*market(), **limits)
    assert result.status is Status.INFEASIBLE
    assert f"{name} is {limits[name]:g}" in result.message
    nearest = float(re.findall(r"\d[\d.]*(?:e-\d+)?", result.message.rstrip("."))[-1])
    assert select(*market(), **limits | {name: nearest}).success
    nearer = nearest - 1 if name == "max_assets" else nearest + 1e-4 * (limits[name] - nearest)
    assert select(*market(), **limits | {name: nearer}).status is Status.INFEASIBLE


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"max_sharpe": True, "risk_free": 0.5}, "above risk_free, 0.5, but the highest return"),
        ({"max_weight": 0.3, "constraints": LinearConstraint(np.arange(7) < 2, 0.7)}, "Row 0 .* than 0.6"),
        ({"min_weight": 0.3, "max_weight": 0.32}, "nearest sum is 0.96"),
        ({"net": -1, "min_weight": -0.1}, "only -0.7, not -1"),
    ],
)
def test_other_conflicts_are_named(limits, cause):
    assert re.search(cause, select(*market(), **limits).message)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"max_risk": 0.1, "max_sharpe": True}, ValueError, "max_risk and max_sharpe each set a goal"),
        ({"risk_aversion": 1, "max_risk": 0.1}, ValueError, "risk_aversion and max_risk"),
        ({"max_sharpe": True, "benchmark": np.ones(7)}, ValueError, "max_sharpe cannot be combined with benchmark"),
        ({"max_sharpe": 0.5}, TypeError, "True or False"),
        ({"max_risk": -1}, ValueError, "max_risk is -1"),
        ({"benchmark": [1, 0]}, ValueError, "benchmark has 2 entries"),
        ({"benchmark": "SPY"}, TypeError, "a weight for each asset"),
        ({"net": np.nan}, ValueError, "net is nan"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(keywords, error, message):
    with pytest.raises(error, match=message):
        select(*market(), **keywords)


def test_a_frontier_keeps_to_the_gross():
    result = frontier(*market(), points=5, max_assets=4, min_weight=-0.3, max_gross=1.6)
    assert result.success
    assert abs(result.weights).sum(axis=1).max() == pytest.approx(1.6)


@pytest.mark.parametrize("seed", range(4))
def test_a_best_return_of_zero_leaves_no_gap(seed):
    _, covariance = market(seed=seed)
    result = select(
        np.full(7, 0.1), covariance, max_risk=0.01, net=0, min_weight=-1, constraints=(np.eye(7)[0], 0.1, 1)
    )
    assert (result.success, result.mip_gap) == (True, 0)
