"""The names and numbers in a typed list or in a table of positions."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from misqp.portfolio.reading import numerals
from misqp.portfolio.reading.matching import Matcher
from misqp.portfolio.reading.sheets import Cell, Rows, Sheet, as_text, at
from misqp.portfolio.reading.words import as_name, heads_names, listing, words_of

Kind: TypeAlias = Literal["shares", "weights"]

NUMBER = r"\(?[-+−]?[$€£]?(?!,)[\d.,'’\u00a0\u202f]*\d\.?\)?(?: ?[%$€£])?"
UNIT = r"(?: *(?:shares?|units?|x|×)\b)?"
# A typed line. After a comma, a number cannot have another, as that may start a third column.
TYPED = [
    re.compile(rf"(?:[-*•] +)?{pattern}", re.IGNORECASE)
    for pattern in (
        rf"(?P<name>[^,;|\t]+?)(?: *[:=;|\t] *| +- +| +)(?P<number>{NUMBER}){UNIT}[,;]?",
        rf"(?P<name>[^,;|\t]+?) *, *(?P<number>[^, ]*\d%?){UNIT},?",
        rf"(?P<number>{NUMBER}){UNIT}(?: of)? +(?P<name>[^,;|\t]+?),?",
    )
]
# What follows a number, where a list is on one line. The comma in 1,200 does not count.
NEXT_ENTRY = re.compile(r"(?<=[\d%])[,;](?=\s|[^\W\d]|[^,;=:]*[=:])")
TITLE_WORDS = frozenset(["holdings", "portfolio", "positions", "account", "depot"])
# The headings of the column that is wanted, the surest first. "after" is in the command's own list of trades.
HEADINGS: dict[Kind, tuple[str, ...]] = {
    "shares": (
        "after",
        "shares quantity qty units anzahl stuck stucke stuckzahl quantite cantidad quantita aantal",
        "position positions pos holding holdings held bestand nominal count number",
    ),
    "weights": ("weight weights weighting gewicht gewichtung poids peso", "allocation percent pct %"),
}
WEIGHT_WORDS = frozenset(" ".join(HEADINGS["weights"]).split())
VALUE_WORDS = frozenset(["value", "wert", "valeur", "valor", "worth", "balance"])
OTHER_WORDS = VALUE_WORDS | {"price", "cost", "costs", "basis", "kurs", "gain", "loss", "date", "account", "usd", "eur"}
# Headings over "Short" or "Sell". Under others, these are a holding period or an analyst's advice.
SIDE_WORDS = frozenset(["side", "direction", "position", "short", "action", "transaction", "activity", "type", "sell"])


class Entry(NamedTuple):
    """`value` is what a broker says that the position is worth. `line` is 0 in a list that is all on one line."""

    line: int
    name: str
    amount: Cell
    value: Cell = ""
    is_short: bool = False


def typed_entries(text: str, kind: Kind, matcher: Matcher) -> list[Entry]:
    """Those of a list with a name and a number on each line, all on one line, or as a dictionary. Or else none."""
    if is_dictionary := text.lstrip().startswith("{"):
        text = re.sub(r"[{}\"]|'(?!\d{3})", "", text)
    entries = _one_a_line(text, kind, matcher)
    if entries or not (is_dictionary or len(text.strip().splitlines()) == 1):
        return entries
    return [entry._replace(line=0) for entry in _one_a_line(NEXT_ENTRY.sub("\n", text), kind, matcher)]


def _one_a_line(text: str, kind: Kind, matcher: Matcher) -> list[Entry]:
    entries: list[Entry] = []
    for line, typed in enumerate(text.splitlines(), 1):
        if not (typed := re.sub(r"(^|\s)#.*", "", typed).strip()):
            continue
        matches = [match for pattern in TYPED if '"' not in typed and (match := pattern.fullmatch(typed))]
        known = [match for match in matches if matcher.find(as_name(match["name"]))]
        is_title = not entries and not known and not TITLE_WORDS.isdisjoint(words_of(typed))
        has_data = not is_title and (re.search(r"\d", typed) or _known(re.split(r"[\s,;:=|]+", typed), matcher))
        if matches and not is_title:
            match = max(known, key=lambda match: len(match["name"]), default=matches[0])  # As in S&P 500,10.
            if not known and re.search(r"\s[\d.,]+$", match["name"]):
                return []  # A third column.
            entries.append(Entry(line, as_name(match["name"]), match["number"]))
        elif entries or has_data or _is_other_heading(typed, kind):
            return []
    return entries


def table_entries(sheets: list[Sheet], kind: Kind, matcher: Matcher) -> list[Entry]:
    rows = _rows_of_assets(sheets, kind, matcher)
    top = _header_line(rows, kind, matcher)
    header = [as_text(cell) for cell in rows.get(top, [])]
    body = {line: row for line, row in rows.items() if line > top and list(map(as_text, row)) != header}
    if not body:
        return []
    columns = _columns(body)
    headings = (header + [""] * len(columns))[: len(columns)]
    numeric = [j for j, column in enumerate(columns) if numerals.holds_numbers(column)]
    names = max(
        range(len(columns)),
        key=lambda j: (_known(columns[j], matcher), heads_names(headings[j]), j not in numeric and any(columns[j])),
    )
    amounts = _amount_column(headings, [j for j in numeric if j != names], kind)
    has_trades = "after" in _words(headings[amounts])  # Then a value is that of a trade.
    values = next((j for j in numeric if _is_value_heading(headings[j]) and not has_trades), len(columns))
    sides = [j for j, heading in enumerate(headings) if j != names and (not header or SIDE_WORDS & _words(heading))]
    entries = []
    for line, row in body.items():
        if header and any(map(numerals.is_number, row[len(header) :])):
            raise ValueError(f"line {line} has more cells than the header. Is there a comma in a number?")
        side = {as_text(at(row, j)).lower() for j in sides}
        if side & {"sell", "sold", "sale"}:
            raise ValueError(f"line {line} is a sale, so this is a list of orders. Give the shares that are held")
        texts = (cell for cell in row if not numerals.is_blank(cell) and not numerals.is_number(cell))
        name = next(texts, "") if numerals.is_blank(at(row, names)) else at(row, names)
        entries.append(Entry(line, as_name(name), at(row, amounts), at(row, values), "short" in side))
    return entries


def _known(cells: Sequence[Cell], matcher: Matcher) -> int:
    return sum(matcher.find(as_name(cell)) is not None for cell in cells if cell != "")


def _columns(rows: Rows) -> list[list[Cell]]:
    return [[at(row, j) for row in rows.values()] for j in range(max(map(len, rows.values())))]


def _rows_of_assets(sheets: list[Sheet], kind: Kind, matcher: Matcher) -> Rows:
    """The sheet that names assets, turned so that each has a row."""
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise ValueError("the file is empty")
    naming = [sheet for sheet in sheets if any(_known(row, matcher) for row in sheet.rows.values())]
    if len(naming) > 1:
        naming = [sheet for sheet in naming if re.search(f"hold|posit|{kind}", sheet.name.lower())]
        if len(naming) != 1:
            title = "Holdings" if kind == "shares" else "Weights"
            raise ValueError(f"several sheets name assets. Call the right one {title}")
    rows = (naming or sheets)[0].rows
    across = [_known(row, matcher) for row in rows.values()]
    down = [_known(column, matcher) for column in _columns(rows)]
    is_across = max(across) > max(2, *down) or (len(rows) == 2 and across[0] > 1 and not across[1])
    return dict(enumerate(_columns(rows), 1)) if is_across else rows


def _header_line(rows: Rows, kind: Kind, matcher: Matcher) -> int:
    """Of the rows of words above the first asset, the last with the surest heading; 0 if there is none."""
    ranks = {}
    for line, row in rows.items():
        rank, has_numbers = min(_rank(as_text(cell), kind) for cell in row), any(map(numerals.is_number, row))
        if _known(row, matcher) and (has_numbers or rank == len(HEADINGS[kind])):  # A heading may be a ticker too.
            break
        if not has_numbers and sum(cell != "" for cell in row) > 1:
            ranks[line] = rank
    return min(reversed(ranks), key=ranks.__getitem__, default=0)


def _amount_column(headings: list[str], numeric: list[int], kind: Kind) -> int:
    ranks = {j: _rank(headings[j], kind) for j in numeric if not _is_other_heading(headings[j], kind)}
    best = [j for j in ranks if ranks[j] == min(ranks.values())]
    if len(best) == 1:
        return best[0]
    found = listing(repr(headings[j]) if headings[j] else f"column {j + 1}" for j in best or numeric)
    raise ValueError(
        f"found no one column of {kind}{f' among {found}' if found else ''}. Give a name and a number on each line, "
        f"or head the column {'Shares' if kind == 'shares' else 'Weight'}"
    )


def _words(heading: str) -> set[str]:
    return {*words_of(heading), *("%" if "%" in heading else "")}


def _rank(heading: str, kind: Kind) -> int:
    """The heading's place in HEADINGS, or the place after them."""
    words = set() if _is_other_heading(heading, kind) else _words(heading)
    return next((rank for rank, own in enumerate(HEADINGS[kind]) if words & set(own.split())), len(HEADINGS[kind]))


def _is_other_heading(heading: str, kind: Kind) -> bool:
    unwanted = OTHER_WORDS | (WEIGHT_WORDS if kind == "shares" else {"shares", "quantity", "qty"})
    return not unwanted.isdisjoint(_words(heading))


def _is_value_heading(heading: str) -> bool:
    """What a position is worth now, and not what it cost or has gained."""
    words = _words(heading)
    return bool(words & VALUE_WORDS) and not words & {"cost", "book", "gain", "change", "%"}
