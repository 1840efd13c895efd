"""The flags of ``misqp portfolio``, and which of them go together."""

import argparse
import math
import re
from datetime import date
from pathlib import Path
from typing import Any

from misqp.cli.common import add_option_arguments, check_output
from misqp.cli.portfolio_files import check_formats
from misqp.portfolio.reading import numerals
from misqp.portfolio.reading.returns import UNITS

# The flags that are the library's arguments of the same names.
LIMITS = ("max_assets", "min_assets", "min_weight", "max_weight", "net", "max_gross")
GOALS = ("min_return", "risk_aversion", "max_risk", "max_sharpe", "risk_free")
TRADING = ("lot_size", "fee", "cost", "max_trades", "min_trade", "max_turnover", "max_cash")
# The flags that each flag does not go with.
EXCLUDES = {
    "frontier": (*GOALS, "track", "benchmark", "holdings", "cash"),
    "track": ("max_sharpe", "benchmark", "shrinkage", "factors"),
    "benchmark": ("max_sharpe",),
    "factors": ("shrinkage",),
    "holdings": ("returns", "returns_unit", "hold_out"),
    "cash": ("returns", "returns_unit", "hold_out"),
}
NEEDS = {"points": ("frontier",), "hold_out": ("track",)} | dict.fromkeys(TRADING, ("holdings", "cash"))
# Written without a per cent sign, a value above these was surely meant to have one.
LARGEST_BARE = {"--cost": 0.04, "--max-risk": 2, "--risk-free": 0.5, "--max-cash": 1, "--max-turnover": 4}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("prices", nargs="+", help="CSV, xlsx or Parquet files of prices, or a folder or zip of them")
    parser.epilog = "Write a weight or a return as 0.05 or as 5%."
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # Before Python 3.14, argparse takes -5% for a flag.

    limits = parser.add_argument_group("limits")
    limits.add_argument("--max-assets", type=int, metavar="K", help="hold at most K assets")
    limits.add_argument("--min-assets", type=int, metavar="K", help="hold at least K assets; needs --min-weight")
    limits.add_argument("--min-weight", type=share, metavar="W", help="the least for an asset held; below 0 for shorts")
    limits.add_argument("--max-weight", type=share, metavar="W", help="the most for any asset")
    for flag, word in (("--at-most", "cap"), ("--at-least", "floor")):
        text = f"a {word} on the sum of some weights, as in {flag} 20%% XOM,CVX; may be repeated"
        limits.add_argument(flag, nargs=2, action=_AppendGroup, default=[], metavar=("W", "NAMES"), help=text)
    limits.add_argument("--net", type=share, metavar="W", help="the sum of the weights (default 100%%)")
    limits.add_argument("--max-gross", type=share, metavar="W", help="a cap on the sum of their sizes")
    limits.add_argument("--exclude", action="append", default=[], metavar="NAMES", help="leave these assets out")

    goal = parser.add_argument_group("goal (by default the least variance)")
    goal.add_argument("--min-return", type=share, metavar="R", help="the least yearly return")
    goal.add_argument("--risk-aversion", type=float, metavar="G", help="maximise return - G/2 * variance")
    goal.add_argument("--max-risk", action=_Share, metavar="S", help="the highest return at this yearly volatility")
    goal.add_argument("--max-sharpe", action="store_true", help="the highest Sharpe ratio")
    goal.add_argument("--risk-free", action=_Share, metavar="R", help="the yearly rate for that ratio (default 0)")
    goal.add_argument("--track", metavar="COLUMN", help="follow this column, such as an index, with the others")
    goal.add_argument("--hold-out", metavar="PART", help="test the tracker on the last 25%%, or from YYYY-MM-DD on")
    goal.add_argument("--benchmark", metavar="FILE", help="measure risk against these weights")
    goal.add_argument("--frontier", action="store_true", help="the least variance for a range of returns")
    goal.add_argument("--points", type=int, metavar="N", help="how many returns the frontier has (default 20)")

    trading = parser.add_argument_group("trades (--holdings or --cash asks for them)")
    trading.add_argument("--holdings", metavar="FILE", help="a name and its shares on each line; or XOM=10,GE=25")
    trading.add_argument("--cash", type=money, metavar="SUM", help="money to invest; below 0 for a withdrawal")
    trading.add_argument("--lot-size", type=float, metavar="N", help="trade multiples of N shares (default 1)")
    trading.add_argument("--fee", type=money, metavar="SUM", help="the money that each trade costs")
    trading.add_argument("--cost", action=_Share, metavar="SHARE", help="the share of its value that a trade costs")
    trading.add_argument("--max-trades", type=int, metavar="K", help="trade at most K assets")
    trading.add_argument("--min-trade", type=money, metavar="SUM", help="the least value of a trade")
    trading.add_argument("--max-turnover", action=_Share, metavar="W", help="a cap on purchases plus sales")
    trading.add_argument("--max-cash", action=_Share, metavar="W", help="the most cash to leave (default 1%%)")

    moments = parser.add_argument_group("estimates")
    moments.add_argument("--shrinkage", action="store_true", help="shrink the covariance by Ledoit and Wolf's rule")
    moments.add_argument("--factors", type=int, metavar="K", help="or explain it by K statistical factors")
    moments.add_argument("--start", type=day, metavar="YYYY-MM-DD", help="the first date to use")
    moments.add_argument("--end", type=day, metavar="YYYY-MM-DD", help="the last date to use")
    moments.add_argument("--periods-per-year", type=float, metavar="N", help="by default it follows from the dates")

    reading = parser.add_argument_group("reading (the report or the refusal says when these are needed)")
    reading.add_argument("--returns", action="store_true", help="the file holds returns, not prices")
    reading.add_argument("--returns-unit", choices=list(UNITS), help="their unit, if their size does not show it")
    reading.add_argument("--field", metavar="NAME", help="the field to take of each asset, such as Open")
    reading.add_argument("--keep", action="append", default=[], metavar="NAME", help="keep a column that is left out")
    order = reading.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_const", const=True, help="03/04/2020 is in April")
    order.add_argument("--month-first", action="store_const", const=False, dest="day_first", help="it is in March")
    reading.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    reading.add_argument("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    reading.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")

    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the weights or trades: .csv, .xlsx")
    output.add_argument("--plot", type=Path, metavar="FILE", help="draw the result: .png, .svg, .pdf")
    add_option_arguments(parser)


