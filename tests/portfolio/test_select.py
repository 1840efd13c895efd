import _thread
import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import misqp
from benchmarks import portfolio as benchmark
from misqp import Interrupted, Status
from misqp.miqp.onoff.envelopes import Envelopes
from misqp.portfolio import select

NAMES = list("ABCDEFG")


def market(n=7, days=60, seed=0):
    random = np.random.default_rng(seed)
    returns = 0.01 * (random.normal(size=(days, 1)) * random.uniform(0, 1, n) + random.normal(size=(days, n)))
    return random.uniform(1e-4, 1e-3, n), np.cov(returns.T)


def by_enumeration(mean, covariance, counts, least, greatest, min_return=-np.inf, risk_aversion=None):
    best, n = np.inf, mean.size
    H, c = (2 * covariance, np.zeros(n)) if risk_aversion is None else (risk_aversion * covariance, -mean)
    rows = LinearConstraint([np.ones(n), mean], [1, min_return], [1, np.inf])
    for held in itertools.chain.from_iterable(itertools.combinations(range(n), count) for count in counts):
        on = np.isin(np.arange(n), held)
        result = misqp.solve_qp(H, c, bounds=Bounds(on * least, on * greatest), constraints=rows)
        best = min(best, result.fun) if result.success else best
    return best


@pytest.mark.parametrize("seed", range(30))
def test_the_portfolio_is_the_best_of_all_supports(seed):
    random = np.random.default_rng(seed)
    mean, covariance = market(days=random.choice([5, 60]), seed=seed)
    least = random.choice([0, 0.15, -0.3]) * random.uniform(0.5, 1.5, 7)
    greatest, most = random.uniform(0.3, 1.2, 7), int(random.integers(2, 8))
    fewest = int(random.integers(1, most + 1)) if least[0] > 0 else 1
    goal = [{}, {"min_return": np.median(mean)}, {"risk_aversion": 20.0}][seed % 3]
    limits = {"max_assets": most, "min_assets": fewest, "min_weight": least, "max_weight": greatest}
    result = select(mean, covariance, **limits, **goal)
    best = by_enumeration(mean, covariance, range(fewest, most + 1), least, greatest, **goal)
    assert result.status is (Status.OPTIMAL if best < np.inf else Status.INFEASIBLE)
    if result.success:
        held = result.x != 0
        assert result.fun == pytest.approx(best, rel=1e-4, abs=1e-15)
        assert result.mip_dual_bound <= best + 1e-15
        assert result.mip_gap <= 1.0001e-4
        assert fewest <= held.sum() <= most
        assert (least <= result.x)[held].all()
        assert (result.x <= greatest).all()
        assert result.x.sum() == pytest.approx(1, abs=1e-9)


def test_two_assets_mix_by_the_textbook_formula():
    result = select([0.1, 0.2], [[0.04, 0.01], [0.01, 0.09]])
    assert result.weights == pytest.approx([8 / 11, 3 / 11])
    assert result.expected_return == pytest.approx(1.4 / 11)
    assert result.fun == result.variance == pytest.approx(result.volatility**2) == pytest.approx(0.35 / 11)


def test_labels_are_matched_by_name_and_come_back():
    pd = pytest.importorskip("pandas")
    mean, covariance = market()
    caps = np.linspace(0.3, 0.9, 7)
    sector = LinearConstraint([1, 0, 1, 0, 0, 0, 0], 0.5, 0.6)
    plain = select(mean, covariance, max_assets=3, max_weight=caps, min_weight=[0.25] + [0] * 6, constraints=sector)
    frame = pd.DataFrame(covariance, NAMES, NAMES).loc[list("GACFBED"), list("DCBAGFE")]
    table = pd.DataFrame({"C": [0, 1], "A": [0, 1]}, ["none", "energy"])
    for constraint in (({"C": 1, "A": 1}, 0.5, 0.6), [(table, {"energy": 0.5}, pd.Series({"energy": 0.6}))]):
        limits = {"max_weight": pd.Series(caps, NAMES)[::-1], "min_weight": {"A": 0.25}, "constraints": constraint}
        result = select(pd.Series(mean, NAMES), frame, max_assets=3, **limits)
        assert list(result.weights.index) == NAMES
        assert result.weights.to_numpy() == pytest.approx(plain.x)
    assert plain.x[[0, 2]].sum() >= 0.5 - 1e-9


