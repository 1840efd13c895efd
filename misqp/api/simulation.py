"""The user's functions as one callable, which can be sent to a worker."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import issparse

from misqp.api.space import NamedSpace, Space, is_by_name
from misqp.core.problem import Vector
from misqp.core.status import EvaluationError

# What one call gave, as flat arrays: the objective, then each nonlinear constraint, then the gradient if `fun` returns
# it. For derivatives it is the gradient and each Jacobian, empty where none is supplied. None if the call failed.
Output: TypeAlias = list[Vector] | None

_PAIRS = {
    False: "with None for a constraint's function, fun must return (objective, constraint values)",
    True: "with jac=True and None for a constraint's function, fun must return ((objective, constraints), gradient)",
}


@dataclass(frozen=True, slots=True)
class Function:
    """The objective or one nonlinear constraint. `name` is what the caller knows it by.

    `sides` is the length of a constraint's limits, which says where it ends if it is given beside others.
    """

    name: str
    fun: Callable[..., Any] | None
    jac: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    sides: int = 1

    def __call__(self, point: Any) -> Any:
        assert self.fun is not None
        return self.fun(point.copy(), *self.args)


@dataclass(frozen=True, slots=True)
class Simulation:
    """All the functions are called at a point in turn and in one thread, so that they can share one result."""

    objective: Function
    constraints: tuple[Function, ...]
    space: Space
    returns_gradient: bool = False

    @property
    def has_derivatives(self) -> bool:
        return self.returns_gradient or any(part.jac for part in (self.objective, *self.constraints))

    @property
    def told(self) -> list[Function]:
        """The constraints whose values come with the objective's."""
        return [part for part in self.constraints if part.fun is None]

    def values(self, x: Vector) -> Output:
        point, rows, gradient = self.space.decode(x), None, None
        try:
            value = self.objective(point)
            if self.returns_gradient:
                value, gradient = _split_pair(value, "with jac=True, fun must return (value, gradient)")
            if self.told and not (isinstance(value, float) and not math.isfinite(value)):
                value, rows = _split_pair(value, _PAIRS[self.returns_gradient])
            output = [_as_objective(value)]
            if not math.isfinite(output[0][0]):
                return None
            output += self.constraints_at(point, "the constraint values from fun", rows)
        except EvaluationError:
            return None
        return [*output, self._flat("the gradient from fun", gradient)] if self.returns_gradient else output

    def constraints_at(self, point: Any, name: str, rows: Any) -> list[Vector]:
        """Each from its function or, if it has none, from `rows`."""
        told = iter(split_rows(name, rows, self.told))
        return [next(told) if part.fun is None else as_floats(part.name, part(point)) for part in self.constraints]

    def derivatives(self, x: Vector) -> Output:
        return [self._jacobian(part, self.space.decode(x)) for part in (self.objective, *self.constraints)]

    def _jacobian(self, function: Function, point: Any) -> Vector:
        if function.jac is None:
            return np.empty(0)
        try:
            jacobian = function.jac(point, *function.args)
        except EvaluationError:
            return np.empty(0)
        return self._flat(f"the jac of {function.name}", jacobian)

    def _flat(self, name: str, jacobian: Any) -> Vector:
        """Row by row, with an entry for each of the caller's variables."""
        if isinstance(self.space, NamedSpace):
            jacobian = _in_order(name, jacobian, list(self.space.variables))
        jacobian = jacobian.toarray() if issparse(jacobian) else jacobian
        flat, n = as_floats(name, jacobian), self.space.size
        if flat.size != n and np.shape(jacobian)[-1:] != (n,) and np.ndim(jacobian) != 1:
            raise ValueError(f"{name} must have {n} columns, but its shape is {np.shape(jacobian)}")
        return flat


def split_rows(name: str, rows: Any, constraints: Sequence[Function]) -> list[Vector]:
    """The values of several constraints, from one entry for each or from one flat list."""
    if len(constraints) < 2:
        return [as_floats(name, rows) for _ in constraints]
    if isinstance(rows, tuple | list) and len(rows) == len(constraints):
        return [as_floats(name, part) for part in rows]
    flat, ends = as_floats(name, rows), np.cumsum([part.sides for part in constraints])
    if flat.size < ends[-1]:
        raise ValueError(f"{name} must have at least {ends[-1]} entries for {len(constraints)} constraints")
    return np.split(flat, ends[:-1])


def as_floats(name: str, value: Any) -> Vector:
    """A flat copy, since a function may hand back the same buffer each time."""
    if isinstance(value, float):
        return np.array([value])
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value.flatten()
    array = np.asarray(np.ma.filled(value.astype(float), np.nan) if isinstance(value, np.ma.MaskedArray) else value)
    if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and value is not None):
        try:
            return array.astype(np.float64, order="C").reshape(-1)
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must give real numbers, not {value!r:.60}")


def _as_objective(value: Any) -> Vector:
    array = as_floats("fun", value)
    if array.size != 1:
        raise ValueError(f"fun must return one number, but it returned {array.size}")
    return array


def _split_pair(pair: Any, demand: str) -> tuple[Any, Any]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"{demand}, not {pair!r:.60}")
    return pair[0], pair[1]


def _in_order(name: str, jacobian: Any, variables: list[str]) -> Any:
    """A derivative by name, or a list of them for the rows. A name that is left out is estimated."""
    if isinstance(jacobian, tuple | list) and any(map(is_by_name, jacobian)):
        return np.vstack([_in_order(name, row, variables) for row in jacobian])
    if not is_by_name(jacobian):
        return jacobian
    for key in jacobian.keys():  # noqa: SIM118 (a Series iterates over its values)
        if key not in variables:
            raise ValueError(f"{name} names {key!r:.40}, which is not one of the variables")
    columns = [as_floats(name, jacobian.get(key, math.nan)) for key in variables]
    if len({column.size for column in columns} - {1}) > 1:
        raise ValueError(f"{name} must give each name one number for each row")
    return np.transpose(np.broadcast_arrays(*columns))
