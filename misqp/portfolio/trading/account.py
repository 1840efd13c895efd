"""What is held, what trading costs, and the limits on trading."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from misqp.core.problem import Vector
from misqp.portfolio.checks import as_count, as_number, as_size, as_weights
from misqp.portfolio.labels import Labels, is_pandas


@dataclass(frozen=True, slots=True)
class Account:
    """`rebalance`'s arguments of the same names, checked and in the assets' order."""

    prices: Vector
    holdings: Vector
    cash: float
    lot_size: Vector
    fee: Vector
    cost: Vector
    min_trade: Vector
    max_trades: int
    max_turnover: float
    max_cash: float

    @property
    def wealth(self) -> float:
        return self.cash + float(self.prices @ self.holdings)

    @property
    def weights(self) -> Vector:
        return self.prices * self.holdings / self.wealth


def payment(price: float, shares: float, fee: float, cost: float) -> tuple[Decimal, Decimal]:
    """The value and the costs of a trade, exactly as they follow from the numbers as written."""
    value = as_written(price) * as_written(shares)
    return value, as_written(fee) + as_written(cost) * abs(value) if shares else Decimal(0)


def as_written(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def as_account(
    n: int,
    labels: Labels,
    *,
    prices: Any,
    cash: Any,
    holdings: Any,
    lot_size: Any,
    fee: Any,
    cost: Any,
    max_trades: Any,
    min_trade: Any,
    max_turnover: Any,
    max_cash: Any,
) -> Account:
    def each(name: str, value: Any, default: float, *, may_be_zero: bool) -> Vector:
        values = as_weights(name, value, default, n, labels)
        for i in np.flatnonzero(values < 0 if may_be_zero else values <= 0)[:1]:
            place = "" if np.isscalar(value) else f"[{labels.name(i)}]"
            raise ValueError(
                f"{name}{place} is {values[i]:g}; it {'cannot be negative' if may_be_zero else 'must be positive'}"
            )
        return values

    if is_pandas(prices, "DataFrame"):
        raise TypeError("prices must hold one price an asset, such as prices.ffill().iloc[-1], not a table")
    if np.isscalar(holdings):
        raise TypeError(f"holdings must hold the shares of each asset, by position or name, not {holdings!r}")
    if is_pandas(prices, "Series") and labels.index is not None:  # Prices of other assets do no harm.
        prices = prices[prices.index.isin(labels.index)]
    account = Account(
        each("prices", prices, math.nan, may_be_zero=False),
        as_weights("holdings", holdings, 0.0, n, labels),
        as_number("cash", cash),
        each("lot_size", lot_size, 1.0, may_be_zero=False),
        each("fee", fee, 0.0, may_be_zero=True),
        each("cost", cost, 0.0, may_be_zero=True),
        each("min_trade", min_trade, 0.0, may_be_zero=True),
        n if max_trades is None else as_count("max_trades", max_trades, 0),
        math.inf if max_turnover is None else as_size("max_turnover", max_turnover),
        as_size("max_cash", max_cash),
    )
    if account.cost.max() >= 1:
        raise ValueError(f"cost is {account.cost.max():g}; it is a share of a trade's value, such as 0.001")
    if not account.wealth > 0:
        raise ValueError(f"cash and holdings are worth {account.wealth:g} together; there must be something to invest")
    return account
