"""The normal distribution of CMA-ES, with Hansen's default rates and negative weights."""

import math

import numpy as np

from misqp.core.problem import Vector

# The covariance's eigenvalues are kept within this ratio, at which its factors still have some digits.
MOST_CONDITION = 1e14


def usual_size(n: int) -> int:
    return 4 + int(3 * math.log(n))


class Distribution:
    """A point is mean + step × stretch × y, where y has the covariance C.

    Attributes
    ----------
    parents : int
        How many of the best points of a generation move the mean.
    effective : float
        Their number, as far as their unequal weights let them count.
    """

    def __init__(self, mean: Vector, step: float, size: int) -> None:
        n = mean.size
        self.mean, self.size, self.parents, self._step = mean, size, size // 2, step
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = weights[: self.parents], weights[self.parents :]
        self.effective = mu = float(good.sum() ** 2 / (good @ good))
        self._step_rate, self._path_rate = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        self._damping = 1 + 2 * max(0.0, math.sqrt((mu - 1) / (n + 1)) - 1) + self._step_rate
        self._rank_one = one = 2 / ((n + 1.3) ** 2 + mu)
        self._rank_mu = many = min(1 - one, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        negative = min(1 + one / many, 1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu + 2), (1 - one - many) / (n * many))
        self._weights = np.concatenate([good / good.sum(), negative * bad / -bad.sum()])
        self._usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._C, self._root, self._inverse_root = np.eye(n), np.eye(n), np.eye(n)
        self._stretch, self._step_path, self._path = np.ones(n), np.zeros(n), np.zeros(n)
        self._generations = 0

    @property
    def deviations(self) -> Vector:
        return self._step * self._stretch * np.sqrt(self._C.diagonal())

    def sample(self, random: np.random.Generator) -> Vector:
        normal = random.standard_normal((self.size, self.mean.size))
        return self.mean + self._step * self._stretch * (normal @ self._root)

    def hold_up(self, least: Vector) -> None:
        """Stretch each axis whose standard deviation is below its floor."""
        self._stretch = self._stretch * np.maximum(least / self.deviations, 1.0)

    def update(self, ranked: Vector) -> None:
        """Learn from a generation, best first. A point that was moved after it was drawn counts only so far out."""
        n, parents, weights = self.mean.size, self.parents, self._weights.copy()
        Y = (ranked - self.mean) / (self._step * self._stretch)
        lengths = np.maximum(np.linalg.norm(Y @ self._inverse_root, axis=1), np.finfo(float).eps)
        shortened = np.minimum(lengths, math.sqrt(n) + 2.0)
        Y *= (shortened / lengths)[:, np.newaxis]
        move = weights[:parents] @ Y[:parents]
        self.mean = self.mean + self._step * self._stretch * move
        self._generations += 1

        rate, path_rate = self._step_rate, self._path_rate
        self._step_path *= 1 - rate
        self._step_path += math.sqrt(rate * (2 - rate) * self.effective) * (move @ self._inverse_root)
        length = float(np.linalg.norm(self._step_path)) / self._usual_length
        is_steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self._generations))
        self._path *= 1 - path_rate
        self._path += is_steady * math.sqrt(path_rate * (2 - path_rate) * self.effective) * move
        self._step *= math.exp(min(1.0, rate / self._damping * (length - 1)))

        self._C *= 1 - self._rank_one - self._rank_mu * weights.sum()
        weights[parents:] *= n / shortened[parents:] ** 2
        self._C += self._rank_one * np.outer(self._path, self._path) + self._rank_mu * (Y.T * weights) @ Y
        self._factor()

    def _factor(self) -> None:
        values, vectors = np.linalg.eigh(self._C)
        roots = np.sqrt(np.maximum(values, values[-1] / MOST_CONDITION))
        self._root, self._inverse_root = (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T
        self._C = self._root @ self._root
