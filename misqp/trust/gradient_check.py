"""Checks of supplied derivatives against the functions."""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.coding import Coding
from misqp.trust.context import Context
from misqp.trust.differences import Derivatives
from misqp.trust.problem import Indices, Point
from misqp.trust.settings import DIFFERENCES, LOOK
from misqp.trust.task import Halt, Reason, Task


class Fault(NamedTuple):
    """A derivative that is off. One that is not gross may be merely inexact, as the user's own differences are."""

    description: str
    is_gross: bool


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
        reason = Reason.WRONG_CONSTRAINT_GRADIENT if i else Reason.WRONG_OBJECTIVE_GRADIENT
        raise Halt(reason, _in_words(derivatives.problem.coding, point, i, j, supplied[i, j], estimate[i, j]))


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


def find_wrong_derivative(context: Context, point: Point, sizes: Vector) -> Task[Fault | None]:
    """A supplied derivative that the functions contradict at this point, if there is one.

    One direction tests them all, and halving it finds the variable. At a minimum every derivative may be near zero, so
    those that were doubted before are tested a little way off too.
    """
    places = [point]
    if context.doubts_derivatives:
        offset = context.derivatives.steps(point.x, 0.1) * context.derivatives.uneven_weights * ~context.problem.integer
        places.append((yield from context.evaluator.point(point.x + offset)))
    for place in (each for each in places if not each.failed):
        supplied = yield from context.evaluator.derivatives(place.x)
        columns = np.flatnonzero(~np.isnan(supplied).all(axis=0) & (context.problem.lower < context.problem.upper))
        if not columns.size:
            continue
        while (fault := (yield from _contradiction(context, place, supplied, columns, sizes))) and columns.size > 1:
            first, second = np.array_split(columns, 2)
            columns = first if (yield from _contradiction(context, place, supplied, first, sizes)) else second
        if fault:
            (i, estimate), j = fault, columns[0]
            is_gross = abs(estimate - supplied[i, j]) * sizes[j] > LOOK.gross_error * context.scales.functions[i]
            description = _in_words(context.problem.coding, place, i, j, supplied[i, j], estimate)
            return Fault(description, is_gross or context.doubts_derivatives)
    return None


def _contradiction(
    context: Context, point: Point, supplied: Vector, columns: Indices, sizes: Vector
) -> Task[tuple[int, float] | None]:
    """A function whose change along these variables is not as predicted, and its quotient by the first of them.

    A true fault is the same over two lengths and on both sides, which curvature, noise and a kink are not.
    """
    problem, derivatives = context.problem, context.derivatives
    length = max(LOOK.difference_step, derivatives.noise ** (1 / 3)) * sizes * derivatives.uneven_weights
    above, below = problem.upper - point.x, point.x - problem.lower
    step = np.zeros(problem.n)
    step[columns] = np.where(above >= below, np.minimum(length, above / 8), -np.minimum(length, below / 8))[columns]
    has_room = (np.abs(step) <= np.minimum(above, below)).all()
    error = 8 * derivatives.value_error(point, supplied)
    is_wrong, misses = np.ones(point.values.size, dtype=bool), []
    for multiples in ((1.0, -1.0 if has_room else 0.25), (8.0,)):
        moves = problem.snap(point.x + np.outer(multiples, step)) - point.x
        for multiple, move, values in zip(
            multiples, moves, (yield from context.evaluator.values(point.x + moves)), strict=True
        ):
            terms = supplied[:, columns] * move[columns]
            misses.append((values - point.values - terms.sum(axis=1)) / multiple)
            is_wrong &= np.abs(misses[-1]) > error + LOOK.gross_error * np.abs(terms).max(axis=1) / abs(multiple)
            is_wrong &= np.abs(misses[-1] - misses[0]) < 0.3 * np.abs(misses[0])
        if not is_wrong.any():
            return None
    i, j = int(is_wrong.argmax()), columns[0]
    return i, float(supplied[i, j] + misses[0][i] / (step[j] or np.inf))


def _in_words(coding: Coding, point: Point, i: int, j: int, supplied: float, estimate: float) -> str:
    function = f"nonlinear constraint row {i - 1}" if i else "the objective"
    supplied, estimate = supplied / coding.rate(j, point.x), estimate / coding.rate(j, point.x)
    derivative = f"the derivative of {function} by {coding.name(j)}"
    return f"jac gives {supplied:.8g} for {derivative}, but differences give {estimate:.8g}"
