"""What ``misqp portfolio`` prints."""

import sys
import textwrap
import unicodedata

from scipy.optimize import OptimizeResult

from misqp.portfolio import Estimate, Frontier

LABEL_WIDTH, LINE_WIDTH = 11, 100
# A row of the frontier's table names this many holdings, and the output file has them all.
HOLDINGS_IN_A_ROW = 6
PERIODS: dict[float, str] = {365: "daily ", 252: "daily ", 52: "weekly ", 12: "monthly ", 4: "quarterly ", 1: "yearly "}


def print_data(moments: Estimate, reading_notes: list[str]) -> None:
    count, assets = moments.returns.shape
    first, last = moments.returns.index[[0, -1]]
    period = PERIODS.get(moments.periods_per_year, "")
    covariance = f"Ledoit-Wolf covariance (shrinkage {moments.shrinkage:.1%})"
    _print_field(
        "Data", f"{assets:,} assets, {count:,} {period}simple returns from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    )
    _print_field(
        "Estimator",
        f"sample mean and {covariance if moments.shrinkage else 'sample covariance'}, "
        f"annualised at {moments.periods_per_year:g} periods a year",
    )
    for note in (*reading_notes, *moments.notes):
        _print_field("Note", note)
    print(flush=True)


def print_portfolio(result: OptimizeResult, holdings: dict[str, float]) -> None:
    width = max(LABEL_WIDTH - 2, *map(_width, holdings))
    print(f"{'Asset':<{width}} {'Weight':>7}")
    for name, weight in holdings.items():
        print(f"{name}{' ' * (width - _width(name))} {weight:7.2%}")
    print()
    _print_field("Return", f"{result.expected_return:.2%} a year")
    _print_field("Risk", f"{result.volatility:.2%} a year (volatility)")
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


def _print_field(label: str, text: str) -> None:
    lines = textwrap.wrap(text, LINE_WIDTH - LABEL_WIDTH, break_on_hyphens=False)
    print(label.ljust(LABEL_WIDTH) + ("\n" + " " * LABEL_WIDTH).join(lines))


def _width(name: str) -> int:
    """The columns that a terminal gives a name."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in name)
