"""``misqp portfolio``: from files of prices to weights or trades."""

import argparse
import math
import re
from typing import Any

from misqp.cli import portfolio_report as report
from misqp.cli.codes import ExitCode
from misqp.cli.common import ProgressLine, exit_code, options_of
from misqp.cli.portfolio_arguments import GOALS, LIMITS, TRADING, add_arguments, check, flag_of, given
from misqp.cli.portfolio_data import Data, known_names, load
from misqp.cli.portfolio_files import write_frontier, write_trades, write_weights
from misqp.cli.portfolio_trades import Ledger, ledger_of
from misqp.core.options import Options
from misqp.core.status import Interrupted, Status
from misqp.portfolio import frontier, rebalance, select, track
from misqp.portfolio.plot import plot_tracking, plot_trades, plot_weights
from misqp.portfolio.tracking import TRACKING_NODES

__all__ = ["add_arguments", "run"]

# The library's messages name its arguments, which here are flags. Those that are plain words count only before "is".
ARGUMENTS = "|".join(name if "_" in name else f"{name}(?= is )" for name in (*LIMITS, *GOALS, *TRADING, "factors"))
ARGUMENT_NAME = re.compile(rf"`?(?<![\w-])({ARGUMENTS}|periods_per_year(?= must))\b(\[.*?\])?`?")
# A picture of trades shows this many of the positions that stay as they are.
KEPT_IN_A_PICTURE = 20
WEIGHING_COSTS = ("risk_aversion", "max_risk", "max_sharpe", "min_return", "max_trades", "min_trade", "max_turnover")
COSTS_NOTE = (
    "Costs come off the return, which the least risk ignores, so a trade may not be worth its cost. --risk-aversion, "
    "--max-risk and --max-sharpe weigh them; --max-trades and --min-trade limit them."
)


def run(arguments: argparse.Namespace) -> int:
    check(arguments)
    options = options_of(arguments)
    is_open_ended = all(options[name] == Options()[name] for name in ("node_limit", "time_limit"))
    if is_open_ended and arguments.track is not None:
        options["node_limit"] = TRACKING_NODES
    try:
        data = load(arguments)
        if (arguments.fee or arguments.cost) and not given(arguments, *WEIGHING_COSTS):
            data.notes.append(COSTS_NOTE)
        report.print_data(data, arguments.factors)
        with ProgressLine("solving; Ctrl-C keeps the best so far", shown=not options["print_level"]):
            result = _solve(data, arguments, options)
        interrupted = False
    except Interrupted as interruption:
        result, interrupted = interruption.result, True
    except ValueError as error:
        raise ValueError(_with_flags(str(error), arguments)) from None
    has_point = len(result.returns) > 0 if arguments.frontier else result.feasible
    if not has_point:
        report.print_failure(_with_flags(result.message, arguments))
    elif arguments.frontier:
        _deliver_frontier(result, data, arguments)
    else:
        result.message = _with_flags(result.message, arguments)
        if is_open_ended and data.index is not None and result.status is Status.WORK_LIMIT:
            result.message = "The best tracker that was found. --time-limit SECONDS sets a longer search."
        (_deliver_trades if "trades" in result else _deliver_weights)(result, data, arguments)
    return ExitCode.INTERRUPTED if interrupted else exit_code(result.status, has_point)


def _solve(data: Data, arguments: argparse.Namespace, options: Options) -> Any:
    moments, index = data.moments, data.index
    keywords = given(arguments, *LIMITS, *GOALS, *TRADING, "points")
    keywords |= {"options": options, "workers": arguments.workers}
    is_trading = bool(given(arguments, "holdings", "cash"))
    if index is not None and not is_trading and not given(arguments, "risk_aversion", "max_risk"):
        yearly = moments.returns * moments.periods_per_year  # For min_return. The best weights stay the same.
        returns = yearly.drop(columns=index)
        keywords.pop("risk_free", None)
        return track(returns, yearly[index], constraints=_groups(arguments, data, list(returns)), **keywords)

    keywords["constraints"] = _groups(arguments, data, data.usable)
    if index is not None:
        keywords["benchmark"] = {index: 1.0}
        for name, default in (("min_weight", 0.0), ("max_weight", 1.0)):
            keywords[name] = dict.fromkeys(data.usable, keywords.get(name, default)) | {index: 0.0}
    elif data.benchmark is not None:
        keywords["benchmark"] = data.benchmark
    if is_trading:
        return rebalance(
            moments.mean, data.covariance, data.last_prices, cash=data.cash, holdings=data.holdings, **keywords
        )
    return (frontier if arguments.frontier else select)(moments.mean, data.covariance, **keywords)


def _group_flags(arguments: argparse.Namespace) -> list[tuple[str, float, str]]:
    flags = {"--at-most": arguments.at_most, "--at-least": arguments.at_least}
    return [(flag, side, names) for flag, groups in flags.items() for side, names in groups]


def _groups(arguments: argparse.Namespace, data: Data, assets: list[str]) -> list[tuple]:
    rows = []
    for flag, side, text in _group_flags(arguments):
        members = known_names(flag, text, data.names)
        sides = (-math.inf, side) if flag == "--at-most" else (side, math.inf)
        rows.append(({name: float(name in members) for name in assets}, *sides))
    return rows


