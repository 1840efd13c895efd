"""Two ways to write the objective as a sum of nonnegative costs, of which the kth depends on the first k variables."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.miqp.discrete.lattice.reduction import reduce_basis

EPSILON = np.finfo(float).eps
# A form is of no use if its rounding error is more than this share of the height of the cut-off.
LARGEST_ERROR = 1e-3
# Whole numbers up to this size, and their products with a basis, are exact.
LARGEST_WHOLE = 1e6
# A row cuts off only what misses it by this share of its terms. The check of a whole point has the last word.
ROW_TOLERANCE = 1e-6


class Form(NamedTuple):
    """At x = origin + basis y the objective is at least `base` plus, for each k,

        curvature (y − centre + coupling y)² + slope (y − bound),

    whose last term is nonnegative from `lower` to `upper`. The rows are in terms of y, and those from `first_row[k]` to
    `first_row[k + 1]` end at y[k].
    """

    origin: Vector
    basis: Vector
    base: float
    curvature: Vector
    centre: Vector
    coupling: Vector
    slope: Vector
    bound: Vector
    lower: Vector
    upper: Vector
    rows: Vector
    row_lower: Vector
    row_upper: Vector
    first_row: NDArray[np.intc]


class Ellipsoid:
    """The points of a dense problem whose objective is below a cut-off, seen from a whole `origin` among them."""

    def __init__(self, problem: QuadraticProblem, offset: float, origin: Vector, cutoff: float) -> None:
        assert isinstance(problem.H, np.ndarray)
        self.H, self.origin, self.cutoff = problem.H, origin, cutoff
        self.value, activity = problem.objective(origin) + offset, problem.A @ origin
        self.gradient_size = abs(problem.c) + abs(self.H) @ abs(origin)
        self.value_size = abs(offset) + self.gradient_size @ abs(origin)
        self.row_size = abs(problem.A) @ abs(origin)
        self.shifted = replace(
            problem,
            c=problem.c + self.H @ origin,
            lower=problem.lower - origin,
            upper=problem.upper - origin,
            row_lower=problem.row_lower - activity,
            row_upper=problem.row_upper - activity,
        )

    def reduced_form(self, watch: Watch) -> Form | None:
        """In a reduced basis. Only whole points are held against the bounds and the rows."""
        factor, failed = lapack.dpotrf(self.H, clean=True)
        if failed:
            return None
        basis, free = reduce_basis(factor, watch)[:, ::-1], np.full(self.origin.size, np.inf)
        return self._form(basis, np.zeros(free.size), -free, free) if abs(basis).max() < LARGEST_WHOLE else None

    def bounded_form(self, multipliers: Vector) -> Form | None:
        """In the variables themselves. Once fixed, each pays its multiplier for its distance from that bound."""
        lower, upper = self.shifted.lower, self.shifted.upper
        slope = multipliers * np.isfinite(np.where(multipliers > 0, lower, upper))
        order = _most_decided_first(self.H, abs(slope))
        if order is None:
            return None
        form = self._form(np.eye(order.size)[:, order], slope[order], lower[order], upper[order])
        return None if form is None else self._with_rows(form, order)

    def _form(self, basis: Vector, slope: Vector, lower: Vector, upper: Vector) -> Form | None:
        n, Q, g = len(basis), basis.T @ self.H @ basis / 2, self.shifted.c @ basis - slope
        bound = np.select([slope > 0, slope < 0], [lower, upper])
        # Q = LᵀL with L lower triangular, so that row k of L reads the first k variables.
        factor, failed = lapack.dpotrf(Q[::-1, ::-1], clean=True)
        if failed:
            return None
        L, inverse = factor[::-1, ::-1], lapack.dtrtri(factor)[0][::-1, ::-1]
        target = -0.5 * lapack.dtrtrs(factor, g[::-1], trans=True)[0][::-1]
        base, pivots = self.value + slope @ bound - target @ target, np.diag(L)
        height = max(self.cutoff, self.value) - base
        reach = 2 * (abs(inverse @ target) + np.sqrt(abs(height) * (inverse**2).sum(axis=1)))
        reach = np.minimum(reach, np.maximum(abs(lower), abs(upper)))
        moves, terms = abs(basis) @ reach, abs(L) @ reach + abs(target)
        size = self.value_size + self.gradient_size @ moves + moves @ abs(self.H) @ moves + terms @ terms
        error = 2 * n * EPSILON * (size + abs(slope) @ (reach + abs(bound)))
        if not (error <= LARGEST_ERROR * height and reach.max() < LARGEST_WHOLE):
            return None
        levels = pivots**2, target / pivots, np.tril(L / pivots[:, None], -1), slope, bound, lower, upper
        no_rows = np.empty((0, n)), np.empty(0), np.empty(0), np.zeros(n + 1, np.intc)
        return Form(self.origin, basis, base - error, *levels, *no_rows)

    def _with_rows(self, form: Form, order: NDArray[np.intp]) -> Form:
        problem, n = self.shifted, order.size
        A = np.asarray(problem.A)[:, order]
        last = n - 1 - (A[:, ::-1] != 0).argmax(axis=1)
        kept = np.flatnonzero(A.any(axis=1))
        kept = kept[np.argsort(last[kept], kind="stable")]
        slack = ROW_TOLERANCE * (1 + self.row_size + abs(A).sum(axis=1))
        return form._replace(
            rows=A[kept],
            row_lower=(problem.row_lower - slack)[kept],
            row_upper=(problem.row_upper + slack)[kept],
            first_row=np.searchsorted(last[kept], np.arange(n + 1)).astype(np.intc),
        )


def _most_decided_first(H: Vector, multipliers: Vector) -> NDArray[np.intp] | None:
    """Next comes the variable for which a unit step costs most, when those before it are fixed and the rest follow."""
    n = len(H)
    _, inverse, failed = lapack.dposv(H, np.eye(n))
    if failed:
        return None
    order, left = np.empty(n, np.intp), np.ones(n, bool)
    for k in range(n):
        spread = inverse.diagonal()
        if not spread.min(where=left, initial=np.inf) > 0:
            return None
        order[k] = j = np.where(left, 0.5 / np.where(left, spread, 1) + multipliers, -1).argmax()
        inverse, left[j] = inverse - np.outer(inverse[j], inverse[j] / spread[j]), False
    return order
