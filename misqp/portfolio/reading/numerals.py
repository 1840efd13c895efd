"""Prices as people write them: either decimal mark, grouped digits, a currency, or a sign that there is none."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.portfolio.reading.sheets import Cell

# Spreadsheets' error values, which start with "#", count too.
NO_PRICE = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "nd", "none", "null", "<na>", "missing", "nat"]
)
CURRENCY = re.compile(r"(^|(?<=^[-+−]))([A-Z]{0,2}[$€£¥₹₩₽]|[A-Z]{3} ) ?| ?[$€£¥₹₩₽]$| [A-Z]{3}$")
NUMERAL = {
    mark: re.compile(
        rf"[+-]?(\d+(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?"
        rf"|[+-]?[1-9]\d{{0,2}}([{group} '’]\d\d)*([{group} '’]\d{{3}})+(\{mark}\d*)?"
    )
    for mark, group in (".,", ",.")
}
PLAIN = {mark: str.maketrans({mark: ".", group: None, " ": None, "'": None, "’": None}) for mark, group in (".,", ",.")}

# A column made of these alone goes straight to `float`, which is ten times faster.
SIMPLE = re.compile(r"[-0-9.\n]*")
DOUBTFUL_COMMA = "The comma in prices such as"


class Numbers(NamedTuple):
    """A column's values, with NaN both where there is none and where a cell is `unreadable`."""

    values: Vector
    unreadable: NDArray[np.bool_]
    has_percent_signs: bool


def parse(cell: Cell, decimal: str) -> float | None:
    """A cell's number; NaN if it says that there is no price; None if it is something else."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else None
    if not NUMERAL[decimal].fullmatch(cell):
        if is_blank(cell):
            return math.nan
        if cell.startswith("(") and cell.endswith(")"):  # Accountants' minus sign.
            size = parse(cell[1:-1].strip(), decimal)
            return -size if size is not None and size >= 0 else None
        if cell.endswith("-") and "-" not in cell[:-1]:
            return parse(f"-{cell[:-1]}", decimal)
        if cell.endswith("%"):
            share = None if "%" in cell[:-1] else parse(cell[:-1].strip(), decimal)
            return None if share is None else share / 100
        cell = CURRENCY.sub("", unicodedata.normalize("NFKC", cell)).replace("−", "-")
        if not NUMERAL[decimal].fullmatch(cell):
            return None
    return float(cell.translate(PLAIN[decimal]))


def parse_column(cells: Sequence[Cell], decimal: str) -> Numbers:
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = "\n".join(texts)
    if decimal == "." and SIMPLE.fullmatch(joined):
        with suppress(ValueError, TypeError):
            values = np.array([float(cell or "nan") if isinstance(cell, str) else cell for cell in cells], float)
            return Numbers(values, np.zeros(len(cells), bool), False)
    parsed = [parse(cell, decimal) for cell in cells]
    return Numbers(np.array(parsed, float), np.array([value is None for value in parsed]), "%" in joined)


def is_blank(cell: Cell) -> bool:
    """Whether a cell says that there is no price."""
    return isinstance(cell, str) and (cell.lower() in NO_PRICE or cell.startswith(("#", "$$ER")))


def holds_numbers(cells: Sequence[Cell]) -> bool:
    """Whether a fair part of a column is numbers. A remark or a ticker may be a number now and then."""
    filled = [cell for cell in cells if cell != ""]
    sample = [cell for cell in filled[:: len(filled) // 50 + 1] if not is_blank(cell)]
    sample = sample or [cell for cell in filled if not is_blank(cell)]
    return 3 * sum(map(is_number, sample)) > len(sample)


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a number under either decimal mark."""
    values = (parse(cell, decimal) for decimal in NUMERAL)
    return any(value is not None and not math.isnan(value) for value in values)


def decimal_mark(columns: Sequence[Sequence[Cell]], lines: Sequence[int]) -> tuple[str, list[str]]:
    """The decimal mark of a table, and a note if it had to be assumed."""
    doubtful, unmarked = None, False
    for cells in columns:
        whole, doubts = [], False
        for line, cell in zip(lines, cells, strict=True):
            if not isinstance(cell, str) or not is_number(cell):
                continue
            with_point, with_comma = parse(cell, "."), parse(cell, ",")
            if with_point is None or with_comma is None:
                return "," if with_point is None else ".", []
            if with_point == with_comma:
                whole.append(with_point)
            else:
                doubtful, doubts = doubtful or (line, cell), True
        # Beside 1,002, a 998 may be a price that is too small for a mark. A volume or a count in a column is not.
        unmarked |= bool(whole) and (doubts or (min(whole) >= 10 and max(whole) < 1000))
    if doubtful is None:
        return ".", []
    line, cell = doubtful
    if unmarked:
        raise ValueError(
            f"line {line}: {cell!r} is ambiguous, and no other price shows whether its mark sets off decimals or "
            "thousands. Give the decimal mark with --decimal (decimal in Python)"
        )
    # Every price has one mark and three digits after it. The readings differ by a factor of 1,000 throughout, so
    # they give the same returns.
    return (".", []) if "." in cell else (",", [f"{DOUBTFUL_COMMA} {cell} is read as a decimal mark."])
