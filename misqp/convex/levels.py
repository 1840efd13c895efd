"""A linear objective under one sum of squares, solved with their roles exchanged.

Whether some point has cᵀx ≤ level is a mixed-integer QP: minimise the squares with that row, and with their cap as the
cut-off. Its relaxations are exact where tangents would take rounds, and it has the perspective bound of on/off
variables. Each point found lowers the level, and the first level with no point is the proof.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from misqp.convex.conic import ConicRows, compact, with_rows
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.progress import Progress
from misqp.miqp.settings import Callback, Settings, Solution
from misqp.miqp.solve import solve as solve_miqp

# A tree finds its good points early, so it gets this many nodes before the level is lowered.
FIRST_NODES = 60
# The row on the objective holds to less than this share of its terms, so levels can be that close.
RESOLUTION = 1e-6
# The cap may be passed by this share, for rounding; and expanding the squares may cost this factor of their precision.
CAP_ROUNDING, LARGEST_LOSS = 1e-9, 1e5
# After this many points in a row at the nearest level, the step to the next doubles each time.
PATIENCE = 4


def can_exchange(problem: QuadraticProblem, rows: ConicRows, settings: Settings) -> bool:
    if problem.H is not None or not problem.c.any() or rows.count > 1 or rows.is_norm[0] or settings.plain:
        return False
    return settings.mip_rel_gap >= RESOLUTION and bool(rows.g @ rows.g <= LARGEST_LOSS * abs(rows.upper[0]))


class Levels:
    """`polish` improves a point's continuous variables. `best` is the state of the search, and then its end."""

    def __init__(
        self,
        problem: QuadraticProblem,
        rows: ConicRows,
        watch: Watch,
        settings: Settings,
        polish: Callable[[Vector], Vector],
        callback: Callback | None,
    ) -> None:
        self.problem, self.rows, self.watch, self.settings = problem, rows, watch, settings
        self.polish, self.callback, self.progress = polish, callback, Progress(settings, watch)
        exchanged = replace(problem, H=compact(rows.F.T @ rows.F), c=rows.g @ rows.F + rows.A.toarray()[0])
        self.exchanged = with_rows(exchanged, sparse.csr_array(problem.c[None]), np.array([inf]))
        self.constant = 0.5 * float(rows.g @ rows.g)
        self.cutoff = rows.upper[0] + CAP_ROUNDING * abs(rows.upper[0]) - self.constant
        self.best = Solution(Status.NUMERICAL, None, inf, -inf)

    def solve(self, bound: float, price: float, x0: Vector | None) -> Solution:
        """`bound` and `price` are the relaxation's value and its cap's multiplier. NUMERICAL leaves it open."""
        best, level, streak = self.best, inf, 0
        best.bound = bound
        while True:
            found = self.search(level, x0)
            if found.x is not None:
                streak += 1
                if not self.take(self.polish(found.x)):
                    break
            elif found.status is Status.INFEASIBLE:
                best.bound, streak = level, 0
            else:
                best.status = found.status
                break
            if best.x is None:
                best.status = Status.INFEASIBLE
                break
            x0, gap = best.x, 0.999 * self.settings.mip_rel_gap * abs(best.objective + self.settings.constant)
            if best.bound >= best.objective - gap:
                best.status, best.bound = Status.OPTIMAL, min(best.bound, best.objective)
                break
            if gap < RESOLUTION * np.abs(self.problem.c) @ np.abs(best.x):
                break
            step = max(-0.5 * price * self.rows.excess(best.x)[0], gap * 2.0 ** (streak - PATIENCE)) if streak else 0.0
            level = best.objective - max(gap, min(step, 0.5 * (best.objective - best.bound)))
        if best.status is not Status.NUMERICAL:
            self.progress.summary(best)
        return best

    def search(self, level: float, x0: Vector | None) -> Solution:
        """A short tree, and if that decides nothing, one that stops at its first point."""
        self.exchanged.row_upper[-1] = level
        for nodes, on_point in (FIRST_NODES, None), (inf, lambda *_: True):
            left = inf if self.settings.node_limit is None else self.settings.node_limit - self.best.nodes
            limit = min(nodes, left)
            settings = replace(
                self.settings,
                node_limit=None if limit == inf else int(limit),
                constant=self.constant,
                lost_constant=False,
                print_level=0,
            )
            found = solve_miqp(self.exchanged, self.watch, settings, x0=x0, cutoff=self.cutoff, callback=on_point)
            self.best.nodes += found.nodes
            self.best.iterations += found.iterations
            if found.x is not None or found.status is not Status.WORK_LIMIT or left <= nodes:
                break
        return replace(found, status=Status.NUMERICAL, x=None) if found.status is Status.UNBOUNDED else found

    def take(self, x: Vector) -> bool:
        """Whether the search can go on from this point."""
        best, objective = self.best, self.problem.objective(x)
        if objective >= best.objective:
            return False
        best.x, best.objective = x, objective
        self.progress.line(best.nodes, 0, objective, best.bound, True)
        if self.callback is not None and self.callback(x.copy(), objective, best.bound, best.nodes):
            best.status = Status.STOPPED
        return best.status is not Status.STOPPED
