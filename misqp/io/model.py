"""A problem as read from a file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array

from misqp.core.problem import Vector


@dataclass(frozen=True, eq=False, repr=False)
class MpsModel:
    """Minimise ½xᵀHx + cᵀx + constant within bounds and constraints.

    The attributes are the arguments of `misqp.solve_qp` and `misqp.solve_miqp` that have the same names.

    Attributes
    ----------
    H : scipy.sparse.csr_array or None
        Both triangles, or None if the objective is linear.
    c : ndarray
    constant : float
    bounds : scipy.optimize.Bounds
    constraints : scipy.optimize.LinearConstraint or list
        The linear rows but the free ones, with a sparse matrix. If the file has more, this is a list: those rows, then
        each `misqp.QuadraticConstraint`, and then each `misqp.SpecialOrderedSet`.
    integrality : ndarray
        0 continuous, 1 integer, 2 semi-continuous, 3 semi-integer.
    maximize : bool
        Whether the file asks for a maximum. If so `H`, `c` and `constant` are the file's negated, so that they are
        always to be minimised.
    name : str
    variable_names, row_names : tuple of str
        The rows are the linear ones. A quadratic constraint carries its own name.
    """

    H: csr_array | None
    c: Vector
    constant: float
    bounds: Bounds
    constraints: LinearConstraint | list[Any]
    integrality: NDArray[np.int8]
    maximize: bool
    name: str
    variable_names: tuple[str, ...]
    row_names: tuple[str, ...]

    def objective(self, x: ArrayLike) -> float:
        """Return the objective as the file states it, with its constant and its sign.

        Parameters
        ----------
        x : array_like
            A value for each variable.
        """
        point = np.asarray(x, dtype=float)
        quadratic = 0.0 if self.H is None else 0.5 * point @ (self.H @ point)
        value = float(quadratic + self.c @ point + self.constant)
        return -value if self.maximize else value

    def __repr__(self) -> str:
        integers = np.count_nonzero(self.integrality % 2)
        more = f" and {len(self.constraints) - 1} other constraints" if isinstance(self.constraints, list) else ""
        return (
            f"<MpsModel {self.name!r}: {'maximise' if self.maximize else 'minimise'} a "
            f"{'linear' if self.H is None else 'quadratic'} objective, "
            f"{self.c.size} variables ({integers} integer), {len(self.row_names)} rows{more}>"
        )
