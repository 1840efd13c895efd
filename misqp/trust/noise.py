"""How noisy the functions are: the digits that their values lack, or what a polynomial fails to explain along a line.

The second is Moré and Wild's idea.
"""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.differences import Derivatives
from misqp.trust.problem import Mask, Point
from misqp.trust.settings import DIFFERENCES
from misqp.trust.task import Task


def measure_noise(derivatives: Derivatives, start: Point) -> Task[float]:
    """The largest relative error among the functions near the start, or 0. Smooth functions cost three evaluations."""
    direction = derivatives.steps(start.x, 1.0) * derivatives.uneven_weights * ~derivatives.problem.integer
    if not direction.any():
        return 0.0
    for offset in DIFFERENCES.line_offsets:
        origin = start.x + offset * direction
        t, fine = yield from _along(derivatives, origin, DIFFERENCES.fine_line * direction, count=3)
        if not np.isnan(fine).any():
            break
    roughness, size, is_flat = _misfit(t, fine, DIFFERENCES.fine_line, degree=1)
    rounding = max(map(_printed_error, fine.T[(fine != start.values).all(axis=0)]), default=0.0)
    if not (is_flat | (roughness > DIFFERENCES.least_noise * size)).any():
        return rounding
    t, coarse = yield from _along(derivatives, origin, DIFFERENCES.coarse_line * direction, count=10)
    deviation, size, _ = _misfit(t, coarse, DIFFERENCES.coarse_line, degree=3)
    levels = 2 * deviation / size
    # Noise is as large over a short line as over a long one, unless rounding has made the short one flat.
    is_noise = (
        (is_flat | (100 * roughness > deviation))
        & (levels > DIFFERENCES.least_noise)
        & (levels < DIFFERENCES.most_noise)
    )
    return float(levels.max(where=is_noise, initial=rounding))


def _printed_error(values: Vector) -> float:
    """The relative error of values that are all short decimals, which at such irregular points is no accident.

    A line shows this only where the values are as large as they will be later, and a start at zero often hides it.
    """
    digits = next((k for k in range(1, 18) if all(float(f"{value:.{k}g}") == value for value in values)), 0)
    return 5 * 10.0**-digits if digits in DIFFERENCES.printed_digits else 0.0


def _along(derivatives: Derivatives, origin: Vector, line: Vector, *, count: int) -> Task[tuple[Vector, Vector]]:
    t = np.sqrt(np.linspace(0, 1, count))  # Uneven, or a rounded straight line could still look straight.
    return t, (yield from derivatives.evaluator.values(origin + np.outer(t, line)))


def _misfit(t: Vector, values: Vector, length: float, *, degree: int) -> tuple[Vector, Vector, Mask]:
    """For each function: its deviation from the polynomial, its size, and whether it did not change at all."""
    has_value = ~np.isnan(values[:, 0])
    if np.count_nonzero(has_value) > degree + 1:  # Otherwise the NaNs stay, and nothing counts as noise.
        t, values = t[has_value], values[has_value]
    changes, basis = values - values[0], np.linalg.qr(np.vander(t, degree + 1))[0]
    residuals = changes - basis @ (basis.T @ changes)
    deviation = np.sqrt((residuals**2).sum(axis=0) / (t.size - degree - 1))
    size = np.maximum(np.abs(values[0]), np.abs(changes[-1]) / max(length, DIFFERENCES.coarse_line))
    return deviation, size, ~changes.any(axis=0)
