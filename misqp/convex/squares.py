"""A semidefinite matrix as a sum of squares."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from misqp.convex.conic import DENSE_SHARE, diagonal
from misqp.core.memory import require_memory
from misqp.core.problem import Matrix

# With a unit diagonal, eigenvalues down to minus this share of the largest are what rounding has left of zero.
ROUNDING = 1e-9
# Smaller positive ones are dropped, and so are entries of this size in an eigenvector.
NEGLIGIBLE = 1e-14
# A larger block that is sparse is factored as such, with its diagonal raised by this share so that no pivot is zero.
LARGEST_DENSE, SHIFT = 300, 1e-12


class Indefinite(ValueError):
    def __init__(self, eigenvalue: float) -> None:
        super().__init__(f"it has the eigenvalue {eigenvalue:.6g}")
        self.eigenvalue = eigenvalue


def square_root(Q: Matrix) -> sparse.csr_array:
    """An F with FᵀF = Q, with rows of its own for each independent block of Q. Raises `Indefinite`."""
    matrix = sparse.csr_array(Q, copy=True)
    matrix.eliminate_zeros()
    n, entries = matrix.shape[0], matrix.diagonal()
    _, labels = connected_components(matrix, directed=False)
    sizes = np.bincount(labels)
    alone = np.flatnonzero((sizes[labels] == 1) & (entries != 0))
    if (entries[alone] < 0).any():
        raise Indefinite(entries[alone].min())
    parts = [_spread(diagonal(np.sqrt(entries[alone])), alone, n)]
    for members in np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1]):
        if members.size > 1:
            parts.append(_spread(_block_root(matrix[members][:, members]), members, n))
    return sparse.csr_array(sparse.vstack(parts, format="csr"))


def _spread(block: sparse.csr_array, columns: NDArray[np.intp], n: int) -> sparse.csr_array:
    return sparse.csr_array((block.data, columns[block.indices], block.indptr), shape=(block.shape[0], n))


def _block_root(block: sparse.csr_array) -> sparse.csr_array:
    n, entries = block.shape[0], block.diagonal()
    if n > LARGEST_DENSE and block.nnz < DENSE_SHARE * n * n and (root := _sparse_root(block)) is not None:
        return root
    require_memory(32.0 * n * n, f"the eigenvalues of a quadratic form in {n} variables")
    dense = block.toarray()
    if entries.min() > 0:
        scale = np.sqrt(entries)
        values, vectors = np.linalg.eigh(dense / np.outer(scale, scale))
        if values[0] >= -ROUNDING * values[-1]:
            kept = values > NEGLIGIBLE * values[-1]
            vectors[np.abs(vectors) < NEGLIGIBLE] = 0.0
            return sparse.csr_array((vectors[:, kept] * np.sqrt(values[kept])).T * scale)
    raise Indefinite(np.linalg.eigvalsh(dense)[0])


def _sparse_root(block: sparse.csr_array) -> sparse.csr_array | None:
    """Cholesky's factor, from an LU that keeps to the diagonal. None if a pivot is not positive."""
    shifted = sparse.csc_matrix(block + diagonal(SHIFT * block.diagonal()))
    try:
        lu = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = lu.U.diagonal()
    if pivots.min() <= 0 or (lu.perm_r != lu.perm_c).any():
        return None
    return sparse.csr_array((diagonal(pivots**-0.5) @ sparse.csr_array(lu.U))[:, lu.perm_c])
