"""One dated series of numbers, and what its shape says that it is."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector

Days = NDArray[np.datetime64]

# With fewer numbers than this, a shape is chance.
FEWEST_FOR_A_SHAPE = 8
# No price is this volatile in a typical period, as a yearly figure, and also keeps coming back to one level.
WILDEST_PRICE = 1.5
# The median size of a standard normal number.
NORMAL_MEDIAN = 0.6745


@dataclass(eq=False)
class Column:
    """The numbers of a column in order of date, without its empty cells.

    `fault` is the line, the text and the cause of the first cell that could not be read. It matters only if the column
    is used. `place` counts the sheet's columns from 1, and `origin` names the file where there are several.
    `close` is the asset's price as it was quoted, where these numbers may be adjusted.
    """

    days: Days
    values: Vector
    lines: NDArray[np.intp]
    place: int
    has_percent_signs: bool = False
    fault: tuple[int, str, str] | None = None
    name: str = ""
    field: str = ""
    origin: str = ""
    close: "Column | None" = None

    @cached_property
    def step(self) -> float:
        """The usual number of days from one date to the next."""
        steps = np.diff(np.unique(self.days)).astype(float)
        return float(np.median(steps)) if steps.size else 1.0

    @property
    def periods_per_year(self) -> float:
        return 252 if self.step <= 2 else 365 / self.step

    @cached_property
    def level(self) -> float:
        return float(np.median(self.values))

    @cached_property
    def volatility(self) -> float:
        """Yearly, from the median move, so that a split does not count."""
        moves = np.diff(np.log(self.values[self.values > 0]))
        return float(np.median(abs(moves))) / NORMAL_MEDIAN * math.sqrt(self.periods_per_year) if moves.size else 0.0

    @cached_property
    def is_memoryless(self) -> bool:
        return is_memoryless(self.values)

    @cached_property
    def is_signed(self) -> bool:
        """Whether it is often on either side of zero. One negative price is a typing error."""
        rarer = min(np.count_nonzero(self.values < 0), np.count_nonzero(self.values > 0))
        return int(rarer) >= max(0.1 * self.values.size, 1 + (self.values.size > FEWEST_FOR_A_SHAPE))

    @property
    def is_gross_return(self) -> bool:
        """Whether it scatters around 1, like 1 + r."""
        return 0.9 < self.level < 1.2 and self.is_memoryless and self.values.std() > 1e-3

    @property
    def is_return(self) -> bool:
        return self.is_signed or self.is_gross_return

    @property
    def is_volume(self) -> bool:
        """Whether it jumps back and forth as no price does."""
        if (
            self.values.size < FEWEST_FOR_A_SHAPE
            or self.values.min() < 0
            or not np.diff(self.days).astype(int).mean() > 0.7
        ):
            return False
        is_count = self.level >= 1000 and not (self.values % 1).any()
        if is_count and self.volatility > 2 * WILDEST_PRICE:
            return True
        return self.volatility > WILDEST_PRICE / (2 if is_count else 1) and is_memoryless(np.log1p(self.values), 0.7)

    @property
    def is_mostly_zero(self) -> bool:
        """Whether it is zero but for single days, like dividends."""
        filled = np.flatnonzero(self.values)
        return self.values.size > 2 * filled.size and (filled.size < 2 or np.median(np.diff(filled)) > 1)

    @cached_property
    def is_calendar(self) -> bool:
        """Whether it counts the rows, or repeats a part of the date."""
        if self.values.size < FEWEST_FOR_A_SHAPE or (self.values % 1).any():
            return False
        if set(np.diff(self.values)) in ({1}, {-1}):
            return True
        days = self.days.tolist()
        pieces = [(d.year, d.month, d.day, d.weekday(), d.isocalendar().week, (d.month - 1) // 3) for d in days]
        offsets = (set(self.values - piece) for piece in np.array(pieces).T)
        return any(offset in ({0}, {1}, {2}) for offset in offsets)

    @property
    def could_be_prices(self) -> bool:
        unlike = self.has_percent_signs or self.is_return or self.is_volume or self.is_mostly_zero or self.is_calendar
        return not unlike and (self.values.size == 1 or bool(np.ptp(self.values)))


def is_memoryless(values: Vector, threshold: float = 1.0) -> bool:
    """By von Neumann's ratio, which is about 2 for independent numbers and 6/n for a random walk."""
    return values.size >= FEWEST_FOR_A_SHAPE and bool(np.mean(np.diff(values) ** 2) > threshold * values.var())


def side_by_side(columns: list[Column]) -> Vector:
    """The values on the dates that all the columns have, with a row for each column."""
    shared = columns[0].days
    for column in columns:
        shared = np.intersect1d(shared, column.days)
    return np.array([column.values[np.searchsorted(column.days, shared)] for column in columns])
