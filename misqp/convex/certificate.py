"""A proof that conic rows cannot hold, brought to the accuracy that its check demands."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from misqp.convex.conic import ConicRows, diagonal, with_rows
from misqp.core.problem import QuadraticProblem, Vector

# A column whose weighted sum is below this share of its terms was meant to cancel.
CANCELS = 1e-6
CORRECTIONS = 3


def sharpened(problem: QuadraticProblem, rows: ConicRows, weights: Vector, slopes: Vector) -> tuple[Vector, Vector]:
    """Farkas weights, of the bounds and the rows, and the p of the tangents that they belong to.

    Two tangents cancel in many free variables only if they are parallel, which no weights can bring about. So the
    tangents turn too, by Newton's method. That of a norm keeps the length of its p.
    """
    on_rows = weights[problem.n :]
    for _ in range(CORRECTIONS):
        A = sparse.csr_array(with_rows(problem, *rows.tangents(slopes)).A)
        sums, terms = on_rows @ A, np.abs(on_rows) @ abs(A)
        columns = np.flatnonzero((np.abs(sums) <= CANCELS * terms) & (terms > 0))
        sizes = np.where(rows.is_norm, 1.0, np.sqrt(rows.total(slopes**2)))[rows.owner]
        turning = sparse.csr_array(rows.F).T @ diagonal(on_rows[problem.m :][rows.owner] * sizes)
        effects = sparse.csr_array(sparse.hstack([A.T @ diagonal(on_rows), turning]))[columns]
        entries = slopes * rows.is_norm[rows.owner], (rows.owner, on_rows.size + np.arange(slopes.size))
        lengths = sparse.csr_array(entries, shape=(rows.count, effects.shape[1]))
        system = sparse.vstack([diagonal(1 / terms[columns]) @ effects, lengths])
        target = np.append(-sums[columns] / terms[columns], np.zeros(rows.count))
        change = lsmr(system, target, atol=1e-10, btol=1e-10, maxiter=500)[0]
        slopes = rows.within_domain(slopes + sizes * change[on_rows.size :])
        on_rows = on_rows * (1 + change[: on_rows.size].clip(-0.5, 0.5))
    return np.append(weights[: problem.n], on_rows), slopes
