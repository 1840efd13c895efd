"""``misqp portfolio``: from a file of prices to weights."""

import argparse
import difflib
import re
from datetime import date
from pathlib import Path
from typing import Any

from misqp.cli import portfolio_report as report
from misqp.cli.codes import ExitCode
from misqp.cli.common import ProgressLine, add_option_arguments, check_output, exit_code, options_of
from misqp.cli.portfolio_files import check_formats, write_frontier, write_weights
from misqp.core.status import Interrupted
from misqp.portfolio import estimate, frontier, read_prices, select
from misqp.portfolio.plot import plot_weights
from misqp.portfolio.reading.returns import UNITS

LIMITS = ("max_assets", "min_assets", "min_weight", "max_weight")
GOALS = ("min_return", "risk_aversion")
# The library's messages name its arguments, which here are flags.
ARGUMENT_NAME = re.compile(rf"`?\b({'|'.join([*LIMITS, *GOALS, 'periods_per_year'])})\b(\[.*?\])?`?")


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
    limits.add_argument("--exclude", action="append", default=[], metavar="NAMES", help="leave these assets out")

    goal = parser.add_argument_group("goal (by default the least variance)")
    one_goal = goal.add_mutually_exclusive_group()
    one_goal.add_argument("--min-return", type=share, metavar="R", help="the least variance for this yearly return")
    one_goal.add_argument("--risk-aversion", type=float, metavar="G", help="maximise return - G/2 * variance")
    one_goal.add_argument("--frontier", action="store_true", help="the least variance for a range of returns")
    goal.add_argument("--points", type=int, metavar="N", help="how many returns the frontier has (default 20)")

    moments = parser.add_argument_group("estimates")
    moments.add_argument("--shrinkage", action="store_true", help="shrink the covariance by Ledoit and Wolf's rule")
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
    output.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the weights as CSV, or as .xlsx")
    output.add_argument("--plot", type=Path, metavar="FILE", help="draw the holdings or the frontier: .png, .svg, .pdf")
    add_option_arguments(parser)


def share(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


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


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    options = options_of(arguments)
    prices = read_prices(
        arguments.prices,
        day_first=arguments.day_first,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        sheet=arguments.sheet,
        field=arguments.field,
        returns=arguments.returns_unit or arguments.returns,
        keep=arguments.keep,
    )
    names = list(prices.columns)
    try:
        moments = estimate(
            _chosen(prices, arguments), shrinkage=arguments.shrinkage, periods_per_year=arguments.periods_per_year
        )
        report.print_data(moments, prices.attrs["notes"])
        keywords = {name: getattr(arguments, name) for name in (*LIMITS, *GOALS, "points")}
        keywords = {name: value for name, value in keywords.items() if value is not None}
        keywords.update(constraints=_groups(arguments, names, list(moments.mean.index)), options=options)
        with ProgressLine("solving; Ctrl-C keeps the best so far", shown=not options["print_level"]):
            result: Any = (frontier if arguments.frontier else select)(moments.mean, moments.covariance, **keywords)
        interrupted = False
    except Interrupted as interruption:
        result, interrupted = interruption.result, True
    except ValueError as error:
        raise ValueError(_with_flags(str(error))) from None
    has_point = len(result.returns) > 0 if arguments.frontier else result.feasible
    if has_point:
        (_deliver_frontier if arguments.frontier else _deliver_portfolio)(result, names, arguments)
    else:
        report.print_failure(_with_flags(result.message))
    return ExitCode.INTERRUPTED if interrupted else exit_code(result.status, has_point)


def _check(arguments: argparse.Namespace) -> None:
    if arguments.points is not None and not arguments.frontier:
        raise ValueError("--points needs --frontier")
    caps = [("--max-weight", arguments.max_weight or 0), *(("--at-most", cap) for cap, _ in arguments.at_most)]
    for flag, cap in caps:
        if cap > 1 and (arguments.min_weight or 0) >= 0:
            raise ValueError(f"{flag} is {cap:.0%}, which limits nothing without short sales. Did you mean {cap:g}%?")
    for path in (arguments.output, arguments.plot):
        check_output(path, *arguments.prices, arguments.options_file)
    check_formats(arguments.output, arguments.plot)


def _chosen(prices: Any, arguments: argparse.Namespace) -> Any:
    """The prices within the dates asked for, without the excluded assets."""
    excluded = [name for text in arguments.exclude for name in _names("--exclude", text, list(prices.columns))]
    chosen = prices.drop(columns=excluded).loc[arguments.start : arguments.end]
    if chosen.empty:
        span = f"{prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}"
        raise ValueError(f"--start, --end and --exclude leave no prices; the file runs from {span}")
    return chosen


def _groups(arguments: argparse.Namespace, names: list[str], usable: list[str]) -> list[tuple]:
    rows = []
    for flag, groups in (("--at-most", arguments.at_most), ("--at-least", arguments.at_least)):
        for side, text in groups:
            members = _names(flag, text, names)
            sides = (-float("inf"), side) if flag == "--at-most" else (side, float("inf"))
            rows.append(({name: float(name in members) for name in usable}, *sides))
    return rows


def _names(flag: str, text: str, known: list[str]) -> list[str]:
    """The assets in a list with commas, or the one asset whose own name has a comma."""
    names = [text] if text in known else [name.strip() for name in text.split(",")]
    for name in names:
        if name not in known:
            by_lower_case = {other.lower(): other for other in known}
            close = difflib.get_close_matches(name.lower(), by_lower_case, 1)
            hint = f". Did you mean {by_lower_case[close[0]]!r}?" if close else ""
            raise ValueError(f"{flag}: there is no asset {name!r} in the file{hint}")
    return names


def _deliver_portfolio(result: Any, names: list[str], arguments: argparse.Namespace) -> None:
    holdings = result.weights[result.weights != 0].sort_values(ascending=False, kind="stable").to_dict()
    if arguments.output is not None:
        write_weights(arguments.output, result.weights.reindex(names, fill_value=0.0))
    if arguments.plot is not None:
        plot_weights(holdings, f"Return {result.expected_return:.1%}, risk {result.volatility:.1%}", arguments.plot)
    report.print_portfolio(result, holdings)


def _deliver_frontier(result: Any, names: list[str], arguments: argparse.Namespace) -> None:
    if arguments.output is not None:
        weights = result.weights.reindex(columns=names, fill_value=0.0)
        write_frontier(arguments.output, result.returns, result.volatilities, weights)
    if arguments.plot is not None:
        result.plot(arguments.plot)
    report.print_frontier(result)


def _with_flags(message: str) -> str:
    return ARGUMENT_NAME.sub(lambda match: "--" + match[1].replace("_", "-"), message)
