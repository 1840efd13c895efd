"""The columns of all files, sheets and tables, each under the name of its asset."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from misqp.portfolio.reading import layout
from misqp.portfolio.reading.columns import Column
from misqp.portfolio.reading.fields import choose_fields, describe_fields
from misqp.portfolio.reading.joining import clash, same_period
from misqp.portfolio.reading.layout import NoTable
from misqp.portfolio.reading.naming import name_columns
from misqp.portfolio.reading.sheets import Sheet
from misqp.portfolio.reading.sources import Source, asset_names
from misqp.portfolio.reading.tables import Table, read_table
from misqp.portfolio.reading.words import listing

ONE_ASSET = (
    "A portfolio needs more than one asset: give a file for each, or their folder, or a table with a column for each"
)


@dataclass(frozen=True)
class Request:
    """The arguments of `read_prices`."""

    day_first: bool | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    field: str | None
    returns: bool | str
    keep: Collection[str]


@dataclass(eq=False)
class Found:
    """A table and where it is. `is_stacked` says that its sheet has others."""

    table: Table
    file: int
    sheet: str
    is_stacked: bool
    origin: str

    @property
    def main_columns(self) -> list[Column]:
        return [column for column in self.table.columns if column.could_be_prices] or self.table.columns

    @property
    def has_one_asset(self) -> bool:
        return len({column.name for column in self.main_columns}) == 1


def gather(sources: list[Source], request: Request, notes: list[str]) -> tuple[list[list[Column]], str]:
    """The columns to use from each table, and all the words of their headers."""
    found = _tables(sources, request, notes)
    everything = [column for one in found for column in one.table.columns]
    has_one_asset = len(found) == 1 and len({column.name for column in everything}) == 1
    if has_one_asset and request.field is None and len({column.field for column in everything}) > 1:
        fields = listing(column.field or column.name for column in everything)
        raise ValueError(f"the file holds the prices of a single asset, with the fields {fields}. {ONE_ASSET}")
    if request.field is not None and not any(column.field for column in everything):
        raise ValueError(f"there is no field {request.field!r}, as each asset has just one column")
    _name_single_assets(found, sources)
    _check_sheets(found)

    tables: list[list[Column]] = []
    earlier: dict[tuple[int, str, str], Column] = {}
    for one in found:
        try:
            chosen = choose_fields(one.table.columns, request.field, bool(request.returns), notes)
        except ValueError as error:
            raise ValueError(f"{one.origin}{error}") from None
        pairs = [(earlier.get((one.file, one.sheet, column.name)), column) for column in chosen]
        if any(other and _differ(other, column) for other, column in pairs):
            title = f" ({one.table.title})" if one.table.title else ""
            notes.append(
                f"Only the first table of these assets is used, not that from line {one.table.line}{title}. "
                "To use another, save it as a file of its own."
            )
            continue
        tables.append(chosen)
        earlier = {(one.file, one.sheet, column.name): column for column in chosen} | earlier
    notes += describe_fields([column for table in tables for column in table], everything, bool(request.returns))
    first = found[0].table
    return tables, " ".join([first.title, *(label for level in first.levels for label in set(level.labels))])


def _differ(first: Column, second: Column) -> bool:
    """Whether two tables of one sheet give an asset other numbers or another period, and are not one history."""
    is_other_period = min(first.days.size, second.days.size) > 2 and not same_period(first, second)
    return is_other_period or clash(first, second) is not None


def _tables(sources: list[Source], request: Request, notes: list[str]) -> list[Found]:
    found, empty = [], []
    for number, source in enumerate(sources):
        origin = f"{source.path}, " if len(sources) > 1 else ""
        try:
            found += _tables_of_file(source, number, origin, request, notes)
        except ValueError as error:
            if not (isinstance(error, NoTable) and source.found and len(sources) > 1):
                raise ValueError(f"{origin}{error}") from None
            empty.append(source.path.name)
    if not found:
        raise ValueError(f"none of the files holds dates and prices. {layout.LAYOUT}")
    if empty:
        notes.append(f"Passed over, as they hold no dates and prices: {listing(empty)}.")
    return found


def _tables_of_file(source: Source, number: int, origin: str, request: Request, notes: list[str]) -> list[Found]:
    sheets = _chosen_sheets(source.sheets(request.encoding), request.sheet)
    found, refusals = [], {}
    for sheet in sheets:
        place = f"sheet {sheet.name!r}, " if len(sheets) > 1 else ""
        try:
            layout.join_date_parts(sheet.rows)
            rows, spellers = layout.upright(sheet.rows)
            if rows is not sheet.rows:
                place += "with its columns taken as lines, "
                notes.append("The dates run across the table, so each row is taken as an asset.")
            parts = layout.parts(rows, spellers, notes)
            for part in parts:
                table = read_table(part, spellers, request.day_first, request.decimal, notes)
                name_columns(table, request.keep)
                for column in table.columns:
                    column.origin = origin + place
                found.append(Found(table, number, sheet.name, len(parts) > 1, origin + place))
        except NoTable as refusal:
            refusals[sheet.name] = refusal
        except ValueError as error:
            advice = ". To use just one sheet, name it with --sheet (sheet in Python)" if len(sheets) > 1 else ""
            raise ValueError(f"{place}{error}{advice}") from None
        notes += sheet.notes
    if not found:
        raise refusals[max(sheets, key=lambda sheet: len(sheet.rows)).name] if sheets else NoTable("the file is empty")
    if unused := [repr(sheet.name) for sheet in sheets if sheet.rows and sheet.name in refusals]:
        notes.append(f"Sheets passed over, as they hold no dates and prices: {listing(unused)}.")
    return found


def _chosen_sheets(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return sheets
    if chosen := [sheet for sheet in sheets if sheet.name.casefold() == name.casefold()]:
        return chosen
    names = ", ".join(repr(sheet.name) for sheet in sheets if sheet.name) or "none, as it is not a workbook"
    raise ValueError(f"there is no sheet {name!r}. The file has {names}")


def _check_sheets(found: list[Found]) -> None:
    """Sheets are joined only if each is one asset's. Otherwise they may be the same prices in other forms."""
    for file in {one.file for one in found if one.sheet}:
        tables = [one for one in found if one.file == file]
        sheets = list(dict.fromkeys(one.sheet for one in tables))
        if len(sheets) > 1 and not all(one.has_one_asset for one in tables):
            names = listing(map(repr, sheets))
            raise ValueError(
                f"{tables[0].origin.partition('sheet')[0]}the sheets {names} could each hold the prices. "
                "Choose with --sheet (sheet in Python)"
            )


def _name_single_assets(found: list[Found], sources: list[Source]) -> None:
    """Name a table's one asset after its title, sheet or file, unless a header that no other table has names it."""
    files = sorted({one.file for one in found})
    file_names = dict(zip(files, asset_names([sources[file] for file in files]), strict=True))
    singles = [one for one in found if one.has_one_asset]
    sheets = Counter(file for file, _ in {(one.file, one.sheet) for one in found})
    headed: dict[str, list[Column]] = defaultdict(list)
    for one in singles:
        headed[one.main_columns[0].name].append(one.main_columns[0])
    # Tables under one heading that never disagree are pieces of one asset's history.
    shared = {name for name, group in headed.items() if any(clash(*pair) is not None for pair in pairwise(group))}
    for one in singles:
        table = one.table
        if one.main_columns[0].name not in ("", *shared):
            continue
        outer = one.sheet if sheets[one.file] > 1 else file_names[one.file]
        name = table.asset or (table.title if one.is_stacked else "") or outer
        if len(found) == 1 and len(table.columns) == 1:
            name = table.asset or table.columns[0].field
        for column in table.columns:
            column.name, column.field = name, column.field or column.name
