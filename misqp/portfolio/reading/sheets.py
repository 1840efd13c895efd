"""The cells of a CSV, xlsx or Parquet file, whatever its encoding and separator."""

import csv
import io
import math
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import TypeAlias

from misqp.core.extras import require
from misqp.core.text import encoding_of

Cell: TypeAlias = str | float | date
Rows: TypeAlias = dict[int, list[Cell]]

# A workbook spends about four times as many bytes on a cell as a CSV file, whose limit is a quarter of this.
MAX_WORKBOOK_BYTES = 512 * 2**20
# The comma is late because it also occurs inside numbers, and the space because it occurs inside dates and names.
SEPARATORS = "\t;|, "
ZIP_MARK, XLS_MARK, PARQUET_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
# As many as the largest CSV file has.
MAX_PARQUET_CELLS = 20_000_000
OTHER_FORMATS = {
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "an archive other than zip or gzip",
    rb"%PDF": "a PDF file",
    rb"ARROW1|\x80[\x02-\x05]|\x89HDF|SQLite format": "a binary file other than Parquet",
    rb"\s*<(\?xml|!DOCTYPE|!doctype|html|HTML|table)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


@dataclass
class Sheet:
    """The rows that are not blank, by line number. Text is stripped, and an empty cell is ""."""

    rows: Rows
    name: str = ""
    notes: list[str] = field(default_factory=list)


def as_sheets(content: bytes, encoding: str | None) -> list[Sheet]:
    """The one sheet of a text file, or the visible sheets of a workbook. The content tells which it is."""
    if content.startswith(XLS_MARK):
        raise ValueError("this is an old .xls workbook, or one with a password. Save it as plain .xlsx or as CSV")
    if content.startswith(ZIP_MARK):
        return _read_workbook(content)
    if content.startswith(PARQUET_MARK):
        return [_read_parquet(content)]
    for start, kind in OTHER_FORMATS.items():
        if re.match(start, content):
            raise ValueError(f"this is {kind}. Save the table as CSV, xlsx or Parquet")
    text, notes = decode(content, encoding)
    return [Sheet(_split(text), notes=notes)]


def is_text(content: bytes) -> bool:
    return not content.startswith((XLS_MARK, ZIP_MARK, PARQUET_MARK))


def decode(content: bytes, named: str | None) -> tuple[str, list[str]]:
    encoding = named or encoding_of(content)
    if not named and encoding == "latin-1":
        # Only names can come out wrong, as every code page writes digits the same way.
        note = "The file is not UTF-8 and is read as Windows-1252. If names look wrong, give its encoding."
        return content.decode("cp1252", errors="replace"), [note]
    try:
        return content.decode(encoding).removeprefix("\ufeff"), []
    except LookupError:
        raise ValueError(f"there is no encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not valid {encoding}") from None


def _split(text: str) -> Rows:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=_separator(lines), skipinitialspace=True)
    rows: Rows = {}
    try:
        for row in reader:
            cells: list[Cell] = [cell.strip() for cell in row]
            if any(cells):
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV ({error}). Is a quote left open above it?") from None
    return rows


def _separator(lines: list[str]) -> str:
    """The first separator that stands outside quotes in most of the lines that could hold prices."""
    sample = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines[:1000] if re.search(r"\d", line)]
    counts = {separator: sum(separator in line for line in sample) for separator in SEPARATORS}
    return next(separator for separator, count in counts.items() if 2 * count >= max(counts.values()))


def _read_workbook(content: bytes) -> list[Sheet]:
    openpyxl = require("openpyxl")
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_WORKBOOK_BYTES:
            raise ValueError(f"it inflates past the limit of {MAX_WORKBOOK_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions that it drops.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = []
            for page in book.worksheets:
                if page.sheet_state == "visible":
                    page.reset_dimensions()  # Some programs store a wrong size, which would cut the table short.
                    sheets.append(Sheet(_padded(list(page.iter_rows(values_only=True))), page.title))
    except Exception as error:  # A damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl.
        raise ValueError(f"the file cannot be read as an xlsx workbook ({error})") from error
    return sheets


def _read_parquet(content: bytes) -> Sheet:
    """The table as pandas would write it to CSV: a line for each level of the header, and the index in front."""
    parquet = require("pyarrow.parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_PARQUET_CELLS:
            raise ValueError(f"it has more than the limit of {MAX_PARQUET_CELLS:,} cells")
        frame = file.read().to_pandas()
    except Exception as error:  # pyarrow has many kinds of error for a damaged file.
        raise ValueError(f"the file cannot be read as Parquet ({error})") from error
    index = frame.index.to_frame(index=False)
    header = [(*frame.index.names, *frame.columns.get_level_values(level)) for level in range(frame.columns.nlevels)]
    columns = [column for part in (index, frame) for _, column in part.items()]
    cells = [column.astype(object).where(column.notna(), None).tolist() for column in columns]
    return Sheet(_padded([*header, *zip(*cells, strict=True)]))


def _padded(values: list[tuple[object, ...]]) -> Rows:
    rows = {line: [_cell(value) for value in row] for line, row in enumerate(values, 1)}
    rows = {line: row for line, row in rows.items() if any(cell != "" for cell in row)}
    width = max(map(len, rows.values()), default=0)
    return {line: row + [""] * (width - len(row)) for line, row in rows.items()}


def _cell(value: object) -> Cell:
    if isinstance(value, date):
        return value
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value).strip()


def at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def as_text(cell: Cell) -> str:
    """A cell as a user would type it: the ticker 7203 is not 7203.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
