"""Accurate derivatives by Richardson extrapolation, and the check of supplied ones against them."""

from typing import TYPE_CHECKING

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.problem import Mask, Point
from misqp.trust.task import Halt, Reason, Task

if TYPE_CHECKING:
    from misqp.trust.differences import Slopes

# Five halvings from a thousandth of a variable's size leave both truncation and rounding near 1e-11.
FIRST_STEP = 1e-3
STEPS = 5
# A supplied derivative is wrong if it is off by this fraction: a slip in a formula is far larger, rounding far smaller.
GRADIENT_TOLERANCE = 1e-4
# One forward difference tells much less, so it may raise a doubt only over a gross error.
HINT_STEP, HINT_TOLERANCE = 1e-6, 0.05


def extrapolated(slopes: "Slopes", point: Point, columns: Mask) -> Task[Vector]:
    """These columns of the Jacobian, NaN where a probe failed. The others hold their constant entries."""
    jacobian, _ = yield from _with_errors(slopes, point, columns)
    return np.where(columns, jacobian, slopes.structure.constant)


def check_gradients(slopes: "Slopes", point: Point) -> Task[None]:
    """Halt if a supplied derivative disagrees with the functions."""
    supplied = yield from slopes.evaluator.derivatives(point.x)
    estimate, error = yield from _with_errors(slopes, point, np.any(~np.isnan(supplied), axis=0))
    size = np.maximum(np.abs(slopes.scale), np.abs(point.x))
    steepest = np.nan_to_num(np.abs(estimate) * size).max(axis=1, keepdims=True) / size
    allowed = 10 * error + GRADIENT_TOLERANCE * (np.abs(estimate) + GRADIENT_TOLERANCE * steepest)
    for i, j in np.argwhere(np.abs(supplied - estimate) > allowed)[:1]:
        function = f"nonlinear constraint row {i - 1}" if i else "the objective"
        raise Halt(
            Reason.WRONG_CONSTRAINT_GRADIENT if i else Reason.WRONG_OBJECTIVE_GRADIENT,
            f"jac gives {supplied[i, j]:.8g} for the derivative of {function} by x[{j}], "
            f"but differences give {estimate[i, j]:.8g}",
        )


def seems_wrong(slopes: "Slopes", point: Point) -> Task[bool]:
    """Whether the supplied derivatives fail to predict one short step. It is a hint, for one evaluation."""
    supplied = yield from slopes.evaluator.derivatives(point.x)
    columns = ~np.isnan(supplied).all(axis=0)
    step = slopes.steps(point.x, max(HINT_STEP, slopes.noise**0.5)) * slopes.uneven_weights * columns
    (values,) = yield from slopes.evaluator.values((point.x + step)[np.newaxis])
    terms = supplied[:, columns] * step[columns]
    allowed = HINT_TOLERANCE * np.abs(terms).sum(axis=1) + 4 * slopes.value_error(point, supplied)
    allowed += HINT_STEP**1.5 * slopes.evaluator.function_sizes  # Curvature, where every slope is near zero.
    return bool((np.abs(values - point.values - terms.sum(axis=1)) > allowed).any())


def _with_errors(slopes: "Slopes", point: Point, columns: Mask) -> Task[tuple[Vector, Vector]]:
    # numdifftools' own differences would call the functions directly and outside the bounds, so it gets the quotients.
    from numdifftools.extrapolation import Richardson

    first = slopes.steps(point.x, max(FIRST_STEP, slopes.noise ** (1 / 4))) * columns
    fractions = 0.5 ** np.arange(STEPS)
    quotients = []
    for fraction in fractions:
        quotients.append((yield from slopes.separately(point, fraction * first)))
    sequence = np.reshape(quotients, (STEPS, -1))
    lost = np.isnan(sequence).any(axis=0)
    rule = Richardson(step_ratio=2.0, step=1, order=1, num_terms=STEPS - 2)
    estimates, _, _ = rule(np.where(lost, 0.0, sequence), np.broadcast_to(fractions[:, np.newaxis], sequence.shape))
    jacobian = np.where(lost, np.nan, estimates[0]).reshape(quotients[0].shape)
    shortest = np.where(first != 0, np.abs(first), 1.0) * fractions[-1]
    rounding = np.outer(slopes.value_error(point, jacobian), 1 / shortest)
    return jacobian, np.abs(estimates[1] - estimates[0]).reshape(jacobian.shape) + rounding
