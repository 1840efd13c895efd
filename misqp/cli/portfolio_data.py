"""What ``misqp portfolio`` reads: prices, the estimates from them, holdings and a benchmark."""

import argparse
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from misqp.cli.portfolio_arguments import day, given, share
from misqp.portfolio import Estimate, FactorModel, estimate
from misqp.portfolio.estimators import SHRINKAGE_HELPS
from misqp.portfolio.prices import read_with_closes
from misqp.portfolio.reading.columns import Column
from misqp.portfolio.reading.entries import Kind
from misqp.portfolio.reading.gathering import Request
from misqp.portfolio.reading.holdings import Holdings, read_holdings
from misqp.portfolio.reading.matching import Matcher
from misqp.portfolio.reading.numerals import DOUBTFUL_COMMA
from misqp.portfolio.reading.screening import INDEX_NOTE
from misqp.portfolio.reading.words import listing

# A benchmark's weights, as published, add up to 1 or 100 within this share.
BENCHMARK_ROUNDING = 0.02
# A broker's price that differs from ours by this factor is of another day, currency or security.
PRICE_MISMATCH = 1.2


@dataclass
class Data:
    """`names` are all the assets of the files. `returns` are those of `moments`, and then any that are held out.

    `cash` includes `deposit`, the money that is brought in, or taken out, for these trades.
    """

    names: list[str]
    prices: Any
    moments: Estimate
    covariance: Any
    returns: Any
    index: str | None
    notes: list[str]
    holdings: dict[str, float] = field(default_factory=dict)
    cash: float = 0.0
    deposit: float = 0.0
    last_prices: Any = None
    benchmark: dict[str, float] | None = None

    @property
    def usable(self) -> list[str]:
        return list(self.moments.mean.index)

    def volatility(self, weights: Any) -> float:
        model = self.covariance
        if isinstance(model, FactorModel):  # Fitted factors are uncorrelated, with unit variance.
            return math.sqrt(((weights @ model.loadings) ** 2).sum() + weights**2 @ model.specific_variance)
        return math.sqrt(max(weights @ model @ weights, 0.0))


def load(arguments: argparse.Namespace) -> Data:
    flags = {name: getattr(arguments, name) for name in ("day_first", "decimal", "encoding", "sheet", "field", "keep")}
    request = Request(returns=arguments.returns_unit or arguments.returns, **flags)
    prices, closes = read_with_closes(arguments.prices, request)
    names = list(prices.columns)
    if len(names) == 1:
        raise ValueError(
            f"the file holds the prices of a single asset, {names[0]}. A portfolio needs more than one asset"
        )
    index = None if arguments.track is None else known_name("--track", arguments.track, names)
    excluded = [name for text in arguments.exclude for name in known_names("--exclude", text, names) if name != index]
    chosen = prices.drop(columns=excluded).loc[arguments.start : arguments.end].dropna(how="all")
    if chosen.empty:
        span = f"{prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}"
        raise ValueError(f"--start, --end and --exclude leave no prices; the file runs from {span}")

    moments = estimate(chosen, shrinkage=arguments.shrinkage, periods_per_year=arguments.periods_per_year)
    returns, covariance = moments.returns, moments.covariance
    settled = {INDEX_NOTE.format(name) for name in (index, *excluded)}
    notes = [note for note in (*prices.attrs["notes"], *moments.notes) if note not in settled]
    if arguments.factors is not None:
        covariance = FactorModel.fit(returns, arguments.factors, periods_per_year=moments.periods_per_year)
        notes = [note for note in notes if not note.endswith(SHRINKAGE_HELPS)]
    if index is not None:
        notes = [note.replace(SHRINKAGE_HELPS, "--hold-out shows by how much.") for note in notes]
    if arguments.hold_out is not None:
        fitted = chosen[returns.columns].loc[: _last_fitted(returns.index, arguments.hold_out)]
        moments = estimate(fitted, periods_per_year=moments.periods_per_year)
        covariance = moments.covariance
    data = Data(names, chosen, moments, covariance, returns, index, notes)
    if index is not None and index not in data.usable:
        raise ValueError(f"--track: {index} has too few prices. {' '.join(data.notes)}")
    if given(arguments, "holdings", "cash"):
        _add_last_prices(data, closes)
        _add_holdings(data, arguments)
    if arguments.benchmark is not None:
        data.benchmark = _benchmark(data, arguments)
    return data


def _last_fitted(days: Any, part: str) -> Any:
    """The last date before the part that is held out."""
    try:
        count = len(days[days >= day(part)]) if "-" in part else round(share(part) * len(days))
    except ValueError:
        count = 0
    if not 0 < count < len(days) - 2:
        span = f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
        raise ValueError(f"--hold-out takes a share such as 25%, or a date within the returns, {span}; not {part!r}")
    return days[-count - 1]


