"""Where the tables of a sheet lie: which way the dates run, which columns hold them, and which rows are headers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise, takewhile, zip_longest

from misqp.portfolio.reading import dates
from misqp.portfolio.reading.dates import Spelling
from misqp.portfolio.reading.numerals import is_blank, is_number
from misqp.portfolio.reading.sheets import Cell, Rows, as_text, at
from misqp.portfolio.reading.words import is_date_word

# Enough rows to get past any title and find the columns of dates.
SAMPLE_ROWS = 100
# Numbers pass for dates if this share of their steps go one way, as those of prices do not.
ONE_WAY = 0.9
LAYOUT = "A price file has a column of dates, one column for each asset, and a header that names the assets"
DATE_PARTS = {"year": 0, "jahr": 0, "month": 1, "monat": 1, "day": 2, "tag": 2}

Speller = Callable[[Cell], Spelling | None]


class NoTable(ValueError):
    """A sheet holds nothing like a table of prices, as opposed to a broken one."""


@dataclass
class Part:
    """The rows of one table. `title` is its own first line of text, if that is not part of the header."""

    header: Rows
    body: Rows
    title: str = ""


def join_date_parts(rows: Rows) -> None:
    """If the only dates are in columns for the year, the month and perhaps the day, put them whole in the first."""
    top = list(islice(rows.items(), SAMPLE_ROWS // 4))
    start = next((line for line, row in top if _date_parts(row)), None)
    if start is None:
        return
    header, columns = rows[start], _date_parts(rows[start])
    has_other_dates = any(is_date_word(cell) for j, cell in enumerate(header) if j not in columns)
    if has_other_dates or any(dates.spelling(cell) for line, row in top if line > start for cell in row):
        return
    for line, row in rows.items():
        text = "-".join(as_text(at(row, j)) for j in columns)
        if len(row) > max(columns) and (line == start or (line > start and dates.spelling(text))):
            for j in columns:
                row[j] = ""
            row[min(columns)] = "Date" if line == start else text


def _date_parts(header: list[Cell]) -> list[int]:
    found = {DATE_PARTS[text]: j for j, cell in enumerate(header) if (text := as_text(cell).lower()) in DATE_PARTS}
    return [found[part] for part in sorted(found)] if 0 in found and 1 in found else []


def upright(rows: Rows) -> tuple[Rows, dict[int, Speller]]:
    """The rows, turned if need be so that the dates run down, and their columns of dates."""
    if not _dates_run_across(rows):
        try:
            return rows, _date_columns(rows)
        except NoTable:
            if not any(_one_way(_most(list(map(dates.numeric_spelling, row)))) for row in islice(rows.values(), 5)):
                raise
    rows = _transposed(rows)
    return rows, _date_columns(rows)


def _dates_run_across(rows: Rows) -> bool:
    """Whether the dates stand side by side in a header, and no column holds as many."""

    def run(row: list[Cell]) -> int:
        spelt = [dates.spelling(cell) or dates.compact_spelling(cell) for cell in row]
        length = len({first for first, second in pairwise(spelt) if first and second and first != second})
        return length if 3 * length > sum(cell != "" for cell in row) else 0

    runs = [run(row[:SAMPLE_ROWS]) for row in islice(rows.values(), SAMPLE_ROWS // 4)]
    return sum(length > 1 for length in runs) in (1, 2) and max(runs) > 1  # Periods have a first and a last day.


def _transposed(rows: Rows) -> Rows:
    columns = zip_longest(*rows.values(), fillvalue="")
    return {number: list(cells) for number, cells in enumerate(columns, 1) if any(cell != "" for cell in cells)}


def _date_columns(rows: Rows) -> dict[int, Speller]:
    """The columns of dates from left to right, each with the function that reads its cells."""
    if not rows:
        raise NoTable("the file is empty")
    everything = list(rows.values())
    top, rest = everything[:SAMPLE_ROWS], everything[SAMPLE_ROWS :: len(everything) // SAMPLE_ROWS + 1]
    sample = [row for row in top + rest if any(map(is_number, row))]
    spelt: dict[int, Speller] = {}
    numeric: dict[int, list[Spelling]] = {}
    for column, all_cells in enumerate(zip_longest(*sample, fillvalue="")):
        cells = [cell for cell in all_cells if not is_blank(cell)]
        if _most([dates.spelling(cell) for cell in cells]):
            spelt[column] = dates.spelling
        elif found := _most([dates.numeric_spelling(cell) for cell in cells]):
            numeric[column] = found

    def is_evident(column: int) -> bool:
        named = any(is_date_word(at(row, column)) for row in top) and _is_calendar(numeric[column])
        return named or bool(_most([dates.compact_spelling(at(row, column)) for row in sample]))

    chosen = [column for column in numeric if is_evident(column)]
    if not spelt and not chosen:
        first = min(next(column for column, cell in enumerate(row) if cell != "") for row in top)
        chosen = [column for column in (first, first + 1) if _one_way(numeric.get(column, []))][:1]
    known = {fields[:3] for column in chosen for fields in numeric[column]}
    known |= {fields[:3] for column in spelt for row in sample if (fields := dates.spelling(at(row, column)))}
    for column, found in numeric.items():
        if _one_way(found) and 2 * sum(fields[:3] in known for fields in found) > len(found):
            chosen.append(column)
    if not spelt and not chosen:
        raise NoTable(f"found no two rows that hold a date and prices. {LAYOUT}")
    spellers = dict.fromkeys(chosen, dates.numeric_spelling) | spelt
    return _calendars(dict(sorted(spellers.items())), sample)


def _most(spellings: list[Spelling | None]) -> list[Spelling]:
    """The dates among a column's cells, if they are at least two and at least half."""
    found = [fields for fields in spellings if fields]
    return found if len(found) > 1 and 2 * len(found) >= len(spellings) else []


