"""Files of returns: recognise them, find their unit, and compound them into prices."""

import math
import re

import numpy as np

from misqp.core.problem import Vector
from misqp.portfolio.reading.columns import FEWEST_FOR_A_SHAPE, Column, Days

UNITS = {
    "decimal": "simple returns, with 0.01 for 1%",
    "percent": "simple returns in per cent",
    "gross": "gross returns, with 1.01 for 1%",
    "log": "logarithmic returns, with 0.01 for about 1%",
}
# What research data has for a missing return.
MISSING_CODES = (-99.99, -999.0, -9999.0, -99.0, -88.0, -77.0, -66.0)
# Taken as decimals, returns with a yearly volatility between the first two could as well be in per cent. Beyond the
# third they are not even that.
SURELY_DECIMAL, SURELY_PERCENT, BEYOND_PERCENT = 1.2, 3.0, 250.0
SAYS_PERCENT, SAYS_LOG = re.compile(r"%|per ?cent|\bpct\b", re.I), re.compile(r"(?<![a-z])(log|ln)[ _-]?ret", re.I)
FIRST_PRICE = 100.0
NOT_RETURNS = "these are prices, not returns. Read them without --returns (returns in Python)"
NAME_UNIT = "Give it with --returns-unit (returns='percent' and so on in Python)"


def refuse_returns(columns: list[Column]) -> None:
    """Raise if most columns are returns, which would be nonsense as prices."""
    alike = [c for c in columns if c.is_return or c.has_percent_signs or (98 < c.level < 103 and c.is_memoryless)]
    if len(alike) > sum(column.could_be_prices for column in columns if column not in alike):
        first = alike[0]
        sample = ", ".join(f"{value:g}" for value in first.values[:3])
        raise ValueError(
            f"these are returns, not prices: {first.name or first.field} begins {sample}. Read them with --returns "
            "(returns=True in Python)"
        )


def drop_missing_codes(columns: list[Column], notes: list[str]) -> None:
    for column in columns:
        if column.fault and re.fullmatch("[A-Z]", column.fault[1]):  # A letter says why there is no return.
            column.fault = None
        coded = np.isin(column.values, MISSING_CODES)
        notes += [f"A return of {code:g} is taken as missing." for code in np.unique(column.values[coded])]
        column.days, column.values, column.lines = column.days[~coded], column.values[~coded], column.lines[~coded]


def to_growth(columns: list[Column], unit: str | bool, header: str, notes: list[str]) -> None:
    """Turn each return r into 1 + r. A number with a per cent sign is a decimal already."""
    bare = [column for column in columns if not column.has_percent_signs]
    if not isinstance(unit, str):
        unit = _unit(bare, header) if bare else "percent"
    for column in columns:
        values = column.values / 100 if unit == "percent" and column in bare else column.values
        column.values = np.exp(values) if unit == "log" else values if unit == "gross" else 1 + values
        for row in np.flatnonzero(column.values <= 0)[:1]:
            raise ValueError(
                f"{column.origin}line {column.lines[row]}: among {UNITS[unit]}, that of {column.name} is a loss of "
                f"100% or more. Is the unit another? {NAME_UNIT}"
            )
    notes.append(f"The numbers are taken as {UNITS[unit]}. --returns-unit (returns in Python) names another unit.")


def _unit(columns: list[Column], header: str) -> str:
    if 2 * sum(column.values.min() > 0 and 0.9 < column.level < 1.2 for column in columns) > len(columns):
        if 2 * sum(c.is_memoryless or c.values.size < FEWEST_FOR_A_SHAPE for c in columns) < len(columns):
            raise ValueError(NOT_RETURNS)
        return "gross"
    volatility = np.median([column.values.std() * math.sqrt(column.periods_per_year) for column in columns])
    is_log = bool(SAYS_LOG.search(header))
    if not is_log and np.median([column.level for column in columns]) < 50:
        is_hinted = SAYS_PERCENT.search(header) or min(column.values.min() for column in columns) < -1
        if volatility < BEYOND_PERCENT and volatility > (SURELY_DECIMAL if is_hinted else SURELY_PERCENT):
            return "percent"
    if volatility <= SURELY_DECIMAL:
        return "log" if is_log else "decimal"
    raise ValueError(
        f"the unit of the returns is not clear: as decimals they have a volatility of {volatility:.0%} a year. "
        + NAME_UNIT
    )


def compound(days: Days, growth: Vector) -> tuple[Days, Vector]:
    """Prices that start one period before each asset's first return."""
    step = np.median(np.diff(days).astype(int)) if days.size > 1 else 1
    has_weekends = not np.is_busday(days).all()
    start = days[0] - int(step) if step > 2 or has_weekends else np.busday_offset(days[0], -1)
    known = ~np.isnan(growth)
    prices = np.full((len(days) + 1, growth.shape[1]), np.nan)
    prices[1:] = np.where(known, FIRST_PRICE * np.nancumprod(growth, axis=0), np.nan)
    prices[known.argmax(axis=0), np.arange(growth.shape[1])] = FIRST_PRICE
    return np.append(start, days), prices
