"""What is learnt from fit to fit: each function's kernel and transformation, and the shape of each axis."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.surrogate.kernels import KERNELS, Sites
from misqp.search.surrogate.model import Surrogate
from misqp.search.surrogate.outputs import LOGARITHM, curvatures, transform
from misqp.search.surrogate.settings import FITTING

# The memories of the running means of the gradient and of its square, as in Adam.
MOMENTUM, POWER = 0.5, 0.8


class Fitter:
    """Fits the models of one stage. `stretch` says how much each axis counts in a distance."""

    def __init__(self, cube: Cube) -> None:
        self._cube, self._fits = cube, 0
        self.stretch = np.ones(cube.n)
        self._kernels = self._transformations = np.empty(0, dtype=np.intp)
        self._mean, self._square = np.zeros((2, cube.n)), np.zeros((2, cube.n))

    def fit(self, U: Vector, excess: Vector, levels: Vector) -> Surrogate:
        """The rows go from the farthest point to the centre."""
        sites, kappas = Sites(U, self.stretch), curvatures(excess, levels)
        if self._fits % FITTING.fits_per_choice == 0:
            likeliest = _likelihoods(sites, excess, kappas).reshape(-1, levels.size).argmax(axis=0)
            self._kernels, self._transformations = np.divmod(likeliest, len(kappas))
        self._fits += 1
        return Surrogate(sites, excess, kappas[self._transformations, np.arange(levels.size)], self._kernels)

    def learn(self, model: Surrogate, multipliers: Vector) -> None:
        """Take one step up the likelihood in the stretches and the bends. The model's coordinates are then stale."""
        cube, sites, log_stretch = self._cube, model.sites, np.log(self.stretch)
        gradient = model.likelihood_gradient(np.minimum(multipliers, 1.0) + FITTING.inactive_weight / multipliers.size)
        # The sites are scaled to a mean square of 1 afterwards, which undoes any change along Z itself.
        gradient -= sites.Z * (np.vdot(gradient, sites.Z) / sites.count)
        bent = cube.bend_derivative(sites.U)
        ascent = np.array(
            [
                (gradient * sites.Z).sum(axis=0) - FITTING.stretch_prior * log_stretch,
                (gradient * (bent - bent[-1])).sum(axis=0) * sites.stretch
                - FITTING.bend_prior * (cube.bend - cube.natural_bend),
            ]
        )
        if not np.isfinite(ascent).all():
            return
        self._mean += (1 - MOMENTUM) * (ascent - self._mean)
        self._square += (1 - POWER) * (ascent**2 - self._square)
        stretch, bend = self._mean / np.sqrt(self._square + 1.0)
        self.stretch = np.exp(
            (log_stretch + FITTING.stretch_step * stretch).clip(-FITTING.most_stretch, FITTING.most_stretch)
        )
        most_bend = np.maximum(FITTING.most_bend, cube.natural_bend)
        cube.set_bend((cube.bend + FITTING.bend_step * bend).clip(-FITTING.most_bend, most_bend))


def _likelihoods(sites: Sites, excess: Vector, kappas: Vector) -> Vector:
    """Of the near values given the far ones, by kernel, transformation and function, each at its likeliest variance."""
    judged = min(sites.count - 1, max(int(FITTING.judged_share * sites.count), sites.Z.shape[1] + 2))
    values, logs = transform(excess[:, np.newaxis], kappas)
    changes = (values - values[-1]).reshape(sites.count, -1)
    scores = np.empty((len(KERNELS), *kappas.shape))
    for kernel in range(len(KERNELS)):
        whitener = sites.whitener(kernel)
        misfit = np.square(whitener[-judged:] @ changes).sum(axis=0).reshape(kappas.shape) + np.finfo(float).tiny
        scores[kernel] = np.log(whitener.diagonal()[-judged:]).sum() - judged / 2 * np.log(misfit)
    scores[0] += FITTING.preference
    scores[:, LOGARITHM] += FITTING.preference
    return np.nan_to_num(scores - logs[-judged:].sum(axis=0), nan=-np.inf)
