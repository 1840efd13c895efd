"""The fields of MPS records: numbers, names and matrix entries, and the faults that they can have."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.core.text import parse_float

# Writers spell infinity as 1e20, 1e30 or 1e100.
_INFINITY = 1e20


class FormatError(Exception):
    """A fault in the file. Without a line, it lies in the last one read."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


class Remarks:
    """What deserves a warning. Of each kind the first is given in full, and the rest are counted."""

    def __init__(self) -> None:
        self._firsts: dict[str, tuple[int, str]] = {}
        self._counts = Counter[str]()

    def add(self, kind: str, line: int, text: str) -> None:
        self._firsts.setdefault(kind, (line, text))
        self._counts[kind] += 1

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for kind, (line, text) in sorted(self._firsts.items(), key=lambda item: item[1]):
            yield line, text + (f" (and {more} more like it)" if (more := self._counts[kind] - 1) else "")


def is_number(text: str) -> bool:
    try:
        return not math.isnan(parse_float(text))
    except ValueError:
        return False


def _number(text: str) -> float:
    try:
        value = parse_float(text)
    except ValueError:
        value = math.nan
    if value != value:
        raise FormatError(f"expected a number, found {text!r:.80}")
    return value


def parse_coefficient(text: str) -> float:
    value = _number(text)
    if math.isinf(value):
        raise FormatError(f"a coefficient must be finite, not {text!r:.80}")
    return value


def parse_limit(text: str) -> float:
    value = _number(text)
    return value if abs(value) < _INFINITY else math.copysign(math.inf, value)


class Names(dict[str, int]):
    """The position of each row or column."""

    def __init__(self, noun: str) -> None:
        self.noun = noun

    def __missing__(self, name: str) -> int:
        raise FormatError(f"{self.noun} {name!r:.80} is not declared in {self.noun.upper()}S")


class Entries:
    """The entries of a sparse matrix, each with the line that gave it."""

    def __init__(self) -> None:
        self.rows, self.columns, self.lines, self.values = array("i"), array("i"), array("i"), array("d")

    def add(self, row: int, column: int, value: float, line: int) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(line)

    def matrix(self, row_names: Names, column_names: Names, summed: bool = False) -> csr_array:
        """An entry that is given twice is a fault, unless the entries are `summed`."""
        rows, columns = np.asarray(self.rows), np.asarray(self.columns)
        matrix = csr_array((np.asarray(self.values), (rows, columns)), shape=(len(row_names), len(column_names)))
        matrix.sum_duplicates()
        if matrix.nnz < rows.size and not summed:
            _, firsts = np.unique(rows.astype(np.int64) * len(column_names) + columns, return_index=True)
            k = np.setdiff1d(np.arange(rows.size), firsts)[0]
            column, row = list(column_names)[columns[k]], list(row_names)[rows[k]]
            raise FormatError(f"a second entry for {column!r:.80} and {row!r:.80}", self.lines[k])
        matrix.eliminate_zeros()
        return matrix

    def line_of(self, row: int, column: int) -> int:
        """Return the last line that gave this entry or its mirror image."""
        entries = zip(self.rows, self.columns, self.lines, strict=True)
        return max(line for i, j, line in entries if {i, j} == {row, column})


def filled(defaults: Vector, given: dict[int, float]) -> Vector:
    defaults[list(given)] = list(given.values())
    return defaults
