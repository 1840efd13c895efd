"""Quadratic models of the objective and of every nonlinear row, from second differences."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from misqp.core.problem import Vector
from misqp.search.quadratic import Quadratic, Table
from misqp.search.settings import MODELS
from misqp.search.state import State
from misqp.search.tolerances import FITTED_DERIVATIVE_ERROR, QUADRATIC_MISFIT, SECOND_DIFFERENCE_ROUNDING
from misqp.trust.problem import Indices, Mask, Point
from misqp.trust.task import Task


def fit_cost(state: State) -> int:
    """How many evaluations `fit` takes."""
    count = len(_groups(state))
    return count * (count + 3) // 2


def exact_model(state: State) -> Task[Quadratic | None]:
    """A model that holds everywhere, if the functions are quadratic and a fit is affordable."""
    if not is_affordable(state, MODELS.exact_gradients) or (noise := (yield from _noise_if_quadratic(state))) is None:
        return None
    model, structure = (yield from fit(state, state.best, MODELS.exact_step, noise)), state.derivatives.structure
    if not model.exact.all():
        # Products of integers can cancel at every point surveyed, which makes a factor pass for linear.
        structure.mark_varying(np.outer(~model.exact, state.integer))
        if is_affordable(state, MODELS.exact_gradients):
            model = yield from fit(state, state.best, MODELS.exact_step, noise)
    return model if model.exact.all() else None


def is_affordable(state: State, gradients: int) -> bool:
    """Whether a fit costs no more than this many gradients, and leaves enough evaluations to use it."""
    cost = fit_cost(state)
    return cost <= min(gradients * (state.problem.n + 1), MODELS.most_evaluations) and state.budget.affords(cost)


def _noise_if_quadratic(state: State) -> Task[Vector | None]:
    """None unless third differences nearly vanish in every function: a test that is far cheaper than a fit.

    What is left of them shows each function's relative error, even where all the variables are integers.
    """
    corners = np.array([[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1)], dtype=float)
    signs = (-1.0) ** corners.sum(axis=1)
    noise = np.zeros(state.sizes.size)
    for _ in range(MODELS.checks):
        start, end = state.random_point(), state.random_point()
        # An integer moves along one edge of the cube only, which keeps every corner on the grid and in the box.
        shares = np.where(state.integer, np.eye(3)[:, state.random.integers(3, size=start.size)], 1 / 3)
        end = np.where(state.binary, state.lower + state.upper - start, end)
        values = yield from state.evaluator.values(start + corners @ (shares * (end - start)))
        third_differences, largest = np.abs(signs @ values), np.abs(values).max(axis=0)
        if not np.all(third_differences <= state.misfit_allowed(QUADRATIC_MISFIT, values)):
            return None
        noise = np.maximum(noise, third_differences / np.where(largest > 0, largest, 1.0))
    return noise


def fit(state: State, point: Point, step: float = MODELS.step, noise: Vector | float = 0.0) -> Task[Quadratic]:
    """Fit around a point, by continuous steps of `step` scales. Variables that share no function move together."""
    structure, groups = state.derivatives.structure, _groups(state)
    varying, constant = structure.varying.copy(), np.where(structure.varying, 0.0, structure.constant)
    near, far = _steps(state, point.x, step)
    member = np.zeros((len(groups), point.x.size))
    for row, group in zip(member, groups, strict=True):
        row[group] = 1.0
    first, second = np.array(list(combinations(range(len(groups)), 2)), dtype=int).reshape(-1, 2).T
    moves = np.vstack([member * near, member * far, (member[first] + member[second]) * near])
    values = yield from state.evaluator.values(point.x + moves)
    rises = values - point.values - moves @ constant.T
    rise_near, rise_far, rise_both = np.split(rises, [len(groups), 2 * len(groups)])
    error = np.maximum(SECOND_DIFFERENCE_ROUNDING, 4 * np.maximum(noise, state.derivatives.noise))
    rounding = error * np.fmax.reduce(np.abs(values), axis=0, initial=0.0)

    # owner[g, r] is the one variable of group g that function r depends on nonlinearly, or -1.
    owner = (member @ (varying * np.arange(1, point.x.size + 1)).T).astype(int) - 1
    group, rows = np.nonzero(owner >= 0)
    own = owner[group, rows]
    a, b = near[own], far[own]
    second_difference = _significant(rise_far[group, rows] - rise_near[group, rows] * b / a, rounding[rows])
    diagonal = np.divide(2 * second_difference, b * (b - a), out=np.zeros(own.size), where=b != 0)
    jacobian = constant.copy()
    jacobian[rows, own] = np.nan_to_num(rise_near[group, rows] / a - 0.5 * diagonal * a)

    mixed = _significant(rise_both - rise_near[first] - rise_near[second], rounding)
    pair, mixed_rows = np.nonzero((mixed != 0) & (owner[first] >= 0) & (owner[second] >= 0))
    i, j = owner[first[pair], mixed_rows], owner[second[pair], mixed_rows]
    cross = mixed[pair, mixed_rows] / (near[i] * near[j])

    bent = diagonal != 0
    model = Quadratic(
        center=point.x,
        values=point.values,
        jacobian=jacobian,
        rows=np.concatenate([rows[bent], mixed_rows, mixed_rows]),
        left=np.concatenate([own[bent], i, j]),
        right=np.concatenate([own[bent], j, i]),
        terms=np.concatenate([diagonal[bent], cross, cross]),
        jacobian_error=varying * np.outer(np.maximum(FITTED_DERIVATIVE_ERROR * state.sizes, rounding), 1 / state.scale),
        exact=np.zeros(point.values.size, dtype=bool),
    )
    # A failed point leaves its term at zero, which the few checks would often miss.
    return replace(model, exact=(yield from _matches(state, model)) & ~np.isnan(values).any(axis=0))


def _groups(state: State) -> list[Indices]:
    structure = state.derivatives.structure
    return structure.groups(structure.nonlinear & (state.problem.lower < state.problem.upper))


def _steps(state: State, x: Vector, step: float) -> tuple[Vector, Vector]:
    """Two different steps for each variable, inside the bounds. The second is 0 for a binary."""
    above, below = state.problem.upper - x, x - state.problem.lower
    step = max(step, state.derivatives.noise**0.25)
    size = np.where(state.integer, 1.0, np.minimum(step * state.scale, np.maximum(above, below) / 2))
    near = np.where(above >= below, size, -size)
    room_behind, room_ahead = np.minimum(above, below) >= size, np.maximum(above, below) >= 2 * size
    return near, np.select([room_behind, room_ahead], [-near, 2 * near], 0.0)


def _significant(differences: Table, rounding: Vector) -> Table:
    return np.where(np.abs(differences) > rounding, differences, 0.0)


def _matches(state: State, model: Quadratic) -> Task[Mask]:
    points = np.array([state.random_point() for _ in range(MODELS.checks)])
    values = yield from state.evaluator.values(points)
    misfit = np.abs(values - [model.values_at(x) for x in points]).max(axis=0)
    return misfit <= state.misfit_allowed(QUADRATIC_MISFIT / MODELS.step, np.vstack([values, model.values]))
