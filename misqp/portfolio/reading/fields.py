"""Take one field of each asset: the adjusted close if there is one."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from misqp.portfolio.reading import bars
from misqp.portfolio.reading.columns import Column
from misqp.portfolio.reading.words import Field, field_of, is_field, listing, words_of

CHOOSE = "--field (field in Python)"


def choose_fields(columns: list[Column], wanted: str | None, returns: bool, notes: list[str]) -> list[Column]:
    """The column to use of each asset. Columns without a field pass through."""
    assets: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        assets[column.name].append(column)
    fields = list(dict.fromkeys(column.field for column in columns))
    if not any(fields) or (len(fields) == 1 and wanted is None):
        return columns
    rank = _rank_of_returns if returns else _rank_of_prices
    if wanted is not None and not any(words_of(field) == words_of(wanted) for field in fields):
        raise ValueError(f"there is no field {wanted!r}. The fields are {listing(map(repr, filter(None, fields)))}")
    given = wanted is not None
    if wanted is None and all(rank(column) is None for column in columns):
        wanted = _by_shape(max(assets.values(), key=lambda group: sum(c.values.size for c in group)), returns).field

    chosen = []
    for name, group in assets.items():
        if wanted is not None:
            group_ranks = [0 if not c.field or words_of(c.field) == words_of(wanted) else None for c in group]
        else:
            group_ranks = [rank(column) for column in group]
        best = _best(group, group_ranks)
        if best is None and len(group) == 1 and not given and field_of(group[0].field) is Field.UNKNOWN:
            best = group[0]
        if best is None:
            notes.append(f"Left out, as it has only {listing(repr(column.field) for column in group)}: {name}.")
        elif given or returns:
            chosen.append(best)
        else:
            closes = (column for field in (Field.CLOSE, Field.PRICE) for column in group if rank(column) == field)
            close = replace(next(closes, best))
            chosen.append(_adjusted(best, group, notes))
            chosen[-1].close = close
    return chosen


def describe_fields(chosen: list[Column], columns: list[Column], returns: bool) -> list[str]:
    taken = [column.field for column in chosen if column.field]
    if not taken and not any(column.field for column in columns):
        return []
    left_out = [repr(column.field) for column in columns if column.field and column.field not in taken]
    what = listing(map(repr, taken)) or "columns without a field"
    note = f"The {'returns' if returns else 'prices'} are taken from {what}."
    return [f"{note} Left out, as other fields: {listing(left_out)}. {CHOOSE} takes another." if left_out else note]


def _rank_of_prices(column: Column) -> int | None:
    field = field_of(column.field) if column.field else Field.PRICE
    if field is Field.RETURN and column.could_be_prices and column.level > 2:
        field = Field.ADJUSTED  # A total return, as an index.
    if field > Field.VALUE or column.is_mostly_zero:
        return None
    # "Close" beats "Close (local)", but a label with unknown words never beats a plain one.
    return field + (0 if is_field(column.field) or len(column.field) <= 2 else Field.UNKNOWN)


def _rank_of_returns(column: Column) -> int | None:
    if not column.field:
        return 2
    return int("log" in words_of(column.field)) if field_of(column.field) is Field.RETURN else None


def _best(group: list[Column], ranks: list[int | None]) -> Column | None:
    least = min((rank for rank in ranks if rank is not None), default=None)
    if least is None:
        return None
    first, *rivals = (column for column, rank in zip(group, ranks, strict=True) if rank == least)
    for rival in rivals:
        if not np.array_equal(rival.values, first.values):
            if rival.field == first.field:
                label = f"{first.name} {first.field}".strip()
                raise ValueError(f"{label!r} heads two columns. Give each asset a name of its own")
            raise _ambiguous([first, *rivals])
    return first


def _ambiguous(columns: list[Column]) -> ValueError:
    fields = listing(repr(column.field) for column in columns)
    return ValueError(f"it is not clear which of the fields {fields} to use. Choose with {CHOOSE}")


def _by_shape(group: list[Column], returns: bool) -> Column:
    """The close among one asset's fields, when their names do not tell. Failing any price, its returns."""
    prices = [] if returns else [column for column in group if column.could_be_prices]
    candidates = prices or [column for column in group if column.is_return or column.has_percent_signs]
    if len(candidates) == 1:
        return candidates[0]
    if inside := bars.within_range(prices):
        candidates = [column for column in inside if field_of(column.field) is not Field.OTHER] or inside
        if close := bars.closing(candidates):
            return close
    raise _ambiguous(candidates or group)


def _adjusted(close: Column, group: list[Column], notes: list[str]) -> Column:
    """The close with what the asset's other fields say about splits and dividends."""
    if "prc" in words_of(close.field) and close.values.min() < 0:
        close.values = abs(close.values)
        notes.append(f"A negative {close.field!r} marks the middle of bid and ask, and is taken without its sign.")
    if field_of(close.field) is Field.ADJUSTED:
        return close
    by_field = {field_of(column.field): column for column in reversed(group) if column is not close}
    for column in group:
        if column is not close and not is_field(column.field) and bars.is_adjusted(column, close):
            return column
    for field, adjust in ((Field.RETURN, bars.adjust_by_returns), (Field.DIVISOR, bars.adjust_by_divisor)):
        if field in by_field and adjust(close, by_field[field]):
            notes.append(f"{close.field!r} is adjusted for splits or dividends by {by_field[field].field!r}.")
            break
    return close
