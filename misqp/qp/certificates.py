"""Proofs of infeasibility and of unboundedness, checked entry by entry on the caller's own data.

A sum that should be zero is held against its own terms, so no choice of units lets a large entry excuse a small one.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsmr

from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.qp.accurate import affine, reduced_costs
from misqp.qp.spectrum import rounded_sizes

# What the rounding of the data and of the certificate leaves of a sum, against its terms.
ROUNDING = 2e-15
# A sum that keeps more than this share of its terms was never meant to cancel.
CANCELS = 0.1
# One that keeps less than this is held at zero while the others are corrected, lest it change its sign.
NEARLY_ZERO = 1e-10
# Curvature along a ray, against its terms: what rounding makes of a singular H, and what it makes of the ray alone.
FLAT = 4e-16
EXACTLY_FLAT = 1e-26
# Least squares on nearly equal columns has a faint slope and fainter curvature, with a minimum at an ordinary depth.
# So the slope's square must exceed the curvature this many times, each against its own terms.
DEPTH = 1e6
MOST_REPAIRS, MOST_CORRECTIONS = 20, 4

Mask = NDArray[np.bool_]


def farkas_weights(problem: QuadraticProblem, weights: Vector) -> Vector | None:
    """Weights of bounds and rows, near those given, that add up to 0 ≥ a positive number; or None."""
    on_rows = np.where(np.isfinite(_bound(weights[problem.n :], problem.row_lower, problem.row_upper)), 1, 0)
    normals = problem.A.T if isinstance(problem.A, np.ndarray) else sparse.csr_array(problem.A.T)

    def unbalanced(sums: Vector) -> Mask:
        return np.isinf(_bound(-sums, problem.lower, problem.upper))

    found = _repair(normals, on_rows * weights[problem.n :], unbalanced)
    if found is None:
        return None
    rows, sums = found
    both = np.concatenate((-sums, rows))
    bounds = _bound(both, np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper))
    terms = abs(bounds) @ np.append((abs(rows) @ abs(problem.A)), abs(rows))
    return both + 0.0 if _dot(both, bounds) > 0.25 * ROUNDING * terms else None


def without_noise(problem: QuadraticProblem, weights: Vector) -> Vector:
    """Farkas weights without the rows whose part in some column is lost beside that of the others."""
    entries, weights = sparse.coo_array(problem.A), weights.copy()
    terms = abs(weights[problem.n + entries.row] * entries.data)
    lost = (terms > 0) & (terms < NEARLY_ZERO * np.bincount(entries.col, terms, problem.n)[entries.col])
    weights[problem.n + entries.row[lost]] = 0.0
    return weights


def descent_ray(problem: QuadraticProblem, x: Vector, ray: Vector) -> Vector | None:
    """A direction near `ray` that no constraint blocks, and in which the objective falls for ever from x; or None."""
    ray = np.where(np.isfinite(_bound(-ray, problem.lower, problem.upper)), 0.0, ray)
    normals, lower, upper = problem.A, problem.row_lower, problem.row_upper
    found = _repair(normals, ray, lambda rates: np.isfinite(_bound(-rates, lower, upper)))
    if found is not None and _falls_for_ever(problem, x, found[0]):
        return found[0]
    if problem.H is None:
        return None
    # A convex objective has no ray outside the null space of H, so that can be asked for too.
    normals = sparse.csr_array(sparse.vstack([sparse.csr_array(normals), sparse.csr_array(problem.H)]))
    lower, upper = np.append(lower, np.zeros(problem.n)), np.append(upper, np.zeros(problem.n))
    found = _repair(normals, ray, lambda rates: np.isfinite(_bound(-rates, lower, upper)))
    return found[0] if found is not None and _falls_for_ever(problem, x, found[0]) else None


def _falls_for_ever(problem: QuadraticProblem, x: Vector, ray: Vector) -> bool:
    size, curvature = abs(ray), 0.0
    terms = float(abs(problem.c) @ size)
    if problem.H is not None and (bend := abs(problem.H) @ size) @ size > 0:
        curvature = _dot(ray, affine(problem.H, ray, np.zeros(problem.n))) / float(bend @ size)
        flat = EXACTLY_FLAT + FLAT * (rounded_sizes(problem.H) @ size) @ size / (bend @ size)
        if abs(curvature) > flat:
            return bool(curvature < -10 * flat)
    slope = _dot(reduced_costs(problem, x, np.zeros(problem.m)), ray)
    rounding = ROUNDING * (terms if problem.H is None else terms + bend @ abs(x))
    return bool(slope < -rounding and slope**2 >= DEPTH * abs(curvature) * terms**2)


def _repair(M: Matrix, v: Vector, forbidden: Callable[[Vector], Mask]) -> tuple[Vector, Vector] | None:
    """Change v, but none of its signs, until Mv is rounding error wherever its sign is forbidden.

    Returns v and Mv without those errors, or None.
    """
    sizes, zeros = abs(M), np.zeros(M.shape[0])
    corrections, held = 0, np.zeros(M.shape[0], bool)
    for _ in range(MOST_REPAIRS):
        sums, terms = affine(M, v, zeros), sizes @ abs(v)
        sums[abs(sums) <= ROUNDING * terms] = 0.0
        faults = (sums != 0) & forbidden(sums)
        if not faults.any():
            return v, sums
        held |= faults | (abs(sums) <= NEARLY_ZERO * terms)
        if (stray := faults & (abs(sums) > CANCELS * terms)).any():  # Only entries that are noise can cause these.
            v = np.where(stray.astype(float) @ sizes > 0, 0.0, v)
        elif (corrections := corrections + 1) <= MOST_CORRECTIONS:
            chosen = np.flatnonzero(held & (terms > 0))
            system = sparse.diags_array(1 / terms[chosen]) @ M[chosen] @ sparse.diags_array(v)
            target = -affine(M, v, zeros)[chosen] / terms[chosen]
            change = lsmr(system, target, damp=1e-8, atol=1e-10, btol=1e-10, maxiter=500)[0]
            v = v + v * change.clip(-0.5, 0.5)
        else:
            break
    return None


def _bound(weights: Vector, lower: Vector, upper: Vector) -> Vector:
    """The bound that each weight rests on."""
    return np.where(weights > 0, lower, np.where(weights < 0, upper, 0.0))


def _dot(a: Vector, b: Vector) -> float:
    return float(affine(a[None, :], b, np.zeros(1))[0])
