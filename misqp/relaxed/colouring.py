"""A sparse Hessian from a few differences of gradients (Curtis, Powell and Reid), and the search for its pattern."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, tril

from misqp.core.problem import Vector
from misqp.relaxed.problem import Pattern

Indices: TypeAlias = NDArray[np.intp]

# A variable with more partners than this gets a difference of its own. With more such variables, nothing is sparse.
MOST_PARTNERS, MOST_HUBS = 50, 50


class NotSparse(Exception):
    """Too many variables interact."""


def colours(rows: Indices, columns: Indices, count: int) -> Indices:
    """A colour for each of `count` columns, which differs between any two that share a row."""
    pattern = csr_array((np.ones(rows.size, dtype=bool), (rows, columns)), shape=(rows.max(initial=0) + 1, count))
    meetings = csr_array(pattern.T @ pattern)
    starts, partners, chosen = meetings.indptr.tolist(), meetings.indices.tolist(), [-1] * count
    for j in range(count):
        taken = {chosen[k] for k in partners[starts[j] : starts[j + 1]]}
        chosen[j] = next(colour for colour in range(count) if colour not in taken)
    return np.array(chosen)


def find_pattern(
    n: int, responds: Callable[[NDArray[np.bool_]], NDArray[np.bool_]]
) -> tuple[Indices, Indices, Indices]:
    """The rows and the columns of the entries, and the hubs, whose rows are left out.

    `responds` says which entries of the gradient change when some variables move. Each row keeps the blocks of columns
    to which it responds. The blocks are halved until they are single, and those that share no row move together.
    """
    width, variables = 1 << (n - 1).bit_length(), np.arange(n)
    rows, is_hub = np.flatnonzero(responds(np.ones(n, dtype=bool))), np.zeros(n, dtype=bool)
    blocks: np.ndarray = np.zeros(rows.size, dtype=np.intp)
    while width > 1 and rows.size:
        width //= 2
        rows, blocks = np.repeat(rows, 2), (2 * blocks[:, None] + [0, 1]).ravel()
        rows, blocks = rows[blocks * width < n], blocks[blocks * width < n]
        colour, is_kept = colours(rows, blocks, -(-n // width)), np.zeros(rows.size, dtype=bool)
        for each in range(colour.max() + 1):
            is_kept |= responds(colour[variables // width] == each)[rows] & (colour[blocks] == each)
        is_hub |= np.bincount(rows[is_kept], minlength=n) > MOST_PARTNERS
        if np.count_nonzero(is_hub) > MOST_HUBS:
            raise NotSparse
        rows, blocks = rows[is_kept & ~is_hub[rows]], blocks[is_kept & ~is_hub[rows]]
    return rows, blocks, np.flatnonzero(is_hub)


class SparseHessian:
    """Variables of one colour move together. The row of a hub is read from its column."""

    def __init__(self, n: int, rows: Indices, columns: Indices, hubs: Indices) -> None:
        is_hub = np.isin(np.arange(n), hubs)
        rows, columns = rows[~is_hub[columns]], columns[~is_hub[columns]]
        rows, columns = np.append(rows, columns), np.append(columns, rows)
        self.colour = colours(rows, columns, n)
        self.colour[hubs] = self.colour.max() + 1 + np.arange(hubs.size)
        self.colour[np.setdiff1d(np.arange(n), np.append(columns, hubs))] = -1
        rows, columns = np.append(rows, np.tile(np.arange(n), hubs.size)), np.append(columns, np.repeat(hubs, n))
        pattern = csr_array((np.ones(rows.size, dtype=bool), (rows, columns)), shape=(n, n))
        lower = csr_array(tril(pattern + pattern.T))
        lower.sort_indices()
        self.pattern: Pattern = lower.indptr.astype(np.intc), lower.indices.astype(np.intc)
        rows, columns = np.repeat(np.arange(n), np.diff(lower.indptr)), lower.indices
        self._read, self._moved = np.where(is_hub[rows], columns, rows), np.where(is_hub[rows], rows, columns)

    def entries(self, steps: Vector, change: Callable[[Vector], Vector]) -> Vector:
        """`change` gives the change of the gradient for a move."""
        entries = np.zeros(self._read.size)
        for each in range(self.colour.max() + 1):
            if (move := np.where(self.colour == each, steps, 0.0)).any():
                found = move[self._moved] != 0
                entries[found] = change(move)[self._read[found]] / move[self._moved[found]]
        return np.where(np.isfinite(entries), entries, 0.0)
