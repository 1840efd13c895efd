"""The second-order look, along the active constraints. It finds saddles, maxima and narrow valleys."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.look.neighbourhood import Neighbourhood
from misqp.trust.problem import Point
from misqp.trust.settings import LOOK
from misqp.trust.task import Task


def look_along_tangents(
    around: Neighbourhood, descent: Vector, noise: float, random: np.random.Generator
) -> Task[Point | None]:
    """Fit the Lagrangian's Hessian over a few directions, and walk where that model falls."""
    length = max(LOOK.curvature_step, noise ** (1 / 4))
    D, is_whole = _basis(around, descent, length, random)
    if not len(D):
        return None
    Q = yield from _hessian(around, D)
    # In an orthonormal basis of the same directions, the eigenvalues are curvatures.
    axes, triangle = np.linalg.qr(D.T)
    inverse = np.linalg.inv(triangle)
    curvatures, vectors = np.linalg.eigh(inverse.T @ Q @ inverse)
    axes = axes @ vectors
    gradient, doubt = around.g @ axes, 8 * around.rounding * float(np.linalg.norm(inverse, 2)) ** 2

    newton = -gradient / np.maximum(np.maximum(curvatures, np.abs(gradient) / LOOK.radius), np.finfo(float).tiny)
    promise = -0.5 * float(gradient @ newton)
    if promise > around.threshold and (better := (yield from around.walk(axes @ newton, promise, tangent=True))):
        return better

    directions = []
    if curvatures[0] < -doubt:
        directions += [axes[:, 0], -axes[:, 0]]
    is_flat = curvatures < doubt + LOOK.flat_curvature * curvatures[-1]
    if is_flat.any() or not is_whole:  # Only a long step can show a fall of higher order.
        mixed = axes[:, is_flat] @ random.normal(size=np.count_nonzero(is_flat)) if is_flat.any() else D[-1]
        directions += [mixed, -mixed, *([_inward(around, random)] if is_flat.any() else [])]
    for direction in directions:
        step = around.project(direction * LOOK.radius / np.abs(direction).max(), tangent=True)
        if (
            step is not None
            and np.abs(step).max() > length
            and (better := (yield from around.walk(step, 0.0, tangent=True)))
        ):
            return better
    return None


def _basis(around: Neighbourhood, descent: Vector, length: float, random: np.random.Generator) -> tuple[Vector, bool]:
    """Independent feasible steps of about this length, one a row, and whether there seem to be no others."""
    differenced = np.count_nonzero(~around.measured.supplied[around.free])
    most = max(LOOK.directions, math.isqrt(4 * differenced))
    steps, orthonormal, misses = np.empty((0, around.free.size)), np.empty((0, around.free.size)), 0
    for candidate, is_random in _candidates(around, descent, random):
        if len(steps) == min(most, around.free.size) or misses == LOOK.dependent_draws:
            break
        for sign in (1.0, -1.0):
            target = candidate - (orthonormal @ candidate) @ orthonormal
            step = around.project(sign * length * target / (np.abs(target).max() or 1.0), tangent=True)
            if step is None:
                continue
            new = step - (orthonormal @ step) @ orthonormal
            if np.linalg.norm(new) > LOOK.independence * length:
                steps = np.vstack([steps, step])
                orthonormal, misses = np.vstack([orthonormal, new / np.linalg.norm(new)]), 0
                break
        else:
            misses += is_random
    return steps, len(steps) < most or len(steps) == around.free.size


def _candidates(around: Neighbourhood, descent: Vector, random: np.random.Generator) -> Iterator[tuple[Vector, bool]]:
    """First the directions in which a fall is likeliest, as there may be no room for all, and then random ones."""
    n = around.free.size
    movable = ~around.held[:n]
    yield descent, False
    yield np.where(around.diagonal < 0, _inward(around, random), 0.0) * movable, False
    # Variables that start equal in a symmetric problem stay equal, and any fall lies across that tie.
    _, tie, members = np.unique(around.point.x[around.free].astype(np.float32), return_inverse=True, return_counts=True)
    noise = random.normal(size=n)
    yield (noise - (np.bincount(tie, noise) / members)[tie]) * movable, False
    yield _inward(around, random) * movable, False
    while True:
        yield random.normal(size=n) * movable, True


def _inward(around: Neighbourhood, random: np.random.Generator) -> Vector:
    """A random direction that leaves every bound at which the point stands."""
    n = around.free.size
    signs = np.where(around.high[:n] < LOOK.difference_step, -1.0, random.choice([-1.0, 1.0], n))
    return np.where(around.low[:n] > -LOOK.difference_step, 1.0, signs) * random.uniform(0.3, 1.0, n)


def _hessian(around: Neighbourhood, D: Vector) -> Task[Vector]:
    """dᵢᵀ∇²L dⱼ, from each step and the midpoint of each pair, which is feasible too. 0 where a point has no value."""
    pairs = np.array(list(combinations(range(len(D)), 2)), dtype=int).reshape(-1, 2).T
    points = yield from around.visit(np.vstack([D, (D[pairs[0]] + D[pairs[1]]) / 2]))
    remainders = np.array([around.remainder(point) for point in points])
    own = remainders[: len(D)]
    Q = np.diag(2 * own)
    Q[pairs[0], pairs[1]] = Q[pairs[1], pairs[0]] = 4 * remainders[len(D) :] - own[pairs[0]] - own[pairs[1]]
    return np.nan_to_num(Q)
