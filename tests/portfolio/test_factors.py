import tracemalloc

import numpy as np
import pytest

from misqp import Status
from misqp.miqp.onoff import screening
from misqp.portfolio import FactorModel, frontier, select


def factor_market(n, k=3, seed=0):
    random = np.random.default_rng(seed)
    loadings = np.column_stack([random.normal(1, 0.3, n), random.normal(size=(n, k - 1))])
    root = np.diag([0.16] + [0.05] * (k - 1)) @ (np.eye(k) + 0.2 * random.normal(size=(k, k)))
    mean = 0.02 + 0.05 * loadings[:, 0] + random.normal(0, 0.03, n)
    return mean, FactorModel(loadings, root @ root.T, random.uniform(0.15, 0.4, n) ** 2)


def expanded(model):
    B, F, d = map(np.asarray, (model.loadings, model.factor_covariance, model.specific_variance))
    return B @ F @ B.T + np.diag(d)


def test_labelled_parts_are_matched_by_name():
    pd = pytest.importorskip("pandas")
    mean, model = factor_market(8)
    assets, factors = list("ABCDEFGH"), ["market", "size", "value"]
    labelled = FactorModel(
        pd.DataFrame(model.loadings, assets, factors).loc[list("CAHBGDFE")],
        pd.DataFrame(model.factor_covariance, factors, factors).iloc[[1, 2, 0], [2, 1, 0]],
        pd.Series(model.specific_variance, assets)[::-1],
    )
    goal = {"max_assets": 3, "risk_aversion": 3}
    result = select(pd.Series(mean, assets), labelled, **goal)
    assert list(result.weights.index) == assets
    assert result.x == pytest.approx(select(mean, expanded(model), **goal).x)
    assert list(select(mean, labelled).weights.index) == list("CAHBGDFE")
    with pytest.raises(ValueError, match="'C' appears in the factor model"):
        select(pd.Series(mean, assets).drop("C"), labelled)
    with pytest.raises(ValueError, match="'size' is in only one"):
        FactorModel(labelled.loadings.drop(columns="size"), labelled.factor_covariance, labelled.specific_variance)


def test_a_frontier_is_that_of_the_expanded_matrix():
    mean, model = factor_market(12)
    by_parts, whole = (frontier(mean, covariance, points=4, max_assets=3) for covariance in (model, expanded(model)))
    assert by_parts.volatilities == pytest.approx(whole.volatilities, rel=1e-4)
    assert by_parts.unconstrained_volatilities == pytest.approx(whole.unconstrained_volatilities)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((np.ones(3), [[1]], np.ones(3)), "loadings must be a table"),
        ((np.ones((3, 2)), np.eye(3), np.ones(3)), "factor_covariance must have 2 columns"),
        ((np.ones((3, 2)), [[1, 2], [2, 1]], np.ones(3)), "least eigenvalue is -1"),
        ((np.ones((3, 2)), np.eye(2), [1, -1, 1]), r"specific_variance\[1\] is -1"),
        ((np.ones((3, 2)), np.eye(2), [1, 1]), "specific_variance has 2 entries"),
        ((np.ones((3, 2)), np.eye(2), np.ones(3)), "the factor model has 3 assets"),
    ],
)
def test_bad_parts_are_named(parts, message):
    with pytest.raises(ValueError, match=message):
        select(np.ones(4), FactorModel(*parts))


def test_a_fit_keeps_the_variances_and_finds_planted_factors():
    _, model = factor_market(60)
    truth = expanded(model)
    returns = np.random.default_rng(1).multivariate_normal(np.zeros(60), truth / 52, 150)
    sample, fitted = 52 * np.cov(returns.T), expanded(FactorModel.fit(returns, 3, periods_per_year=52))
    assert fitted.diagonal() == pytest.approx(sample.diagonal())
    safest = [select(np.zeros(60), estimate, min_weight=-1).x for estimate in (fitted, sample)]
    assert safest[0] @ truth @ safest[0] < 0.9 * safest[1] @ truth @ safest[1]
    with pytest.raises(ValueError, match="allow at most 3"):
        FactorModel.fit(returns[:5], 4)


@pytest.mark.parametrize("seed", range(16))
def test_screening_loses_no_optimum(seed, monkeypatch):
    """With batches this small, the first core is often infeasible and the second tree often needed."""
    for name, value in {"FEWEST_SWITCHES": 0, "BATCH": 2, "SCOUTING_NODES": 2}.items():
        monkeypatch.setattr(screening, name, value)
    mean, model = factor_market(40, seed=seed)
    goal = [{"min_return": np.quantile(mean, 0.8)}, {"risk_aversion": 4}, {"max_risk": 0.17}, {"max_sharpe": True}]
    limits = [{}, {"min_weight": 0.2, "max_weight": 0.4}, {"min_weight": -0.3, "max_gross": 1.4}]
    limits.append({"min_assets": 4, "min_weight": 0.05, "constraints": (np.arange(40) > 35, 0.3, 1)})
    keywords = {"max_assets": 4, **goal[seed % 4], **limits[seed // 4]}
    screened, early = (select(mean, model, **keywords, options={"node_limit": limit}) for limit in (None, 3))
    monkeypatch.undo()
    whole = select(mean, expanded(model), **keywords)
    assert screened.status is whole.status
    assert screened.fun == pytest.approx(whole.fun, rel=1e-4, nan_ok=True)
    assert not max(screened.mip_dual_bound, early.mip_dual_bound) > whole.fun + 1e-12


def test_ten_thousand_assets_need_no_square_matrix():
    mean, model = factor_market(10_000, k=20)
    tracemalloc.start()
    try:
        result = select(mean, model, max_assets=50, min_weight=0.002, min_return=0.1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.success
    assert np.count_nonzero(result.x) == 50
    assert peak < 50e6


@pytest.mark.parametrize("limits", [{}, {"max_assets": 50, "min_weight": 0.005}])
def test_a_return_just_out_of_reach_is_refuted_by_a_few_assets(limits):
    mean, model = factor_market(2000)
    at_the_top, beyond = (select(mean, model, min_return=mean.max() + excess, **limits) for excess in (0, 2e-6))
    assert at_the_top.success
    assert (beyond.status, beyond.nit) == (Status.INFEASIBLE, 0)
    assert f"{mean.max():.10g}" in beyond.message
