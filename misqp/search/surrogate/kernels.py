"""The covariances among which a model chooses, and their matrices over a set of sites."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from misqp.core.problem import Vector


class Kernel(NamedTuple):
    """The weights of four terms and two noises, for sites whose mean square distance from the centre is 1.

    `far_noise` grows with the fourth power of that distance, so that far sites need not be fitted exactly.
    """

    linear: float
    squares: float
    products: float
    matern: float
    noise: float
    far_noise: float = 0.0


KERNELS = (
    Kernel(1, 0.03, 0.01, 0.1, 1e-11),  # smooth, and the first choice
    Kernel(1, 1e-5, 1e-5, 1e-5, 1e-12),  # linear
    Kernel(1, 1, 1e-4, 1e-4, 1e-11),  # a separable quadratic
    Kernel(1, 1, 1, 1e-4, 1e-11),  # a quadratic
    Kernel(1, 0.3, 0.1, 10, 1e-10, 1e-3),  # wavy
    Kernel(1, 0.3, 0.1, 0.3, 1e-10, 1e-2),  # smooth near the centre alone
    Kernel(1, 1, 0.1, 1, 1e-2, 1e-2),  # noisy or rippled
)
TERM_WEIGHTS = np.array([kernel[:4] for kernel in KERNELS])
# The variance of the constant term.
CONSTANT = 3.0
# The least noise, as a share of the largest variance, with which a Cholesky factor usually exists.
JITTER = 1e-14


def squares_weight(n: int) -> float:
    """What gives the term in the squares a variance of about 1."""
    return n / 3


def terms(Z: Vector, sites: Vector) -> tuple[Vector, Vector]:
    """The four terms between each row of Z and each site, and minus the last one's derivative over the distance."""
    result, squares, site_squares = np.empty((4, len(Z), len(sites))), Z * Z, sites * sites
    products = np.matmul(Z, sites.T, out=result[0])
    np.matmul(squares_weight(Z.shape[1]) * squares, site_squares.T, out=result[1])
    np.square(products, out=result[2])
    r2 = np.maximum(squares.sum(axis=1)[:, np.newaxis] + site_squares.sum(axis=1) - 2 * products, 0.0)
    r = np.sqrt(r2)
    decay = np.exp(-r)
    radial = (1 + r) * decay
    np.add(radial, r2 * decay * (1 / 3), out=result[3])
    return result, radial * (1 / 3)


def covariance(terms: Vector, kernel: int) -> Vector:
    return (TERM_WEIGHTS[kernel] @ terms.reshape(4, -1)).reshape(terms.shape[1:]) + CONSTANT


def own_variances(Z: Vector) -> Vector:
    """Of each row of Z, under each kernel."""
    squares = Z * Z
    length = squares.sum(axis=1)
    own = [length, squares_weight(Z.shape[1]) * (squares * squares).sum(axis=1), length**2, np.ones(len(Z))]
    return TERM_WEIGHTS @ np.array(own) + CONSTANT


class Sites:
    """The points that a model rests on, the farthest first and the centre last, at z = stretch × (u − centre)."""

    def __init__(self, U: Vector, stretch: Vector) -> None:
        self.U, self.centre, self.count = U, U[-1].copy(), len(U)
        self.stretch = stretch / (np.sqrt(np.square((U - self.centre) * stretch).sum() / self.count) or 1.0)
        self.Z = (U - self.centre) * self.stretch
        self.terms, self.radial = terms(self.Z, self.Z)
        self._whiteners: dict[int, Vector] = {}

    def whitener(self, kernel: int) -> Vector:
        """The inverse of the covariance's Cholesky factor. Row k gives the surprise at site k, given those before."""
        if kernel not in self._whiteners:
            K = covariance(self.terms, kernel)
            diagonal = K.reshape(-1)[:: self.count + 1]
            diagonal += KERNELS[kernel].far_noise * self.terms[2].diagonal()
            noise, failed = KERNELS[kernel].noise + JITTER * diagonal.max(), True
            while failed:
                diagonal += noise
                factor, failed = dpotrf(K.T, lower=True)
                noise *= 100
            self._whiteners[kernel] = dtrtri(factor, lower=True, overwrite_c=True)[0]
        return self._whiteners[kernel]