def test_faults_in_labelled_data_name_the_asset():
    pd = pytest.importorskip("pandas")
    mean, covariance = market()
    mean, covariance = pd.Series(mean, NAMES), pd.DataFrame(covariance, NAMES, NAMES)
    for arguments, keywords, message in [
        ((mean.drop("C"), covariance), {}, "'C' appears in the rows of covariance"),
        ((mean, covariance.drop(columns="C")), {}, "'C' is missing from the columns"),
        ((mean.rename({"B": "A"}), covariance), {}, "'A' appears 2 times in mean"),
        ((mean.mask(mean.index == "D"), covariance), {}, r"mean\['D'\] is nan"),
        ((mean.mask(mean.index == "D").astype("Float64"), covariance), {}, r"mean\['D'\] is nan"),
        ((mean, covariance), {"max_weight": {"Z": 0.1}}, "'Z' appears in max_weight"),
        ((mean, covariance), {"min_weight": 0.2, "max_weight": {"E": 0.1}}, r"min_weight\['E'\] is 0.2"),
    ]:
        with pytest.raises(ValueError, match=message):
            select(*arguments, **keywords)


def test_arrays_need_neither_pandas_nor_matplotlib():
    code = "import sys; sys.modules.update(pandas=None, matplotlib=None); import misqp.portfolio as p; "
    subprocess.run(
        [sys.executable, "-c", code + "assert p.select([1, 2], [[1, 0], [0, 1]], max_assets=1).success"], check=True
    )


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"max_assets": 0}, ValueError, "max_assets is 0"),
        ({"max_assets": 2.5}, ValueError, "whole number"),
        ({"max_assets": "3"}, TypeError, "max_assets must be a number"),
        ({"min_assets": 3}, ValueError, "needs a positive min_weight"),
        ({"min_assets": 3, "max_assets": 2}, ValueError, "max_assets is 2"),
        ({"min_assets": 8}, ValueError, "only 7 assets"),
        ({"min_weight": [0.1, 0.2]}, ValueError, "min_weight has 2 entries"),
        ({"max_weight": np.nan}, ValueError, r"max_weight\[0\] is nan"),
        ({"min_return": np.nan}, ValueError, "min_return is nan"),
        ({"risk_aversion": -1}, ValueError, "cannot be negative"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, ValueError, "7 columns"),
        ({"constraints": ({"A": 1}, 0, 1)}, ValueError, "label mean or covariance"),
    ],
)
def test_bad_input_is_named(keywords, error, message):
    with pytest.raises(error, match=message):
        select(*market(), **keywords)


def test_a_negative_eigenvalue_is_named_with_its_repair():
    upper = np.zeros((4, 4))
    upper[np.triu_indices(4)] = [
        *(1.28992571, 0.05675357, 0.23213086, 0.04030597),
        *(0.39647776, 0.3670981, 0.09351321, 0.37204403, 0.19053016, 0.17553035),
    ]
    covariance = upper + np.triu(upper, 1).T
    with pytest.raises(ValueError, match=r"eigenvalue is -0\.0303.*clipping") as caught:
        select(np.ones(4), covariance, max_assets=2)
    scope = {"numpy": np, "covariance": covariance}
    exec(str(caught.value).split("zero: ")[1], scope)
    assert select(np.ones(4), scope["covariance"], max_assets=2).success


@pytest.mark.parametrize("max_assets", [None, 3])
def test_a_singular_covariance_works_even_when_rounded(max_assets):
    mean, covariance = market(n=30, days=20)
    exact = select(mean, covariance, max_assets=max_assets)
    for rounded in (covariance.astype(np.float32), covariance.round(10)):
        assert np.linalg.eigvalsh(rounded.astype(float))[0] < -1e-13
        result = select(mean, rounded, max_assets=max_assets)
        assert result.success
        assert result.variance == pytest.approx(exact.variance, rel=1e-4)


