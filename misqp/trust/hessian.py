"""B, the damped BFGS estimate of the Hessian of the Lagrangian, in scaled variables."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.problem import Indices, Mask
from misqp.trust.settings import STEP


class Hessian:
    """B has no curvature along variables that enter every function linearly, so those move as in an LP."""

    B: Vector

    def __init__(self, curved: Mask, size: float, start: Vector | None = None) -> None:
        self.curved = curved
        self.reset(size)
        if start is not None:
            known = curved & (start.diagonal() > 0)
            self.B = np.where(np.outer(known, known), start, self.B)
            self.updates = 1

    def reset(self, size: float) -> None:
        self.B = np.diag(size * self.curved)
        self._size, self.updates = size, 0

    def include(self, curved: Mask, blocks: Indices) -> None:
        """Adopt the blocks, and give curvature to variables that have turned out not to be linear."""
        new = np.flatnonzero(curved & ~self.curved)
        self.B[new, new] = self._size
        self.curved = self.curved | curved
        self._blocks, self._same_block = blocks, blocks == blocks[:, np.newaxis]
        self.B *= self._same_block

    def update(self, step: Vector, change: Vector, *, was_foreseen: bool = False) -> None:
        """Take in a step and the change of the Lagrangian's gradient over it. Each block has an update of its own.

        A step whose gain was foreseen by the model vouches for the derivatives, and so counts however short it is.
        """
        blocks, s, y = self._blocks, step * self.curved, change * self.curved
        Bs = self.B @ s
        sBs, sy, ss = (np.bincount(blocks, s * vector)[blocks] for vector in (Bs, y, s))
        shortest = min(STEP.shortest_update, 0.1 * np.abs(step).max()) if was_foreseen else STEP.shortest_update
        has_moved = (sBs > 0) & (ss > shortest**2)
        if not has_moved.any():
            return
        sBs, sy = np.where(has_moved, sBs, 1.0), np.where(has_moved, sy, 1.0)

        # Oren and Luenberger's scaling. BFGS is slow to lower a B that is too large, and quick to raise one.
        factor = np.where(sy > 0, np.clip(sy / sBs, STEP.damping, 1.0) if self.updates else sy / sBs, 1.0)
        self.B *= factor
        Bs, sBs = factor * Bs, factor * sBs

        theta = np.divide((1 - STEP.damping) * sBs, sBs - sy, out=np.ones(s.size), where=sy < STEP.damping * sBs)
        y, sy = theta * y + (1 - theta) * Bs, np.maximum(sy, STEP.damping * sBs)
        u, v = has_moved * y / np.sqrt(sy), has_moved * Bs / np.sqrt(sBs)
        self.B += (np.outer(u, u) - np.outer(v, v)) * self._same_block
        self.updates += 1

    def fitted(self, g: Vector, integer: Mask, bends: Vector, inward: Vector) -> tuple[Vector, Vector]:
        """B and g, changed so that the model agrees with the grid neighbours and blocks no unit step that they allow.

        `bends` is the Lagrangian's second difference along each integer. Where it is NaN the derivative is one-sided,
        towards `inward`, and already holds the curvature.
        """
        diagonal = self.B.diagonal()[integer]
        one_sided = np.isnan(bends)
        share = np.divide(bends, diagonal, out=np.ones(bends.size), where=~one_sided & (diagonal > 0))
        factors = np.ones(g.size)
        factors[integer] = np.sqrt(np.clip(share, STEP.least_curvature, 1 / STEP.least_curvature))
        g = g.copy()
        g[integer] -= 0.5 * diagonal * inward[integer] * one_sided
        return self.B * np.outer(factors, factors), g
