"""Changes to the diagonal of H that binaries allow, since (x − lower)(x − upper) is zero for them.

See Billionnet, Elloumi and Plateau, "Improving the performance of standard solvers for quadratic 0-1 programs by a
tight convex reformulation: the QCR method".
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.miqp.model import MixedProblem
from misqp.miqp.objective.semidefinite import best_diagonal
from misqp.miqp.subproblem import Subproblem

# An eigenvalue decomposition of this order takes a quarter of a second, and cannot be interrupted.
LARGEST_DENSE = 1000
LARGEST_SEMIDEFINITE = 300
# The least eigenvalue is left at this share of the largest entry, so that rounding cannot make H indefinite again.
MARGIN = 1e-7
# Against the largest entry of H, an eigenvalue of the continuous part below this is zero.
NEGLIGIBLE = 1e-12
# The squares of equalities are added at this many times the size of H.
EQUALITY_WEIGHT = 10.0
ROUNDS = 3


def convexify(model: MixedProblem) -> MixedProblem:
    """Shift the diagonal evenly until H is just convex. The model is unchanged if no shift can do that."""
    problem = model.problem()
    assert problem.H is not None
    binaries, diagonal = _curved_binaries(problem), problem.H.diagonal()
    if binaries.size > LARGEST_DENSE or (block := _complement(problem.H, binaries)) is None:
        # Gershgorin's circles: enough if the other variables leave their rows diagonally dominant.
        shift = (np.asarray(abs(problem.H).sum(axis=1)).ravel() - abs(diagonal) - diagonal)[binaries]
        return _shifted(model, problem, binaries, np.maximum(shift * (1 + MARGIN), 0))
    shift = -np.diag(block).copy()
    np.fill_diagonal(block, 0)
    coupled = block.any(axis=0)
    if coupled.any():
        shift[coupled] -= linalg.eigvalsh(block[np.ix_(coupled, coupled)], subset_by_index=(0, 0))[0]
    # A huge entry is nearly all taken away, and leaves its rounding error behind.
    margin = MARGIN * (diagonal[binaries] + shift) + 4 * np.spacing(abs(diagonal[binaries]))
    return _shifted(model, problem, binaries, shift + margin)


def raise_bound(root: Subproblem, *, with_equalities: bool = True) -> Subproblem:
    """From a solved root, one with the diagonal that is best at its multipliers, if that raises the bound.

    Ask for the squares of the equalities only once in a search: each time they make H ten times as large.
    """
    best = root
    for attempt in range(ROUNDS if root.solver.convex else 0):
        model = _with_squared_equalities(best.model) if with_equalities and attempt == 0 else best.model
        problem = model.problem()
        binaries = _curved_binaries(problem)
        block = _complement(problem.H, binaries) if 0 < binaries.size <= LARGEST_SEMIDEFINITE else None
        if block is None or problem.H is None or not best.fractional_count:
            break
        x = best.point
        gradient = (problem.H @ x + problem.c - best.row_multipliers @ problem.A)[binaries]
        centre = problem.lower[binaries] + 0.5
        shift = best_diagonal(block, gradient + block @ (centre - x[binaries]), root.watch)
        shifted = best.successor(_shifted(model, problem, binaries, shift), best.working_set)
        if not shifted.solver.convex:
            break
        if not shifted.solve_root():
            return shifted if shifted.is_excluded else best
        if shifted.bound <= best.bound:
            break
        best = shifted
        if not problem.m:
            break
    return best


def _curved_binaries(problem: QuadraticProblem) -> NDArray[np.intp]:
    return np.flatnonzero(_is_curved(problem.H) & (problem.integrality != 0) & (problem.upper == problem.lower + 1))


def _is_curved(H: Matrix | None) -> NDArray[np.bool_]:
    if H is None:
        return np.zeros(1, bool)
    return np.asarray(H.any(axis=1)) if isinstance(H, np.ndarray) else np.diff(H.indptr) > 0


def _block(H: Matrix, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Vector:
    return H[np.ix_(rows, columns)] if isinstance(H, np.ndarray) else H[rows][:, columns].toarray()


def _complement(H: Matrix | None, binaries: NDArray[np.intp]) -> Vector | None:
    """The binaries' curvature once the other variables are minimised out; None if they have no minimum or are many."""
    assert H is not None
    is_other = _is_curved(H)
    is_other[binaries] = False
    others, block = np.flatnonzero(is_other), _block(H, binaries, binaries)
    if not abs(H[binaries][:, others]).sum():
        return block
    if others.size > LARGEST_DENSE:
        return None
    own, coupling = _block(H, others, others), _block(H, others, binaries)
    unit = np.sqrt(np.diag(own).clip(0))
    if not unit.all():
        return None
    values, vectors = linalg.eigh(own / np.outer(unit, unit))
    coupling = vectors.T @ (coupling / unit[:, None])
    flat = values <= NEGLIGIBLE * values[-1]
    if abs(coupling[flat]).max(initial=0) > np.sqrt(NEGLIGIBLE) * abs(coupling).max():
        return None
    coupling = coupling[~flat] / np.sqrt(values[~flat, None])
    return block - coupling.T @ coupling


def _shifted(model: MixedProblem, problem: QuadraticProblem, binaries: NDArray[np.intp], shift: Vector) -> MixedProblem:
    """Add ½ shift (x − lower)(x − upper)."""
    lower, upper, c = problem.lower[binaries], problem.upper[binaries], problem.c.copy()
    c[binaries] -= 0.5 * shift * (lower + upper)
    if isinstance(problem.H, np.ndarray):
        H = problem.H.copy()
        H[binaries, binaries] += shift
    else:
        H = problem.H + sparse.csr_array((shift, (binaries, binaries)), shape=(model.n, model.n))
    return model.with_objective(H, c, model.offset + 0.5 * float(shift @ (lower * upper)))


def _with_squared_equalities(model: MixedProblem) -> MixedProblem:
    """Add the squares of the equalities among curved binaries. Then H need be convex only along them."""
    problem = model.problem()
    outside = np.ones(model.n)
    outside[_curved_binaries(problem)] = 0
    rows = np.flatnonzero((problem.row_lower == problem.row_upper) & (abs(problem.A) @ outside == 0))
    if not rows.size or problem.H is None or model.n - outside.sum() > LARGEST_SEMIDEFINITE:
        return model
    A = sparse.csr_array(problem.A)[rows]
    weight = EQUALITY_WEIGHT * abs(problem.H).sum(axis=1).max() / (A * A).sum(axis=1)
    weighted, b = sparse.csr_array(A.T * weight), problem.row_lower[rows]
    square = weighted @ A
    H = sparse.csr_array(sparse.csr_array(problem.H) + 0.5 * (square + square.T))
    return model.with_objective(H, problem.c - weighted @ b, model.offset + 0.5 * weight @ (b * b))
