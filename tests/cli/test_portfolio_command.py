import csv
from decimal import Decimal
from itertools import combinations
from unittest.mock import patch

import numpy as np
import openpyxl
import pandas as pd
import pytest

import misqp
from misqp.cli import main, portfolio
from misqp.cli.codes import ExitCode
from misqp.cli.portfolio_files import rounded

NAMES = ["Nestlé", "=1+1", "0700", "Smith, Inc", "$a$", "XOM"]


@pytest.fixture
def prices():
    rng = np.random.default_rng(5)
    steps = 1 + rng.normal(0, 0.004, (200, 1)) + rng.normal(0.0005, 0.01, (200, 6)) * np.linspace(0.8, 1.3, 6)
    dates = pd.bdate_range("2023-01-02", periods=200, name="date")
    return pd.DataFrame(100 * steps.cumprod(axis=0), dates, NAMES).round(4)


@pytest.fixture
def command(prices, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices.to_csv("prices.csv")
    return lambda *words, file="prices.csv": main(["portfolio", file, *words])


def written():
    return pd.read_csv("weights.csv")["weight"].set_axis(NAMES)


def test_the_least_variance_pair_agrees_with_enumeration(command, prices, capsys):
    assert command("--max-assets", "2", "--output", "weights.csv") == ExitCode.SOLVED
    covariance = 252 * prices.pct_change().cov()
    pairs = (covariance.loc[list(pair), list(pair)] for pair in combinations(NAMES, 2))
    least = min(1 / np.linalg.inv(pair).sum() for pair in pairs)
    assert written() @ covariance @ written() == pytest.approx(least, rel=1e-5)
    printed = capsys.readouterr().out
    for fact in ("sample covariance", "252 periods", f"{least**0.5:.2%} a year", "Gap", "OPTIMAL"):
        assert fact in printed


@pytest.mark.parametrize(
    ("function", "words"),
    [("select", []), ("frontier", ["--frontier"]), ("track", ["--track", "XOM"]), ("rebalance", ["--cash", "1e4"])],
)
def test_workers_reach_each_call(command, function, words):
    with patch.object(portfolio, function, wraps=getattr(portfolio, function)) as call:
        assert command("--max-assets", "2", "--workers", "3", *words) == ExitCode.SOLVED
    assert call.call_args.kwargs["workers"] == 3


def test_the_limits_hold(command, prices):
    words = ["--min-assets", "4", "--min-weight", "10%", "--max-weight", "0.35", "--exclude", "Smith, Inc"]
    words += ["--at-most", "30%", "Nestlé, =1+1", "--at-least", "0.25", "XOM", "--shrinkage", "-o", "weights.csv"]
    assert command(*words) == ExitCode.SOLVED
    weights = written()
    assert weights[weights > 0].between(0.1, 0.35).sum() == np.count_nonzero(weights) >= 4
    assert weights["Smith, Inc"] == 0 and weights["XOM"] >= 0.25 and weights[:2].sum() <= 0.300001


def test_a_negative_percentage_allows_short_sales(command):
    assert command("--min-weight", "-20%", "--risk-aversion", "0.1", "-o", "weights.csv") == ExitCode.SOLVED
    assert written().min() == -0.2


def test_a_target_holds_over_the_dates_asked_for(command, prices):
    mean = 252 * prices["2023-03-01":"2023-08-31"].pct_change().mean()
    target = mean.nlargest(2).mean()
    command("--start", "2023-03-01", "--end", "2023-08-31", "--min-return", str(target), "-o", "weights.csv")
    assert written() @ mean == pytest.approx(target, abs=1e-5)


def test_another_form_of_the_file_gives_the_same_bytes(command, prices, tmp_path):
    text = "Kurse\n\n" + prices[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "other.csv").write_bytes(text.encode("cp1252"))
    prices.rename(columns={"=1+1": " =1+1"}).to_excel("other.xlsx")
    outputs = set()
    for file in ("prices.csv", "other.csv", "other.xlsx"):
        assert command("--max-assets", "3", "-o", "weights.csv", file=file) == ExitCode.SOLVED
        outputs.add((tmp_path / "weights.csv").read_bytes())
    assert len(outputs) == 1


def test_names_stay_text_and_weights_have_fixed_digits(command):
    command("-o", "weights.csv")
    with open("weights.csv", encoding="utf-8-sig") as file:
        _, *rows = csv.reader(file)
    assert [name for name, _ in rows] == ["Nestlé", "'=1+1", *NAMES[2:]]
    assert {len(weight) for _, weight in rows} == {8} and sum(Decimal(weight) for _, weight in rows) == 1
    command("-o", "weights.xlsx")
    cells = openpyxl.load_workbook("weights.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]


def test_rounding_keeps_the_sum_the_zeros_and_the_limits():
    assert list(rounded(np.array([1 / 3, 0, 1 / 3, 1 / 3]))) == [0.333334, 0, 0.333333, 0.333333]
    assert list(rounded(np.array([0.29, 0.07, -0.1, 0.74]))) == [0.29, 0.07, -0.1, 0.74]


def test_the_frontier_is_written_and_drawn(command, tmp_path):
    assert command("--frontier", "--points", "5", "--max-assets", "2", "-o", "f.csv", "--plot", "f.svg") == 0
    table = pd.read_csv("f.csv")
    assert table.shape == (5, 8) and table["return"].is_monotonic_increasing
    assert ((table.iloc[:, 2:] > 0).sum(axis=1) <= 2).all()
    assert "Efficient frontier" in (tmp_path / "f.svg").read_text()
    assert command("--plot", "w.png") == 0 and (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("goal", [["--min-return", "500%"], ["--frontier", "--max-assets", "2", "--max-weight", "0.4"]])
def test_no_portfolio_gives_a_cause_and_no_file(command, capsys, tmp_path, goal):
    assert command(*goal, "-o", "weights.csv") == ExitCode.INFEASIBLE
    assert "no portfolio" in capsys.readouterr().err and not (tmp_path / "weights.csv").exists()


def test_ctrl_c_keeps_the_best_portfolio(command, monkeypatch):
    def interrupted(*arguments, **keywords):
        raise misqp.Interrupted(misqp.portfolio.select(*arguments, **keywords))

    monkeypatch.setattr(portfolio, "select", interrupted)
    assert command("-o", "weights.csv") == ExitCode.INTERRUPTED
    assert written().sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--exclude", "xom"], "Did you mean 'XOM'?"),
        (["--at-most", "XOM", "20%"], "'XOM' is not a weight"),
        (["--at-most", "20", "XOM"], "Did you mean 20%?"),
        (["--max-weight", "30"], "Did you mean 30%?"),
        (["--max-assets", "-1"], "--max-assets"),
        (["--min-assets", "3"], "--min-weight"),
        (["--points", "5"], "--points needs --frontier"),
        (["--fee", "5"], "--fee needs --holdings or --cash"),
        (["--cash", "1000", "--cost", "0.1"], "Did you mean 0.1%?"),
        (["--cash", "1000", "--frontier"], "--frontier cannot be combined with --cash"),
        (["--max-sharpe", "--max-risk", "10%"], "--max-risk and --max-sharpe each set a goal"),
        (["--holdings", "XON=10"], "'XON' (did you mean 'XOM'?)"),
        (["--holdings", "missing.csv"], "missing.csv"),
        (["--track", "XOM", "--hold-out", "25"], "a share such as 25%"),
        (["--start", "2030-01-01"], "runs from 2023-01-02"),
        (["--output", "prices.csv"], "it is an input"),
        (["--output", "weights.xls"], ".csv or .xlsx"),
        (["--plot", "picture.doc"], "picture format"),
    ],
)
def test_a_mistake_gets_its_cause(command, capsys, words, cause):
    assert command(*words) == ExitCode.BAD_INPUT
    assert cause in capsys.readouterr().err


def test_real_prices_with_late_listings(command, shared, capsys):
    assert command("--max-assets", "5", "-o", "weights.csv", file=str(shared / "data/prices/us20.csv.gz")) == 0
    assert "Listed late: BABA (2014-09-19)" in capsys.readouterr().out
    assert np.count_nonzero(pd.read_csv("weights.csv")["weight"]) == 5


def trades():
    return pd.read_csv("trades.csv", index_col=0, dtype=str).map(Decimal)


def test_the_trades_add_up_to_the_cent_and_can_be_read_back(command, prices, tmp_path, capsys):
    (tmp_path / "mine.txt").write_text("xom 120\n700 35.5\ncash 250.10\n")
    words = ["--fee", "4.95", "--cost", "0.1%", "--lot-size", "5", "--max-trades", "4", "-o", "trades.csv"]
    assert command("--holdings", "mine.txt", "--cash", "1,000", "--max-weight", "40%", *words, "--plot", "t.svg") == 0
    table = trades()
    cash, assets = table.loc["(cash)"], table.drop("(cash)")
    assert table["value"].sum() + table["costs"].sum() == 0 and cash["shares_before"] == Decimal("1250.10")
    assert all(table["shares_before"] + table["trade"] == table["shares_after"]) and cash["shares_after"] >= 0
    assert max(abs(assets["price"] * assets["trade"] - assets["value"])) < Decimal("0.01")
    assert float(assets["price"]["XOM"]) == prices["XOM"].iloc[-1] and assets["weight_after"].max() <= 0.4
    assert f"= {cash['shares_after']:,}" in capsys.readouterr().out and "Sold" in (tmp_path / "t.svg").read_text()

    (tmp_path / "trades.csv").rename("earlier.csv")
    assert command("--holdings", "earlier.csv", "--max-trades", "0", "--max-cash", "2%", "-o", "trades.csv") == 0
    assert "other prices" not in capsys.readouterr().out
    held = table["shares_after"]
    assert trades()["shares_before"].to_dict() == held[held != 0].to_dict()


def test_names_stay_text_in_a_workbook_of_trades(command):
    assert command("--cash", "100000", "-o", "trades.xlsx") == ExitCode.SOLVED
    cells = openpyxl.load_workbook("trades.xlsx").active["A"][1:-1]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in NAMES}


