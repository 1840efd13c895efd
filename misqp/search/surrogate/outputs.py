"""What is modelled: the objective and each finite side of a row, as an excess over a level, through a logarithm."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.problem import NonlinearProblem

# The place of the plain logarithm among the `curvatures`.
LOGARITHM = 1
# The other logarithms have their pole this far beyond the values, in distances from the extreme to the median.
POLES_BELOW, POLES_ABOVE = np.array([[0.1], [0.5], [2.0]]), np.array([[0.5], [2.0]])
# A value at or beyond a pole counts as this near to it.
NEAREST_POLE = 1e-9
# The squares of values up to this can be summed.
HUGE = 1e140


class Outputs:
    """Column 0 is the objective above that of the centre. The others hold where they do not exceed 0."""

    def __init__(self, problem: NonlinearProblem) -> None:
        lower, upper = problem.nonlinear_lower, problem.nonlinear_upper
        capped, floored = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        self._columns = np.concatenate([[0], capped + 1, floored + 1])
        self._signs = np.concatenate([np.ones(1 + capped.size), -np.ones(floored.size)])
        self._sides = np.concatenate([upper[capped], -lower[floored]])
        self.count = self._columns.size

    def levels(self, objective: float) -> Vector:
        return np.concatenate([[objective], self._sides])

    def excess(self, values: Vector, levels: Vector) -> Vector:
        return (values[..., self._columns] * self._signs - levels).clip(-HUGE, HUGE)


def curvatures(excess: Vector, levels: Vector) -> Vector:
    """A row of κ for each transformation that a model may choose. One that these values rule out is the identity.

    A level of 0 is taken to come from a ratio less 1, or from 1 less a ratio.
    """
    ordered = np.sort(excess, axis=0)
    low, middle, high = np.minimum(ordered[0], 0.0), ordered[len(ordered) // 2], np.maximum(ordered[-1], 0.0)
    unit = np.where(levels == 0, 1.0, levels)
    kappa = np.vstack(
        [
            np.zeros_like(low),
            1 / unit,
            -1 / np.abs(unit),
            1 / (POLES_BELOW * (middle - low) - low),
            -1 / (POLES_ABOVE * (high - middle) + high),
        ]
    )
    return np.where(np.isfinite(kappa) & (np.minimum(kappa * low, kappa * high) > NEAREST_POLE - 1), kappa, 0.0)


def transform(excess: Vector, kappa: Vector) -> tuple[Vector, Vector]:
    """Return log(1 + κy) / κ, which keeps the sign of y, and minus the logarithm of its derivative."""
    logs, is_identity = np.log1p(np.maximum(kappa * excess, NEAREST_POLE - 1)), kappa == 0
    return np.where(is_identity, excess, logs / (kappa + is_identity)), logs
