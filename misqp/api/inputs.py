"""The door: a caller's arrays, bounds and linear constraints are checked here, and converted once."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from misqp.api import fast_checks
from misqp.core.memory import require_memory
from misqp.core.problem import Kind, Matrix, QuadraticProblem, Vector

# An H that was symmetric before it was rounded to single precision differs from its transpose by less than this.
_ASYMMETRY = 1e-6
# Asking the system for its memory costs more than checking an array smaller than this.
_SURELY_FITS = 10_000_000


def _as_floats(name: str, value: Any) -> NDArray[np.float64]:
    if type(value) is np.ndarray and value.dtype == np.float64 and value.size <= _SURELY_FITS:
        return value
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            _require_room(name, array)
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    raise TypeError(f"{name} must hold real numbers, not {array.dtype}")


def _require_room(name: str, array: NDArray[Any]) -> None:
    """A view, a mapped file or a narrower type can be far smaller than its copy in doubles."""
    if array.size > _SURELY_FITS:
        require_memory(8.0 * array.size, f"{name}, of shape {array.shape},")


def _first(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(int(i) for i in np.argwhere(mask)[0])


def _require_finite(name: str, array: NDArray[np.float64]) -> None:
    if not fast_checks.surely_finite(array) and not np.isfinite(array).all():
        index = _first(~np.isfinite(array))
        raise ValueError(f"{name}{list(index)} is {array[index]}; it must be finite")


def as_number(name: str, value: Any) -> float:
    """One finite number."""
    if type(value) is not float:
        array = _as_floats(name, value)
        if array.size != 1:
            raise ValueError(f"{name} must be one number, but its shape is {array.shape}")
        value = array.item()
    if not math.isfinite(value):
        raise ValueError(f"{name} is {value}; it must be finite")
    return value


def as_vector(name: str, value: Any, size: int | None = None) -> Vector:
    """A contiguous vector of finite numbers. It may be the caller's own array."""
    if fast_checks.is_plain_vector(value, size):
        return value
    vector = np.ascontiguousarray(_as_floats(name, value))
    if vector.ndim != 1:
        raise ValueError(f"{name} must have one dimension, but its shape is {vector.shape}")
    if size is not None and vector.size != size:
        raise ValueError(f"{name} has {vector.size} entries, but {size} are needed")
    _require_finite(name, vector)
    return vector


def as_matrix(name: str, value: Any, columns: int) -> Matrix:
    """A contiguous or CSR matrix of finite numbers. It may share the caller's memory."""
    if fast_checks.is_plain_matrix(value, columns):
        return value
    if type(value) is not np.ndarray and sparse.issparse(value):
        matrix = _as_csr(name, value)
    else:
        matrix = np.ascontiguousarray(_as_floats(name, value))
        if matrix.ndim == 1:
            matrix = matrix.reshape(1, -1)
        if matrix.shape == (1, 0) and columns:
            matrix = matrix.reshape(0, columns)
        _require_finite(name, matrix)
    if matrix.ndim != 2 or matrix.shape[1] != columns:
        raise ValueError(f"{name} must have {columns} columns, one a variable, but its shape is {matrix.shape}")
    return matrix


def _as_csr(name: str, value: Any) -> sparse.csr_array:
    if (
        type(value) is sparse.csr_array
        and value.ndim == 2
        and value.dtype == np.float64
        and fast_checks.is_plain_csr(value)
    ):
        return value
    if value.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {value.dtype}")
    if value.ndim == 1:
        value = value.reshape(1, -1)
    if value.format in ("csr", "csc"):
        _require_sound_indices(name, value)
    matrix = sparse.csr_array(value, dtype=float, copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        (e,) = _first(~np.isfinite(entries.data))
        raise ValueError(f"{name}[{entries.row[e]}, {entries.col[e]}] is {entries.data[e]}; it must be finite")
    return matrix


def _require_sound_indices(name: str, matrix: Any) -> None:
    """SciPy does not check the arrays that a compressed matrix is built from, and compiled code trusts them."""
    starts, indices = matrix.indptr, matrix.indices
    width = matrix.shape[matrix.format == "csr"]
    if starts[0] != 0 or starts[-1] > min(indices.size, matrix.data.size) or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"{name}.indptr must rise from 0 to the number of entries")
    if indices.size and not 0 <= indices.min() <= indices.max() < width:
        (e,) = _first((indices < 0) | (indices >= width))
        raise ValueError(f"{name}.indices[{e}] is {indices[e]}, outside a matrix of shape {matrix.shape}")


