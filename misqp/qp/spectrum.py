"""The least eigenvalue of a nearly singular H, beyond what double precision alone can tell."""

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Matrix, Vector
from misqp.qp.accurate import affine

# Eigenvalues below this, on a unit diagonal, are found again. The larger ones are then too far off to disturb them.
NEARLY_ZERO = 1e-7
# What is left of the error after that: the square of an eigenvalue's own, over NEARLY_ZERO.
RESOLUTION = 1e-21
# A number of no more bits than this is seldom the result of rounding.
SHORT = 36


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
    return bool(_is_whole(H if isinstance(H, np.ndarray) else H.data).all())


def rounded_sizes(H: Matrix) -> Matrix:
    """The sizes of the entries that rounding may have touched. A whole number or a short binary fraction is exact."""
    sizes = abs(H)
    entries = sizes if isinstance(sizes, np.ndarray) else sizes.data
    entries[_is_whole(entries) | _is_whole(np.ldexp(np.frexp(entries)[0], SHORT))] = 0.0
    return sizes


def _is_whole(entries: Vector) -> NDArray[np.bool_]:
    whole: NDArray[np.bool_] = (entries == np.rint(entries)) & (abs(entries) <= 2**53)
    return whole
