"""Checks of supplied derivatives against the functions."""

import numpy as np

from misqp.trust.differences import Derivatives
from misqp.trust.problem import Point
from misqp.trust.settings import DIFFERENCES
from misqp.trust.task import Halt, Reason, Task


def check_gradients(derivatives: Derivatives, point: Point) -> Task[None]:
    """Halt if a supplied derivative disagrees with the functions."""
    supplied = yield from derivatives.evaluator.derivatives(point.x)
    estimate, error = yield from derivatives.extrapolated(point, np.any(~np.isnan(supplied), axis=0))
    size = np.maximum(np.abs(derivatives.scales.variables), np.abs(point.x))
    steepest = np.nan_to_num(np.abs(estimate) * size).max(axis=1, keepdims=True) / size
    allowed = 10 * error + DIFFERENCES.gradient_tolerance * (
        np.abs(estimate) + DIFFERENCES.gradient_tolerance * steepest
    )
    for i, j in np.argwhere(np.abs(supplied - estimate) > allowed)[:1]:
        function = f"nonlinear constraint row {i - 1}" if i else "the objective"
        raise Halt(
            Reason.WRONG_CONSTRAINT_GRADIENT if i else Reason.WRONG_OBJECTIVE_GRADIENT,
            f"jac gives {supplied[i, j]:.8g} for the derivative of {function} by x[{j}], "
            f"but differences give {estimate[i, j]:.8g}",
        )


def seems_wrong(derivatives: Derivatives, point: Point) -> Task[bool]:
    """Whether the supplied derivatives fail to predict one short step. It is a hint, for one evaluation."""
    supplied = yield from derivatives.evaluator.derivatives(point.x)
    columns = ~np.isnan(supplied).all(axis=0)
    step = (
        derivatives.steps(point.x, max(DIFFERENCES.hint_step, derivatives.noise**0.5))
        * derivatives.uneven_weights
        * columns
    )
    (values,) = yield from derivatives.evaluator.values((point.x + step)[np.newaxis])
    terms = supplied[:, columns] * step[columns]
    allowed = DIFFERENCES.hint_tolerance * np.abs(terms).sum(axis=1) + 4 * derivatives.value_error(point, supplied)
    allowed += (
        DIFFERENCES.hint_step**1.5 * derivatives.scales.functions
    )  # Curvature, where every derivative is near zero.
    return bool((np.abs(values - point.values - terms.sum(axis=1)) > allowed).any())
