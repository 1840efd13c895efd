"""The optimum by trying every point, and the claims of a search held against it."""

import numpy as np
import pytest

from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.miqp.solve import solve

# Without heuristics the optimum has to survive every bound on its way.
BOUNDS_ALONE = Settings(mip_rel_gap=0, heuristics=False)


def box_points(lower, upper):
    return np.indices((upper - lower + 1).astype(int)).reshape(len(lower), -1).T + lower


def least_among(problem, points):
    rows = points @ problem.A.T
    inside = ((points >= problem.lower) & (points <= problem.upper)).all(axis=1)
    points = points[inside & ((rows >= problem.row_lower - 1e-9) & (rows <= problem.row_upper + 1e-9)).all(axis=1)]
    return (((points @ problem.H) / 2 + problem.c) * points).sum(axis=1).min(initial=np.inf)


def assert_solves(problem, optimum):
    if optimum == np.inf:
        assert solve(problem, Watch()).status is Status.INFEASIBLE
        return
    slack = 1e-9 * (abs(optimum) + abs(problem.H).max())
    for settings, cutoff in (Settings(mip_rel_gap=0), np.inf), (BOUNDS_ALONE, np.inf), (BOUNDS_ALONE, optimum + slack):
        found = solve(problem, Watch(), settings, cutoff=cutoff)
        assert found.status is Status.OPTIMAL
        assert least_among(problem, found.x[None]) == pytest.approx(optimum, abs=slack)
        assert found.bound <= optimum + slack
    assert solve(problem, Watch(), Settings(heuristics=False, node_limit=1)).bound <= optimum + slack
    assert solve(problem, Watch(), cutoff=optimum - 1e4 * slack).status is Status.INFEASIBLE
