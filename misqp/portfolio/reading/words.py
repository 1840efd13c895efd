"""What the words in a header say about a column.

Words settle what numbers cannot, such as a yield of 5.26 against a price of 5.26. Where a header is in none of these
languages, the numbers decide alone.
"""

import re
import unicodedata
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache

from misqp.portfolio.reading.sheets import Cell, as_text

# A note lists this many names and counts the rest.
NAMES_IN_A_NOTE = 20


class Field(IntEnum):
    """What a column holds of its asset. The prices come first, the best of them at the top."""

    ADJUSTED = 0
    CLOSE = 1
    PRICE = 2
    VALUE = 3  # may be a price, or the name of a style of investing
    RETURN = 4
    DIVISOR = 5  # of the price, to adjust it for splits
    QUANTITY = 6
    OTHER = 7
    UNKNOWN = 8


def _words(text: str) -> frozenset[str]:
    return frozenset(unicodedata.normalize("NFKD", text).split())


RANGE_WORDS = _words("open opening high low")
# The first field that has a word of the label is the label's.
FIELD_WORDS = {
    Field.DIVISOR: _words("cfacpr ajexdi ajexm"),
    Field.QUANTITY: _words(
        "volume volumes vol volumen wolumen volumi umsatz stuck stucke turnover trades transactions quantity qty "
        "shrout cshoc cshtrd outstanding openint interest marketcap mktcap mcap capitalization capitalisation cap"
    ),
    Field.OTHER: RANGE_WORDS
    | _words(
        "bid ask offer vwap prev previous change chg dividend dividends div split splits gains factor coefficient "
        "yield ma sma ema rsi avg average retx bidlo askhi openprc prcod prchd prcld repaired time "
        "eroffnung eroffn erster hoch tief ouverture ouv haut bas apertura abertura maximo minimo massimo"
    ),
    Field.RETURN: _words("return returns ret rets rendite rendement rendimento retorno"),
    Field.ADJUSTED: _words("adj adjusted adjclose ajuste ajustado bereinigt bereinigter 調整後終値"),
    Field.CLOSE: _words(
        "close closing closes schluss schlusskurs cloture cierre chiusura fechamento slot slotkoers zamkniecie "
        "終値 收盘 收盘价 收盤價 종가"
    ),
    Field.PRICE: _words(
        "price prices last prc prccd prccm nav settle settlement kurs kurse preis zuletzt letzter cours dernier prix "
        "precio ultimo prezzo preco koers ostatnio cena"
    ),
    Field.VALUE: _words("value values level mid px wert valeur valor"),
}
FILLERS = _words(
    "tr tot total index ind gross net dvds daily monthly weekly dly mth day of per by share shares stock capital "
    "market mkt cur cash amount traded official unadjusted log simple pct percent usd eur gbp chf jpy inr de"
)
KNOWN_WORDS = FILLERS.union(*FIELD_WORDS.values())
# These are tickers too, and count as fields only in brackets after a name, as in VOD(RI).
FIELD_CODES = {"ri": Field.ADJUSTED, "p": Field.CLOSE, "up": Field.PRICE, "pi": Field.PRICE, "vo": Field.QUANTITY}
FIELD_CODES |= dict.fromkeys(["po", "ph", "pl", "pa", "pb", "mv", "dy", "nosh"], Field.OTHER)

DATE_WORDS = _words(
    "date dates datadate caldt datum data fecha datetime timestamp time day month year period 日付 日期"
)
# Headers of a column of names, those of the handiest names first.
NAME_WORDS = (
    *("ticker", "tickers", "symbol", "symbols", "tic", "sym", "ric", "code", "instrument", "security", "asset"),
    *("stock", "fund", "name", "isin", "wkn", "cusip", "sedol", "permno", "gvkey", "id"),
)
RATE = re.compile(
    r"%|\b(rf|rfr|risk ?(free|less)|rates?|yields?|yld|ytm|t ?bills?|[a-z]*ibor|sofr|sonia|estr|eonia|saron|effr"
    r"|fed ?funds|[a-z]*zins(satz)?|rendite|taux|tasa|tasso|irx|fvx|tnx|tyx|dff|(dgs|dtb|tb|gs|usgg|gt) \d+"
    r"|\d+ ?(m|mo|month|y|yr|year|w|wk|week))\b"
)
FUND = re.compile(r"\b(fund|fonds|etf|trust|high yield|floating|inc|corp|plc|ltd|equity|co)\b")
INDEX = re.compile(
    r"^[\^.$]|\b(index|indice|benchmark|market|mkt|s ?& ?p|sp ?500|spx|gspc|ndx|nasdaq|djia?|dow jones|russell|msci"
    r"|ftse|dax|cac ?40|[a-z]*stoxx|nikkei|topix|hang seng|nifty|sensex|ibex|portfolio|average|total$)(?![a-z])",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def words_of(label: str) -> tuple[str, ...]:
    """The words and numbers of a label, in lower case and without accents: adjClose is "adj" and "close"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower()))


def field_of(label: str) -> Field:
    """The field that a label suggests, if it is known to be that of a field."""
    words = set(words_of(label))
    if label.lower() in FIELD_CODES:
        return FIELD_CODES[label.lower()]
    field = next((field for field, known in FIELD_WORDS.items() if words & known), Field.UNKNOWN)
    if field is Field.RETURN and words & {"index", "ind"}:
        return Field.ADJUSTED
    return Field.OTHER if field <= Field.VALUE and "%" in label else field


def is_field(label: str) -> bool:
    """Whether a label says nothing but which field it is. "Low Vol" is a fund, and "Close LOW" has a ticker."""
    words = {word for word in words_of(label) if not word.isdigit()}
    is_style = words & {"high", "low", "mid"} and words & {"vol", "cap", "dividend", "div", "yield", "value"}
    bar_words = sum(word in ("open", "high", "low", "close", "volume") for word in words_of(label))
    return bool(words - FILLERS) and words <= KNOWN_WORDS and not is_style and bar_words < 2


def is_date_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not DATE_WORDS.isdisjoint(words_of(cell))


def name_rank(label: str) -> int:
    """The place in NAME_WORDS of a header over names, or the length of that list if it is not one."""
    words = words_of(label)
    return next((place for place, word in enumerate(NAME_WORDS) if word in words), len(NAME_WORDS))


def heads_names(label: str) -> bool:
    return name_rank(label) < len(NAME_WORDS)


def suggests_rate(name: str) -> bool:
    text = " ".join(words_of(name)) + "%" * ("%" in name)
    return bool(RATE.search(text)) and not FUND.search(text)


def suggests_index(name: str) -> bool:
    return bool(INDEX.search(name.replace("_", " "))) and not FUND.search(name.lower())


def as_name(cell: Cell) -> str:
    """A name on one line, without the control characters that a terminal would obey."""
    text = " ".join(unicodedata.normalize("NFC", as_text(cell)).split())
    return "".join(character for character in text if unicodedata.category(character) != "Cc")


def listing(names: Iterable[str]) -> str:
    entries = list(dict.fromkeys(names))
    shown = ", ".join(entries[:NAMES_IN_A_NOTE])
    return shown if len(entries) <= NAMES_IN_A_NOTE else f"{shown} and {len(entries) - NAMES_IN_A_NOTE} more"
