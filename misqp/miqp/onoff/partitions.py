"""Find the rows that put a floor or a cap on a group's part of a budget, as limits on sectors do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.miqp.onoff.model import CLEAR_EXCESS, OnOffModel, dense_rows

# Sectors, countries and single assets. Each partition costs a pass over the switches at every node.
MOST_PARTITIONS = 3
MOST_ROWS = 200


class Limit(NamedTuple):
    """floor ≤ the members' part of the budget ≤ cap."""

    members: NDArray[np.bool_]
    floor: float
    cap: float


class Partition(NamedTuple):
    """The group of each switch, and then arrays with an entry a group. Group 0 is the rest, and has no limits.

    A group needs `fewest` members on, and with j on it holds at most min(cap, j·reach) of the budget.
    """

    group: NDArray[np.intp]
    fewest: NDArray[np.intp]
    size: NDArray[np.intp]
    reach: Vector
    cap: Vector
    budget: float


def find_partitions(model: OnOffModel) -> list[Partition]:
    problem, switches = model.problem, model.switches
    if model.most >= switches or not model.counted.all():
        return []
    lengths = np.asarray((problem.A != 0).sum(axis=1)).ravel()
    short = np.flatnonzero((lengths > 0) & (lengths < switches))[:MOST_ROWS]
    if not short.size:
        return []
    # The budget is a row with a floor, and a coefficient of one size on every switch.
    full = np.flatnonzero((lengths == switches) & np.isfinite(problem.row_lower))[:MOST_ROWS]
    candidates = dense_rows(problem.A, full)[:, :switches]
    even = np.flatnonzero((candidates[:, 0] != 0) & (abs(candidates) == abs(candidates[:, :1])).all(axis=1))
    if not even.size:
        return []
    weights, budget = candidates[even[0]], problem.row_lower[full[even[0]]]
    ends = weights * problem.lower[:switches], weights * problem.upper[:switches]
    reach = np.where(model.may_be_on, np.maximum(*ends).clip(min=0), 0.0)
    families: list[list[Limit]] = []
    for limit in as_limits(model, short, weights):
        for family in families:
            if not any((limit.members & other.members).any() for other in family):
                family.append(limit)
                break
        else:
            families.append([limit])
    families.sort(key=len, reverse=True)
    return [as_partition(family, reach, budget) for family in families[:MOST_PARTITIONS]]


def as_limits(model: OnOffModel, rows: NDArray[np.intp], weights: Vector) -> list[Limit]:
    """The rows that are a multiple of the budget's on some switches. Those on the same switches become one."""
    problem, limits = model.problem, dict[bytes, Limit]()
    for i, row in zip(rows, dense_rows(problem.A, rows), strict=True):
        members = row[: model.switches] != 0
        multiples = row[: model.switches][members] / weights[members]
        if not row[model.switches :].any() and (multiples == multiples[0]).all():
            floor, cap = sorted((problem.row_lower[i] / multiples[0], problem.row_upper[i] / multiples[0]))
            same = limits.get(members.tobytes(), Limit(members, floor, cap))
            limits[members.tobytes()] = Limit(members, max(floor, same.floor), min(cap, same.cap))
    return list(limits.values())


def as_partition(family: list[Limit], reach: Vector, budget: float) -> Partition:
    group, fewest = np.zeros(reach.size, np.intp), np.zeros(len(family) + 1, np.intp)
    for place, limit in enumerate(family, 1):
        group[limit.members] = place
        totals = np.cumsum(np.append(0.0, np.sort(reach[limit.members])[::-1]))
        fewest[place] = np.searchsorted(totals, eased(limit.floor))
    greatest = np.zeros(fewest.size)
    np.maximum.at(greatest, group, reach)
    caps = np.array([np.inf, *(-eased(-limit.cap) for limit in family)])
    return Partition(group, fewest, np.bincount(group, minlength=fewest.size), greatest, caps, eased(budget))


def eased(floor: float) -> float:
    return floor - CLEAR_EXCESS * (1 + abs(floor))
