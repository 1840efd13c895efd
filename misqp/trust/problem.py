"""A nonlinear problem without its functions, and a point at which they have been evaluated."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.trust.coding import Coding
from misqp.trust.tolerances import DEFAULT_TOL, VALUE_ROUNDING

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Scheme: TypeAlias = Literal["2-point", "3-point", "richardson"]


class KeptRows(NamedTuple):
    """The rows that no call may break, in terms of `coding.values(x)`.

    `constants` is the size of the terms that were moved into the limits, whose rounding the limits now carry.
    """

    A: Vector
    lower: Vector
    upper: Vector
    constants: Vector

    def hold(self, values: Vector, roundings: Vector | float = 1.0) -> Mask:
        """Which points break no row by more than this multiple of its rounding."""
        activity, rounding = values @ self.A.T, VALUE_ROUNDING * (np.abs(values) @ np.abs(self.A.T) + self.constants)
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return np.asarray((excess <= roundings * rounding).all(axis=-1))


@dataclass(slots=True)
class NonlinearProblem:
    """Minimise f(x) within the bounds, with row_lower ≤ Ax ≤ row_upper and nonlinear_lower ≤ c(x) ≤ nonlinear_upper.

    A is dense. Wherever all the rows are listed, the linear ones come first. The length of c may be unknown until an
    evaluation succeeds, so a driver may set the nonlinear sides as late as its first reply that is not None.
    """

    x0: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    A: Vector
    row_lower: Vector
    row_upper: Vector
    nonlinear_lower: Vector = field(default_factory=lambda: np.empty(0))
    nonlinear_upper: Vector = field(default_factory=lambda: np.empty(0))
    tol: float = DEFAULT_TOL
    has_derivatives: bool = False
    scheme: Scheme = "2-point"
    coding: Coding = field(default_factory=Coding)
    hard_rows: KeptRows | None = None

    @property
    def n(self) -> int:
        return self.x0.size

    @property
    def m(self) -> int:
        return self.nonlinear_lower.size

    def snap(self, x: Vector) -> Vector:
        """The nearest point, or points, at which the functions may be called."""
        inside = np.minimum(np.maximum(x, self.lower), self.upper)
        np.rint(inside, out=inside, where=self.integer)
        inside += 0.0  # −0 and 0 must be one point
        return inside


@dataclass(slots=True, eq=False)
class Point:
    """An evaluated point.

    `values` holds the objective and then the nonlinear rows, and `rows` the linear rows and then the nonlinear ones.
    `violation` is the worst excess over a side, as a fraction of that row's size. Where the evaluation failed the
    values are NaN, and `fun` and `violation` are infinite.
    """

    x: Vector
    values: Vector
    rows: Vector
    fun: float = math.inf
    violation: float = math.inf
    feasible: bool = False

    @property
    def failed(self) -> bool:
        return self.fun == math.inf

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: feasible points by their objective, then the others by their violation."""
        return (0.0 if self.feasible else self.violation, self.fun)
