"""Tell an asset's close from its other fields by their numbers, and adjust it by them."""

from itertools import permutations

import numpy as np

from misqp.portfolio.reading.columns import FEWEST_FOR_A_SHAPE, Column, is_memoryless, side_by_side

# One asset has no more fields than this, and the search for a bar grows with the square of them.
MOST_FIELDS = 24
# Vendors' highs and lows are wrong on a few days.
MOST_DAYS = 0.97
# A period's range is about twice its move from close to close. Separate assets drift much further apart.
RANGE_OVER_MOVE = (0.3, 6.0)
# The open is clearly the open if it is this much nearer to the close before it than the other way round.
CLEARLY = 1.25
# Prices are rounded to this, and returns to a hundredth of it.
CENT = 0.01


def within_range(columns: list[Column]) -> list[Column]:
    """The columns that lie between two others as an open and a close do between a low and a high."""
    columns = [column for column in columns if column.could_be_prices and column.values.min() > 0]
    if not 3 <= len(columns) <= MOST_FIELDS:
        return []
    longest = max(column.values.size for column in columns)
    columns = [column for column in columns if 2 * column.values.size > longest]
    logs = np.log(side_by_side(columns))
    if logs.shape[1] < FEWEST_FOR_A_SHAPE:
        return []
    below = np.array([(logs <= row).mean(axis=1) >= MOST_DAYS for row in logs])
    best: list[Column] = []
    for high, low in np.argwhere(below & ~below.T):
        inside = np.flatnonzero(below[high] & below[:, low] & ~below[:, high] & ~below[low])
        if inside.size > len(best):
            spread, move = logs[high] - logs[low], np.mean(abs(np.diff(logs[inside[0]])))
            if RANGE_OVER_MOVE[0] * move < spread.mean() < RANGE_OVER_MOVE[1] * move and is_memoryless(spread, 0.4):
                best = [columns[j] for j in inside]
    return best


def closing(inside: list[Column]) -> Column | None:
    """The one that another takes up at the start of the next period, or None if that is not clear."""
    logs = np.log(side_by_side(inside))
    distinct = [j for j in range(len(inside)) if not any(np.allclose(logs[j], logs[k], 0, 1e-4) for k in range(j))]
    if len(distinct) == 1:
        return inside[0]
    jumps = {(j, k): np.mean(abs(logs[k, 1:] - logs[j, :-1])) for j, k in permutations(distinct, 2)}
    close, start = min(jumps, key=jumps.__getitem__)
    return inside[close] if CLEARLY * jumps[close, start] < jumps[start, close] else None


def is_adjusted(column: Column, close: Column) -> bool:
    """Whether a column ends at the close, and moves with it but for a few steps, as dividends and splits make."""
    values = side_by_side([column, close])
    if values.shape[1] < FEWEST_FOR_A_SHAPE or values.min() <= 0:
        return False
    ratios, rounding = np.log(values[0] / values[1]), CENT / values.min(axis=0)
    is_steady = np.mean(abs(np.diff(ratios)) <= rounding[1:]) > 0.6
    return bool(is_steady and abs(ratios[-1]) < 0.1 and abs(ratios[0] - ratios[-1]) > 2 * rounding.max())


def adjust_by_returns(close: Column, returns: Column) -> bool:
    """Scale the prices before each day on which the stated return is not that of the price, if most days agree."""
    prices = close.values
    if prices.size < 3 or prices.min() <= 0:
        return False
    places = np.searchsorted(returns.days, close.days[1:]).clip(max=returns.days.size - 1)
    follows = (places == 0) | (returns.days[places - 1] <= close.days[:-1])
    stated = np.where((returns.days[places] == close.days[1:]) & follows, returns.values[places], np.nan)
    ratios = prices[1:] / prices[:-1]
    for growth in (1 + stated, 1 + stated / 100):
        errors = abs(growth / ratios - 1)
        differs = (errors > CENT / 100 + CENT / prices[1:]) & (growth > 0)
        if np.nansum(np.where(differs, 0, errors)) < 0.1 * abs(ratios - 1).sum() and 2 * differs.sum() < differs.size:
            factors = np.where(differs, ratios / growth, 1.0)
            close.values = prices * np.append(np.cumprod(factors[::-1])[::-1], 1.0)
            return bool(differs.any())
    return False


def adjust_by_divisor(close: Column, divisor: Column) -> bool:
    """Divide by a cumulative factor for splits, so that the latest price stays as it is."""
    factors = divisor.values[np.searchsorted(divisor.days, close.days).clip(max=divisor.days.size - 1)]
    if factors.min() <= 0 or not np.ptp(factors):
        return False
    close.values = close.values * factors[-1] / factors
    return True
