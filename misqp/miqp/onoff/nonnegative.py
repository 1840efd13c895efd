"""Split H = R + diag(d) + N, with R positive semidefinite and N ≥ 0, for switches that keep one sign.

Then xᵀNx ≥ 0, so N may be dropped from a bound. That costs next to nothing between switches that are seldom on, and
lets the others have a diagonal even if H is singular. Douglas–Rachford iterations maximise

    REWARD Σ uᵢ log dᵢ − uᵀNu,

where u is the size that each switch is expected to have in the tree. All figures are for a unit diagonal.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.onoff import definite
from misqp.miqp.onoff.columns import add_diagonal
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.split import scaled_block
from misqp.qp.solve import solve

# An eigendecomposition cannot be interrupted, and at this size takes about a third of a second.
LARGEST_BLOCK = 1500
# Against the gain in the perspective bound that a diagonal would bring if the solution stood still.
REWARD = 0.8
# The scale of d, as a share of the curvature that the other switches in use do not explain.
DIAGONAL_SCALE = 0.17
# The iterations run in variables scaled by this power of u, which puts their accuracy where it counts.
SCALING_POWER = 0.25
PENALTY, OVER_RELAXATION = 2.0, 1.7
# The split is good after the first round. Later ones run only while it cannot be made exactly semidefinite.
ROUNDS = (20, 10, 15, 25)
# The share of d that is given up beyond what semidefiniteness needs, so that R stays clear of rounding.
MARGIN = 1e-3


def splittable(model: OnOffModel, alive: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The switches to split over. None, unless they hold all the curvature and each keeps one sign."""
    problem = model.problem
    if problem.H is None or problem.n > 2 * LARGEST_BLOCK:
        return np.arange(0)
    curved = problem.H.diagonal() > 0
    block = np.flatnonzero(curved[: model.switches] & alive)
    one_sign = ((problem.lower[block] >= 0) | (problem.upper[block] <= 0)).all()
    coupled = (problem.H != 0).sum() > curved.sum()
    suitable = one_sign and coupled and block.size <= LARGEST_BLOCK and not curved[model.switches :].any()
    return block if suitable else np.arange(0)


def split_nonnegative(model: OnOffModel, alive: NDArray[np.bool_], watch: Watch) -> tuple[OnOffModel, Vector] | None:
    """The model with H − N for H, and d. It holds only for the switches that are alive."""
    problem, block = model.problem, splittable(model, alive)
    if not block.size or problem.H is None:
        return None
    plain = solve(model.hull(alive), watch)
    if plain.status is not Status.OPTIMAL or not plain.x[block].any():
        return None
    units = np.where(problem.lower[block] < 0, -1, 1) / np.sqrt(problem.H.diagonal()[block])
    H, x, reduced_costs = (
        scaled_block(problem.H, block, units),
        plain.x[block] / units,
        plain.multipliers[block] * units,
    )
    used = int(np.count_nonzero(x))
    holdings = max(min(model.most, used), 1)
    scale, size = DIAGONAL_SCALE * own_curvature(H, np.argsort(-x)[: min(used, 3 * holdings)]), x.sum() / holdings
    # A switch that is not in use comes in once the perspective's slope, about scale·size, outweighs its reduced cost.
    expected = (x + x.sum() / used / (1 + reduced_costs.clip(min=0) / (scale * size)) ** 2) / 2
    found = best_split(H, expected, REWARD * scale * size * expected, scale, watch)
    if found is None:
        return None
    lowered, diagonal = np.zeros((problem.n, problem.n)), np.zeros(model.switches)
    lowered[np.ix_(block, block)], diagonal[block] = found[0] / np.outer(units, units), found[1] / units**2
    return replace(model, problem=replace(problem, H=lowered)), diagonal


def own_curvature(H: Vector, members: NDArray[np.intp]) -> float:
    values, vectors = eigh(H[np.ix_(members, members)], check_finite=False)
    return float(np.median(1 / (vectors**2 @ (1 / values.clip(min=1e-9)))))


def best_split(
    H: Vector, expected: Vector, rewards: Vector, scale: float, watch: Watch
) -> tuple[Vector, Vector] | None:
    """H − N and d; or None if the time is up, or no split with d > 0 is found."""
    factors = (expected / expected.max()) ** SCALING_POWER
    ceiling = H * np.outer(factors, factors)
    penalty = PENALTY * rewards.sum() / ((scale * factors**2) ** 2).sum()
    # Single precision is twice as fast, and the result is made exact afterwards.
    push = (np.outer(expected / factors, expected / factors) / penalty).astype(np.float32)
    cap = ceiling.astype(np.float32)
    state = cap.copy()
    for iterations in ROUNDS:
        for _ in range(iterations):
            if watch.expired():
                return None
            semidefinite = nearest_semidefinite(state)
            reflected = 2 * semidefinite - state
            remainder = np.minimum(reflected + push, cap)
            room = (cap.diagonal() - reflected.diagonal()).astype(float)
            diagonal = (room + np.sqrt(room**2 + 4 * rewards / penalty)) / 2
            np.fill_diagonal(remainder, cap.diagonal() - diagonal)
            state += OVER_RELAXATION * (remainder - semidefinite)
        lowered = np.where(remainder < cap, np.minimum(remainder, ceiling), ceiling)
        lowered = np.minimum(lowered, lowered.T)
        np.fill_diagonal(lowered, ceiling.diagonal())
        if (exact := semidefinite_part(lowered, diagonal, watch)) is not None:
            return lowered / np.outer(factors, factors), exact / factors**2
    return None


def nearest_semidefinite(M: NDArray[np.float32]) -> NDArray[np.float32]:
    values, vectors = eigh(M, driver="evd", check_finite=False)
    root = vectors[:, values > 0] * np.sqrt(values[values > 0])
    return root @ root.T


def semidefinite_part(M: Vector, diagonal: Vector, watch: Watch) -> Vector | None:
    """As much of the diagonal as M can lose and stay positive definite. The large entries keep most of theirs."""
    stakes = np.minimum(diagonal, np.quantile(diagonal, 0.75))
    if not stakes.min() > 0:
        return None
    scaled = add_diagonal(M.copy(), -diagonal) / np.sqrt(np.outer(stakes, stakes))
    shortfall = max(-eigh(scaled, eigvals_only=True, subset_by_index=(0, 0), check_finite=False)[0], 0.0)
    kept = diagonal * (1 - MARGIN) - shortfall * stakes
    return kept if kept.min() > 0 and definite.factor(add_diagonal(M.copy(), -kept), watch) else None