def _figures(weights: Any, costs: float, data: Data, risk_free: float | None) -> dict[str, float]:
    """The yearly figures of any weights, from the returns that the estimates rest on."""
    moments = data.moments
    weights = weights.reindex(data.usable, fill_value=0.0)
    figures = {"Return": moments.mean @ weights - costs, "Risk": data.volatility(weights)}
    if risk_free is not None and figures["Risk"]:
        figures["Sharpe"] = (figures["Return"] - risk_free) / figures["Risk"]
    if benchmark := data.benchmark if data.index is None else {data.index: 1.0}:
        figures["Tracking"] = data.volatility(weights - [benchmark.get(name, 0.0) for name in data.usable])
    return figures


def _worded(after: dict[str, float], before: dict[str, float], data: Data, risk_free: float) -> dict[str, str]:
    forms = {
        "Return": ("{:.2%}", " a year after costs" if before else " a year"),
        "Risk": ("{:.2%}", " a year (volatility)"),
        "Sharpe": ("{:.3f}", f", at a risk-free rate of {risk_free:.2%}"),
        "Tracking": ("{:.2%}", f" a year (volatility of the difference from {data.index or 'the benchmark'})"),
    }
    return {
        label: form.format(after[label]) + words + (f"; {form.format(before[label])} before" if label in before else "")
        for label, (form, words) in forms.items()
        if label in after
    }


def _shown_rate(arguments: argparse.Namespace) -> float | None:
    return arguments.risk_free or 0.0 if given(arguments, "max_sharpe", "risk_free") else None


def _deliver_weights(result: Any, data: Data, arguments: argparse.Namespace) -> None:
    weights = result.weights
    holdings = weights[weights != 0].sort_values(ascending=False, kind="stable").to_dict()
    figures = _figures(weights, 0.0, data, _shown_rate(arguments))
    lines = _worded(figures, {}, data, arguments.risk_free or 0.0)
    title = f"Return {figures['Return']:.1%}, risk {figures['Risk']:.1%}"
    if data.index is not None:
        paths = (data.returns[weights.index] @ weights).to_frame().assign(index=data.returns[data.index])
        fitted, title = len(data.moments.returns), f"Tracking error {figures['Tracking']:.2%} a year"
        if len(held_out := paths.iloc[fitted:]):
            error = (held_out.iloc[:, 0] - held_out.iloc[:, 1]).std() * math.sqrt(data.moments.periods_per_year)
            lines["Held out"] = f"{error:.2%} a year, over the {len(held_out):,} returns {report.span(held_out)}"
            title += f", and {error:.2%} held out"
    if arguments.output is not None:
        write_weights(
            arguments.output, weights.reindex([name for name in data.names if name != data.index], fill_value=0.0)
        )
    if arguments.plot is not None and data.index is not None:
        plot_tracking(paths.set_axis(["Tracker", data.index], axis=1), holdings, title, fitted, arguments.plot)
    elif arguments.plot is not None:
        plot_weights(holdings, title, arguments.plot)
    report.print_weights(holdings)
    report.print_outcome(result, lines)


def _deliver_trades(result: Any, data: Data, arguments: argparse.Namespace) -> None:
    prices = data.last_prices
    ledger = ledger_of(result, prices, data.holdings, data.cash, arguments.fee or 0.0, arguments.cost or 0.0)
    values = prices * [data.holdings.get(name, 0.0) for name in prices.index]
    wealth, rate = data.cash + values.sum(), _shown_rate(arguments)
    after = _figures(result.weights, result.costs / wealth, data, rate)
    # Counted in, a withdrawal would make the old portfolio look borrowed against, and a deposit make it look idle.
    former = wealth - data.deposit
    before = _figures(values / former, 0.0, data, rate) if values.any() and former > 0 else {}
    if arguments.output is not None:
        write_trades(arguments.output, ledger)
    if arguments.plot is not None:
        changes = [
            f"{name.lower()} {f'{before[name]:.1%} → ' if before else ''}{after[name]:.1%}"
            for name in ("Return", "Risk")
        ]
        plot_trades(_picture_rows(ledger), f"Trades: {', '.join(changes)}", arguments.plot)
    report.print_trades(ledger, f"{data.returns.index[-1]:%Y-%m-%d}")
    report.print_outcome(result, _worded(after, before, data, rate or 0.0))


def _picture_rows(ledger: Ledger) -> list[tuple[str, float, float, str]]:
    rows = [
        (
            line.asset,
            line.weight_before,
            line.weight_after,
            f"{'buy' if line.trade > 0 else 'sell'} {abs(line.trade):,f}",
        )
        for line in ledger.lines
        if line.trade
    ]
    kept = [(line.asset, line.weight_after) for line in ledger.lines if not line.trade]
    if len(rest := kept[KEPT_IN_A_PICTURE:]) > 1:
        kept[KEPT_IN_A_PICTURE:] = [(f"{len(rest)} more, on average", sum(weight for _, weight in rest) / len(rest))]
    return rows + [(name, weight, weight, "") for name, weight in kept]


def _deliver_frontier(result: Any, data: Data, arguments: argparse.Namespace) -> None:
    if arguments.output is not None:
        weights = result.weights.reindex(columns=data.names, fill_value=0.0)
        write_frontier(arguments.output, result.returns, result.volatilities, weights)
    if arguments.plot is not None:
        result.plot(arguments.plot)
    report.print_frontier(result)


def _with_flags(message: str, arguments: argparse.Namespace) -> str:
    for row, (flag, side, names) in enumerate(_group_flags(arguments)):
        if demand := re.search(rf"Row {row} of `constraints` must lie between \S+ and \S+,", message):
            message = message.replace(demand[0], f"{flag} is {side:g} for {names},")
    message = message.replace("`constraints`", "--at-most or --at-least")
    return ARGUMENT_NAME.sub(lambda match: flag_of(match[1]), message)
