"""Beyond the first tree on an indefinite objective, whose nodes see only the local minima nearest their start."""

from dataclasses import replace

import numpy as np

from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.refinement import solve_carefully
from misqp.miqp.semi import hull
from misqp.miqp.settings import Callback, Settings, Solution
from misqp.miqp.solve import solve
from misqp.qp import accurate
from misqp.qp.multistart import Starts, search

# At an effort of 1 the search ends after this many trees in a row without a better point, and five more a variable.
PATIENCE, MOST_PATIENCE = 200, 500
# It also ends once it has taken this many times the first tree's nodes, and this many more.
NODE_RATIO, FREE_NODES = 10, 20_000


def improve(
    problem: QuadraticProblem,
    first: Solution,
    watch: Watch,
    settings: Settings,
    effort: float,
    callback: Callback | None,
) -> Solution:
    """From a LOCAL end of `solve_carefully`, the best point that further starts lead to."""
    restarts = _Restarts(problem, first, watch, settings, effort, callback)
    try:
        restarts.run()
    except KeyboardInterrupt as interrupt:
        watch.abort(interrupt)
    return replace(restarts.best, status=Status.STOPPED) if watch.interrupted else restarts.best


class _Restarts:
    def __init__(
        self,
        problem: QuadraticProblem,
        first: Solution,
        watch: Watch,
        settings: Settings,
        effort: float,
        callback: Callback | None,
    ) -> None:
        assert first.x is not None
        self.problem, self.best, self.watch, self.effort = problem, replace(first), watch, effort
        self.settings, self.callback = replace(settings, print_level=0), callback
        self.kinds = np.zeros(problem.n) if problem.integrality is None else problem.integrality
        patience = effort * min(PATIENCE + 5 * problem.n, MOST_PATIENCE)
        self.starts = Starts(hull(problem), first.x, watch, patience, settings.seed)
        self.most_nodes = first.nodes + effort * (NODE_RATIO * first.nodes + FREE_NODES)
        if settings.node_limit is not None:
            self.most_nodes = min(self.most_nodes, settings.node_limit)

    def run(self) -> None:
        if not self.kinds.any():
            self.move_continuous(self.effort)
            return
        self.move_continuous(min(self.effort, 1))
        for start in self.starts:
            if self.best.status is not Status.LOCAL or self.best.nodes >= self.most_nodes:
                return
            if self.tree_from(start):
                self.move_continuous(min(self.effort, 1) / 4)

    def move_continuous(self, effort: float) -> None:
        """Search with the discrete choices of the best point held."""
        problem, x, kinds = self.problem, self.starts.best, self.kinds
        held = (kinds != Kind.CONTINUOUS) & ((kinds != Kind.SEMI_CONTINUOUS) | (x == 0))
        if held.all() or self.best.status is not Status.LOCAL:
            return
        rest = replace(problem, lower=np.where(held, x, problem.lower), upper=np.where(held, x, problem.upper))
        start, iterations = search(rest, x, self.watch, effort, self.settings.seed)
        self.best.iterations += iterations
        if start is not None:
            # Even when the time is up, what has been found is checked and kept.
            self.tree_from(start, Watch() if self.watch.expired() and not kinds.any() else None)

    def tree_from(self, start: Vector, watch: Watch | None = None) -> bool:
        """Returns whether it has led to a better point."""
        best, settings, watch = self.best, self.settings, watch or self.watch
        if settings.node_limit is not None:
            settings = replace(settings, node_limit=max(settings.node_limit - best.nodes, 0))

        def relay(x: Vector, objective: float, bound: float, nodes: int) -> object:
            return self.callback is not None and self.callback(x, objective, best.bound, best.nodes + nodes)

        found = solve(self.problem, watch, settings, x0=start, cutoff=self.starts.cutoff, callback=relay)
        if found.status is Status.UNBOUNDED:
            found = solve_carefully(self.problem, watch, settings, start, None)
        best.nodes, best.iterations = best.nodes + found.nodes, best.iterations + found.iterations
        if found.x is None or found.status is Status.NUMERICAL:
            return False
        if found.ray is None and not self.problem.objective(found.x) < self.starts.cutoff:
            return False
        self.starts.accept(found.x)
        best.status = found.status
        best.x, best.ray = found.x, found.ray
        best.objective = accurate.objective(self.problem, found.x, settings.constant)
        return True
