"""Run a tree on a relaxation, with everything that needs Python between its nodes."""

from math import inf

from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.miqp.parallel import FIRST_LOOK, Lanes, work_before_division
from misqp.miqp.progress import TABLE, Progress
from misqp.miqp.relaxation import Relaxation
from misqp.miqp.settings import Callback, Solution
from misqp.miqp.tree import Tree

NO_LIMIT = 2**31 - 1


def explore(
    relaxation: Relaxation, *, x0: Vector | None = None, cutoff: float = inf, callback: Callback | None = None
) -> Solution:
    """Search for the best point with an objective below `cutoff`. UNBOUNDED speaks only of the relaxation."""
    search = _Search(relaxation, callback)
    relaxation.incumbent.demand(cutoff)
    try:
        if x0 is not None:
            relaxation.start(x0)
        search.run()
    except KeyboardInterrupt as interrupt:
        relaxation.watch.abort(interrupt)
    finally:
        search.close_lanes()
    relaxation.watch.reraise()
    solution = search.solution()
    search.progress.summary(solution)
    return solution


class _Search:
    def __init__(self, relaxation: Relaxation, callback: Callback | None) -> None:
        settings = relaxation.settings
        self.relaxation, self.callback = relaxation, callback
        self.incumbent, self.watch = relaxation.incumbent, relaxation.watch
        self.node_limit = NO_LIMIT if settings.node_limit is None else min(settings.node_limit, NO_LIMIT)
        self.progress = Progress(settings, self.watch)
        self.listening = callback is not None or settings.print_level >= TABLE
        self.announced = 0
        self.tree = Tree(relaxation)
        self.lanes: Lanes | None = None
        self.next_look: int | None = FIRST_LOOK  # the work at which to think of dividing the tree among lanes

    def run(self) -> None:
        self.announce()
        while not self.is_over():
            if 0 <= self.relaxation.restart_at <= self.relaxation.nodes:
                self.restart()
            if self.next_look is not None and self.tree.work >= self.next_look:
                self.consider_division()
            self.advance()
            self.announce()

    def advance(self) -> None:
        if self.lanes is not None:
            return self.lanes.advance(self.node_limit)
        pause = self.relaxation.restart_at if self.relaxation.restart_at >= 0 else NO_LIMIT
        self.tree.run(min(pause, self.node_limit), self.progress.due, self.listening, self.next_look)

    def consider_division(self) -> None:
        wait = work_before_division(self.relaxation, self.tree)
        self.next_look = self.tree.work + wait if wait else None
        if wait == 0:
            self.lanes = Lanes(self.relaxation, self.tree)

    def close_lanes(self) -> None:
        if self.lanes is not None:
            self.lanes.close()
            self.lanes = None

    def is_over(self) -> bool:
        tree, relaxation = self.tree, self.relaxation
        stopped = tree.unbounded or tree.out_of_memory or relaxation.halted or relaxation.nodes >= self.node_limit
        return not tree.open_nodes or stopped or self.watch.expired()

    def restart(self) -> None:
        old = self.relaxation
        old.restart_at = -1
        new = old.successor()
        if new is None:
            self.tree.leave_node()
        else:
            self.close_lanes()
            new.nodes, new.known_bound = old.nodes, max(new.known_bound, self.bound())
            self.relaxation, self.tree, self.next_look = new, Tree(new), FIRST_LOOK

    def announce(self) -> None:
        if not self.listening:
            return
        improved, self.announced = self.incumbent.count > self.announced, self.incumbent.count
        nodes, objective, bound = self.relaxation.nodes, self.incumbent.objective, self.bound()
        if nodes or improved:
            self.progress.line(nodes, self.tree.open_nodes, objective, bound, improved)
        x = self.point() if improved else None
        if x is not None and self.callback is not None and self.callback(x, objective, bound, nodes):
            self.relaxation.halted = True

    def point(self) -> Vector | None:
        x = self.incumbent.point
        return None if x is None else self.relaxation.lift(x)

    def bound(self) -> float:
        return self.tree.bound if self.relaxation.convex else -inf

    def solution(self) -> Solution:
        relaxation, objective, status = self.relaxation, self.incumbent.objective, self.status()
        too_deep = status is Status.WORK_LIMIT and self.tree.deep_bound < self.incumbent.cutoff
        return Solution(
            status, self.point(), objective, self.bound(), relaxation.nodes, relaxation.iterations, too_deep
        )

    def status(self) -> Status:
        tree, incumbent, relaxation = self.tree, self.incumbent, self.relaxation
        if tree.unbounded:
            return Status.UNBOUNDED
        if relaxation.halted or self.watch.interrupted:
            return Status.STOPPED
        if tree.open_nodes or tree.out_of_memory:
            out_of_work = relaxation.nodes >= self.node_limit or tree.out_of_memory
            return Status.WORK_LIMIT if out_of_work else Status.TIME_LIMIT
        if tree.deep_bound < incumbent.cutoff:
            return Status.WORK_LIMIT
        if not incumbent.is_proved_by(tree.bound if relaxation.convex else tree.lost_bound):
            return Status.NUMERICAL
        if incumbent.count:
            return Status.OPTIMAL if relaxation.convex else Status.LOCAL
        # A local minimum above the cut-off does not show that a node holds nothing below it.
        return Status.INFEASIBLE if relaxation.convex or incumbent.discarded == inf else Status.NO_FEASIBLE_POINT
