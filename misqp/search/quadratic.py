"""A quadratic model of the objective and of every nonlinear row."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.trust.problem import Indices, Mask
from misqp.trust.task import Batch, Replies, Task

Table: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Quadratic:
    """Function r at `center` + d is values[r] + jacobian[r]ᵀd + ½dᵀHᵣd.

    Term k says that H[rows[k]] holds `terms[k]` at (`left[k]`, `right[k]`). Both triangles are listed. `exact` tells
    which functions the model matched at distant points. A derivative within its error counts as zero, or a row that is
    switched off would seem to bind.
    """

    center: Vector
    values: Vector
    jacobian: Table
    rows: Indices
    left: Indices
    right: Indices
    terms: Vector
    jacobian_error: Table
    exact: Mask

    def values_at(self, x: Vector) -> Vector:
        d = x - self.center
        curved = np.bincount(self.rows, self.terms * d[self.left] * d[self.right], self.values.size)
        return self.values + self.jacobian @ d + curved.astype(float) / 2

    def jacobian_at(self, x: Vector) -> Table:
        entries, d = self.rows * x.size + self.left, (x - self.center)[self.right]
        jacobian = self.jacobian + np.bincount(entries, self.terms * d, self.jacobian.size).reshape(self.jacobian.shape)
        return np.where(np.abs(jacobian) > self.jacobian_error, jacobian, 0.0)

    def hessian(self, weights: Vector) -> Table:
        """Σ weights[r] Hᵣ."""
        n = self.center.size
        return (
            np.bincount(self.left * n + self.right, weights[self.rows] * self.terms, n * n).reshape(n, n).astype(float)
        )

    def answer(self, batch: Batch) -> Task[Replies]:
        """Stand in for the user's functions."""
        yield from ()
        return list(map(self.jacobian_at if batch.derivatives else self.values_at, batch.points))
