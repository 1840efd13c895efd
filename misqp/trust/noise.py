"""How noisy the functions are: what a polynomial fails to explain along a short line. The idea is Moré and Wild's."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.differences import Derivatives
from misqp.trust.problem import Mask
from misqp.trust.settings import DIFFERENCES
from misqp.trust.task import Task


def measure_noise(derivatives: Derivatives, x: Vector) -> Task[float]:
    """The largest relative error among the functions near x, or 0. Smooth functions cost three evaluations."""
    direction = derivatives.steps(x, 1.0) * derivatives.uneven_weights * ~derivatives.problem.integer
    if not direction.any():
        return 0.0
    for offset in DIFFERENCES.line_offsets:
        origin = x + offset * direction
        roughness, size, is_flat = yield from _misfit(
            derivatives, origin, direction, DIFFERENCES.fine_line, degree=1, count=3
        )
        if not np.isnan(roughness[0]):
            break
    if not (is_flat | (roughness > DIFFERENCES.least_noise * size)).any():
        return 0.0
    deviation, size, _ = yield from _misfit(derivatives, origin, direction, DIFFERENCES.coarse_line, degree=3, count=10)
    levels = 2 * deviation / size
    # Noise is as large over a short line as over a long one, unless rounding has made the short one flat.
    is_noise = (
        (is_flat | (100 * roughness > deviation))
        & (levels > DIFFERENCES.least_noise)
        & (levels < DIFFERENCES.most_noise)
    )
    return float(levels.max(where=is_noise, initial=0.0))


def _misfit(
    derivatives: Derivatives, origin: Vector, direction: Vector, length: float, *, degree: int, count: int
) -> Task[tuple[Vector, Vector, Mask]]:
    """For each function: its deviation from the polynomial, its size, and whether it did not change at all."""
    t = np.sqrt(np.linspace(0, 1, count))  # Uneven, or a rounded straight line could still look straight.
    values = yield from derivatives.evaluator.values(origin + np.outer(length * t, direction))
    has_value = ~np.isnan(values[:, 0])
    if np.count_nonzero(has_value) > degree + 1:  # Otherwise the NaNs stay, and nothing counts as noise.
        t, values = t[has_value], values[has_value]
    changes, basis = values - values[0], np.linalg.qr(np.vander(t, degree + 1))[0]
    residuals = changes - basis @ (basis.T @ changes)
    deviation = np.sqrt((residuals**2).sum(axis=0) / (t.size - degree - 1))
    size = np.maximum(np.abs(values[0]), np.abs(changes[-1]) / max(length, DIFFERENCES.coarse_line))
    return deviation, size, ~changes.any(axis=0)
