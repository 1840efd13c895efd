"""A number for each of some assets, from a typed list or a broker's export: shares held, or a benchmark's weights."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from misqp.portfolio.reading import numerals
from misqp.portfolio.reading.entries import Entry, Kind, table_entries, typed_entries
from misqp.portfolio.reading.matching import Matcher
from misqp.portfolio.reading.sheets import as_sheets, as_text, decode, is_text
from misqp.portfolio.reading.sources import sources_of
from misqp.portfolio.reading.words import listing, words_of

# How a list such as "XOM=10, GE 25" ends, and the name of a file does not.
LIST_END = re.compile(r"[=: ]-?[$€£]?[\d.,]*\d%?[,;]?\s*$")
CASH_WORDS = frozenset(["cash", "bargeld", "kasse", "liquidites", "efectivo"])
TOTAL_WORDS = frozenset(["total", "totals", "subtotal", "sum", "summe", "gesamt"])
# With any other word beside it, "cash" or "total" is part of a fund's name.
ACCOUNT_WORDS = CASH_WORDS.union(
    TOTAL_WORDS,
    words_of("account and available balance equivalents free grand holdings investments market money portfolio"),
    words_of("positions shares sweep value usd eur gbp chf jpy cad aud"),
)


@dataclass
class Holdings:
    """`prices` are those that follow from a column of values, if there is one."""

    amounts: dict[str, float] = field(default_factory=dict)
    prices: dict[str, float] = field(default_factory=dict)
    cash: float = 0.0
    notes: list[str] = field(default_factory=list)


def read_holdings(
    source: str, assets: Sequence[str], kind: Kind, decimal: str | None, encoding: str | None
) -> Holdings:
    """Read a file, or a list such as "XOM=10, GE=25". The names become the assets'."""
    holdings, matcher = Holdings(), Matcher(assets)
    is_list = not os.path.exists(source) and LIST_END.search(source)
    contents = [source.encode()] if is_list else [file.content for file in sources_of([source], holdings.notes)]
    try:
        if len(contents) > 1:
            raise ValueError("this holds several files. Name one of them")
        content, encoding = contents[0], None if is_list else encoding
        text = decode(content, encoding)[0] if is_text(content) else ""
        entries = typed_entries(text, kind, matcher) or table_entries(as_sheets(content, encoding), kind, matcher)
        decimal = decimal or _decimal_mark(entries, ";" in text and not is_list, holdings.notes)
        _add_up(entries, decimal, kind, matcher, holdings)
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    return holdings


def _decimal_mark(entries: list[Entry], has_semicolons: bool, notes: list[str]) -> str:
    """The mark that a number shows. Without one, 1,200 is taken as English, unless the file looks otherwise."""
    doubtful = []
    for entry in entries:
        for cell in (entry.amount, entry.value):
            with_point, with_comma = numerals.parse(cell, "."), numerals.parse(cell, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
            if with_point != with_comma and numerals.is_number(cell):
                doubtful.append((entry, cell, with_point))
    for entry, cell, value in doubtful[:1]:
        if has_semicolons:
            raise ValueError(f"{_place(entry)}{cell!r} is ambiguous. Give the decimal mark with --decimal")
        notes.append(f"{cell} is read as {value:g}. If not, give the decimal mark with --decimal.")
    return "."


def _add_up(entries: list[Entry], decimal: str, kind: Kind, matcher: Matcher, holdings: Holdings) -> None:
    unknown, repeated, renamed, passed_over = [], [], [], []
    for entry in entries:
        asset, words = matcher.find(entry.name), set(words_of(entry.name))
        worth = numerals.parse(entry.value, decimal) if numerals.is_number(entry.value) else None
        has_amount = numerals.is_number(entry.amount)
        is_about_account = not has_amount or words <= ACCOUNT_WORDS
        if asset is not None:
            amount = _amount(entry, decimal, is_shares=kind == "shares")
            repeated += [asset] * (asset in holdings.amounts)
            renamed += [f"{entry.name} as {asset}"] * (entry.name.lower() != asset.lower())
            holdings.amounts[asset] = round(holdings.amounts.get(asset, 0.0) + amount, 12)
            if amount and worth:
                holdings.prices[asset] = abs(worth / amount)
        elif is_about_account and kind == "shares" and words & CASH_WORDS and not words & TOTAL_WORDS:
            holdings.cash += _amount(entry, decimal, is_shares=False) if worth is None else worth
        elif not has_amount or (is_about_account and words & TOTAL_WORDS) or _is_bare_sum(entry, decimal, holdings):
            passed_over += [f"{entry.line} ({entry.name[:30]})" if entry.name else str(entry.line)]
        elif _amount(entry, decimal, is_shares=False):
            nearest = matcher.nearest(entry.name)
            hint = f" (did you mean {nearest!r}?)" * bool(nearest) + f" in line {entry.line}" * bool(entry.line)
            unknown.append(f"{entry.name!r}{hint}")
    if unknown:
        raise ValueError(f"there are no prices for {listing(unknown)}. Correct the name, add its prices, or remove it")
    if not holdings.amounts and not holdings.cash:
        raise ValueError(f"found no {kind}. Give a name and a number on each line")
    remarks = {
        "Added up, as listed more than once": repeated,
        "Taken": renamed,
        f"Lines of the {kind} that are passed over": passed_over,
    }
    holdings.notes += [f"{text}: {listing(items)}." for text, items in remarks.items() if items]


def _is_bare_sum(entry: Entry, decimal: str, holdings: Holdings) -> bool:
    amount = numerals.parse(entry.amount, decimal)
    return not entry.name and amount is not None and math.isclose(amount, sum(holdings.amounts.values()))


def _amount(entry: Entry, decimal: str, *, is_shares: bool) -> float:
    number, text = numerals.parse(entry.amount, decimal), as_text(entry.amount)
    if number is None or not math.isfinite(number) or (is_shares and re.search("[%$€£¥]", text)):
        raise ValueError(f"{_place(entry)}{text!r} beside {entry.name} is not a number{' of shares' * is_shares}")
    return -abs(number) if entry.is_short else number


def _place(entry: Entry) -> str:
    return f"line {entry.line}: " if entry.line else ""