def test_trades_are_at_the_close_and_returns_from_the_adjusted_price(command, prices, capsys):
    closes = (prices[::-1].set_axis(prices.index) / 2).round(2)
    pd.concat({"Adj Close": prices, "Close": closes.astype("float32").astype(float)}, axis=1).to_csv("both.csv")
    assert command("--cash", "1e6", "--end", "2023-08-31", "-o", "trades.csv", file="both.csv") == ExitCode.SOLVED
    assert float(trades()["price"]["XOM"]) == closes["XOM"]["2023-08-31"]
    assert "Traded at the close" in capsys.readouterr().out


def test_prices_that_may_not_be_what_shares_cost_are_pointed_out(command, prices, tmp_path, capsys):
    (tmp_path / "mine.csv").write_text("Symbol,Qty,Value\nXOM,100,500\n")
    (100 * prices / prices.iloc[0]).to_csv("rebased.csv")
    command("--holdings", "mine.csv", file="rebased.csv")
    printed = " ".join(capsys.readouterr().out.split())
    assert "as if rebased" in printed and "XOM (5.00 against" in printed
    (20 * prices).map("{:,.0f}".format).to_csv("yen.csv")
    assert command("--cash", "1e6", file="yen.csv") == ExitCode.BAD_INPUT and "--decimal" in capsys.readouterr().err


