"""Dates as people and programs spell them.

General parsers settle day and month cell by cell, and so misread 03/04/2020 in a column that also holds 13/04/2020.
Here the whole column settles it, or nothing does.
"""

import re
import unicodedata
from collections import Counter
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.portfolio.reading.columns import Days
from misqp.portfolio.reading.sheets import Cell, Rows, as_text

# How each month's name starts in English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
MONTH_NAMES = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
MONTHS = {start: month for month, starts in enumerate(MONTH_NAMES, 1) for start in starts.split()}
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
TIME_OF_DAY = re.compile(r"(?:t|,? )(\d{1,2}):(\d\d)(?:.*?([ap])m\b)?.*")
PLAIN_NUMBER = re.compile(r"-?\d*[.,]?\d*")
ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
YEAR_FIRST = re.compile(r"x?(\d{4})([-/. ])(\d\d?)\2(\d\d?)|(\d{4})\D(\d\d?)月(\d\d?)日")
YEAR_LAST = re.compile(r"(\d\d?)([-/]|\. ?)(\d\d?)\2(\d{4}|\d\d)")
YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})[-/m:](?P<month>\d\d?)|(?P<month2>\d\d?)[-/](?P<year2>\d{4})")
QUARTER = re.compile(r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])|q(?P<quarter2>[1-4])[- /]?(?P<year2>\d{4})")
NAMED_MONTH = [
    re.compile(pattern.replace("_", r"[-/.,]* ?").replace("MONTH", r"(?P<month>[a-z]{3,9})"))
    for pattern in (
        r"(?P<year>\d{4})_MONTH_(?P<day>\d\d?)",
        r"MONTH_(?P<year>\d{4})",
        r"(?P<day>\d\d?)_MONTH_(?P<year>\d{4}|\d\d)",
        r"MONTH_(?P<day>\d\d?)\b_(?P<year>\d{4}|\d\d)",
    )
]
# As in POSIX, a two-digit year from this one on belongs to the 1900s.
CENTURY_PIVOT = 69
SPREADSHEET_EPOCH, UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
# A bare number is a date only within these years.
YEARS = range(1850, 2100)
# Midnight in New Zealand is 11:00 of the day before in UTC, and midnight in Tokyo is 10:00 in New York.
EARLIEST_MIDNIGHT = 9


class Spelling(NamedTuple):
    """The fields of a date. If it is swappable, month and day are in the order written and may be the other way."""

    year: int
    month: int
    day: int
    swappable: bool = False
    hour: float = 0.0


class Calendar(NamedTuple):
    """The date and the time of day in each row of a table. A row without a date has NaT."""

    days: Days
    hours: Vector


def spelling(cell: Cell) -> Spelling | None:
    """The fields of a cell that looks like a date, or None. A bare number does not look like one."""
    if isinstance(cell, date):
        hour = cell.hour + cell.minute / 60 if isinstance(cell, datetime) else 0.0
        return Spelling(cell.year, cell.month, cell.day, hour=hour)
    return _spelling_of_text(cell) if isinstance(cell, str) and not PLAIN_NUMBER.fullmatch(cell) else None


@lru_cache(maxsize=2**14)
def _spelling_of_text(cell: str) -> Spelling | None:
    text = "".join(c for c in unicodedata.normalize("NFKD", cell.lower()) if not unicodedata.combining(c))
    text = WEEKDAY.sub("", " ".join(text.split()))
    fields = _date_fields(ORDINAL.sub("", TIME_OF_DAY.sub("", text)))
    if fields and (time := TIME_OF_DAY.search(text)):
        hour = int(time[1]) % 12 + 12 * (time[3] == "p") if time[3] else int(time[1])
        return fields._replace(hour=hour + int(time[2]) / 60)
    return fields


def _date_fields(text: str) -> Spelling | None:
    if match := YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part and part.isdigit())
        return Spelling(year, month, day)
    if match := YEAR_LAST.fullmatch(text):
        return Spelling(_year(match[4]), int(match[1]), int(match[3]), swappable=True)
    if match := YEAR_AND_MONTH.fullmatch(text):
        return Spelling(int(match["year"] or match["year2"]), int(match["month"] or match["month2"]), 1)
    if match := QUARTER.fullmatch(text):
        return Spelling(int(match["year"] or match["year2"]), 3 * int(match["quarter"] or match["quarter2"]), 1)
    for pattern in NAMED_MONTH:
        match = pattern.fullmatch(text)
        if match and (named := MONTHS.get(match["month"][:3]) or MONTHS.get(match["month"][:4])):
            return Spelling(_year(match["year"]), named, int(match.groupdict().get("day", 1)))
    return None