def as_hessian(name: str, value: Any, n: int) -> Matrix:
    """A symmetric matrix with both its triangles."""
    H = as_matrix(name, value, n)
    if H.shape[0] != n:
        raise ValueError(f"{name} must have shape {(n, n)}, but its shape is {H.shape}")
    if fast_checks.is_symmetric(H):
        return H
    if isinstance(H, np.ndarray) and (mean := fast_checks.symmetrised(H, _ASYMMETRY)) is not None:
        return mean
    size = np.sqrt(np.abs(H.diagonal()))
    excess = sparse.coo_array(abs(H - H.T) - _ASYMMETRY * abs(H))
    unequal = excess.data > _ASYMMETRY * size[excess.row] * size[excess.col] + 1e-15 * abs(H).max()
    if unequal.any():
        (e,) = _first(unequal)
        i, j = int(excess.row[e]), int(excess.col[e])
        raise ValueError(
            f"{name} must be symmetric, with both triangles given, but {name}[{i}, {j}] is {H[i, j]:g} and "
            f"{name}[{j}, {i}] is {H[j, i]:g}"
        )
    return as_matrix(name, 0.5 * (H + H.T), n)


def as_sides(
    name: str, lower: Any, upper: Any, size: int, names: tuple[str, str] | None = None
) -> tuple[Vector, Vector]:
    """New arrays of the lower and upper sides, broadcast to `size`, that leave room for a finite value.

    `names` are what the caller calls the two, if not the ``lb`` and ``ub`` of `name`.
    """
    if sides := fast_checks.sound_sides(lower, upper, size):
        return sides
    names = names or (f"{name}.lb", f"{name}.ub")
    lower, upper = _as_side(names[0], lower, size).copy(), _as_side(names[1], upper, size).copy()
    if sides := fast_checks.sound_sides(lower, upper, size):
        return sides
    (i,) = _first(~((lower <= upper) & (lower < math.inf) & (upper > -math.inf)))
    fault = "is NaN" if math.isnan(lower[i]) or math.isnan(upper[i]) else "leaves no finite value"
    if lower[i] > upper[i]:
        fault = "is crossed: the lower side exceeds the upper"
    raise ValueError(f"{name} at index {i}, ({lower[i]:g}, {upper[i]:g}), {fault}")


def _as_side(name: str, value: Any, size: int) -> Vector:
    side = _as_floats(name, value)
    if side.shape == (size,):
        return np.ascontiguousarray(side)
    if side.size != 1:
        raise ValueError(f"{name} must be a number or have {size} entries, but its shape is {side.shape}")
    return side.reshape(1).repeat(size)


def as_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """From a `Bounds`, a sequence of (lower, upper) pairs with None for no bound, or None."""
    if bounds is None:
        return as_sides("bounds", -math.inf, math.inf, n)
    if isinstance(bounds, Bounds):
        if sides := fast_checks.sound_sides(bounds.lb, bounds.ub, n):
            return sides
        return as_sides("bounds", _without_none(bounds.lb, -math.inf), _without_none(bounds.ub, math.inf), n)
    if not isinstance(bounds, Iterable) or isinstance(bounds, str | Mapping):
        raise TypeError(f"bounds must be a Bounds or a sequence of (lower, upper) pairs, not {type(bounds).__name__}")
    lower, upper = [], []
    for i, pair in enumerate(bounds):
        try:
            low, high = pair
            lower.append(-math.inf if low is None else np.asarray(low, dtype=float).item())
            upper.append(math.inf if high is None else np.asarray(high, dtype=float).item())
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds[{i}] must be a (lower, upper) pair of numbers or None, not {pair!r:.60}"
            ) from None
    if len(lower) != n:
        raise ValueError(f"bounds has {len(lower)} pairs, but there are {n} variables")
    return as_sides("bounds", lower, upper, n)


