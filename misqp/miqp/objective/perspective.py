"""The bound of perspective cuts, without their rows.

Let a switch s hold t at zero when it is 0. Then ½ht² equals ½h(t − rs)² + hrt − ½hr²s at every feasible point, for any
r. The second form is convex, and it is the perspective cut at r plus a square that vanishes where that cut is tight.
With the right r for each term, the relaxation has the perspective bound (Frangioni, Furini and Gentile, "Improving the
approximated projected perspective reformulation by dual information"). Here r comes from the multipliers of the last
relaxation, which cannot lower the bound, and the step is repeated.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.model import MixedProblem
from misqp.miqp.objective.switched import find_switched
from misqp.miqp.onoff.split import Split
from misqp.miqp.subproblem import Subproblem

MOST_ROUNDS = 20
# The rounds end when one adds less than this share of what they have gained together.
LEAST_PROGRESS = 0.02


def lift_switched(root: Subproblem, *, only_separable: bool) -> Subproblem:
    """The root with the best form that was found; the root itself if there is none.

    Unless `only_separable`, coupled variables take part too, with the diagonal that H can spare as their h.
    """
    found = find_switched(root.model, only_separable) if root.solver.convex else []
    if not found or not root.solve_root() or not root.fractional_count:
        return root
    terms, best = _Terms(root.model, np.array(found), only_separable, root.watch), root
    for _ in range(MOST_ROUNDS if terms.h.size else 0):
        lifted = best.successor(terms.model_at(terms.tangents(best.point, best.row_multipliers)), best.working_set)
        if not lifted.solver.convex:
            break
        if not lifted.solve_root():
            return lifted if lifted.is_excluded else best
        if lifted.bound <= best.bound:
            break
        progress, best = lifted.bound - best.bound, lifted
        if progress < LEAST_PROGRESS * (best.bound - root.bound):
            break
    return best


def _spare_diagonal(H: sparse.csr_array, variables: NDArray[np.intc], watch: Watch) -> Vector:
    order = np.append(variables, np.setdiff1d(np.arange(H.shape[0]), variables))
    return Split(H[order][:, order], variables.size, watch).diagonal


class _Terms:
    def __init__(self, model: MixedProblem, found: Vector, separable: bool, watch: Watch) -> None:
        problem = model.problem()
        self.model, self.H, self.c = model, sparse.csr_array(problem.H), problem.c
        variables = found[:, 0].astype(np.intc)
        h = self.H.diagonal()[variables] if separable else _spare_diagonal(self.H, variables, watch)
        self.h, found = h[h > 0], found[h > 0]
        self.variables, self.switches = found[:, :2].T.astype(np.intc)
        self.off, on, self.rest, low, high = found[:, 2:].T
        self.sign = on - self.off  # s = sign (y − off), and t = x − rest
        self.low, self.high = low - self.rest, high - self.rest

        # A row on a variable and its switch alone is part of the term; the others are priced.
        A = sparse.csr_array(problem.A)
        pairs = np.flatnonzero(np.diff(A.indptr) == 2)
        first, second = A.indices[A.indptr[pairs]], A.indices[A.indptr[pairs] + 1]
        switch_of = np.full(model.n, -1)
        switch_of[self.variables] = self.switches
        self.priced = np.ones(problem.m)
        self.priced[pairs[(switch_of[first] == second) | (switch_of[second] == first)]] = 0
        self.columns = sparse.csr_array(A.T)[self.variables]

    def tangents(self, x: Vector, multipliers: Vector) -> Vector:
        """Where each t would go if it were switched on, with the rows priced and the other terms linearised at x."""
        gradient = (self.H @ x + self.c)[self.variables] - self.columns @ (self.priced * multipliers)
        slope = gradient - self.h * (x[self.variables] - self.rest)
        return np.clip(-slope / self.h, self.low, self.high)

    def model_at(self, r: Vector) -> MixedProblem:
        """Add ½h(1 − s)(2rt − r²s) for each term."""
        x, y, n = self.variables, self.switches, self.model.n
        cross, square = self.h * r * self.sign, self.h * r * r
        places = np.concatenate((x, y, y)), np.concatenate((y, x, y))
        H = self.H + sparse.csr_array((np.concatenate((-cross, -cross, square)), places), shape=(n, n))
        s = -self.sign * self.off  # at the origin, where t = −rest
        c = self.c + np.bincount(y, cross * self.rest + square * self.sign * (s - 0.5), n)
        c[x] += self.h * r * (1 - s)
        offset = (s - 1) @ (self.h * r * self.rest + 0.5 * square * s)
        return self.model.with_objective(H, c, self.model.offset + offset)
