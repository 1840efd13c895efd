"""A Gaussian process for each function, all on the same sites."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.surrogate.kernels import TERM_WEIGHTS, Sites, covariance, own_variances, squares_weight, terms
from misqp.search.surrogate.outputs import transform
from misqp.search.surrogate.predictor import Predictor
from misqp.trust.problem import Indices


class Surrogate:
    """Each function has its own kernel and transformation, and is scaled to change by about 1 over the sites.

    Attributes
    ----------
    predictor : Predictor
        The means, which are exact at the centre.
    sizes : ndarray
        What the transformed functions were divided by.
    """

    def __init__(self, sites: Sites, excess: Vector, kappa: Vector, kernels: Indices) -> None:
        self.sites, self._kappa, self.count = sites, kappa, kernels.size
        values, Z = transform(excess, kappa)[0], sites.Z
        at_centre, changes = values[-1], values - values[-1]
        # A violation counts in the size, or a row that hardly moves would outweigh all others.
        sizes = np.hypot(np.sqrt(np.square(changes).mean(axis=0)), np.maximum(at_centre, 0.0))
        self.sizes = np.where(sizes > 0, sizes, np.where(at_centre < 0, -at_centre, 1.0))
        changes /= self.sizes

        self._users = {kernel: np.flatnonzero(kernels == kernel) for kernel in sorted(set(kernels.tolist()))}
        self._alpha, self._variances = np.empty((self.count, sites.count)), np.empty(self.count)
        for kernel, users in self._users.items():
            whitener = sites.whitener(kernel)
            surprises = whitener @ changes[:, users]
            self._alpha[users], self._variances[users] = surprises.T @ whitener, np.square(surprises).mean(axis=0)

        linear, squares, products, matern = TERM_WEIGHTS[kernels].T[:, :, np.newaxis] * self._alpha
        constant = at_centre / self.sizes - matern @ sites.terms[3, -1]
        weights = [
            matern,
            products,
            linear @ Z,
            squares_weight(Z.shape[1]) * squares @ (Z * Z),
            constant[:, np.newaxis],
        ]
        self.predictor = Predictor(sites.centre, sites.stretch, Z, np.ascontiguousarray(np.hstack(weights)))

    def scaled(self, excess: Vector) -> Vector:
        """True values in the units of the predictions."""
        return transform(excess, self._kappa)[0] / self.sizes

    def deviations(self, U: Vector) -> Vector:
        """The standard deviation of each prediction, with a row for each row of U."""
        sites = self.sites
        Z = (U - sites.centre) * sites.stretch
        between, own, variances = terms(Z, sites.Z)[0], own_variances(Z), np.empty((self.count, len(U)))
        for kernel, users in self._users.items():
            explained = covariance(between, kernel) @ sites.whitener(kernel).T
            variances[users] = own[kernel] - np.square(explained).sum(axis=1)
        return np.sqrt(np.maximum(variances.T, 0.0) * self._variances)

    def likelihood_gradient(self, importance: Vector) -> Vector:
        """Of the weighted sum of the functions' log-likelihoods, in the sites' Z."""
        sites, Z = self.sites, self.sites.Z
        by_term = np.zeros((4, sites.count**2))
        for kernel, users in self._users.items():
            if (varying := users[self._variances[users] > 0]).size:
                alpha, weights, whitener = self._alpha[varying], importance[varying], sites.whitener(kernel)
                W = (alpha.T * (weights / self._variances[varying])) @ alpha - weights.sum() * (whitener.T @ whitener)
                by_term += TERM_WEIGHTS[kernel, :, np.newaxis] * W.reshape(-1)
        linear, squares, products, matern = by_term.reshape(sites.terms.shape)
        radial = matern * sites.radial
        own = 2 * squares_weight(Z.shape[1]) * (squares @ (Z * Z)) - radial.sum(axis=1)[:, np.newaxis]
        return (linear + 2 * products * sites.terms[0] + radial) @ Z + own * Z