def share(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def money(text: str) -> float:
    value = numerals.parse(text, ".")
    if value is None or not math.isfinite(value) or "%" in text:
        hint = ". For a share of each trade there is --cost" if "%" in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a sum of money such as 1500.50{hint}")
    return value


class _Share(argparse.Action):
    """Stores a share, unless it lacks only its per cent sign."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, text: Any, flag: str | None = None) -> None:
        try:
            value = share(text)
        except ValueError:
            raise ValueError(f"{flag} takes a number such as 0.02 or 2%, not {text!r}") from None
        if not text.endswith("%") and value > LARGEST_BARE[self.option_strings[0]]:
            raise ValueError(f"{flag} is {value:.0%}. Did you mean {text}%? If not, write {value:.0%}")
        setattr(namespace, self.dest, value)


class _AppendGroup(argparse.Action):
    """Collects pairs of a weight and names."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        weight, names = values
        try:
            setattr(namespace, self.dest, [*getattr(namespace, self.dest), (share(weight), names)])
        except ValueError:
            raise ValueError(f"{flag} takes a weight and then names, but {weight!r} is not a weight") from None


def day(text: str) -> str:
    return date.fromisoformat(text).isoformat()


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The values of those of the flags that were used."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def check(arguments: argparse.Namespace) -> None:
    for name in given(arguments, *EXCLUDES):
        for other in given(arguments, *EXCLUDES[name]):
            raise ValueError(f"{flag_of(name)} cannot be combined with {flag_of(other)}")
    for name in given(arguments, *NEEDS):
        if not given(arguments, *NEEDS[name]):
            raise ValueError(f"{flag_of(name)} needs {' or '.join(map(flag_of, NEEDS[name]))}")
    caps = [("--max-weight", arguments.max_weight or 0), *(("--at-most", cap) for cap, _ in arguments.at_most)]
    for flag, cap in caps:
        if cap > max(1, arguments.net or 1) and (arguments.min_weight or 0) >= 0:
            raise ValueError(f"{flag} is {cap:.0%}, which limits nothing without short sales. Did you mean {cap:g}%?")
    for path in (arguments.output, arguments.plot):
        check_output(path, *arguments.prices, arguments.options_file, arguments.holdings, arguments.benchmark)
    check_formats(arguments.output, arguments.plot)