def test_a_riskless_mix_ends_the_search():
    result = select(*market(n=60, days=4), max_assets=6, min_weight=0.01, options={"node_limit": 2000})
    assert result.success
    assert result.variance < 1e-18
    assert result.mip_gap == 0


@pytest.mark.parametrize(
    ("limits", "top_weights"),
    [
        ({}, [1]),
        ({"max_assets": 3, "max_weight": 0.4}, [0.4, 0.4, 0.2]),
        ({"min_assets": 3, "min_weight": 0.1}, [0.8, 0.1, 0.1]),
    ],
)
@pytest.mark.parametrize("unit", [1, 250])
def test_a_target_at_the_highest_return_is_met_and_one_just_above_is_not(limits, top_weights, unit):
    mean, covariance = (unit * part for part in market())
    highest = np.sort(mean)[::-1][: len(top_weights)] @ top_weights
    result = select(mean, covariance, min_return=highest, **limits)
    assert result.success
    assert np.sort(result.x[result.x != 0])[::-1] == pytest.approx(top_weights)
    result = select(mean, covariance, min_return=highest + 2e-6, **limits)
    assert result.status is Status.INFEASIBLE
    assert f"{highest:.10g}" in result.message
    assert np.isnan(result.weights).all()


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"max_assets": 3, "max_weight": 0.3}, "only 0.9"),
        ({"min_assets": 4, "min_weight": 0.3}, "1.2 or more"),
        ({"min_weight": 0.3, "max_weight": 0.32}, "No allowed number"),
        ({"max_assets": 1, "constraints": LinearConstraint(np.eye(100)[:2], 0.1, 1)}, "constraints"),
    ],
)
def test_impossible_limits_are_explained_without_a_search(limits, cause):
    result = select(*market(n=100, days=200), **limits, options={"node_limit": 50})
    assert result.status is Status.INFEASIBLE
    assert cause in result.message


def test_a_max_weight_of_zero_bars_an_asset():
    mean, covariance = market()
    favourite = int(select(mean, covariance, min_weight=0.1).x.argmax())
    assert select(mean, covariance, min_weight=0.1, max_weight={favourite: 0}).x[favourite] == 0


def test_a_node_limit_leaves_a_portfolio_and_a_true_gap():
    mean, covariance = market(n=40, days=100)
    best, early = (select(mean, covariance, max_assets=5, options=options) for options in (None, {"node_limit": 1}))
    assert (early.status, early.success, early.feasible) == (Status.WORK_LIMIT, False, True)
    assert early.mip_dual_bound < best.fun <= early.fun * (1 + 1e-12)
    assert early.mip_gap == pytest.approx(1 - early.mip_dual_bound / early.fun)


def test_ctrl_c_during_the_split_keeps_the_first_portfolio(monkeypatch):
    build = Envelopes.build
    monkeypatch.setattr(Envelopes, "build", lambda *arguments: _thread.interrupt_main() or build(*arguments))
    with pytest.raises(Interrupted) as caught:
        select(*market(n=40, days=100), max_assets=5)
    assert caught.value.result.status is Status.STOPPED
    assert np.count_nonzero(caught.value.result.weights) == 5


def test_a_singular_covariance_of_476_assets_is_proved_in_a_small_tree(shared):
    case = next(benchmark.sp500_cases(shared / "data"))
    answer = benchmark.by_select(case, np.inf)
    assert benchmark.is_proved(case, answer)
    assert answer.nodes < 5000


def test_published_optima_are_proved_through_both_calls(shared):
    cases = [case for case in benchmark.orlib_cases(shared / "data") if not case.name.startswith("port4-5")]
    for case in [*cases[::2], next(benchmark.buyin_cases(shared / "data"))]:
        direct, indicator = benchmark.by_select(case, np.inf), benchmark.by_solve_miqp(case, np.inf)
        assert benchmark.is_proved(case, direct), case.name
        assert benchmark.is_proved(case, indicator), case.name
        assert indicator.nodes <= 2 * direct.nodes + 10, case.name