def _one_way(found: list[Spelling]) -> bool:
    steps = Counter((later > earlier) - (later < earlier) for earlier, later in pairwise(found))
    return len(found) > 1 and max(steps[1], steps[-1]) >= ONE_WAY * (len(found) - 1)


def _is_calendar(found: list[Spelling]) -> bool:
    """Whether numbers are in the order of dates, also where a date has a row for each asset."""
    distinct = list(dict.fromkeys(found))
    return _one_way(distinct) or 2 * len(distinct) <= len(found)


def _calendars(spellers: dict[int, Speller], sample: list[list[Cell]]) -> dict[int, Speller]:
    """Without the columns that date something else than the prices, such as a listing."""
    spelt = {j: [fields for row in sample if (fields := spell(at(row, j)))] for j, spell in spellers.items()}
    distinct = {column: len(set(found)) for column, found in spelt.items()}
    main = max(spellers, key=lambda column: (distinct[column], len(spelt[column])))
    if distinct[main] < ONE_WAY * len(spelt[main]):
        return {main: spellers[main]}
    return {j: spell for j, spell in spellers.items() if distinct[j] >= ONE_WAY * len(spelt[j])}


def parts(rows: Rows, spellers: dict[int, Speller], notes: list[str]) -> list[Part]:
    """The tables from top to bottom. One that only goes on after a page's header is a single table."""
    divider = _Divider(spellers, notes)
    found: list[Part] = []
    gap: Rows = {}
    for line, row in rows.items():
        dated = divider.date_of(row) is not None
        if dated and found and not gap:
            found[-1].body[line] = row
        elif dated and divider.is_priced(row):
            leading = divider.take_leading(gap, row)
            found.append(divider.part_after(found[-1], gap) if found else divider.first_part(gap, line))
            found[-1].body, gap = leading | {line: row}, {}
        elif not dated or divider.texts(row):
            gap[line] = row
    if not found:
        raise NoTable(f"found dates but no prices. {LAYOUT}")
    divider.pass_over(gap)
    return divider.rejoined(found)


@dataclass
class _Divider:
    spellers: dict[int, Speller]
    notes: list[str]

    def date_of(self, row: list[Cell]) -> Spelling | None:
        return next(filter(None, (spell(at(row, column)) for column, spell in self.spellers.items())), None)

    def is_priced(self, row: list[Cell]) -> bool:
        return any(is_number(cell) for column, cell in enumerate(row) if column not in self.spellers)

    def texts(self, row: list[Cell]) -> set[Cell]:
        others = (cell for column, cell in enumerate(row) if column not in self.spellers)
        return {cell for cell in others if not is_blank(cell) and not is_number(cell)}

    def label(self, row: list[Cell]) -> str:
        return as_text(at(row, min(self.spellers)))

    def undated(self, line: int, row: list[Cell]) -> ValueError:
        return ValueError(f"line {line} has prices, but {self.label(row)!r} is not a date")

    def take_leading(self, gap: Rows, first: list[Cell]) -> Rows:
        """Remove the dated rows that precede the first price. A header under a date has more text than they do."""
        most = len(self.texts(first)) + 1
        lines = list(
            takewhile(lambda line: self.date_of(gap[line]) and len(self.texts(gap[line])) <= most, reversed(gap))
        )
        return {line: gap.pop(line) for line in reversed(lines)} if len(lines) < len(gap) else {}

    def first_part(self, above: Rows, line: int) -> Part:
        if (row := above.get(line - 1)) and self.is_priced(row) and self.label(row)[:1].isdigit():
            raise self.undated(line - 1, row)
        return Part(above, {}, _title(above))

    def part_after(self, last: Part, gap: Rows) -> Part:
        usual = list(last.header.values())
        width = sum(map(is_number, next(reversed(last.body.values()))))
        starts = [line for line, row in gap.items() if row in usual or 2 * len(self.texts(row)) >= max(width, 1)]
        if not starts:
            for line, row in gap.items():
                if self.is_priced(row):
                    raise self.undated(line, row)
            return Part(last.header, {}, _title(gap))
        totals = dict(takewhile(lambda item: item[0] < starts[0] and self.is_priced(item[1]), gap.items()))
        self.pass_over(totals)
        header = {line: row for line, row in gap.items() if line not in totals}
        return Part(header, {}, _title(header))

    def pass_over(self, footer: Rows) -> None:
        """Numbers under a table are totals or another table, unless they follow a mistyped date."""
        for line, row in takewhile(lambda item: self.is_priced(item[1]) or not self.texts(item[1]), footer.items()):
            if self.is_priced(row) and self.label(row)[:1].isdigit():
                raise self.undated(line, row)
        lines = [line for line, row in footer.items() if self.is_priced(row)]
        if len(lines) == 1:
            self.notes.append(f"Line {lines[0]} has no date and is passed over.")
        elif lines:
            self.notes.append(f"Lines {lines[0]} to {lines[-1]} have no dates and are passed over.")

    def rejoined(self, found: list[Part]) -> list[Part]:
        joined = found[:1]
        seen = {self.date_of(row) for row in found[0].body.values()} if found[1:] else set()
        for part in found[1:]:
            days = {self.date_of(row) for row in part.body.values()}
            if all(row in joined[-1].header.values() for row in part.header.values()) and seen.isdisjoint(days):
                joined[-1].body |= part.body
                seen |= days
            else:
                joined.append(part)
                seen = days
        return joined


def _title(rows: Rows) -> str:
    """The last row that has a single cell."""
    alone = [cells[0] for row in rows.values() if len(cells := [cell for cell in row if cell != ""]) == 1]
    return next((as_text(cell) for cell in reversed(alone) if not is_date_word(cell)), "")
