"""A convex problem from start to finish: points from the search, and the proof from the tree."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from misqp.convex.formulas import TangentTree
from misqp.convex.neighbourhood_trees import NeighbourhoodTrees
from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.formula.convex_form import ConvexForm
from misqp.miqp.settings import Settings, Solution
from misqp.relaxed.continuous import WARM
from misqp.relaxed.last_look import polish
from misqp.relaxed.schedule import Schedule, first_point
from misqp.relaxed.solve import search_and_settle
from misqp.relaxed.state import State

# Nodes times the problem's size: of the first tree, which settles most problems, the second, and by default the last.
FIRST_TREE_WORK, SECOND_TREE_WORK, LAST_TREE_WORK = 100_000, 1_500_000, 50_000_000
# A search follows each of the first two, with a share of its usual patience and at most a share of the time left.
SHORT_SEARCH, MIDDLE_SEARCH, LONG_SEARCH = (0.05, 0.25), (0.2, 0.3), (1.0, 0.8)
# If the second tree leaves more than this share of the first one's gap, a proof is far off and the long search is next.
FAR_OFF = 0.6
# A bound and an objective, each found to its own solver's accuracy, may disagree by this much, relatively.
ACCURACY = 1e-6


@dataclass
class Proof:
    """The answer is `state.best`, and no feasible point has an objective below `bound`.

    With `declared`, convexity is the user's word alone. With `to_the_end`, the user has set a limit, and so there is no
    default one.
    """

    state: State
    form: ConvexForm
    settings: Settings
    declared: bool
    to_the_end: bool
    bound: float = -inf
    nodes: int = 0
    refuted: bool = False

    def run(self, effort: float) -> Status:
        """Where the tree proves nothing, the point must earn LOCAL as any other."""
        state, size = self.state, self.form.quadratic.n + self.form.quadratic.m + 2 * self.form.terms.count
        first_point(state)
        tree = TangentTree(self.form, self._start, self._solve_fixed, self.declared)
        status = Status.NUMERICAL if state.diverged else self._run(tree, 1 + FIRST_TREE_WORK // size)
        if self._may_go_on(status):
            schedule = Schedule(state, lambda _, near: [NeighbourhoodTrees(state, near, tree, self.settings)])
            first_bound = self.bound
            self._search(schedule, effort, *SHORT_SEARCH)
            status = self._run(tree, 1 + SECOND_TREE_WORK // size)
            if self._may_go_on(status):
                best = state.best.objective
                is_far_off = not state.best.feasible or best - self.bound > FAR_OFF * (best - first_bound)
                self._search(schedule, effort, *(LONG_SEARCH if is_far_off else MIDDLE_SEARCH))
                status = self._run(tree, inf if self.to_the_end else LAST_TREE_WORK // size)
        if status in (Status.OPTIMAL, Status.TIME_LIMIT, Status.STOPPED) or self._is_out_of_nodes:
            return status
        claim = search_and_settle(state, SHORT_SEARCH[0] if status is Status.INFEASIBLE else effort)
        self._hold_bound_against_best()
        return Status.INFEASIBLE if self.bound == inf and claim is Status.LOCAL else claim

    def _may_go_on(self, status: Status) -> bool:
        return status is Status.WORK_LIMIT and not self._is_out_of_nodes and not self.refuted

    def _search(self, schedule: Schedule, effort: float, patience: float, time: float) -> None:
        schedule.run(patience * min(effort, 100), time * self.state.solver.watch.remaining)

    @property
    def _is_out_of_nodes(self) -> bool:
        return self.settings.node_limit is not None and self.nodes >= self.settings.node_limit

    @property
    def _start(self) -> Vector:
        return (self.state.best if self.state.best.feasible else self.state.relaxed).x

    def _run(self, tree: TangentTree, nodes: float) -> Status:
        state, form, watch = self.state, self.form, self.state.solver.watch
        limit = min(nodes, (inf if self.settings.node_limit is None else self.settings.node_limit) - self.nodes)
        solution = tree.run(
            watch, replace(self.settings, node_limit=None if limit == inf else int(limit)), x0=self._start
        )
        self.nodes += solution.nodes
        self.refuted |= tree.is_contradicted
        self.bound = max(self.bound, solution.bound + form.constant)
        if solution.x is not None:
            state.offer(state.solver.judge(solution.x))
        if solution.x is not None and not watch.expired():
            self._solve_fixed(solution.x)  # Tangents leave the continuous variables with half the objective's digits.
        if state.best.feasible and not watch.expired():
            polish(state)
        self._hold_bound_against_best()
        if solution.status is Status.OPTIMAL and not self._confirms(solution):
            return Status.NUMERICAL
        return solution.status

    def _confirms(self, solution: Solution) -> bool:
        """The tree's tolerances are relative, so a point that passes the caller's must match its objective."""
        best, claimed = self.state.best, solution.objective + self.form.constant
        return best.feasible and not self.refuted and best.objective <= claimed + self._allowance()

    def _hold_bound_against_best(self) -> None:
        best = self.state.best
        self.refuted |= best.feasible and best.objective < self.bound - 10 * self._allowance()
        self.bound = -inf if self.refuted else min(self.bound, best.objective if best.feasible else inf)

    def _allowance(self) -> float:
        best = self.state.best
        of_rows = 0.0 if best.multipliers is None else float(np.abs(best.multipliers) @ self.state.solver.tolerances)
        return ACCURACY * (abs(best.objective) + 1e-3) + min(of_rows, 10 * ACCURACY * max(abs(best.objective), 1.0))

    def _solve_fixed(self, x: Vector) -> tuple[Vector, bool]:
        state = self.state
        lower, upper = (np.where(state.problem.integer, x, side) for side in state.box)
        point = state.solver.solve_hard(x, state.problem.tighten(lower, upper) or (lower, upper), WARM)
        state.offer(point)
        return point.x, point.feasible
