"""The orders that could be placed: for each asset, a few ranges of lots, of which at most one is used."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, floor
from typing import Self

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.portfolio.trading.account import Account, as_written
from misqp.portfolio.universe import Universe

# A limit that a whole number of lots meets exactly must not be lost to rounding. This is a share of a weight.
ROUNDING = 1e-13


@dataclass(frozen=True, slots=True)
class Orders:
    """Order p changes the holding of asset[p] by between fewest[p] and most[p] times shares[p], which has a sign.

    Its position then has the sign side[p], so that all costs and limits are linear over the range. An order that closes
    a position has side 0 and a single step. `may_keep` says of each asset whether it may go without an order. The
    orders are sorted by asset, and then by the position that they lead to.
    """

    asset: NDArray[np.intp]
    shares: Vector
    fewest: Vector
    most: Vector
    side: Vector
    may_keep: NDArray[np.bool_]

    @classmethod
    def of(cls, universe: Universe, account: Account) -> Self:
        rows = [(i, *order) for i in range(universe.n) for order in _orders_of(i, universe, account)]
        asset, shares, fewest, most, side = np.array(rows, float).reshape(-1, 5).T.copy()
        weights = account.weights
        within = (universe.least - ROUNDING <= weights) & (weights <= universe.greatest + ROUNDING)
        return cls(asset.astype(np.intp), shares, fewest, most, side, within | (weights == 0))

    def trades(self, x: Vector) -> Vector:
        """The shares to buy of each asset, from a point that starts with each order's number of steps."""
        trades = np.zeros(self.may_keep.size)
        for order in np.flatnonzero(steps := x[: self.asset.size].round()):
            trades[self.asset[order]] = as_written(self.shares[order]) * int(steps[order])  # Three tenths are 0.3.
        return trades


def _orders_of(i: int, universe: Universe, account: Account) -> Iterator[tuple[float, float, float, float]]:
    held, lot, per_share = account.holdings[i], account.lot_size[i], account.prices[i] / account.wealth
    step, weight = lot * per_share, held * per_share
    smallest = max(ceil((account.min_trade[i] / account.wealth - ROUNDING) / step), 1)
    for side in (-1, 0, 1):
        if side == 0:
            if held:
                yield -held, 1, 1, 0
            continue
        # Numbers of lots, negative for sales, that leave a position of this sign within its limits.
        low, high = universe.least[i] - ROUNDING, universe.greatest[i] + ROUNDING
        low, high = (max(low, ROUNDING), high) if side > 0 else (low, min(high, -ROUNDING))
        first, last = ceil((low - weight) / step), floor((high - weight) / step)
        if first <= min(last, -smallest):
            yield -lot, max(-last, smallest), -first, side
        if max(first, smallest) <= last:
            yield lot, max(first, smallest), last, side
