"""A list of trades in cents that add up."""

from decimal import ROUND_FLOOR, Decimal
from typing import Any, NamedTuple

from misqp.portfolio.trading.account import as_written, payment

CENT = Decimal("0.01")


class Line(NamedTuple):
    """One asset. The fields are the columns of the output file. `trade` is in shares, and `value` is its money."""

    asset: str
    price: Decimal
    trade: Decimal
    value: Decimal
    costs: Decimal
    shares_before: Decimal
    shares_after: Decimal
    weight_before: float
    weight_after: float


class Ledger(NamedTuple):
    """The assets that are held or traded, with sales first since they pay for the purchases, and the cash."""

    lines: list[Line]
    cash: Line


def ledger_of(result: Any, prices: Any, holdings: dict[str, float], cash: float, fee: float, cost: float) -> Ledger:
    names = [name for name in prices.index if holdings.get(name) or result.trades[name]]
    exact = [amount for name in names for amount in payment(prices[name], result.trades[name], fee, cost)]
    amounts = in_cents(exact)
    wealth = cash + sum(prices[name] * shares for name, shares in holdings.items())
    lines = []
    for name, value, costs in zip(names, amounts[::2], amounts[1::2], strict=True):
        price, before = as_written(prices[name]).normalize(), holdings.get(name, 0.0)
        trade, *shares = (as_written(x + 0.0).normalize() for x in (result.trades[name], before, result.shares[name]))
        weights = float(price) * before / wealth, float(result.weights[name])
        lines.append(Line(name, price + 0 * CENT, trade, value, costs, shares[0], shares[1], *weights))
    lines.sort(key=lambda line: (not line.trade, line.trade > 0, -abs(line.value), -line.weight_after))
    start, change = as_written(cash).quantize(CENT), 0 * CENT - sum(amounts)
    weights = cash / wealth, result.cash / wealth
    return Ledger(lines, Line("(cash)", Decimal(1), change, change, 0 * CENT, start, start + change, *weights))


def in_cents(amounts: list[Decimal]) -> list[Decimal]:
    """Round by largest remainders, so that the sum is the rounded sum."""
    cents = [amount.quantize(CENT, ROUND_FLOOR) + 0 for amount in amounts]
    missing = round((sum(amounts) - sum(cents)) / CENT)
    for place in sorted(range(len(cents)), key=lambda place: cents[place] - amounts[place])[:missing]:
        cents[place] += CENT
    return cents
