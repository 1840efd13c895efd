"""Leave out the columns that are no asset's prices, and point out those that may not be."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from misqp.core.problem import Vector
from misqp.portfolio.reading.columns import FEWEST_FOR_A_SHAPE, Column
from misqp.portfolio.reading.words import Field, field_of, is_field, listing, suggests_index, suggests_rate, words_of

# Interest rates, in per cent, stay under the first of these, and move by less than the second in a usual year.
HIGHEST_RATE, RATE_VOLATILITY = 25.0, 1.5
# Without a name to go by, a rate is below this, and under a third of the other columns in size and in volatility.
USUAL_RATE = 8.0
# An index explains this much more of the other assets' average move than the best of them does.
INDEX_LEAD = 0.15
INDEX_NOTE = (
    "Like an index, but taken as an asset that can be bought: {}. --exclude NAME leaves it out, and --track NAME "
    "follows it with the other assets."
)


def screen(
    columns: list[Column], keep: Collection[str], reason_of: Callable[[Column], str], notes: list[str]
) -> set[str]:
    """The names of the columns against which there is no reason, or that are to be kept."""
    left_out: dict[str, list[str]] = defaultdict(list)
    kept = set()
    for column in columns:
        if column.name not in keep and (reason := reason_of(column)):
            left_out[reason].append(column.name)
        else:
            kept.add(column.name)
    for reason, names in left_out.items():
        notes.append(f"Left out, as {reason}: {listing(names)}. --keep NAME (keep in Python) keeps a column.")
    return kept


def against_prices(columns: list[Column]) -> Callable[[Column], str]:
    """A function that says why a column is not one of prices, or gives "" if it is."""
    likely = [column for column in columns if column.could_be_prices and not suggests_rate(column.name)]
    level = np.median([column.level for column in likely] or [0])
    volatility = np.median([column.volatility for column in likely] or [0])

    def reason_of(column: Column) -> str:
        is_long = column.values.size >= FEWEST_FOR_A_SHAPE
        if column.is_calendar:
            return "a count of rows or a part of the date"
        is_like_the_rest = level / 2 < column.level < 2 * level and column.volatility > volatility / 2
        if (_is_named_rate(column) and not is_like_the_rest) or (column.has_percent_signs and not column.is_signed):
            return "a rate and not a price"
        if column.is_return:
            return "returns or changes and not prices"
        if column.is_volume or (is_field(column.name) and len(column.name) > 4 and _is_quantity(column.name)):
            return "a volume and not a price"
        if column.is_mostly_zero:
            return "mostly zero"
        if is_long and not np.ptp(column.values):
            return "" if _is_cash(column) else "one number throughout, like a stock that is no longer traded"
        moves = np.diff(column.values)
        is_slight = 0 < column.level < min(USUAL_RATE, level / 3) and column.volatility < volatility / 3
        if (
            is_long
            and is_slight
            and not _is_cash(column)
            and moves.min() < 0
            and _spread(column) < column.level * volatility / 3
        ):
            return "small and steady, like an interest or exchange rate"
        return ""

    return reason_of


def against_returns(column: Column) -> str:
    if column.is_calendar:
        return "a count of rows or a part of the date"
    if column.is_return:
        return ""
    if _is_named_rate(column) and "%" not in column.name:
        return "a rate of interest"
    if column.level > 2 and column.values.min() >= 0 and not column.is_memoryless and column.values.size > 3:
        return "prices or rates and not returns"
    return "a volume and not a return" if column.level >= 1000 else ""


def _is_quantity(name: str) -> bool:
    return field_of(name) is Field.QUANTITY


def _spread(column: Column) -> float:
    """The yearly standard deviation of the changes."""
    return float(np.diff(column.values).std()) * math.sqrt(column.periods_per_year) if column.values.size > 1 else 0.0


def _is_named_rate(column: Column) -> bool:
    """A name is not enough: RF is a bank's ticker, and funds are named after the rates that they earn."""
    is_steady = _spread(column) < RATE_VOLATILITY or "%" in column.name
    accrues = column.values.size >= FEWEST_FOR_A_SHAPE and bool((np.diff(column.values) > 0).all())
    return suggests_rate(column.name) and abs(column.level) < HIGHEST_RATE and is_steady and not accrues


def _is_cash(column: Column) -> bool:
    is_at_par = np.isclose(column.values[:, None], [1, 10, 100, 1000], rtol=0.01).all(axis=0).any()
    return bool(is_at_par) or not {"cash", "money"}.isdisjoint(words_of(column.name))


def likely_indices(names: list[str], prices: Vector) -> list[str]:
    """The columns that are named like a market index, or move as the average of the others does."""
    found = [name for name in names if suggests_index(name)]
    if 2 * len(found) > len(names):  # Then indices are what is being chosen among.
        return []
    moves = np.diff(np.log(prices), axis=0)
    moves = moves[~np.isnan(moves).any(axis=1)]
    if not found and len(names) > 3 and len(moves) >= 2 * FEWEST_FOR_A_SHAPE:
        moves -= moves.mean(axis=0)
        others = moves.sum(axis=1, keepdims=True) - moves
        sizes = (moves**2).sum(axis=0) * (others**2).sum(axis=0)
        explained = (moves * others).sum(axis=0) ** 2 / np.where(sizes > 0, sizes, np.inf)
        second, first = np.argsort(explained)[-2:]
        if explained[first] > max(0.75, explained[second] + INDEX_LEAD):
            found.append(names[first])
    return found
