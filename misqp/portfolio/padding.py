"""Prices that a vendor repeats after an asset's last trade, or before its first."""

from typing import TYPE_CHECKING

import numpy as np

from misqp.core.problem import Vector
from misqp.portfolio.reading.words import listing

if TYPE_CHECKING:
    import pandas

# An asset whose prices stop more rows than this before the others' is taken as delisted, not as on holiday.
LONGEST_SILENCE = 5
# A run of equal prices is padding if the asset's other prices make it less likely than this.
CHANCE = 1e-3


def without_padding(prices: "pandas.DataFrame", notes: list[str]) -> "pandas.DataFrame":
    """The prices with NaN for the repeats, which would make an asset look safe."""
    values = prices.to_numpy(copy=True)
    for rows, text in ((values, "its last price from {} on"), (values[::-1], "its first price up to {}")):
        days = prices.index if rows is values else prices.index[::-1]
        starts = {place: start for place in range(rows.shape[1]) if (start := _padding_start(rows[:, place]))}
        for place, start in starts.items():
            rows[start:, place] = np.nan
        if starts:
            spans = [
                f"{prices.columns[place]} repeats {text.format(str(days[start]).removesuffix(' 00:00:00'))}"
                for place, start in starts.items()
            ]
            notes.append(f"Taken as not traded: {listing(spans)}.")
    return type(prices)(values, prices.index, prices.columns)


def _padding_start(column: Vector) -> int:
    """The row of the first repeat at the end, or 0 if there is no padding."""
    rows = np.flatnonzero(~np.isnan(column))
    changes = np.flatnonzero(np.diff(column[rows]))
    if not changes.size:
        return 0
    steps = changes[-1] + 1
    repeats = rows.size - 1 - steps
    share_unchanged = (steps - changes.size + 1) / (steps + 2)
    return int(rows[steps + 1]) if repeats > LONGEST_SILENCE and share_unchanged**repeats < CHANCE else 0
