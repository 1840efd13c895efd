"""From the rows of one table to dated columns of numbers, and all that the table calls them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from statistics import median

import numpy as np

from misqp.portfolio.reading import dates, numerals
from misqp.portfolio.reading.columns import Column
from misqp.portfolio.reading.layout import LAYOUT, Part, Speller
from misqp.portfolio.reading.sheets import Cell, as_text, at
from misqp.portfolio.reading.words import as_name, heads_names, is_date_word, is_field, listing, name_rank, words_of

# pandas writes these where a header had an empty cell, and after a name that it has already seen.
UNNAMED, REPEAT_MARK = re.compile(r"Unnamed: \d+(_level_\d+)?"), re.compile(r"\.\d+$")
TIME = re.compile(r"\d\d?:\d\d.*")


@dataclass
class Level:
    """A label for each column: a row of the header, or a `key`, which in a long table is a column of names.

    `caption` is what stands beside the labels, over the dates. A table without a header has an empty level in line 0.
    """

    labels: list[str]
    line: int
    caption: str = ""
    key: bool = False

    def filled(self) -> list[str]:
        """With each label spread over the empty ones after it, as merged cells are saved."""
        last = ""
        return [last := label or last for label in self.labels]


@dataclass
class Table:
    """`asset` is what the table itself calls its asset, in case it has just one."""

    columns: list[Column]
    levels: list[Level]
    asset: str
    title: str
    line: int


def read_table(
    part: Part, spellers: dict[int, Speller], day_first: bool | None, decimal: str | None, notes: list[str]
) -> Table:
    grid = _Grid(part, spellers)
    calendars = dates.calendars({j: grid.spellings(j) for j in spellers}, part.body, day_first, notes)
    keys = _keys(grid, next(iter(calendars.values())).days.tolist()) if len(calendars) == 1 else []
    places = [place for place in grid.numeric if place not in keys]
    if not places:
        raise ValueError(f"found no prices in line {min(part.body)}. {LAYOUT}")
    owners = _owners(places, list(spellers))
    grid.check_rows(owners, calendars)
    if decimal is None:
        decimal, assumed = numerals.decimal_mark([grid.cells[place] for place in places], grid.lines)
        notes += assumed

    names = [_key_names(grid, key, calendars[min(calendars)]) for key in keys]
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row in range(len(grid.lines)):
        groups[tuple(labels[row] for labels, _ in names)].append(row)
    numbers = {place: numerals.parse_column(grid.cells[place], decimal) for place in places}
    columns, group_of = [], []
    for group, rows in groups.items():
        for place in places:
            column = _column(grid, place, np.array(rows), numbers[place], calendars[owners[place]], decimal)
            if column.values.size:
                if not all(group):
                    raise ValueError(f"line {column.lines.min()} has prices, but does not name their asset")
                columns.append(column)
                group_of.append(group)

    levels = _header_levels(grid, owners, [column.place - 1 for column in columns])
    levels += [Level([group[k] for group in group_of], grid.lines[0], key=True) for k in range(len(keys))]
    used = {*places, *spellers, *keys, *(place for _, place in names)}
    if unused := [repr(name) for j in range(len(grid.cells)) if j not in used and (name := grid.description(j))]:
        notes.append(f"Passed over, as they hold no prices: {listing(unused)}.")
    return Table(columns, levels, _own_name(grid), as_name(part.title), grid.lines[0])


class _Grid:
    """A table's cells by column."""

    def __init__(self, part: Part, spellers: dict[int, Speller]) -> None:
        self.above, self.body, self.spellers, self.lines = part.header, part.body, spellers, list(part.body)
        width = max(map(len, part.body.values()))
        rows = (row if len(row) == width else row + [""] * (width - len(row)) for row in part.body.values())
        self.cells: list[tuple[Cell, ...]] = list(zip(*rows, strict=True))
        self.header = _labels(part, width)
        others = [place for place in range(width) if place not in spellers]
        numeric = {place for place in others if numerals.holds_numbers(self.cells[place])}
        self.texts = [place for place in others if place not in numeric]
        self.numeric = [place for place in sorted(numeric) if not self.counts_rows(place)]

    def heading(self, place: int) -> str:
        return next((row[place] for row in reversed(self.header.values()) if row[place]), "")

    def description(self, place: int) -> str:
        """With the label above the heading, which may be only that of a field."""
        labels = [row[place] for row in self.header.values() if row[place]]
        return " ".join(labels[-2:] if labels and is_field(labels[-1]) else labels[-1:])

    def spellings(self, place: int) -> dict[int, dates.Spelling]:
        spell = self.spellers[place]
        return {line: fields for line, row in self.body.items() if (fields := spell(at(row, place)))}

    def counts_rows(self, place: int) -> bool:
        """Whether a column is the index that pandas and R write, perhaps of a part of the rows."""
        if place > min(self.spellers) or not all(as_text(cell).isdigit() for cell in self.cells[place]):
            return False
        steps = set(np.diff([int(as_text(cell)) for cell in self.cells[place]]))
        is_only_label = len(self.spellers) == 1 and self.heading(place) in ("", "index") and bool(self.header)
        return steps in ({1}, {-1}) or is_only_label

    def check_rows(self, owners: dict[int, int], calendars: dict[int, dates.Calendar]) -> None:
        usual = max(map(len, self.above.values()), default=0), median(map(len, self.body.values()))
        for line, row in self.body.items():
            for place in range(int(max(usual)), len(row)):
                if numerals.is_number(row[place]):  # A comma in a number, perhaps, and the cells before it are wrong.
                    raise ValueError(f"line {line} has a price in column {place + 1}, which has no name")
        for owner, calendar in calendars.items():
            places = [place for place in owners if owners[place] == owner]
            needed = max(places, default=0) + 1
            for (line, row), undated in zip(self.body.items(), np.isnat(calendar.days), strict=True):
                if undated and any(numerals.is_number(at(row, place)) for place in places):
                    raise ValueError(f"line {line} has prices, but {as_text(at(row, owner))!r} is not a date")
                # Which cell is missing is unknown, so later prices could land under the wrong names.
                if not undated and len(row) < needed and any(numerals.is_number(at(row, j)) for j in places):
                    raise ValueError(f"line {line} has {len(row)} cells where {needed} are needed")


