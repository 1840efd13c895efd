"""Find the asset that a name from another source stands for."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable

from misqp.portfolio.reading.words import words_of

# The ticker in "Exxon Mobil (XOM)", "NYSE:XOM", "XOM US Equity" and "XOM.US". Other endings may name another security.
DECORATED = re.compile(r".+\((.+)\)|[A-Z]+: ?(.+)|(.+?)(?: [A-Z]{2})? Equity|(.+)[. ]US", re.IGNORECASE)
# A line called Cash is not about Cash Converters.
NO_ABBREVIATIONS = (("cash",), ("total",))


class Matcher:
    """Finds an asset by its name in any case and punctuation, or by its first words, as XOM for XOM US Equity."""

    def __init__(self, assets: Iterable[str]) -> None:
        self._assets = set(assets)
        self._whole: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self._starts: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for asset in self._assets:
            words = _key(asset)
            self._whole[words].append(asset)
            for length in range(1, len(words)):
                if words[:length] not in NO_ABBREVIATIONS:
                    self._starts[words[:length]].append(asset)

    def find(self, name: str) -> str | None:
        if name in self._assets:
            return name
        found = self._whole.get(_key(name)) or self._starts.get(_key(name))
        if not found and (match := DECORATED.fullmatch(name)):
            found = self._whole.get(_key(next(filter(None, match.groups()))))
        return found[0] if found and len(found) == 1 else None

    def nearest(self, name: str) -> str | None:
        """The asset that a misspelt name may have meant."""
        by_lower_case = {asset.lower(): asset for asset in sorted(self._assets)}
        return next((by_lower_case[close] for close in difflib.get_close_matches(name.lower(), by_lower_case, 1)), None)


def _key(name: str) -> tuple[str, ...]:
    return tuple(word.lstrip("0") for word in words_of(name.lower()))  # A spreadsheet turns 0700 into 700.