def numeric_spelling(cell: Cell) -> Spelling | None:
    """The fields of a number taken as a date: 20200131, 202001, 2020, a spreadsheet's day count, or Unix time."""
    match = re.fullmatch(r"(\d{4,19})(\.\d*)?", f"{cell:f}" if isinstance(cell, float) else str(cell))
    if not match:
        return None
    digits, number, fraction = len(match[1]), int(match[1]), float(f"0{match[2] or ''}")
    if digits == 5:
        fields = spelling(SPREADSHEET_EPOCH + timedelta(number + fraction))
    elif digits > 8:  # Seconds, or their thousandths, millionths or billionths.
        fields = spelling(UNIX_EPOCH + timedelta(seconds=number // 1000 ** ((digits - 8) // 3)))
    elif fraction or digits == 7:
        return None
    else:
        text = f"{match[1]}0101"
        fields = Spelling(int(text[:4]), int(text[4:6]), int(text[6:8]))
    return fields if fields and fields.year in YEARS and 1 <= fields.month <= 12 and 1 <= fields.day <= 31 else None


def compact_spelling(cell: Cell) -> Spelling | None:
    """The fields of 20200131 or 202001, which few other numbers resemble."""
    return numeric_spelling(cell) if len(as_text(cell)) in (6, 8) and as_text(cell).isdigit() else None


def calendars(
    spellings: dict[int, dict[int, Spelling]], rows: Rows, day_first: bool | None, notes: list[str]
) -> dict[int, Calendar]:
    """Turn the spellings in a table's columns, keyed by line like its rows, into dates."""
    cells = {column: {line: rows[line][column] for line in spelt} for column, spelt in spellings.items()}
    if day_first is None:
        day_first = _is_day_first(
            [(line, spelt[line], cells[j][line]) for j, spelt in spellings.items() for line in spelt]
        )
    found = {}
    for column, spelt in spellings.items():
        days = dict(zip(spelt, _settle(spelt, cells[column], day_first, notes), strict=True))
        hours = [spelt[line].hour if line in spelt else 0.0 for line in rows]
        found[column] = Calendar(np.array([days.get(line) for line in rows], "datetime64[D]"), np.array(hours))
    return found


def trading_days(days: Days, hours: Vector) -> Days:
    """The days of one asset's prices. Its midnights, written in a time zone further west, fall on the day before.

    Such a series has Sundays and no Fridays, or the last of each month where the next day is the first.
    """
    late = (hours >= EARLIEST_MIDNIGHT) & (hours % 0.25 == 0)
    if not late.any():
        return days
    moved = days + late.astype("timedelta64[D]")
    starts_months = (moved == moved.astype("datetime64[M]")).all() and not np.is_busday(days).all()
    return moved if starts_months or 2 * (~np.is_busday(moved)).sum() <= (~np.is_busday(days)).sum() - 1 else days


def _settle(spellings: dict[int, Spelling], cells: dict[int, Cell], day_first: bool, notes: list[str]) -> list[date]:
    dates = []
    for line, (year, month, day, swappable, _) in spellings.items():
        try:
            dates.append(date(year, day, month) if swappable and day_first else date(year, month, day))
        except ValueError:
            order = f" with the {'day' if day_first else 'month'} first" if swappable else ""
            raise ValueError(f"line {line}: {as_text(cells[line])!r} is not a date{order}") from None
    if _in_order(dates):
        return dates
    # A spreadsheet set to the other order turns 01/03 into a date, wrongly, and leaves 13/03 as text.
    stored = [isinstance(cell, date) for cell in cells.values()]
    if any(stored) and not all(stored) and all(day.day <= 12 for day in compress(dates, stored)):
        swapped = [date(d.year, d.day, d.month) if swap else d for d, swap in zip(dates, stored, strict=True)]
        if not _in_order(swapped):
            raise ValueError("some dates are stored as dates and some as text, and day and month may be exchanged")
        notes.append("The spreadsheet had exchanged day and month in the dates up to the 12th. They are put right.")
        return swapped
    _check_short_years(dates, spellings, cells)
    return dates


def _in_order(dates: list[date]) -> bool:
    """Whether the dates run one way, in a long table once for each asset."""
    distinct = list(dict.fromkeys(dates))
    if distinct in (sorted(distinct), sorted(distinct, reverse=True)):
        return True
    steps = np.diff([day.toordinal() for day in dates])
    restarts = min((steps < 0).sum(), (steps > 0).sum())
    return bool(restarts < max(Counter(dates).values()))


def _check_short_years(dates: list[date], spellings: dict[int, Spelling], cells: dict[int, Cell]) -> None:
    """A year of two digits may stand first, or lie in the other century. Either puts the rows out of order."""
    for (line, fields), day in zip(spellings.items(), dates, strict=True):
        if isinstance(cell := cells[line], str) and not numeric_spelling(cell) and str(fields.year) not in cell:
            raise ValueError(
                f"line {line}: the date {cell!r} is read as {day}, but such a reading leaves the rows out of order. "
                "Write the years with four digits"
            )


def _is_day_first(dates: list[tuple[int, Spelling, Cell]]) -> bool:
    doubtful = [(line, fields, cell) for line, fields, cell in dates if fields.swappable and fields.month != fields.day]
    for _, fields, _ in doubtful:
        if max(fields.month, fields.day) > 12:
            return fields.month > 12
    for line, _, cell in doubtful:
        if not re.match(r"\d+\.", as_text(cell)):  # Wherever dates are written with dots, the day is first.
            raise ValueError(
                f"line {line}: the date {cell!r} is ambiguous, and no other shows whether the day or the month "
                "comes first. Say which with --day-first or --month-first (day_first in Python)"
            )
    return True


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) == 4 else year + (1900 if year >= CENTURY_PIVOT else 2000)
