"""Put the columns of all tables on one calendar."""

from dataclasses import replace

import numpy as np

from misqp.core.problem import Vector
from misqp.portfolio.reading.columns import FEWEST_FOR_A_SHAPE, Column, Days
from misqp.portfolio.reading.sheets import as_text

# The steps of two calendars differ by more than this factor only if one is, say, daily and the other weekly.
SAME_PERIOD = 2.5


def check_cells(column: Column) -> None:
    if column.fault is not None:
        line, text, cause = column.fault
        raise ValueError(f"{column.origin}line {line}: {text!r} under {column.name} {cause}")


def positive(column: Column, notes: list[str]) -> Column:
    """The column without the zeros that stand for no price before a listing or after the last trade."""
    filled = np.flatnonzero(column.values)
    first, stop = (filled[0], filled[-1] + 1) if filled.size else (0, column.values.size)
    if stop - first < column.values.size - 1:
        notes.append(f"The zeros before or after the prices of {column.name} are taken as no price.")
        column = _rows(column, np.arange(first, stop))
    for row in np.flatnonzero((column.values <= 0) | np.isinf(column.values))[:1]:
        raise ValueError(
            f"{column.origin}line {column.lines[row]}: {as_text(float(column.values[row]))!r} under {column.name} is "
            "not a positive price. Leave the cell empty if there is none. A file of returns needs --returns "
            "(returns=True in Python)"
        )
    return column


def one_a_date(column: Column, notes: list[str]) -> Column:
    """The column without exact repeats."""
    repeats = np.flatnonzero(column.days[1:] == column.days[:-1])
    if not repeats.size:
        return column
    for row in repeats[column.values[repeats] != column.values[repeats + 1]][:1]:
        raise ValueError(
            f"{column.origin}lines {column.lines[row]} and {column.lines[row + 1]} give different prices for "
            f"{column.days[row]} under {column.name}. An asset has at most one price a day"
        )
    notes.append(f"Rows that repeat an earlier one are passed over, the first in line {column.lines[repeats[0] + 1]}.")
    return _rows(column, np.delete(np.arange(column.days.size), repeats + 1))


def clash(first: Column, second: Column) -> np.datetime64 | None:
    """The first date on which two columns disagree."""
    days, here, there = np.intersect1d(first.days, second.days, return_indices=True)
    return next(iter(days[first.values[here] != second.values[there]]), None)


def merged(columns: list[Column], *, strict: bool) -> list[Column]:
    """One column an asset, where its dates are spread over several tables. If `strict`, these must agree."""
    pieces: dict[str, list[Column]] = {}
    for column in columns:
        pieces.setdefault(column.name, []).append(column)
    return [group[0] if len(group) == 1 else _concatenated(group, strict) for group in pieces.values()]


def _concatenated(group: list[Column], strict: bool) -> Column:
    days, values, lines = (np.concatenate([getattr(c, part) for c in group]) for part in ("days", "values", "lines"))
    owners = np.repeat(np.arange(len(group)), [column.days.size for column in group])
    _, firsts, places = np.unique(days, return_index=True, return_inverse=True)
    for row in np.flatnonzero(strict & (values != values[firsts[places]]))[:1]:
        one, other = (f"{group[owners[j]].origin}line {lines[j]}" for j in (firsts[places[row]], row))
        raise ValueError(f"{one} and {other} give different prices for {group[0].name} on {days[row]}")
    return replace(group[0], days=days[firsts], values=values[firsts], lines=lines[firsts])


def same_period(first: Column, second: Column) -> bool:
    return max(first.step, second.step) <= SAME_PERIOD * min(first.step, second.step)


def check_periods(columns: list[Column]) -> None:
    """Filling a monthly series to go with daily ones would hide its correlations."""
    measured = [column for column in columns if column.days.size >= FEWEST_FOR_A_SHAPE]
    if measured:
        short, long = min(measured, key=lambda c: c.step), max(measured, key=lambda c: c.step)
        if not same_period(short, long):
            raise ValueError(
                f"{long.name} has a price every {long.step:g} days, but {short.name} every {short.step:g}. "
                "Export all the assets for the same period"
            )


def aligned(columns: list[Column], notes: list[str]) -> tuple[Days, Vector]:
    """All the dates, and a row of values for each, with NaN where there is none."""
    stamps = [column.days for column in columns]
    days = np.unique(np.concatenate(stamps))
    steps = [column.step for column in columns if column.days.size > 2]
    if steps and min(steps) >= 5:
        # Exchanges end a week or a month on different days. NumPy's weeks start on a Thursday.
        word, unit, shift = ("month", "M", 0) if min(steps) >= 25 else ("week", "W", 3)
        periods = [(stamp + shift).astype(f"datetime64[{unit}]") for stamp in (days, *stamps)]
        distinct, counts = np.unique(periods[0], return_counts=True)
        if distinct.size < days.size and all(np.unique(period).size == period.size for period in periods[1:]):
            notes.append(f"Dates in the same {word} are taken as one.")
            days = days[np.cumsum(counts) - 1]
            stamps = [days[np.searchsorted(distinct, period)] for period in periods[1:]]
    values = np.full((days.size, len(columns)), np.nan)
    for place, (column, stamp) in enumerate(zip(columns, stamps, strict=True)):
        values[np.searchsorted(days, stamp), place] = column.values
    return days, values


def _rows(column: Column, rows: np.ndarray) -> Column:
    return replace(column, days=column.days[rows], values=column.values[rows], lines=column.lines[rows])
