"""The least eigenvalue of a nearly singular H, beyond what double precision alone can tell."""

import numpy as np

from misqp.core.problem import Matrix
from misqp.qp.accurate import affine

# Eigenvalues below this, on a unit diagonal, are found again. The larger ones are then too far off to disturb them.
NEARLY_ZERO = 1e-7
# What is left of the error after that: the square of an eigenvalue's own, over NEARLY_ZERO.
RESOLUTION = 1e-21


def concavity(H: Matrix) -> float:
    """A share of its diagonal that makes H semidefinite when it is added; zero if H is so already."""
    dense = H if isinstance(H, np.ndarray) else H.toarray()
    # Powers of two scale without rounding. They bring the diagonal between one and four.
    unit = np.exp2(-np.floor(0.5 * np.log2(np.where(dense.diagonal() > 0, dense.diagonal(), 1.0))))
    scaled = dense * unit * unit[:, None]
    values, vectors = np.linalg.eigh(scaled)
    flat, zeros = vectors.T[values < NEARLY_ZERO], np.zeros(unit.size)
    if not len(flat):
        return 0.0
    # A Rayleigh–Ritz step, whose products with H are accurate although they cancel.
    least = float(np.linalg.eigvalsh(flat @ np.array([affine(scaled, vector, zeros) for vector in flat]).T)[0])
    return -least if least < -RESOLUTION else 0.0


def is_whole(H: Matrix) -> bool:
    """Whether the entries are whole numbers, and so owe nothing to rounding."""
    entries = H if isinstance(H, np.ndarray) else H.data
    return bool(np.all((entries == np.rint(entries)) & (abs(entries) <= 2**53)))
