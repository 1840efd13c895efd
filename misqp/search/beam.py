"""The cheapest choices from additive tables, by dynamic programming over the rows' activities."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.search.quadratic import Table


def cheapest_choices(
    tables: list[Table], lower: Vector, upper: Vector, width: int, prices: Callable[[], Vector]
) -> tuple[NDArray[np.intp], int]:
    """Choose one line of each table, so that their sum lies between `lower` and `upper`. Column 0 is the cost.

    Returns the choices, one a row and cheapest first, and the number of entries computed. The list is complete unless
    more than `width` partial choices could be finished at some stage. Then those with equal activities give way to the
    cheapest of them, which keeps the optimum, and after that the dearest at the rows' `prices` go.
    """
    least, most = (np.array([end(table, axis=0) for table in tables]) for end in (np.min, np.max))
    spans = np.maximum((most - least).sum(axis=0), np.finfo(float).tiny)
    order = np.argsort(-((most - least) / spans)[:, 1:].sum(axis=1), kind="stable")  # Large entries prune soonest.
    least_left, most_left = (np.cumsum(end[order][::-1], axis=0)[::-1] - end[order] for end in (least, most))
    sums, kept, work = np.zeros((1, lower.size)), [], 0
    for place, j in enumerate(order):
        sums = (sums[:, np.newaxis] + tables[j]).reshape(-1, lower.size)
        work += sums.size
        alive = np.flatnonzero(((sums <= upper - least_left[place]) & (sums >= lower - most_left[place])).all(axis=1))
        if alive.size > width:
            alive = alive[_undominated(sums[alive], spans)]
            work += 10 * alive.size
        if alive.size > width:
            alive = alive[np.argpartition(sums[alive] @ prices(), width)[:width]]
        sums = sums[alive]
        kept.append(alive)

    choices, parents = np.empty((len(sums), len(tables)), dtype=np.intp), np.argsort(sums[:, 0], kind="stable")
    for j, alive in zip(order[::-1], kept[::-1], strict=True):
        parents, choices[:, j] = np.divmod(alive[parents], len(tables[j]))
    return choices, work


def _undominated(sums: Table, spans: Vector) -> NDArray[np.intp]:
    """The cheapest line for each vector of activities. An irrational mixture of them stands for the vector."""
    keys = np.rint(1e9 * (sums / spans)[:, 1:] @ np.sqrt(np.arange(1, spans.size) + np.pi))
    by_cost = np.argsort(sums[:, 0])
    return by_cost[np.unique(keys[by_cost], return_index=True)[1]]