def test_the_goals_are_those_of_select(command, prices):
    moments = misqp.portfolio.estimate(prices)
    for words, goal in (
        (["--max-sharpe", "--risk-free", "2%"], {"max_sharpe": True, "risk_free": 0.02}),
        (["--max-risk", "13%"], {"max_risk": 0.13}),
        (["--benchmark", "XOM=50%, 0700=30%, nestle=20%"], {"benchmark": {"XOM": 0.5, "0700": 0.3, "Nestlé": 0.2}}),
    ):
        assert command(*words, "--max-assets", "2", "-o", "weights.csv") == ExitCode.SOLVED
        expected = misqp.portfolio.select(moments.mean, moments.covariance, max_assets=2, **goal)
        np.testing.assert_allclose(written(), expected.weights, atol=1e-6)


@pytest.fixture
def with_index(prices):
    """The index is 70% XOM and 30% 0700 until the last 40 returns, and then all Nestlé."""
    returns = prices.pct_change().fillna(0)
    index = np.append((0.7 * returns["XOM"] + 0.3 * returns["0700"])[:-40], returns["Nestlé"][-40:])
    prices.assign(Index=1000 * (1 + index).cumprod()).to_csv("indexed.csv")
    return (returns @ [-1, 0, 0.3, 0, 0, 0.7])[-40:].std() * 252**0.5


def test_a_tracker_is_fitted_without_the_part_that_is_held_out(command, with_index, capsys, tmp_path):
    words = ["--track", "Index", "--max-assets", "2", "--hold-out", "20%", "-o", "weights.csv", "--plot", "k.svg"]
    assert command(*words, file="indexed.csv") == ExitCode.SOLVED
    assert list(written()) == [0, 0, 0.3, 0, 0, 0.7]
    assert f"Held out   {with_index:.2%}" in capsys.readouterr().out and "Held out" in (tmp_path / "k.svg").read_text()


def test_a_tracker_that_is_not_proved_says_how_to_search_longer(command, prices, capsys, monkeypatch):
    steps = np.random.default_rng(0).normal(1, 0.01, (40, 30))
    pd.DataFrame(steps.cumprod(axis=0), prices.index[:40]).add_prefix("S").to_csv("wide.csv")
    monkeypatch.setattr(portfolio, "TRACKING_NODES", 1)
    assert command("--track", "S0", "--max-assets", "5", file="wide.csv") == ExitCode.LIMIT_WITH_POINT
    assert "--time-limit" in capsys.readouterr().out


def test_a_tracker_can_be_bought_in_shares(command, with_index):
    words = ["--track", "Index", "--cash", "1e6", "--max-assets", "2", "--end", "2023-07-31", "-o", "trades.csv"]
    assert command(*words, file="indexed.csv") == ExitCode.SOLVED
    weights = trades()["weight_after"].astype(float).to_dict()
    assert weights == pytest.approx({"XOM": 0.7, "0700": 0.3, "(cash)": 0}, abs=1e-3)