def _labels(part: Part, width: int) -> dict[int, list[str]]:
    header = {line: [as_name(cell) for cell in row] for line, row in part.header.items()}
    all_full = all(len(row) == width and row[-1] != "" for row in part.body.values())
    for line, row in header.items():
        if len(header) == 1 and len(row) == width - 1 and all_full and row[0] and not any(map(is_date_word, row[:1])):
            row = ["", *row]  # R writes no heading over its row names.
        row = ["" if UNNAMED.fullmatch(label) else label for label in row]
        for place, label in enumerate(row):
            if (stem := REPEAT_MARK.sub("", label)) != label and stem in row and (is_field(stem) or len(header) > 1):
                row[place] = stem
        header[line] = row + [""] * (width - len(row))
    return header


def _owners(places: list[int], date_places: list[int]) -> dict[int, int]:
    """The column of dates that goes with each column of numbers: the one before it, unless each comes after."""
    if places[0] < date_places[0] and places[-1] < date_places[-1]:
        return {place: min(j for j in date_places if j > place) for place in places}
    return {place: max((j for j in date_places if j < place), default=date_places[0]) for place in places}


def _column(
    grid: _Grid, place: int, rows: np.ndarray, numbers: numerals.Numbers, calendar: dates.Calendar, decimal: str
) -> Column:
    fault = None
    for row in rows[numbers.unreadable[rows]][:1]:
        cause = f"is not a number with {decimal!r} as the decimal mark"
        fault = grid.lines[row], as_text(grid.cells[place][row]), cause
    rows = rows[~np.isnan(numbers.values[rows])]
    days = dates.trading_days(calendar.days[rows], calendar.hours[rows])
    order = np.argsort(days, kind="stable")
    lines = np.array([grid.lines[row] for row in rows[order].tolist()], np.intp)
    return Column(days[order], numbers.values[rows[order]], lines, place + 1, numbers.has_percent_signs, fault)


def _header_levels(grid: _Grid, owners: dict[int, int], places: list[int]) -> list[Level]:
    """A level for each row of the header, and where assets have their own dates, one for what heads each block."""
    spans: dict[int, range] = {}
    start = 0
    for owner in dict.fromkeys(owners.values()):
        spans[owner] = range(start, max(owner, *(place for place in owners if owners[place] == owner)) + 1)
        start = spans[owner].stop

    def by_block(row: list[str], line: int) -> list[Level]:
        def is_name(j: int) -> bool:
            return bool(row[j]) and not is_date_word(row[j]) and not (j in owners and is_field(row[j]))

        names = {owner: next((row[j] for j in span if is_name(j)), "") for owner, span in spans.items()}
        return [Level([names[owners[place]] for place in places], line)] if len(spans) > 1 else []

    constants = [_constant(cells) if j in grid.texts else "" for j, cells in enumerate(grid.cells)]
    levels = [level for level in by_block(constants, 0) if any(level.labels)]
    for line, row in grid.header.items():
        labels = [row[place] for place in places]
        if not all(numerals.is_number(label) and not label.isdigit() for label in labels):
            levels += [*by_block(row, line), Level(labels, line, row[min(grid.spellers)])]
    return levels or [Level([""] * len(places), 0)]


