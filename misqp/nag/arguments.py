"""Checks of the arguments that several routines share. They raise ValueError or TypeError."""

import math
from collections.abc import Callable, MutableMapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from misqp.api.inputs import as_matrix, as_vector
from misqp.core.memory import require_memory
from misqp.core.problem import Vector

Integers = NDArray[np.int64]
Comm = MutableMapping[str, Any]
# Below this many bytes, a look at the memory limit would cost more than the work.
SURELY_FITS = 1 << 26


def as_reals(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Vector:
    """Return a new array, whose entries may be NaN or infinite. Axes of length one may be missing or extra."""
    if isinstance(value, np.ndarray) and 8 * value.size > SURELY_FITS:  # It may be a view, or mapped from a file.
        require_memory(8 * value.size, f"{name}, of shape {value.shape},")
    try:
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must be an array of real numbers, not {value!r:.60}") from None
    if shape is None:
        return array
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ValueError(f"{name} must have shape {shape}, but its shape is {array.shape}")
    return array.reshape(shape)


def as_integers(name: str, value: Any, size: int | None = None) -> Integers:
    vector = as_vector(name, value, size)
    require_each(name, vector, (vector == np.rint(vector)) & (np.abs(vector) < 2.0**53), "a whole number")
    return vector.astype(np.int64)


def as_integer(name: str, value: Any, lowest: float = -math.inf, highest: float = math.inf) -> int:
    if not (isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())):
        raise TypeError(f"{name} must be an integer, not {value!r:.60}")
    if not lowest <= value <= highest:
        allowed = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise ValueError(f"{name} is {value}; it must be {allowed}")
    return int(value)


def as_dense_rows(a: Any, n: int) -> Vector:
    """Return the matrix of the linear constraints, which has no rows if `a` is None or empty."""
    A = np.empty((0, n)) if a is None else as_reals("a", a)
    return np.asarray(as_matrix("a", A, n)) if A.size else np.empty((0, n))


def as_sides(bl: Any, bu: Any, size: int, infinite: float) -> tuple[Vector, Vector]:
    """Return the lower and upper sides, with ±inf for any that is `infinite` or more in size."""
    lower, upper = as_reals("bl", bl, (size,)), as_reals("bu", bu, (size,))
    require_each("bl", lower, lower < infinite, f"a number below {infinite:g}, which stands for infinity")
    require_each("bu", upper, upper > -infinite, f"a number above {-infinite:g}, which stands for minus infinity")
    require_each("bl", lower, lower <= upper, "at most the same entry of bu")
    return np.where(lower <= -infinite, -math.inf, lower), np.where(upper >= infinite, math.inf, upper)


def as_callback(name: str, function: Any, data: Any) -> Callable[..., Any]:
    """Return a function that passes `data` on as a last argument, if there is any."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, not {function!r:.60}")
    return function if data is None else lambda *arguments: function(*arguments, data)


def require_each(name: str, values: NDArray[Any], holds: NDArray[np.bool_], requirement: str) -> None:
    if not holds.all():
        k = int(holds.argmin())
        raise ValueError(f"{name}[{k}] is {values[k]:g}; it must be {requirement}")


def require_comm(comm: Any) -> None:
    if not isinstance(comm, MutableMapping):
        raise TypeError(f"comm must be a dict, not {type(comm).__name__}")


def is_remark(optstr: Any) -> bool:
    """Whether an option string is blank or a comment, and so sets nothing."""
    return isinstance(optstr, str) and optstr.lstrip()[:1] in ("", "*")
