"""Split H = R + diag(d) with R positive semidefinite, for the perspective bound.

The bound rises with d[i] at the rate ½x[i]²(1/z[i] − 1), where (x, z) solves the relaxation. The tree sums these rates
over the nodes that it fails to close, and `Split.improve` moves d towards the largest weighted sum, by Newton steps on
a logarithmic barrier. Every iterate is a valid split.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from misqp.core.problem import Matrix, Vector
from misqp.core.watch import Watch
from misqp.miqp.onoff import definite
from misqp.miqp.onoff.columns import add_diagonal

Indices = NDArray[np.intp]

# The dense matrices for this many coupled variables, and for their envelope, take about 3 GB.
LARGEST_SPLIT = 5000
# Added to the unit diagonal so that a singular H can be factored: well above rounding, well below LEAST_OWN_SHARE.
RIDGE = 1e-11
# A variable that the others explain up to this share of its curvature gets no diagonal.
LEAST_OWN_SHARE = 1e-5
# A split pushed to the edge suits the nodes already seen and no others. The margin that is kept is this part of the
# curvature that the diagonal misses, and never less than the second figure.
MARGIN = 0.3
LEAST_MARGIN = 1e-3
# The weight of the barrier on d > 0, against that on R.
FLOOR_WEIGHT = 0.2
# A step is taken only if one this much longer would stay inside too.
KEEP_OFF = 1.35
NEWTON_STEPS = 5
HALVINGS = 14
KRYLOV_SIZE = 12


class Split:
    """A diagonal for the first `switches` variables of H, in `diagonal`.

    The members are the switches that compete for it. Each is measured in its own unit, the curvature that no other
    variable explains, and holds a share of that between 0 and 1.
    """

    def __init__(self, H: Matrix | None, switches: int, watch: Watch) -> None:
        self.watch = watch
        self.diagonal = np.zeros(switches)
        self.members, self.units = np.arange(0), np.zeros(0)
        self.schur = np.zeros((0, 0))  # H over the members, with all other variables minimised out.
        if H is None:
            return
        curvature = H.diagonal()
        coupled = np.asarray((H != 0).sum(axis=1)).ravel() > (curvature != 0)
        self.diagonal = np.where(coupled, 0.0, np.maximum(curvature, 0.0))[:switches]
        block = np.flatnonzero(coupled)
        if 0 < block.size <= LARGEST_SPLIT and (curvature[block] > 0).all():
            self.share_equally(H, block, curvature)

    def share_equally(self, H: Matrix, block: Indices, curvature: Vector) -> None:
        """Give every member the same share. For a factor model this comes close to the specific variances."""
        inverse = self.invert(add_diagonal(scaled_block(H, block, curvature[block] ** -0.5), RIDGE))
        if inverse is None:
            return
        own = 1 / inverse.diagonal()
        chosen = np.flatnonzero((block < self.diagonal.size) & (own > LEAST_OWN_SHARE))
        if not chosen.size:
            return
        members, units = block[chosen], own[chosen] * curvature[block[chosen]]
        precision = scaled_block(inverse, chosen, np.sqrt(own[chosen]))
        schur = scaled_block(H, members, units**-0.5) if chosen.size == block.size else self.invert(precision.copy())
        share = 1 / largest_eigenvalue(precision)
        while schur is not None and share > RIDGE and not self.watch.expired():
            share *= 1 - margin(share)
            if definite.factor(add_diagonal(schur.copy(), -share * (1 + LEAST_MARGIN / 2)), self.watch):
                self.members, self.units, self.schur = members, units, schur
                self.diagonal[members] = share * units
                return

    def improve(self, rates: Vector, alive: NDArray[np.bool_]) -> None:
        """Raise rates·d. From now on R is semidefinite only without the switches that are not alive."""
        kept = alive[self.members]
        self.members, self.units, self.schur = self.members[kept], self.units[kept], self.schur[kept][:, kept]
        weights = rates[self.members] * self.units
        if not weights.sum() > 0:
            return
        shares = self.diagonal[self.members] / self.units
        factor = self.factor(shares)
        for _ in range(NEWTON_STEPS):
            if factor is None or self.watch.expired():
                break
            captured = weights @ shares
            pull = weights * (shares.size / (margin(captured / weights.sum()) * captured))
            shares, factor = self.newton_step(shares, factor, pull)
        self.diagonal[self.members] = shares * self.units

    def factor(self, shares: Vector) -> Vector | None:
        """The factored remainder, or None if the shares are too large."""
        remainder = add_diagonal(self.schur.copy(), -shares)
        return remainder if definite.factor(remainder, self.watch) else None

    def newton_step(self, shares: Vector, factor: Vector, pull: Vector) -> tuple[Vector, Vector | None]:
        """One step up pull·s + log det(S − diag(s)) + FLOOR_WEIGHT Σ log s. No factor comes back at the top."""
        W = definite.invert(factor, self.watch)
        if W is None:
            return shares, None
        gradient = pull - W.diagonal() + FLOOR_WEIGHT / shares
        hessian = add_diagonal(np.square(W, out=W), FLOOR_WEIGHT / shares**2)
        if not definite.factor(hessian, self.watch):
            return shares, None
        step = lapack.dpotrs(hessian.T, gradient)[0]
        if gradient @ step < 1:
            return shares, None
        step = np.maximum(step, -shares / KEEP_OFF)
        for _ in range(HALVINGS):
            if self.factor(shares + KEEP_OFF * step) is not None:
                return shares + step, self.factor(shares + step)
            if self.watch.expired():
                break
            step /= 2
        return shares, None

    def invert(self, M: Vector) -> Vector | None:
        """The inverse, or None if M is not positive definite or the time is up. M is used up."""
        return definite.invert(M, self.watch) if definite.factor(M, self.watch) else None


def margin(share: float) -> float:
    return max(MARGIN * (1 - share), LEAST_MARGIN)


def scaled_block(M: Matrix, indices: Indices, factors: Vector) -> Vector:
    block = M if indices.size == M.shape[0] else M[indices][:, indices]
    scaled = np.multiply(block if isinstance(block, np.ndarray) else block.toarray(), factors, order="C")
    scaled *= factors[:, None]
    return scaled


def largest_eigenvalue(M: Vector) -> float:
    """An estimate from below, over a Krylov space."""
    basis = np.empty((min(KRYLOV_SIZE, len(M)), len(M)))
    vector = np.cos(np.arange(len(M)) ** 2)  # Any start without a pattern serves.
    for row in basis:
        row[:] = vector / np.linalg.norm(vector)
        vector = M @ row
    orthonormal = np.linalg.qr(basis.T)[0]
    return float(np.linalg.eigvalsh(orthonormal.T @ M @ orthonormal)[-1])
