"""Checks on single arguments, with errors that name them."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse

from misqp.api.inputs import as_matrix, as_vector
from misqp.core.problem import Vector
from misqp.portfolio.labels import Labels, is_pandas, plain


def known_values(name: str, values: Any, labels: Labels) -> Any:
    """Refuse a missing value by its asset's name. Other faults are left to the checks that go by position."""
    if labels.index is not None and isinstance(values, np.ndarray) and set(values.shape) == {len(labels.index)}:
        for place in np.argwhere(values != values)[:1]:
            raise ValueError(f"{name}[{', '.join(map(labels.name, place))}] is nan; it must be finite")
    return values


def as_weights(name: str, value: Any, default: float, n: int, labels: Labels) -> Vector:
    aligned = known_values(name, labels.align(name, default if value is None else value, n, default), labels)
    return as_vector(name, [aligned] * n if np.isscalar(aligned) or getattr(aligned, "ndim", 1) == 0 else aligned, n)


def as_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"{name} is {value}; it must be finite")
    return float(value)


def as_count(name: str, value: Any, least: int) -> int:
    number = as_number(name, value)
    if number < least or not number.is_integer():
        raise ValueError(f"{name} is {value}; it must be a whole number, at least {least}")
    return int(number)


def as_size(name: str, value: Any) -> float:
    if (number := as_number(name, value)) < 0:
        raise ValueError(f"{name} is {number:g}; it cannot be negative")
    return number


def as_table(name: str, value: Any) -> Vector:
    """A matrix of finite numbers, with at least one row and one column."""
    values = plain(dense(value))
    if is_pandas(value, "DataFrame"):
        for row, column in np.argwhere(values != values)[:1]:
            place = f"{str(value.index[row]).removesuffix(' 00:00:00')!r}, {value.columns.tolist()[column]!r}"
            raise ValueError(f"{name}[{place}] is nan; it must be finite")
    if len(shape := np.shape(values)) != 2 or 0 in shape:
        raise ValueError(f"{name} must be a table with rows and columns, but its shape is {shape}")
    return dense(as_matrix(name, values, shape[1]))


def dense(matrix: Any) -> Vector:
    return matrix.toarray() if issparse(matrix) else matrix
