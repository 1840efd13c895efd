"""What ``misqp portfolio`` prints."""

import sys
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

from scipy.optimize import OptimizeResult

from misqp.cli.portfolio_data import Data
from misqp.cli.portfolio_trades import Ledger, Line
from misqp.portfolio import Frontier

LABEL_WIDTH, LINE_WIDTH = 11, 100
# A row of the frontier's table names this many holdings, and the output file has them all.
HOLDINGS_IN_A_ROW = 6
# A larger gap only says that no variance is negative.
TELLING_GAP = 0.99
PERIODS: dict[float, str] = {365: "daily ", 252: "daily ", 52: "weekly ", 12: "monthly ", 4: "quarterly ", 1: "yearly "}


def print_data(data: Data, factors: int | None) -> None:
    moments = data.moments
    count, assets = moments.returns.shape
    period = PERIODS.get(moments.periods_per_year, "")
    covariance = "sample covariance" if factors is None else f"a covariance of {factors} statistical factors"
    if moments.shrinkage:
        covariance = f"Ledoit-Wolf covariance (shrinkage {moments.shrinkage:.1%})"
    held = f"{assets:,} assets" if data.index is None else f"{assets - 1:,} assets and {data.index}"
    _print_field("Data", f"{held}, {count:,} {period}simple returns {span(moments.returns)}")
    _print_field(
        "Estimator", f"sample mean and {covariance}, annualised at {moments.periods_per_year:g} periods a year"
    )
    for note in data.notes:
        _print_field("Note", note)
    print(flush=True)


def span(returns: Any) -> str:
    return f"from {returns.index[0]:%Y-%m-%d} to {returns.index[-1]:%Y-%m-%d}"


def print_weights(holdings: dict[str, float]) -> None:
    _print_table([["Asset", "Weight"], *([name, f"{weight:.2%}"] for name, weight in holdings.items())])


def print_trades(ledger: Ledger, day: str) -> None:
    def row(line: Line) -> list[str]:
        order = [f"{line.trade:+,f}", f"{line.value:+,f}", f"{line.costs:,f}"] if line.trade else ["", "", ""]
        shares = [f"{line.shares_before:,f}", f"{line.shares_after:,f}"]
        return [
            line.asset,
            f"{line.price:,f}",
            *order,
            *shares,
            f"{line.weight_before:.2%}",
            f"{line.weight_after:.2%}",
        ]

    cash, traded = ledger.cash, [line for line in ledger.lines if line.trade]
    header = ["Asset", "Price", "Trade", "Value", "Costs", "Shares before", "after", "Weight before", "after"]
    _print_table([header, *map(row, ledger.lines), ["Cash", *[""] * 6, *row(cash)[-2:]]])
    sales, purchases = (sum(abs(line.value) for line in traded if side * line.trade > 0) for side in (-1, 1))
    _print_field("Trades", f"{len(traded)}, at the prices of {day}")
    _print_field(
        "Cash",
        f"{cash.shares_before:,.2f} + {sales:,.2f} from sales - {purchases:,.2f} for purchases - "
        f"{sum(line.costs for line in traded):,.2f} in costs = {cash.shares_after:,.2f}",
    )


def print_outcome(result: OptimizeResult, figures: dict[str, str]) -> None:
    for label, text in figures.items():
        _print_field(label, text)
    if result.mip_gap < TELLING_GAP:
        _print_field("Gap", f"{result.mip_gap:.4%}, proved: no other portfolio's objective is better by more")
    _print_field("Status", f"{result.status}" if result.success else f"{result.status}. {result.message}")


def print_frontier(frontier: Frontier) -> None:
    print(f"{'Return':>7} {'Risk':>7} {'Gap':>9}  Holdings")
    for portfolio in frontier.portfolios:
        if portfolio.feasible:
            held = portfolio.weights[portfolio.weights != 0].sort_values(ascending=False, kind="stable")
            holdings = ", ".join(f"{name} {weight:.0%}" for name, weight in held.iloc[:HOLDINGS_IN_A_ROW].items())
            if len(held) > HOLDINGS_IN_A_ROW:
                holdings += f" and {len(held) - HOLDINGS_IN_A_ROW} more"
            print(f"{portfolio.expected_return:7.2%} {portfolio.volatility:7.2%} {portfolio.mip_gap:9.4%}  {holdings}")
    print(f"\nReturn and risk (volatility) are yearly. {frontier.message}")


def print_failure(message: str) -> None:
    print(f"misqp: no portfolio. {message}", file=sys.stderr)


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    """Names to the left, and numbers to the right."""
    first, *widths = (max(map(_width, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        padding = " " * (max(first, LABEL_WIDTH - 2) - _width(name))
        print("  ".join([name + padding, *map(str.rjust, cells, widths)]))
    print()


def _print_field(label: str, text: str) -> None:
    lines = textwrap.wrap(text, LINE_WIDTH - LABEL_WIDTH, break_on_hyphens=False)
    print(label.ljust(LABEL_WIDTH) + ("\n" + " " * LABEL_WIDTH).join(lines))


def _width(name: str) -> int:
    """The columns that a terminal gives a name."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in name)
