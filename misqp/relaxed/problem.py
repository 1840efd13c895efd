"""What the methods of this package ask of a problem. A `FormulaProblem` has it all."""

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector

Box: TypeAlias = tuple[Vector, Vector]
# The row starts and the columns of a sparse matrix.
Pattern: TypeAlias = tuple[NDArray[np.intc], NDArray[np.intc]]


class Functions(Protocol):
    """The objective and then the rows. A function without a value gives NaN. A Hessian is its lower triangle."""

    def values(self, x: Vector) -> Vector: ...
    def jacobian_pattern(self) -> Pattern: ...
    def jacobian_entries(self, x: Vector) -> Vector: ...
    def hessian_pattern(self) -> Pattern: ...
    def hessian_entries(self, x: Vector, weights: Vector) -> Vector: ...


class SmoothProblem(Protocol):
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    x0: Vector

    @property
    def n(self) -> int: ...
    @property
    def m(self) -> int: ...
    @property
    def tape(self) -> Functions: ...
    def tighten(self, lower: Vector, upper: Vector, cutoff: float = ...) -> Box | None: ...
    def row_ranges(self, lower: Vector, upper: Vector) -> Box: ...


def lagrangian_gradient(functions: Functions, x: Vector, multipliers: Vector) -> Vector:
    """The objective's gradient less the rows', weighted by their multipliers."""
    starts, columns = functions.jacobian_pattern()
    weights = np.repeat(np.append(1.0, -multipliers), np.diff(starts))
    return np.bincount(columns, np.where(weights == 0, 0.0, weights * functions.jacobian_entries(x)), x.size).astype(
        float
    )
