"""Write a quadratic of two-valued integers as the weight of a cut.

With z = 1 where two binaries differ, xy = (x + y − z) / 2. A linear term is an edge to an extra vertex at 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.core.problem import QuadraticProblem, Vector

# In a denser graph cycles bound worse than the best diagonal does. The limit is on the products for each variable: this
# share of the variables, within this range.
MOST_DENSITY, MOST_PRODUCTS = 1 / 16, (4, 16)
EPSILON = np.finfo(float).eps


class Cut(NamedTuple):
    """Minimise `constant` plus the weights of the edges whose ends differ. That is the objective to within `error`.

    Vertex v stands for `variables[v]`, which is at its lower bound if v is on the side of the last vertex.
    """

    variables: NDArray[np.intc]
    tails: NDArray[np.intc]
    heads: NDArray[np.intc]
    weights: Vector
    constant: float
    error: float


def as_cut(problem: QuadraticProblem) -> Cut | None:
    """For a problem of integers without rows. None unless each has two values at most, and the products are few."""
    lower, upper, H = problem.lower, problem.upper, problem.H
    assert H is not None
    if not (np.isfinite(lower) & (lower == np.rint(lower)) & ((upper == lower) | (upper == lower + 1))).all():
        return None
    variables = np.flatnonzero(lower < upper)
    count = variables.size
    if isinstance(H, np.ndarray) and np.count_nonzero(H) > (2 * MOST_PRODUCTS[1] + 1) * problem.n:
        return None  # Listing the entries of a large dense H would take several times its memory.
    entries = sparse.coo_array(H)
    vertex = np.full(problem.n, -1)
    vertex[variables] = np.arange(count)
    tails, heads = vertex[entries.row], vertex[entries.col]
    inner = (tails >= 0) & (heads >= 0) & (entries.data != 0)
    products = inner & (tails < heads)
    if not 0 < products.sum() <= count * np.clip(MOST_DENSITY * count, *MOST_PRODUCTS):
        return None
    field = (problem.c + H @ lower)[variables] + 0.5 * np.bincount(tails[inner], entries.data[inner], count)
    size = abs(problem.c) + abs(H) @ (abs(lower) + 1)
    rounding = 2 * EPSILON * (np.bincount(entries.row, minlength=problem.n) + 2) * size
    # In a cut problem proper the linear terms cancel, but for rounding.
    biased = np.flatnonzero(abs(field) > rounding[variables])
    return Cut(
        variables.astype(np.intc),
        np.append(tails[products], biased).astype(np.intc),
        np.append(heads[products], np.full(biased.size, count)).astype(np.intc),
        np.append(-0.5 * entries.data[products], field[biased]),
        problem.objective(lower),
        float(2 * rounding[variables].sum() + (rounding + problem.n * EPSILON * size) @ abs(lower)),
    )