def _read(data: Data, source: str, kind: Kind, arguments: argparse.Namespace) -> Holdings:
    found = read_holdings(source, data.names, kind, arguments.decimal, arguments.encoding)
    data.notes += found.notes
    return found


def _add_last_prices(data: Data, closes: list[Column]) -> None:
    """Shares change hands at the close, which an adjusted price or a total return index need not end at."""
    for note in data.notes:
        if note.startswith(DOUBTFUL_COMMA):
            raise ValueError(f"{note} It may also set off thousands, and trades depend on it. Give --decimal")
    prices = data.prices[data.usable].dropna(how="all")
    if prices.iloc[0].count() > 1 and prices.iloc[0].nunique() == 1:
        data.notes.append("All prices start at one value, as if rebased. Trades need the prices that shares cost.")
    if stale := [
        f"{name} ({prices[name].last_valid_index():%Y-%m-%d})" for name in prices if prices[name].isna().iloc[-1]
    ]:
        data.notes.append(f"Traded at an earlier price than the rest: {listing(stale)}.")
    adjusted, end = prices.ffill().iloc[-1].to_dict(), np.datetime64(prices.index[-1], "D")
    quotes = [
        (close.days[row], close.name, abs(close.values[row]))
        for close in closes
        for row in np.flatnonzero((close.days <= end) & (close.values != 0))[-1:]
    ]
    last = adjusted | {name: price for _, name, price in sorted(quotes) if name in adjusted}
    if other := [name for name in last if last[name] != adjusted[name]]:
        data.notes.append(f"Traded at the close, which differs from the adjusted price: {listing(other)}.")
    data.last_prices = prices.columns.to_series().map(lambda name: _as_quoted(last[name]))


def _as_quoted(price: float) -> float:
    """Vendors store prices in single precision and print six decimals or more, so 172.44 comes out as 172.440002."""
    quotes = (round(float(price), decimals) for decimals in (2, 3, 4))
    return next((quote for quote in quotes if quote and abs(float(np.float32(quote)) - price) <= 5.1e-7), float(price))


def _add_holdings(data: Data, arguments: argparse.Namespace) -> None:
    found = Holdings() if arguments.holdings is None else _read(data, arguments.holdings, "shares", arguments)
    usable = set(data.usable)
    data.holdings = {name: shares for name, shares in found.amounts.items() if name in usable}
    data.deposit = arguments.cash or 0.0
    data.cash = round(found.cash + data.deposit, 2)
    if found.cash and arguments.cash:
        data.notes.append(f"The cash is {found.cash:,.2f} from the holdings plus {arguments.cash:,.2f} from --cash.")
    if outside := [name for name, shares in found.amounts.items() if shares and name not in usable]:
        data.notes.append(
            f"Held but left out, so neither traded nor counted in the wealth: {listing(outside)}. To sell an asset, "
            "use --at-most 0 NAME and not --exclude."
        )
    mismatches = [
        f"{name} ({price:,.2f} against {data.last_prices[name]:,.2f})"
        for name, price in found.prices.items()
        if name in usable and not 1 / PRICE_MISMATCH < price / data.last_prices[name] < PRICE_MISMATCH
    ]
    if mismatches:
        data.notes.append(
            f"The holdings are valued at other prices than those used here: {listing(mismatches)}. "
            "Check the date, the currency and the security."
        )


def _benchmark(data: Data, arguments: argparse.Namespace) -> dict[str, float]:
    weights = _read(data, arguments.benchmark, "weights", arguments).amounts
    if outside := [name for name, weight in weights.items() if weight and name not in data.usable]:
        raise ValueError(
            f"--benchmark has {listing(outside)}, which is left out. To bar an asset, use --at-most 0 NAME"
        )
    total = sum(weights.values())
    if not any(abs(total / whole - 1) <= BENCHMARK_ROUNDING for whole in (1, 100)):
        raise ValueError(f"--benchmark: the weights add up to {total:g}, and not to 1 or to 100")
    return {name: weight / total for name, weight in weights.items() if weight}


def known_names(flag: str, text: str, known: list[str]) -> list[str]:
    """The assets in a list with commas, or the one asset whose own name has a comma."""
    return [text] if text in known else [known_name(flag, name.strip(), known) for name in text.split(",")]


def known_name(flag: str, name: str, known: list[str]) -> str:
    if name in known:
        return name
    matcher = Matcher(known)
    nearest = matcher.find(name) or matcher.nearest(name)
    hint = f". Did you mean {nearest!r}?" if nearest else ""
    raise ValueError(f"{flag}: there is no asset {name!r} in the file{hint}")
