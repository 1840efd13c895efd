"""Read prices from files, whatever their layout."""

import os
from collections import Counter
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from misqp.core.extras import require
from misqp.portfolio.padding import without_padding
from misqp.portfolio.reading import joining, screening
from misqp.portfolio.reading.columns import Column
from misqp.portfolio.reading.gathering import ONE_ASSET, Request, gather
from misqp.portfolio.reading.returns import NOT_RETURNS, UNITS, compound, drop_missing_codes, refuse_returns, to_growth
from misqp.portfolio.reading.sources import PathLike, sources_of
from misqp.portfolio.reading.words import listing

if TYPE_CHECKING:
    import pandas


def read_prices(
    path: PathLike | Iterable[PathLike],
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    field: str | None = None,
    returns: bool | str = False,
    keep: str | Collection[str] = (),
) -> "pandas.DataFrame":
    """Read prices from CSV, xlsx or Parquet files, which may be in a folder, zipped or gzipped.

    The layout is found from the content: a column, a row, a sheet or a file for each asset, or a row for each date and
    asset. So are the encoding, the separator, the decimal mark and the spelling of dates. Of an asset's fields the
    adjusted close is taken, or else the close. Columns that hold no prices, such as volumes and yields, are left out.

    Parameters
    ----------
    path : str, path, or a list of them
        Files or folders.
    day_first : bool, optional
        Whether 03/04/2020 is in April. Needed only if no date in the file shows it.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if no price shows it.
    encoding : str, optional
        For a text file that is not UTF-8, UTF-16, UTF-32 or Windows-1252.
    sheet : str, optional
        The sheet of a workbook. Needed only if several hold prices, and not just one asset's each.
    field : str, optional
        The field to take of each asset, such as "Open".
    returns : bool or {"decimal", "percent", "gross", "log"}, default False
        The file holds returns, in this unit, or with True in the unit that their size shows. They are compounded into
        prices, which start at 100 one period before the first return.
    keep : str or list of str, optional
        Columns to keep as assets, whatever they look like.

    Returns
    -------
    pandas.DataFrame
        One row a date, oldest first, with NaN where there is no price. ``attrs["notes"]`` lists what was passed over
        or assumed.

    Raises
    ------
    ValueError
        If a file is broken or ambiguous, or holds the fields of just one asset. The message names the line and the
        cause.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if returns not in (False, True, *UNITS):
        raise ValueError(f"returns must be True, False or one of {listing(map(repr, UNITS))}, not {returns!r}")
    paths = [path] if isinstance(path, str | bytes | os.PathLike) else list(path)
    if not paths:
        raise ValueError("path is an empty list; it must name a file")
    keep = [keep] if isinstance(keep, str) else list(keep)
    return read_with_closes(paths, Request(day_first, decimal, encoding, sheet, field, returns, keep))[0]


def read_with_closes(paths: list[PathLike], request: Request) -> tuple["pandas.DataFrame", list[Column]]:
    """The result of `read_prices`, and the unadjusted closes of the assets that have several fields."""
    pandas, keep, returns = require("pandas"), request.keep, request.returns
    notes: list[str] = []
    sources = sources_of([os.fsdecode(one) for one in paths], notes)
    try:
        tables, header = gather(sources, request, notes)
        columns = _assets(tables, keep, returns, header, notes)
    except ValueError as error:
        raise ValueError(f"{paths[0]}: {error}" if len(sources) == 1 else str(error)) from None
    days, values = joining.aligned(columns, notes)
    if returns:
        days, values = compound(days, values)
    names = [column.name for column in columns]
    prices = without_padding(pandas.DataFrame(values, pandas.DatetimeIndex(days.tolist(), name="date"), names), notes)
    if indices := [name for name in screening.likely_indices(names, values) if name not in keep]:
        notes.append(screening.INDEX_NOTE.format(listing(indices)))
    prices.attrs["notes"] = list(dict.fromkeys(notes))
    return prices, [column.close for table in tables for column in table if column.close is not None]


def _assets(
    tables: list[list[Column]], keep: Collection[str], returns: bool | str, header: str, notes: list[str]
) -> list[Column]:
    """One column an asset, checked: of prices, or for returns of 1 + r."""
    columns = [column for table in tables for column in table]
    if unknown := [name for name in keep if name not in {column.name for column in columns}]:
        raise ValueError(f"there is no column {unknown[0]!r} to keep")
    if returns:
        drop_missing_codes(columns, notes)
    whole = joining.merged([column for column in columns if column.values.size], strict=False)
    if not returns:
        refuse_returns([column for column in whole if column.name not in keep])
    names = screening.screen(
        whole, keep, screening.against_returns if returns else screening.against_prices(whole), notes
    )
    if returns and not names:
        raise ValueError(NOT_RETURNS)
    if len(names) < min(2, len(whole)) or not names:
        what = f"a single asset, {listing(names)}" if names else "no asset"
        raise ValueError(f"the file holds the prices of {what}. {notes[-1]} {ONE_ASSET}")
    for table in tables:
        for name, count in Counter(column.name for column in table if column.name in names).items():
            if count > 1:
                raise ValueError(f"{table[0].origin}{name!r} heads two columns. Keep one for each asset")
    kept = [column for column in columns if column.name in names and column.values.size]
    for column in kept:
        joining.check_cells(column)
    if returns:
        to_growth(kept, returns, header, notes)
    kept = joining.merged([joining.one_a_date(joining.positive(column, notes), notes) for column in kept], strict=True)
    if len(tables) > 1:
        joining.check_periods(kept)
    return kept
