"""The variables as the caller knows them, an array or a dict, and the way between them and the method's columns."""

from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from misqp.api import inputs
from misqp.api.columns import Columns, Indicators, Logarithm, columns_of
from misqp.api.variables import Variable
from misqp.core.problem import Kind, Vector
from misqp.trust.coding import Coding
from misqp.trust.problem import Mask

# A bound this close to a whole number is that number after a rounding, as 0.1 * 30 is.
_WHOLE = 1e-9


class ArraySpace:
    """Each entry of the array is a column."""

    def __init__(self, start: Vector, integrality: Any, bounds: Any) -> None:
        self.start, self.coding, self.size = start.copy(), Coding(), start.size
        self.integer = inputs.as_integrality(integrality, self.size, Kind.INTEGER) == Kind.INTEGER
        lower, upper = inputs.as_bounds(bounds, self.size)
        self.lower = np.where(self.integer, np.ceil(lower - _WHOLE), lower)
        self.upper = np.where(self.integer, np.floor(upper + _WHOLE), upper)
        for j in np.flatnonzero(self.lower > self.upper)[:1]:
            raise ValueError(f"bounds at index {j}, ({lower[j]:g}, {upper[j]:g}), hold no integer")

    def decode(self, x: Vector) -> Vector:
        return x.copy()

    def decode_all(self, X: Vector) -> Vector:
        return X.copy()

    def is_one_point(self, points: Any) -> bool:
        return np.ndim(points) < 2 and np.size(points) == self.size

    def encode_all(self, name: str, points: Any, *, exactly: bool = False) -> Vector:
        is_flat = np.ndim(points) < 2 and (self.size == 1 or not np.size(points))
        return np.asarray(inputs.as_matrix(name, np.reshape(points, (-1, self.size)) if is_flat else points, self.size))

    def linear(self, A: Vector) -> tuple[Vector, Vector]:
        return A, np.zeros((len(A), 0))

    def by_columns(self, x: Vector, jacobian: Vector) -> Vector:
        return jacobian

    def to_json(self, x: Vector) -> Any:
        return x.tolist()

    def from_json(self, point: Any) -> Vector:
        return np.array(point, dtype=float)


class NamedSpace:
    """Each variable has one column, or a category one for each choice. `in_rows` marks those in a linear row."""

    def __init__(self, variables: Mapping[str, Any], in_rows: Mask) -> None:
        self.variables, self.size = dict(variables), len(variables)
        self.columns = {
            name: columns_of(variable, is_in_row=bool(is_in_row))
            for (name, variable), is_in_row in zip(variables.items(), in_rows, strict=True)
        }
        codings = list(self.columns.values())
        widths = [columns.width for columns in codings]
        self._spans = [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
        self._first = [span.start for span in self._spans]
        self.lower = np.repeat([float(columns.lower) for columns in codings], widths)
        self.upper = np.repeat([float(columns.upper) for columns in codings], widths)
        self.integer = np.repeat([columns.integer for columns in codings], widths)
        self.start = self._encode("x0", {name: variable.start for name, variable in variables.items()})
        placed = list(zip(self._first, codings, strict=True))
        self.coding = Coding(
            catalogues={j: columns.catalogue for j, columns in placed if columns.catalogue is not None},
            categories=[np.arange(j, j + columns.width) for j, columns in placed if columns.width > 1],
            logarithms={j: columns.least for j, columns in placed if isinstance(columns, Logarithm)},
            names=[name for name, columns in self.columns.items() for _ in range(columns.width)],
        )

    def decode(self, x: Vector) -> dict[str, Any]:
        return {name: columns.decode(x[span]) for name, columns, span in self._parts()}

    def decode_all(self, X: Vector) -> list[dict[str, Any]]:
        return [self.decode(x) for x in X]

    def is_one_point(self, points: Any) -> bool:
        return is_by_name(points) and not hasattr(points, "columns")

    def encode_all(self, name: str, points: Any, *, exactly: bool = False) -> Vector:
        """From dicts, or the rows of a DataFrame. With `exactly`, `decode` will give these very numbers back."""
        if hasattr(points, "columns") and hasattr(points, "to_dict"):
            points = points.to_dict("records")
        if is_by_name(points) or not hasattr(points, "__iter__"):
            raise TypeError(f"{name} must be a list of dicts or a DataFrame, not {type(points).__name__}")
        rows = [self._encode(f"{name}[{k}]", point, exactly=exactly) for k, point in enumerate(points)]
        return np.reshape(rows, (-1, self.lower.size))

    def linear(self, A: Vector) -> tuple[Vector, Vector]:
        """Rows in the variables as rows in `coding.values(x)`, and the constant term that each variable adds."""
        offsets, steps = np.transpose([columns.affine or (0.0, 0.0) for columns in self.columns.values()])
        rows = np.zeros((len(A), self.lower.size))
        rows[:, self._first] = A * steps
        return rows, A * offsets

    def by_columns(self, x: Vector, jacobian: Vector) -> Vector:
        """From derivatives by the variables."""
        result = np.full((len(jacobian), x.size), np.nan)
        result[:, self._first] = jacobian * [columns.derivative(x[span]) for _, columns, span in self._parts()]
        return result

    def to_json(self, x: Vector) -> Any:
        return {name: columns.to_json(x[span]) for name, columns, span in self._parts()}

    def from_json(self, point: Any) -> Vector:
        return np.concatenate([columns.from_json(point[name]) for name, columns in self.columns.items()])

    def choices(self) -> list[tuple[Any, ...]]:
        return [columns.choices for columns in self.columns.values() if isinstance(columns, Indicators)]

    def _parts(self) -> Iterator[tuple[str, Columns, slice]]:
        return zip(self.columns, self.columns.values(), self._spans, strict=True)

    def _encode(self, place: str, point: Any, *, exactly: bool = False) -> Vector:
        if not is_by_name(point):
            raise TypeError(f"{place} must be a dict of the variables, not {type(point).__name__}")
        x: list[float] = []
        for name, columns in self.columns.items():
            if name not in point:
                raise ValueError(f"{place} has no value for {name!r}")
            try:
                x += columns.encode(point[name])
            except (TypeError, ValueError) as error:
                raise ValueError(f"{place}[{name!r}] is {point[name]!r:.40}: {error}") from None
            if exactly and isinstance(columns, Logarithm):
                columns.remember(point[name])
        return np.array(x) + 0.0


Space = ArraySpace | NamedSpace


def is_by_name(value: Any) -> bool:
    """A dict, or a pandas Series or DataFrame."""
    return isinstance(value, Mapping) or (hasattr(value, "keys") and hasattr(value, "to_numpy"))


def check_variables(variables: Mapping[Any, Any], integrality: Any, bounds: Any) -> None:
    for argument, value in (("integrality", integrality), ("bounds", bounds)):
        if value is not None:
            raise ValueError(f"{argument} cannot be given with variables by name, as each of them states its own")
    for name, variable in variables.items():
        if not isinstance(name, str):
            raise TypeError(f"the names in x0 must be strings, not {name!r:.40}")
        if not isinstance(variable, Variable):
            raise TypeError(
                f"x0[{name!r}] must be a misqp.Real, Integer, Discrete or Categorical, not {variable!r:.40}"
            )
