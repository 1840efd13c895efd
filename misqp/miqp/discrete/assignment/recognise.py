"""Find the items and the places of an assignment, whatever the order and the scale of the rows and variables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import QuadraticProblem, Vector

# The costs of k places have k⁴ entries, and a search keeps k/5 times as many: 200 MB at this size.
MOST_PLACES = 40

Indices = NDArray[np.intp]


class Assignment(NamedTuple):
    """A square assignment whose items from `items` on cost nothing, and only fill the spare places.

    `variables[i, p]` is 1 if item i takes place p. It costs `linear[i, p]`, and `pairs[i, p, j, q]` more if j takes q.
    A cell that is not `allowed`, and one of a filling item, may have no variable, which −1 marks. `pairs` is symmetric,
    and zero where i = j or p = q. No assignment's terms have sizes that sum to more than `span`.
    """

    items: int
    variables: NDArray[np.intc]
    allowed: NDArray[np.bool_]
    linear: Vector
    pairs: Vector
    span: float


def as_assignment(problem: QuadraticProblem) -> Assignment | None:
    """For a problem of integers. None unless all its rows are those of one assignment."""
    lower, upper = problem.lower, problem.upper
    if problem.m > 2 * MOST_PLACES or problem.n > problem.m**2 / 4:
        return None
    if not (((lower == 0) | (lower == 1)) & (lower <= upper)).all():
        return None
    cells = _cells(problem)
    if cells is None:
        return None
    item, place = cells
    items, k = item.max() + 1, place.max() + 1
    cell = item * k + place
    if not 2 <= items <= k <= MOST_PLACES or np.bincount(cell).max() > 1:
        return None
    variables, allowed = np.full((k, k), -1, np.intc), np.zeros((k, k), bool)
    variables[item, place] = np.arange(problem.n)
    must = lower == 1
    if np.bincount(item, must).max() > 1:
        return None
    allowed[item, place], allowed[items:] = (upper >= 1) & (must | ~np.isin(item, item[must])), True

    assert problem.H is not None
    H = problem.H if isinstance(problem.H, np.ndarray) else problem.H.toarray()
    linear, pairs = np.zeros((k, k)), np.zeros((k * k, k * k))
    linear[item, place] = problem.c + 0.5 * H.diagonal()
    pairs[np.ix_(cell, cell)] = 0.25 * (H + H.T) * ((item[:, None] != item) & (place[:, None] != place))
    if not pairs.any():
        return None
    span = abs(linear).max(axis=1).sum() + abs(pairs).reshape(k, k, k, k).max(axis=(1, 3)).sum()
    return Assignment(int(items), variables, allowed, linear, pairs.reshape(k, k, k, k), float(span))


def _cells(problem: QuadraticProblem) -> tuple[Indices, Indices] | None:
    """The item and the place of each variable."""
    A = problem.A if isinstance(problem.A, np.ndarray) else problem.A.toarray()
    member = A != 0
    scale = A[np.arange(problem.m), member.argmax(axis=1)]
    if (member.sum(axis=0) != 2).any() or not scale.all() or (member * scale[:, None] != A).any():
        return None
    least, most = np.sort([problem.row_lower / scale, problem.row_upper / scale], axis=0)
    exact = least == 1
    if (problem.row_lower > problem.row_upper).any() or (most != 1).any() or not (exact | (least <= 0)).all():
        return None
    first, second = np.nonzero(member.T)[1].reshape(-1, 2).T
    is_item = _one_side(first, second, problem.m)
    if is_item is None:
        return None
    # The items are the fewer, and all must be placed. Where there are spare places, none may have to be filled.
    if (is_item.sum(), not exact[is_item].all()) > ((~is_item).sum(), not exact[~is_item].all()):
        is_item = ~is_item
    if not exact[is_item].all() or (2 * is_item.sum() < problem.m and exact[~is_item].any()):
        return None
    number = np.where(is_item, is_item.cumsum(), (~is_item).cumsum()) - 1
    return number[np.where(is_item[first], first, second)], number[np.where(is_item[first], second, first)]


def _one_side(first: Indices, second: Indices, count: int) -> NDArray[np.bool_] | None:
    """One side of the graph with these edges, or None unless it is bipartite and connected."""
    side = np.zeros(count, int)
    side[0], reached = 1, 0
    while reached < (reached := int(np.count_nonzero(side))):
        for near, far in (first, second), (second, first):
            new = (side[near] != 0) & (side[far] == 0)
            side[far[new]] = -side[near[new]]
    return side > 0 if (side[first] * side[second] == -1).all() else None