def _constant(cells: Iterable[Cell]) -> str:
    distinct = set(cells) - {""}
    return as_name(distinct.pop()) if len(distinct) == 1 else ""


def _own_name(grid: _Grid) -> str:
    """The name in a column headed Ticker or the like, or beside that word above the table."""
    named = [
        (grid.heading(j), _constant(grid.cells[j])) for j in range(len(grid.cells)) if heads_names(grid.heading(j))
    ]
    for row in grid.header.values():
        if len(cells := list(dict.fromkeys(filter(None, row)))) == 2 and (cells[1].isupper() or not is_field(cells[1])):
            named.append((cells[0], cells[1]))
    named = [(heading, name) for heading, name in named if name and heads_names(heading)]
    return min(named, key=lambda pair: name_rank(pair[0]))[1] if named else ""


def _keys(grid: _Grid, days: list[object]) -> list[int]:
    """The one or two columns that tell apart the rows of a date, in a table with a row for each date and asset."""
    if len(set(days)) > len(days) - 2:
        return []
    rows = len(set(zip(*grid.cells, strict=True)))  # A row that is repeated whole needs no key.
    repeats, most = rows - len(set(days)), max(Counter(days).values())
    distinct = {place: len(set(grid.cells[place])) for place in (*grid.texts, *grid.numeric)}

    def could_name(place: int) -> bool:
        cells = grid.cells[place]
        if place in grid.texts:
            is_time = TIME.fullmatch(as_text(cells[0])) or dates.spelling(cells[0])
            return not is_time and 2 * cells.count("") < len(cells)
        is_few = heads_names(grid.heading(place)) or (distinct[place] <= 1.5 * most and 2 * distinct[place] <= rows)
        return is_few and all(as_text(cell).isalnum() for cell in set(cells))

    def merit(key: tuple[int, ...]) -> tuple[object, ...]:
        left = rows - len(set(zip(days, *(grid.cells[place] for place in key), strict=True)))
        return left, sum(distinct[place] for place in key), [_handiness(grid, place) for place in key]

    candidates = [place for place in distinct if distinct[place] > 1 and could_name(place)] if repeats > 1 else []
    for size in (1, 2):
        # A few rows that still clash are errors, which are reported with their lines.
        merits = {key: merit(key) for key in combinations(candidates, size)}
        if merits and merits[best := min(merits, key=merits.__getitem__)][0] <= repeats // 50:  # type: ignore[operator]
            return list(best)
    return []


def _handiness(grid: _Grid, place: int) -> tuple[int, bool, int]:
    return name_rank(grid.heading(place)), place not in grid.texts, len(as_text(grid.cells[place][0]))


def _key_names(grid: _Grid, key: int, calendar: dates.Calendar) -> tuple[list[str], int]:
    """Each row's name and the column it comes from. A permanent number goes by its latest ticker, if unique."""
    identities = grid.cells[key]
    for place in sorted([key, *grid.texts], key=lambda place: _handiness(grid, place)):
        latest = {identity: cell for identity, cell in zip(identities, grid.cells[place], strict=True) if cell != ""}
        if place == key or (heads_names(grid.heading(place)) and len(set(latest.values())) == len(set(identities))):
            break
    names = {identity: as_name(cell) for identity, cell in latest.items()}
    return _respelt([names.get(identity, "") for identity in identities], calendar.days.tolist()), place


def _respelt(names: list[str], days: list[object]) -> list[str]:
    """Each name in its commonest spelling, unless two spellings share a date and so are two assets."""
    counts = Counter(names)
    usual: dict[tuple[str, ...], str] = {}
    spelling = {name: usual.setdefault(words_of(name.lower()), name) for name, _ in counts.most_common()}
    if len(usual) == len(counts):
        return names
    respelt = [spelling[name] for name in names]
    return respelt if len(set(zip(days, respelt, strict=True))) == len(set(zip(days, names, strict=True))) else names
