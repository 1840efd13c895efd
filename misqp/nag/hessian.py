"""The Hessian of a QP, from a stored triangle or from a callback that multiplies by it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from misqp.api.inputs import as_hessian, as_matrix, as_vector
from misqp.core.memory import require_memory
from misqp.core.problem import Matrix, Vector
from misqp.nag.arguments import SURELY_FITS, as_reals
from misqp.nag.exits import Exit

# The triangle, its mirror image, their sum and the solver's copy.
_SQUARE_ARRAYS = 4


def from_triangle(h: Any, n: int, rows: int, *, is_factor: bool) -> Matrix:
    """Read the leading rows of h, on and above the diagonal, as a symmetric block or as R in H = RᵀR."""
    columns = n if is_factor else rows
    if (size := 8 * _SQUARE_ARRAYS * columns**2) > SURELY_FITS:
        require_memory(size, f"a dense Hessian of {columns:,} variables")
    stored = as_reals("h", h)
    if stored.ndim != 2 or stored.shape[0] < rows or stored.shape[1] < columns:
        raise ValueError(f"h must have at least {rows} rows and {columns} columns, but its shape is {stored.shape}")
    upper = np.triu(stored[:rows, :columns])
    as_matrix("h", upper, columns)
    if is_factor:
        return upper.T @ upper
    block = upper + np.triu(upper, 1).T
    if rows == n:
        return block
    H = sparse.csr_array(block)
    H.resize((n, n))
    return H


def from_products(
    routine: str, name: str, column: Callable[[int, Vector], Any], size: int, n: int, bad_answer: Exit
) -> Matrix:
    """Build the leading block of H from `column(j, unit vector j)`, without ever storing a zero."""
    indices, values = [], []
    for j in range(size):
        unit = np.zeros(size)
        unit[j] = 1.0
        product = column(j, unit)
        with bad_answer.on_bad_input(routine):
            product = as_vector(f"the result of {name} for column {j + 1}", product, size)
        indices.append(np.flatnonzero(product))
        values.append(product[indices[-1]])
    starts = np.cumsum([0, *map(len, indices), *[0] * (n - size)])
    H = sparse.csc_array((np.concatenate(values), np.concatenate(indices), starts), shape=(n, n))
    with bad_answer.on_bad_input(routine):
        return as_hessian(f"{name}'s H", H, n)
