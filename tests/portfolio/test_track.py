import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import misqp
from misqp import Status
from misqp.portfolio import track, tracking


def history(n=8, periods=30, seed=0):
    random = np.random.default_rng(seed)
    returns = 0.002 + 0.02 * (random.normal(size=(periods, 1)) + random.normal(size=(periods, n)))
    return returns, returns @ random.dirichlet(np.ones(n)) + random.normal(0.001, 0.001, periods)


@pytest.mark.parametrize("seed", range(8))
def test_the_tracker_is_the_best_of_all_supports(seed):
    returns, index = history(periods=[6, 30][seed % 2], seed=seed)
    least = [0.0, 0.25, -0.5, 0.1][seed // 2]
    best = np.inf
    for held in itertools.chain(itertools.combinations(range(8), 2), itertools.combinations(range(8), 3)):
        part, budget = returns[:, held], LinearConstraint(np.ones(len(held)), 1, 1)
        x = misqp.solve_qp(part.T @ part, -index @ part, bounds=Bounds(least, 0.6), constraints=budget).x
        best = min(best, np.mean((part @ x - index) ** 2))
    result = track(returns, index, max_assets=3, min_weight=least, max_weight=0.6)
    assert result.success
    assert result.fun == pytest.approx(best, rel=1e-4)
    assert result.fun == pytest.approx(np.mean((returns @ result.x - index) ** 2))
    assert result.tracking_error == pytest.approx(result.fun**0.5)
    assert result.volatility == pytest.approx(np.std(returns @ result.x, ddof=1))


def test_a_planted_tracker_is_found_and_proved():
    returns, _ = history(n=60, periods=40)
    result = track(returns, returns[:, [3, 17, 40]] @ [0.5, 0.3, 0.2], max_assets=4, min_weight=0.01)
    assert (result.success, result.fun, result.mip_gap) == (True, 0, 0)
    assert np.flatnonzero(result.x).tolist() == [3, 17, 40]


def test_periods_and_assets_go_by_label():
    pd = pytest.importorskip("pandas")
    returns, index = history()
    dates = pd.date_range("2024-01-05", periods=30, freq="7D")
    table, series = pd.DataFrame(returns, dates, list("ABCDEFGH")), pd.Series(index, dates)
    result = track(table[5:], series[::-1], max_assets=3, max_weight={"C": 0})
    assert result.weights.to_numpy() == pytest.approx(track(returns[5:], index[5:], max_assets=3, max_weight={2: 0}).x)
    for arguments, message in [
        ((table, series[1:]), "2024-01-05 is in returns but not in index"),
        ((table.drop(dates[1]), series), "2024-01-12 is in index but not in returns"),
        ((table.shift(), series), r"returns\['2024-01-05', 'A'\] is nan"),
        ((table, series.shift()), r"index\[2024-01-05\] is nan"),
        ((returns, index[1:]), "index has 29 entries"),
    ]:
        with pytest.raises(ValueError, match=message):
            track(*arguments)


def test_the_swap_search_finds_a_planted_tracker_that_the_relaxation_hides():
    returns, _ = history(n=200, periods=40)
    planted = np.arange(5, 200, 25)
    index = returns[:, planted].mean(axis=1) + np.random.default_rng(1).normal(0, 1e-3, 40)
    result = track(returns, index, max_assets=8, min_weight=0.01, options={"node_limit": 500})
    assert np.flatnonzero(result.x).tolist() == planted.tolist()


def test_a_search_without_a_limit_of_the_users_ends_by_itself(monkeypatch):
    monkeypatch.setattr(tracking, "TRACKING_NODES", 30)
    returns = np.random.default_rng(0).normal(0, 0.02, (40, 60))
    unlimited, limited = (
        track(returns, returns.mean(axis=1), max_assets=6, options=options) for options in (None, {"node_limit": 90})
    )
    assert (unlimited.status, unlimited.feasible) == (Status.WORK_LIMIT, True)
    assert unlimited.mip_node_count <= 30 < limited.mip_node_count
