"""The files that ``misqp portfolio`` writes."""

import csv
import io
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from misqp.cli.common import check_suffix
from misqp.cli.portfolio_trades import Ledger
from misqp.core.extras import require
from misqp.core.problem import Vector

# A millionth of the budget: finer than anyone trades, and far coarser than the solver's rounding errors.
DIGITS = 6
# A spreadsheet runs a CSV cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@")

# A float is a weight, and a Decimal is written with the digits that it has.
Table = list[list[str | float | Decimal]]


def check_formats(output: Path | None, plot: Path | None) -> None:
    """Refuse, before a long solve, what could not be written after it."""
    check_suffix(output, ".xlsx")
    if output is not None and output.suffix.lower() == ".xlsx":
        require("openpyxl")
    if plot is not None:
        formats = require("matplotlib.backend_bases").FigureCanvasBase.get_supported_filetypes()
        if plot.suffix[1:].lower() not in formats:
            raise ValueError(f"--plot needs a name that ends in a picture format, such as .png, not {plot.name!r}")


def write_weights(path: Path, weights: Any) -> None:
    rows: Table = [[name, weight] for name, weight in zip(weights.index, rounded(weights.to_numpy()), strict=True)]
    _write(path, [["asset", "weight"], *rows])


def write_frontier(path: Path, returns: Vector, volatilities: Vector, weights: Any) -> None:
    points = zip(returns, volatilities, weights.to_numpy(), strict=True)
    rows: Table = [[expected, risk, *rounded(row)] for expected, risk, row in points]
    _write(path, [["return", "volatility", *weights.columns], *rows])


def write_trades(path: Path, ledger: Ledger) -> None:
    """The last row is the cash, as shares with a price of 1, so that values and costs add up to zero."""
    rows: list[Any] = [ledger.cash._fields, *ledger.lines, ledger.cash]
    _write(path, rows, "trades")


def rounded(weights: Vector) -> Vector:
    """Round by largest remainders, so that the weights keep their sum. A zero stays zero."""
    exact = weights * 10**DIGITS
    units = np.floor(exact)
    units[np.argsort(units - exact, kind="stable")[: round(exact.sum() - units.sum())]] += 1
    return units / 10**DIGITS + 0.0  # Adding zero turns -0.0 into 0.0.


def _write(path: Path, table: Table, title: str = "weights") -> None:
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, table, title)
    else:
        _write_csv(path, table)


def _write_csv(path: Path, table: Table) -> None:
    def spelt(cell: str | float | Decimal) -> str:
        if isinstance(cell, Decimal):
            return f"{cell:f}"
        if not isinstance(cell, str):
            return f"{cell:.{DIGITS}f}"
        return "'" + cell if cell.startswith(FORMULA_STARTS) else cell

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(spelt, row) for row in table)
    text = buffer.getvalue()
    # Without a byte-order mark, Excel reads names outside ASCII in the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _write_workbook(path: Path, table: Table, title: str) -> None:
    book = require("openpyxl").Workbook()
    page = book.active
    page.title = title
    for i, row in enumerate(table, 1):
        for j, value in enumerate(row, 1):
            if isinstance(value, str):
                cell = page.cell(i, j, value)
                cell.data_type, cell.number_format = "s", "@"  # openpyxl would store "=1+1" as a formula.
            else:
                digits = len(f"{value:f}".partition(".")[2]) if isinstance(value, Decimal) else DIGITS
                page.cell(i, j, round(float(value), digits)).number_format = f"0.{'0' * digits}".rstrip(".")
    book.save(path)
