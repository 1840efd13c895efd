"""Tangent planes, weakened until no solved point contradicts them."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.quadratic import Table
from misqp.search.settings import MASTERS
from misqp.search.state import State
from misqp.search.tolerances import CANCELLATION, EQUATION_RESIDUAL, SMALLEST_TERMS, TANGENT_ERROR
from misqp.trust.problem import Indices, Mask, Point


class Tangents:
    """Tangent k says signs[k] × function[k](x) ≥ heights[k] + gradients[k]ᵀ(x − origins[k]).

    A sign of +1 serves an upper side or the objective, and −1 a lower side.
    """

    def __init__(self, state: State) -> None:
        n = state.problem.n
        self.state = state
        self.functions: Indices = np.empty(0, dtype=int)
        self.signs, self.heights = np.empty(0), np.empty(0)
        self.gradients, self.origins = np.empty((0, n)), np.empty((0, n))
        self.witnesses: list[Point] = []

    @property
    def sides(self) -> Vector:
        """The most that each tangent's signed function may be."""
        return np.where(
            self.signs > 0, self.state.function_upper[self.functions], -self.state.function_lower[self.functions]
        )

    def add(self, point: Point, jacobian: Table, signs: Vector) -> None:
        """Add the tangent of each function whose sign is not 0."""
        functions = np.flatnonzero(signs)
        signs = signs[functions]
        self.functions = np.concatenate([self.functions, functions])[-MASTERS.most_tangents :]
        self.signs = np.concatenate([self.signs, signs])[-MASTERS.most_tangents :]
        self.heights = np.concatenate([self.heights, signs * point.values[functions]])[-MASTERS.most_tangents :]
        self.gradients = np.vstack([self.gradients, signs[:, None] * jacobian[functions]])[-MASTERS.most_tangents :]
        self.origins = np.vstack([self.origins, np.tile(point.x, (functions.size, 1))])[-MASTERS.most_tangents :]
        self.witness([point])

    def witness(self, points: list[Point]) -> None:
        self.witnesses = [*self.witnesses, *(point for point in points if not point.failed)][-MASTERS.most_witnesses :]

    def overshoots(self, points: list[Point], floors: Table | float = -np.inf) -> Table:
        """How far each tangent (a row) lies above both its function and its floor at each point (a column), or 0."""
        X, values = np.array([point.x for point in points]), np.array([point.values for point in points])
        rises = self.gradients @ X.T - (self.gradients * self.origins).sum(axis=1, keepdims=True)
        excess = self.heights[:, None] + rises - np.maximum(self.signs[:, None] * values.T[self.functions], floors)
        curved = np.abs(self.gradients)
        terms = curved @ self.state.extent(X).T + (curved * self.state.extent(self.origins)).sum(axis=1, keepdims=True)
        error = max(TANGENT_ERROR, self.state.derivatives.noise**0.5)
        allowed = error * (terms + SMALLEST_TERMS * self.state.sizes[self.functions, None])
        allowed += 4 * self.state.derivatives.noise * np.abs(self.heights[:, None])
        return np.where(excess > allowed, excess + CANCELLATION * terms, 0.0)

    def planes(self) -> tuple[Table, Vector, Mask]:
        """Gradients and constants that every witness agrees with, and which tangents had to be lowered for it.

        A row's tangent may lie above the function where both are below the side: a convex set needs no convex function.
        A derivative along a binary is a secant and may be far too steep. So where a witness differs in such
        binaries, the tangent is tilted along them, which keeps it tight at its origin.
        """
        state = self.state
        excess = self.overshoots(self.witnesses, np.where(self.functions > 0, self.sides, -np.inf)[:, None])
        X = np.array([point.x for point in self.witnesses])
        away = np.where(self.origins <= state.lower, 1.0, -1.0)
        away *= state.derivatives.structure.varying[self.functions] & state.binary
        flips = np.rint(away @ X.T - (away * self.origins).sum(axis=1, keepdims=True))
        shifts = np.where(flips == 0, excess, 0.0).max(axis=1)
        tilts = np.where(flips > 0, (excess - shifts[:, None]) / np.maximum(flips, 1.0), 0.0).max(axis=1, initial=0.0)
        gradients = self.gradients - tilts[:, None] * away
        return gradients, self.heights - shifts - (gradients * self.origins).sum(axis=1), shifts > 0


def binding_signs(state: State, point: Point, multipliers: Vector, reach: float) -> Vector:
    """For each function, the sign of the side that holds the point back, or that lies within `reach` sizes of it.

    An equation keeps only the side that its multiplier presses on (Kocis and Grossmann).
    """
    above, below = (
        (point.values - state.function_upper) / state.sizes,
        (state.function_lower - point.values) / state.sizes,
    )
    nearer, excess = np.where(above >= below, 1.0, -1.0), np.maximum(above, below)
    pressed = -np.sign(np.concatenate([[0.0], multipliers[len(state.problem.A) :]]))
    equation = state.function_lower == state.function_upper
    signs = np.where(equation & (excess < EQUATION_RESIDUAL), pressed, nearer * (excess > -reach))
    signs[0] = 1.0
    return signs
