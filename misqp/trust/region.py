"""The trust region: one radius for the continuous variables and one for the integers."""

import math

import numpy as np

from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.trust.problem import Mask
from misqp.trust.settings import STEP
from misqp.trust.subspace import Subspace


class Region:
    """A box around the iterate, in scaled variables.

    A box cannot shrink between "every integer may move by 1" and "none may". `moves` fills that gap: it limits how
    many of the integers that stand at a bound may leave it.
    """

    def __init__(self, space: Subspace, options: Options, curved: Mask) -> None:
        self._space, self._is_integer = space, space.integer
        self.continuous: float = options["continuous_trust_radius"]
        self.integer = float(math.floor(options["integer_trust_radius"])) if space.integer.any() else 0.0
        self.moves = math.inf
        self._is_curved_integer = space.integer & curved
        self._reach = np.where(curved, 1.0, STEP.linear_reach)
        self._growth = np.ones(curved.size)
        is_in_users_units = options.is_set("continuous_trust_radius") or not options["scale_continuous_variables"]
        if is_in_users_units:
            self._reach = np.ones(curved.size)
            self.continuous /= space.scale[~space.integer].max(initial=0.0) or 1.0

    def bounds(self, x: Vector) -> tuple[Vector, Vector]:
        lower, upper = self._space.room(x)
        self._growth = self._space.growth(x)
        radii = np.where(self._is_integer, self.integer, self.continuous * self._reach * self._growth)
        return np.maximum(lower, -radii), np.minimum(upper, radii)

    def length(self, step: Vector) -> float:
        """The continuous part of a step, measured as the radius is."""
        return float((np.abs(step) / (self._reach * self._growth)).max(where=~self._is_integer, initial=0.0))

    def resize(self, step: Vector, ratio: float, *, failed: bool = False) -> None:
        if failed:  # Where the functions have no value, nothing is linear.
            self._reach = np.ones(step.size)
        length, jumps = self.length(step), np.abs(step[self._is_integer])
        if ratio > STEP.good_ratio:
            self.continuous = max(self.continuous, 2 * length)
            self.integer = max(self.integer, 2 * float(jumps.max(initial=0.0)))
            self.moves = max(self.moves, 2.0 * np.count_nonzero(jumps))
        elif ratio < STEP.poor_ratio and jumps.any() and (failed or not length or step[self._is_curved_integer].any()):
            self._shrink_integer(jumps)
            self.continuous = max(self.continuous / 2, min(self.continuous, length))
        elif ratio < STEP.poor_ratio:
            self.continuous = min(self.continuous, length) * (0.25 if failed else min(0.5, max(0.1, 1 / (1 - ratio))))

    def _shrink_integer(self, jumps: Vector) -> None:
        moved = min(float(np.count_nonzero(jumps)), self.moves)
        if jumps.max() == 1 and moved > 1:
            self.integer, self.moves = 1.0, moved // 2
        else:
            self.integer = float(jumps.max() // 2)
