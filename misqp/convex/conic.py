"""Convex quadratic constraints and second-order cones, stacked so that one product evaluates them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.core.problem import Matrix, QuadraticProblem, Vector

# Above this share of entries, products with a dense copy are faster.
DENSE_SHARE = 0.1
# Even the finest tolerance on this share of a sum's terms is above their rounding error.
CANCELLING_SHARE = 1e-4


@dataclass(slots=True)
class ConicRow:
    """½‖Fx + g‖² + aᵀx ≤ upper, or with `is_norm`, ‖Fx + g‖ + aᵀx ≤ upper. `a` is a matrix of one row."""

    F: sparse.csr_array
    g: Vector
    a: sparse.csr_array
    upper: float
    is_norm: bool = False


@dataclass(slots=True)
class ConicRows:
    """Constraint i is φ(z) + Aᵢx ≤ upperᵢ, where z holds the entries of Fx + g whose `owner` is i.

    φ is ‖z‖ or ½‖z‖². Any vector p, within the unit ball for a norm, gives a tangent: φ(z) ≥ pᵀz − φ*(p).
    """

    F: Matrix
    g: Vector
    owner: NDArray[np.intp]
    A: sparse.csr_array
    upper: Vector
    is_norm: NDArray[np.bool_]

    @classmethod
    def of(cls, rows: Sequence[ConicRow]) -> Self:
        return cls(
            compact(sparse.vstack([row.F for row in rows], format="csr")),
            np.concatenate([row.g for row in rows]),
            np.repeat(np.arange(len(rows)), [row.g.size for row in rows]),
            sparse.csr_array(sparse.vstack([row.a for row in rows], format="csr")),
            np.array([row.upper for row in rows], float),
            np.array([row.is_norm for row in rows]),
        )

    @property
    def count(self) -> int:
        return self.upper.size

    @property
    def n(self) -> int:
        return int(self.A.shape[1])

    def widened(self, n: int) -> Self:
        """The same constraints in a problem with more variables."""
        if n == self.n:
            return self
        F, A = sparse.csr_array(self.F, copy=True), self.A.copy()
        F.resize((self.g.size, n))
        A.resize((self.count, n))
        return replace(self, F=compact(F), A=A)

    def total(self, entries: Vector) -> Vector:
        """The sum over each constraint's entries."""
        return np.bincount(self.owner, entries, self.count).astype(float, copy=False)

    def combine(self, weights: Vector) -> sparse.csr_array:
        """A row for each constraint: the weighted sum of its rows of F."""
        size = self.g.size
        return sparse.csr_array(sparse.csr_array((weights, (self.owner, np.arange(size))), (self.count, size)) @ self.F)

    def lengths(self, z: Vector) -> Vector:
        return np.sqrt(self.total(z * z))

    def excess(self, x: Vector) -> Vector:
        length = self.lengths(self.F @ x + self.g)
        return np.where(self.is_norm, length, 0.5 * length**2) + self.A @ x - self.upper

    def size(self, x: Vector) -> Vector:
        """What an excess is measured against: the terms of the tangent at x, and a little of those that cancel."""
        p, terms = self.slopes(x), abs(self.F) @ np.abs(x) + np.abs(self.g)
        cancelling = np.where(self.is_norm, self.lengths(terms), self.total(np.abs(p) * terms)) + np.abs(self.upper)
        return abs(self.tangents(p)[0]) @ np.abs(x) + CANCELLING_SHARE * cancelling

    def slopes(self, x: Vector) -> Vector:
        """The p of the tangents that touch at x."""
        z = self.F @ x + self.g
        length = self.lengths(z)
        return z / np.where(self.is_norm & (length > 0), length, 1.0)[self.owner]

    def within_domain(self, p: Vector) -> Vector:
        """p, shortened where rounding has left it outside a norm's unit ball."""
        return p / np.where(self.is_norm, np.maximum(self.lengths(p), 1.0), 1.0)[self.owner]

    def tangents(self, p: Vector) -> tuple[sparse.csr_array, Vector]:
        """The normal and the upper side of one linear row for each constraint."""
        conjugate = np.where(self.is_norm, 0.0, 0.5 * self.total(p * p))
        return sparse.csr_array(self.combine(p) + self.A), self.upper + conjugate - self.total(p * self.g)

    def recede(self, ray: Vector, tolerance: float) -> bool:
        """Whether a feasible point stays so all along the ray."""
        growth, terms = self.lengths(self.F @ ray), self.lengths(abs(self.F) @ np.abs(ray))
        rate, allowed = self.A @ ray, tolerance * (abs(self.A) @ np.abs(ray))
        flat = (growth <= tolerance * terms) & (rate <= allowed)
        return bool(np.where(self.is_norm, growth + rate <= tolerance * terms + allowed, flat).all())


def compact(matrix: Matrix) -> Matrix:
    """Dense or CSR, whichever suits how full it is."""
    if isinstance(matrix, np.ndarray):
        return np.ascontiguousarray(matrix)
    full = matrix.nnz > DENSE_SHARE * matrix.shape[0] * matrix.shape[1]
    return np.ascontiguousarray(matrix.toarray()) if full else sparse.csr_array(matrix)


def with_rows(problem: QuadraticProblem, normals: sparse.csr_array, upper: Vector) -> QuadraticProblem:
    """The problem with more rows, which have only an upper side."""
    return replace(
        problem,
        A=sparse.csr_array(sparse.vstack([sparse.csr_array(problem.A), normals], format="csr")),
        row_lower=np.append(problem.row_lower, np.full(upper.size, -np.inf)),
        row_upper=np.append(problem.row_upper, upper),
    )


def diagonal(values: Vector) -> sparse.csr_array:
    places = np.arange(values.size)
    return sparse.csr_array((values, (places, places)), shape=(values.size, values.size))
