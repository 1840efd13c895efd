"""Which asset and which field each column of a table holds."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import permutations

from misqp.portfolio.reading.bars import within_range
from misqp.portfolio.reading.columns import Column
from misqp.portfolio.reading.layout import LAYOUT
from misqp.portfolio.reading.tables import Level, Table
from misqp.portfolio.reading.words import FIELD_CODES, Field, field_of, is_field, words_of

JOINT = re.compile(r"""[\s_.:|/,()\[\]'"-]+|(?<=[A-Z]{2})(?=[A-Z][a-z])""")
WRAPPING = " ()[]'\""

# An asset and a field for each column. A table's only asset may be "", and so may an asset's only field.
Naming = tuple[list[str], list[str]]


def name_columns(table: Table, keep: Collection[str]) -> None:
    for column, asset, field in zip(table.columns, *_naming(table, keep), strict=True):
        column.name, column.field = asset, field


def _naming(table: Table, keep: Collection[str]) -> Naming:
    columns, nothing = table.columns, [""] * len(table.columns)
    of_fields = [level for level in table.levels if _names_fields(level.filled())]
    others = [level for level in table.levels if level not in of_fields]
    headers = [level for level in others if not level.key]
    fields = _best(of_fields).filled() if of_fields else nothing

    if keys := [level.labels for level in others if level.key]:
        if len(keys) == 2 and (crossed := _by_shape(columns, permutations(keys))):
            return crossed
        assets = [" ".join(labels) for labels in zip(*keys, strict=True)]
        return assets, fields if of_fields or not headers else _best(headers).labels
    if len(set(fields)) > 1 or not headers:
        assets = _best(headers).filled() if headers else nothing
        return (assets if len(set(assets)) > 1 else nothing), fields

    names = _best(headers).labels
    if len(columns) == 1 and of_fields:
        return nothing, fields
    if split := _split_by_words(names):
        return split
    crossings = [(first.filled(), second.filled()) for first, second in permutations(headers, 2)]
    if crossed := _by_shape(columns, [*crossings, *_splits(names)]):
        return crossed
    numbered = [name or f"column {column.place}" for column, name in zip(columns, names, strict=True)]
    if not any(name in keep for name in names) and within_range(columns):
        return nothing, numbered
    if not _best(headers).line and not any(names):
        if sum(column.could_be_prices for column in columns) == 1:
            return nothing, numbered
        raise ValueError(f"found no header above line {table.line}. {LAYOUT}")
    for column, name in zip(columns, names, strict=True):
        if not name and column.could_be_prices:
            where = f"line {column.lines.min()} has a price in column {column.place}"
            raise ValueError(f"{where}, which has no name in line {_best(headers).line}")
    return numbered, fields


def _best(levels: list[Level]) -> Level:
    # A title names few columns, and a row of units repeats itself and leaves the column of dates unnamed.
    return max(reversed(levels), key=lambda level: (len(set(level.labels) - {""}), level.caption != "", level.line))


def _names_fields(labels: list[str]) -> bool:
    """Whether these are fields. LOW and OPEN are tickers too, so it takes a price among them, or a whole range."""
    distinct = set(labels)
    known = [label for label in distinct if is_field(label)]
    has_price = any(field_of(label) <= Field.PRICE or field_of(label) is Field.RETURN for label in known)
    words = {word for label in known for word in words_of(label)}
    has_range = words >= {"open", "high", "low"} or (words >= {"bid", "ask"} and 2 * len(known) > len(distinct))
    return has_range or (has_price and 2 * len(known) >= len(distinct) + (len(distinct) == 2 and "" not in distinct))


def _cuts(name: str) -> Iterator[tuple[str, str]]:
    """The ways to part a name in two, from left to right."""
    text = name.strip(WRAPPING)
    return ((text[: joint.start()], text[joint.end() :]) for joint in JOINT.finditer(text) if joint.start())


def _split_by_words(names: list[str]) -> Naming | None:
    """Part names such as Close_XOM and XOM.Volume, where an asset then has several fields and a price among them."""

    def readings(name: str) -> list[tuple[str, str]]:
        found = [(left, right) for left, right in _cuts(name) if is_field(right) or _is_code(right, name)]
        return [*found, *((right, left) for left, right in _cuts(name) if is_field(left)), (name, "")]

    fields_of: dict[str, set[str]] = defaultdict(set)
    for name in names:
        for asset, field in readings(name):
            if field_of(field) is not Field.VALUE and not (is_field(asset) and len(words_of(asset)) > 1):
                fields_of[asset].add(field)

    def merit(reading: tuple[str, str]) -> tuple[int, int]:
        asset, field = reading
        fields = fields_of[asset]
        has_price = any(not other or field_of(other) <= Field.PRICE for other in fields)
        # Of "Adj" with "Close XOM" and "Adj Close" with "XOM", the second takes the whole field.
        return (len(field), len(fields)) if field in fields and len(fields) > 1 and has_price else (-1, not field)

    assets, fields = map(list, zip(*(max(readings(name), key=merit) for name in names), strict=True))
    return (assets, fields) if any(fields) else None


def _is_code(text: str, name: str) -> bool:
    return text.lower() in FIELD_CODES and name.endswith(f"({text})")


def _splits(names: list[str]) -> Iterator[Naming]:
    """The names parted at their first or their last joint, with either side as the asset."""
    cuts = [list(_cuts(name)) for name in names]
    if all(cuts):
        for end in (0, -1):
            left, right = map(list, zip(*(ways[end] for ways in cuts), strict=True))
            yield from ((left, right), (right, left))


def _by_shape(columns: list[Column], namings: Iterable[tuple[list[str], ...]]) -> Naming | None:
    """The first naming under which assets share their fields, and these look like a bar, or a price and a volume."""
    for assets, fields in namings:
        is_grid = (
            len(set(zip(assets, fields, strict=True))) == len(columns) > 0.75 * len(set(assets)) * len(set(fields))
        )
        if is_grid and all(assets) and min(len(set(assets)), len(set(fields))) > 1:
            groups: dict[str, list[Column]] = defaultdict(list)
            for asset, column in zip(assets, columns, strict=True):
                groups[asset].append(column)
            alike = [
                sum(c.could_be_prices for c in group) == 1 or bool(within_range(group)) for group in groups.values()
            ]
            if 2 * sum(alike) > len(alike):
                return assets, fields
    return None