def _without_none(side: Any, missing: float) -> Any:
    if isinstance(side, np.ndarray) and side.dtype != object:
        return side
    return [missing if value is None else value for value in np.atleast_1d(side)]


def as_integrality(integrality: Any, n: int, highest_kind: int = Kind.SEMI_INTEGER) -> NDArray[np.int8]:
    """One code a variable, from one a variable, one for all, or None for all continuous."""
    codes = _as_side("integrality", 0 if integrality is None else integrality, n)
    known = (codes >= 0) & (codes <= highest_kind) & (codes == np.floor(codes))
    if not known.all():
        (j,) = _first(~known)
        allowed = ", ".join(
            f"{kind.value} ({kind.name.lower().replace('_', '-')})" for kind in Kind if kind <= highest_kind
        )
        raise ValueError(f"integrality[{j}] is {codes[j]:g}; it must be one of {allowed}")
    return codes.astype(np.int8)


def as_block(name: str, constraint: Any, n: int) -> tuple[Matrix, Vector, Vector]:
    """The matrix and sides of one `LinearConstraint`, or of an (A, lb, ub) tuple."""
    if isinstance(constraint, LinearConstraint):
        A, lower, upper = constraint.A, constraint.lb, constraint.ub
    elif isinstance(constraint, tuple | list) and len(constraint) == 3:
        A, lower, upper = constraint
    else:
        raise TypeError(f"{name} must be a LinearConstraint, not {type(constraint).__name__}")
    A = as_matrix(f"{name}.A", A, n)
    lower, upper = as_sides(name, lower, upper, A.shape[0])
    return A, lower, upper


def as_rows(constraints: Any, n: int) -> tuple[Matrix, Vector, Vector]:
    """All the linear constraints, stacked in the order given."""
    if isinstance(constraints, LinearConstraint) or _is_one_triple(constraints):
        return as_block("constraints", constraints, n)
    if constraints is None:
        constraints = ()
    if not isinstance(constraints, Iterable) or isinstance(constraints, str | Mapping):
        raise TypeError(f"constraints must be a LinearConstraint or a list of them, not {type(constraints).__name__}")
    blocks = [as_block(f"constraints[{i}]", constraint, n) for i, constraint in enumerate(constraints)]
    if not blocks:
        return np.empty((0, n)), np.empty(0), np.empty(0)
    if len(blocks) == 1:
        return blocks[0]
    matrices, lower, upper = zip(*blocks, strict=True)
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        A = np.concatenate(matrices)
    else:
        A = sparse.csr_array(sparse.vstack([sparse.csr_array(matrix) for matrix in matrices], format="csr"))
    return A, np.concatenate(lower), np.concatenate(upper)


def _is_one_triple(constraints: Any) -> bool:
    """As `scipy.optimize.milp` does, take (A, lb, ub) for one constraint rather than three."""
    if not isinstance(constraints, tuple | list) or len(constraints) != 3:
        return False
    side = constraints[1]
    if isinstance(side, tuple | list):
        return all(np.isscalar(value) for value in side)
    return np.isscalar(side) or isinstance(side, np.ndarray)


def as_problem(H: Any, c: Any, bounds: Any, constraints: Any, integrality: Any = None) -> QuadraticProblem:
    c = as_vector("c", c)
    n = c.size
    H = None if H is None else as_hessian("H", H, n)
    A, row_lower, row_upper = as_rows(constraints, n)
    lower, upper = as_bounds(bounds, n)
    kinds = None if integrality is None else as_integrality(integrality, n)
    return QuadraticProblem(H, c, A, row_lower, row_upper, lower, upper, kinds)
