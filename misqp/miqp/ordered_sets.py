"""Special ordered sets, and their statement with binaries where the members are bounded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.miqp.semi import hull

# A bound outside this range would be a poor coefficient. A smaller one is raised, and a larger one counts as none.
NARROWEST, WIDEST = 1e-6, 1e6
# A member that is switched off may keep this share of its bound, which is the tolerance of the rows.
DUST = 1e-9
PROPAGATION_ROUNDS = 3


@dataclass(frozen=True, slots=True)
class OrderedSet:
    """Of these columns only `order` neighbours, a window, may be nonzero."""

    columns: NDArray[np.intp]
    order: int

    def admits(self, x: Vector) -> bool:
        used = np.flatnonzero(x[self.columns])
        return used.size == 0 or used[-1] - used[0] < self.order

    def heaviest_window(self, x: Vector) -> int:
        return int(np.convolve(abs(x[self.columns]), np.ones(self.order), "valid").argmax())

    def split(self, x: Vector) -> list[NDArray[np.intp]]:
        """The columns that each of two branches holds at zero. Both exclude x, and the first keeps more of it."""
        sizes = abs(x[self.columns])
        used = np.flatnonzero(sizes)
        centre = np.average(used, weights=sizes[used]) + 1 - self.order / 2
        start = int(np.clip(round(centre), used[0] + 1, used[-1] - self.order + 1))
        halves = [self.columns[:start], self.columns[start + self.order - 1 :]]
        return sorted(halves, key=lambda columns: abs(x[columns]).sum())


class Windows:
    """The problem with binaries for the sets whose members have bounds, and the maps between its points and ours.

    A set's binary i says that its window starts beyond member i, so that a branch on it divides the set in two.
    """

    def __init__(self, problem: QuadraticProblem, sets: Sequence[OrderedSet]) -> None:
        self.n = problem.n
        lower, upper = implied_bounds(hull(problem))
        self.reach = np.maximum(-lower, upper)
        self.sets = [each for each in sets if self.reach[each.columns].max() <= WIDEST]
        self.starts = self.n + np.cumsum([0] + [each.columns.size - each.order for each in self.sets])
        self.problem = self._with_binaries(problem, lower, upper) if self.sets else problem

    def _with_binaries(self, problem: QuadraticProblem, lower: Vector, upper: Vector) -> QuadraticProblem:
        rows: list[tuple[dict[int, float], float]] = []  # Each is a sum that must not exceed its side.
        for each, first, end in zip(self.sets, self.starts, self.starts[1:], strict=False):
            rows += [({binary + 1: 1.0, binary: -1.0}, 0.0) for binary in range(first, end - 1)]
            for place, column in enumerate(each.columns):
                # The window holds this member if it starts beyond place − order, and not beyond place.
                reached, passed = first + place - each.order, first + place
                for sign, size in ((1.0, upper[column]), (-1.0, -lower[column])):
                    if size > 0:
                        size = max(size, NARROWEST)
                        terms = {k: value for k, value in ((reached, -size), (passed, size)) if first <= k < end}
                        rows.append((terms | {column: sign}, size if reached < first else 0.0))
        width, added = int(self.starts[-1]), int(self.starts[-1]) - self.n
        entries = np.array([(i, *term) for i, (terms, _) in enumerate(rows) for term in terms.items()]).reshape(-1, 3)
        links = sparse.csr_array((entries[:, 2], entries[:, :2].T.astype(np.int32)), shape=(len(rows), width))
        assert problem.integrality is not None
        return replace(
            problem,
            H=None if problem.H is None else _padded(problem.H, width, width),
            c=np.append(problem.c, np.zeros(added)),
            A=sparse.csr_array(sparse.vstack([_padded(problem.A, problem.m, width), links], format="csr")),
            row_lower=np.append(problem.row_lower, np.full(len(rows), -np.inf)),
            row_upper=np.append(problem.row_upper, [side for _, side in rows]),
            lower=np.append(problem.lower, np.zeros(added)),
            upper=np.append(problem.upper, np.ones(added)),
            integrality=np.append(problem.integrality, np.full(added, Kind.INTEGER)).astype(np.int8),
        )

    def extend(self, x: Vector) -> Vector:
        binaries = [np.arange(each.columns.size - each.order) < each.heaviest_window(x) for each in self.sets]
        return np.concatenate([x, *binaries])

    def restrict(self, extended: Vector) -> Vector:
        """A member outside its window is exactly zero, unless it is too large to be rounding error."""
        x = extended[: self.n].copy()
        for each, first, end in zip(self.sets, self.starts, self.starts[1:], strict=False):
            start = round(extended[first:end].sum())
            outside = np.delete(each.columns, slice(start, start + each.order))
            x[outside[abs(x[outside]) <= DUST * np.minimum(self.reach[outside], 1)]] = 0.0
        return x


def implied_bounds(problem: QuadraticProblem) -> tuple[Vector, Vector]:
    """The bounds, tightened by what each row leaves to one variable when the others give way."""
    A = sparse.csr_array(problem.A)
    right_hand_sides = np.concatenate((problem.row_upper, -problem.row_lower))
    finite = np.flatnonzero(np.isfinite(right_hand_sides))
    entries = sparse.coo_array(sparse.vstack([A, -A], format="csr")[finite])
    entries.eliminate_zeros()
    rows, columns, values, right_hand_sides = entries.row, entries.col, entries.data, right_hand_sides[finite]
    lower, upper, rises = problem.lower.copy(), problem.upper.copy(), values > 0
    for _ in range(PROPAGATION_ROUNDS):
        ends = np.where(rises, lower[columns], upper[columns])
        endless = abs(ends) > WIDEST  # A sum with such a term would lose the others to rounding.
        least = np.where(endless, 0.0, values * ends)
        limits = (right_hand_sides[rows] - np.bincount(rows, least)[rows] + least) / values
        known = np.bincount(rows, endless)[rows] == endless
        np.minimum.at(upper, columns[known & rises], limits[known & rises])
        np.maximum.at(lower, columns[known & ~rises], limits[known & ~rises])
    return lower, upper


def _padded(matrix: object, rows: int, columns: int) -> sparse.csr_array:
    padded = sparse.csr_array(matrix, copy=True)
    padded.resize((rows, columns))
    return padded
