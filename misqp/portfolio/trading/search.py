"""The search for the best trades, when only a few trades or holdings are allowed.

General branch and cut has the perspective bound at its root alone, which is too weak for choosing ten of a hundred
assets. The on/off tree has it at every node, but knows no lots. So that tree lists each choice of assets that could
beat the best trades so far, and branch and cut settles the lots of each. Where coarse lots make that list long,
branch and cut does better on the whole problem. The two take turns, with growing allowances.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Self

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.explore import explore
from misqp.miqp.incumbent import Incumbent
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.relaxation import OnOffRelaxation
from misqp.miqp.progress import Progress
from misqp.miqp.referee import Referee
from misqp.miqp.settings import Settings, Solution
from misqp.miqp.solve import solve as solve_miqp
from misqp.portfolio.model import Effort, Model, unfinished
from misqp.portfolio.trading.choices import Choice

# The first turns, in nodes of branch and cut, and their growth. Setting up one choice takes as long as SETUP nodes.
FIRST_TURN, GROWTH, SETUP = 3000, 3, 100
# A node of the whole problem takes about as long as this many of one choice.
WHOLE_NODE = 10
# The QPs are no more accurate than this.
LEAST_GAP = 1e-9


@dataclass(frozen=True)
class TradingModel(Model):
    choices: Sequence[Choice] = field(kw_only=True)

    def search(
        self, problem: QuadraticProblem, watch: Watch, settings: Settings, starts: Sequence[Vector], cutoff: float
    ) -> Solution:
        effort = Effort(watch, replace(settings, print_level=0))
        relaxations = ((choice, choice.relax(problem)) for choice in self.choices)
        roots = [_Root.of(choice, relaxed, effort, cutoff) for choice, relaxed in relaxations if relaxed is not None]
        if not roots:
            return super().search(problem, watch, settings, starts, cutoff)
        solution = _Search(problem, max(roots, key=lambda root: root.bound), effort, cutoff).run(
            next(iter(starts), None)
        )
        Progress(settings, watch).summary(solution)
        return solution


@dataclass(frozen=True, slots=True)
class _Root:
    """A relaxation's bound and best point after one node. The choices that its swap search passes need no settling."""

    choice: Choice
    relaxed: OnOffModel
    bound: float
    point: Vector | None

    @classmethod
    def of(cls, choice: Choice, relaxed: OnOffModel, effort: Effort, below: float) -> Self:
        tree = OnOffRelaxation(relaxed, effort.watch, effort.remaining(1), convex=True)
        found = explore(tree, cutoff=below)
        effort.iterations += found.iterations
        return cls(choice, relaxed, below if found.status is Status.INFEASIBLE else found.bound, tree.incumbent.point)


class _Search:
    """With a finite `below`, any point under it ends the search."""

    def __init__(self, problem: QuadraticProblem, root: _Root, effort: Effort, below: float) -> None:
        self.problem, self.root, self.effort, self.below = problem, root, effort, below
        self.x: Vector | None = None
        self.objective, self.bound = inf, root.bound
        self.settled: dict[bytes, float] = {}  # For each choice that is done with, a bound.
        self.doubt = inf  # The least bound of the choices that this turn has left open.
        self.allowance = FIRST_TURN

    @property
    def cutoff(self) -> float:
        if self.x is None:
            return self.below
        settings = self.effort.settings
        return self.objective - max(settings.mip_rel_gap, LEAST_GAP) * abs(self.objective + settings.constant)

    def run(self, start: Vector | None) -> Solution:
        try:
            status = self.take_turns(start)
        except KeyboardInterrupt as interrupt:
            self.effort.watch.abort(interrupt)
            status = Status.STOPPED
        return self.effort.conclude(status, self.x, self.objective, self.bound)

    def take_turns(self, start: Vector | None) -> Status:
        if self.root.point is not None:
            self.settle(self.root.point, self.root.bound)
        turn = FIRST_TURN
        while (status := self.ending()) is None:
            self.list_choices(turn)
            if self.ending() is None and (last := self.search_whole(turn // WHOLE_NODE, start)) is not None:
                return Status.NUMERICAL if last is Status.INFEASIBLE and self.x is not None else last
            turn *= GROWTH
        return status

    def ending(self) -> Status | None:
        if self.bound >= self.cutoff:
            return Status.INFEASIBLE if self.x is None else Status.OPTIMAL
        if self.x is not None and self.below < inf:
            return Status.STOPPED
        if self.effort.watch.expired() or self.effort.watch.interrupted:
            return unfinished(self.effort.watch).status
        return Status.WORK_LIMIT if self.effort.remaining().node_limit == 0 else None

    def list_choices(self, allowance: int) -> None:
        def judge(point: Vector, objective: float) -> float:
            self.settle(point, objective)
            tree.halted = self.allowance <= 0 or self.ending() is not None
            return self.cutoff

        class Listing(OnOffRelaxation):
            def make_incumbent(self, n: int) -> Incumbent:
                return Referee(n, self.settings.constant, judge, self.watch)

        self.allowance, self.doubt = allowance, inf
        tree = Listing(self.root.relaxed, self.effort.watch, self.effort.remaining(), convex=True)
        found = explore(tree, cutoff=self.cutoff)
        self.effort.record(found)
        unlisted = self.cutoff if found.status is Status.INFEASIBLE else min(found.bound, self.cutoff)
        self.bound = max(self.bound, min(unlisted, self.doubt, *self.settled.values()))

    def settle(self, point: Vector, least: float) -> None:
        """Find the best lots for the choice that a point of the relaxation makes. None can be better than `least`."""
        on = point[self.root.relaxed.problem.n :] != 0
        if (key := np.packbits(on).tobytes()) in self.settled:
            return
        if (restricted := self.root.choice.restrict(self.problem, on)) is None:
            self.settled[key] = inf
            return
        if self.allowance <= 0:
            self.doubt = min(self.doubt, least)
            return
        (part, columns), settings = restricted, self.effort.settings
        settings = replace(settings, node_limit=self.allowance, mip_rel_gap=settings.mip_rel_gap / 2)
        found = solve_miqp(part, self.effort.watch, settings, cutoff=self.cutoff)
        self.effort.iterations += found.iterations
        self.allowance -= SETUP + found.nodes
        if found.status is Status.INFEASIBLE:
            self.settled[key] = self.cutoff
        elif found.status is Status.OPTIMAL:
            self.settled[key] = found.bound
        else:
            self.doubt = min(self.doubt, max(found.bound, least))
        if found.x is not None:
            self.x, self.objective = np.zeros(self.problem.n), found.objective
            self.x[columns] = found.x

    def search_whole(self, nodes: int, start: Vector | None) -> Status | None:
        """Returns the status if another turn would be of no use."""
        callback = None if self.below == inf else lambda *_: True
        start = start if self.x is None else self.x
        settings = self.effort.remaining(nodes)
        found = solve_miqp(self.problem, self.effort.watch, settings, x0=start, cutoff=self.below, callback=callback)
        self.effort.record(found)
        if found.x is not None and found.objective < self.objective:
            self.x, self.objective = found.x, found.objective
        self.bound = max(self.bound, self.below if found.status is Status.INFEASIBLE else found.bound)
        is_cut_short = found.status in (Status.STOPPED, Status.TIME_LIMIT) or found.nodes >= (settings.node_limit or 0)
        return None if is_cut_short else found.status
