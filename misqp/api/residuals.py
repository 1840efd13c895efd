"""Undo the variables that a modelling language adds for a sum of squares.

CVXPY states ‖Ax − b‖² as tᵀt with t = Ax − b. That costs each node of a tree a row and a column for every residual, and
hides the curvature along x, from which on/off variables get their bound.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from misqp.core.problem import Kind, QuadraticProblem, Vector

# AᵀA is dense, and its eigenvalues are not found under the time limit.
MOST_COLUMNS = 1500
# Forming AᵀA, or cancelling it against bᵀb, may cost this factor of the precision, which leaves eight digits.
LARGEST_LOSS = 1e8


@dataclass(frozen=True)
class Substitution:
    """The problem in its `kept` variables y, where x = Ty + t. Its objective lacks `constant`."""

    problem: QuadraticProblem
    constant: float
    kept: NDArray[np.intp]
    T: sparse.csr_array
    t: Vector

    def expand(self, y: Vector) -> Vector:
        return self.T @ y + self.t

    def cancels(self, y: Vector, objective: float) -> bool:
        """Whether the fit at y is so close that its objective is mostly rounding error in the expanded square."""
        assert self.problem.H is not None
        return bool(abs(y) @ (abs(self.problem.H) @ abs(y)) + abs(self.constant) > LARGEST_LOSS * abs(objective))


def substitute_residuals(problem: QuadraticProblem) -> Substitution | None:
    """Return None if there are no residuals, or if the problem is better off with them."""
    if problem.H is None:
        return None
    A, H = sparse.csr_array(problem.A), sparse.csr_array(problem.H)
    rows, columns, pivots = _definitions(problem, H.diagonal())
    kept, other_rows = np.setdiff1d(np.arange(problem.n), columns), np.setdiff1d(np.arange(problem.m), rows)
    if not rows.size or np.unique(A[rows].indices).size - rows.size > MOST_COLUMNS:
        return None
    solved = sparse.csr_array((1 / pivots, (columns, rows)), shape=(problem.n, problem.m))
    T = (sparse.eye_array(problem.n, format="csr") - solved @ A)[:, kept]
    t = solved @ problem.row_lower
    gram = sparse.csr_array(T.T @ H @ T)
    if not _is_well_conditioned(gram):
        return None
    assert problem.integrality is not None
    reduced = QuadraticProblem(
        H=sparse.csr_array((gram + gram.T) / 2),
        c=T.T @ (problem.c + H @ t),
        A=A[other_rows][:, kept],
        row_lower=problem.row_lower[other_rows],
        row_upper=problem.row_upper[other_rows],
        lower=problem.lower[kept],
        upper=problem.upper[kept],
        integrality=problem.integrality[kept],
    )
    return Substitution(reduced, problem.objective(t), kept, T, t)


def _definitions(problem: QuadraticProblem, curvature: Vector) -> tuple[NDArray[np.intp], NDArray[np.intp], Vector]:
    """The rows, columns and entries at which an equality is the only constraint on a squared, continuous variable."""
    A = sparse.csc_array(problem.A, copy=True)
    A.eliminate_zeros()
    free = np.isinf(problem.lower) & np.isinf(problem.upper) & (problem.integrality == Kind.CONTINUOUS)
    columns = np.flatnonzero(free & (curvature > 0) & (np.diff(A.indptr) == 1))
    rows, first = np.unique(A.indices[A.indptr[columns]], return_index=True)
    is_equality = problem.row_lower[rows] == problem.row_upper[rows]
    columns = columns[first][is_equality]
    return rows[is_equality], columns, A.data[A.indptr[columns]]


def _is_well_conditioned(H: sparse.csr_array) -> bool:
    """Whether H, on the variables that it involves and with a unit diagonal, is safely positive definite."""
    involved = np.unique(H.indices)
    if not 0 < involved.size <= MOST_COLUMNS or (diagonal := H.diagonal()[involved]).min() <= 0:
        return False
    eigenvalues = linalg.eigvalsh(H[involved][:, involved].toarray() / np.sqrt(np.outer(diagonal, diagonal)))
    return bool(eigenvalues[-1] < LARGEST_LOSS * eigenvalues[0])
