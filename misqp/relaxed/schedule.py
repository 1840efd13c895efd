"""The search: the relaxation, a first point from it, and then the stages in turn until they stop gaining."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from misqp.relaxed.continuous import COLD, ROUGH
from misqp.relaxed.diving import round_and_complete
from misqp.relaxed.neighbourhoods import Neighbourhoods
from misqp.relaxed.stages import Diving, Flips, Pumping, Restarts, SmallTrees, Stage, WholeTree
from misqp.relaxed.state import State, gains
from misqp.relaxed.tree import Pseudocosts

MoreStages: TypeAlias = Callable[[State, Neighbourhoods], Sequence[Stage]]

# The most work that a search of ordinary effort spends in vain, and the share of it once the whole tree is done.
# A tree on many integers is done only because local solutions have misled it.
_MOST_PATIENCE, _AFTER_THE_TREE, _FEW_INTEGERS = 30.0, 0.3, 30
# Nor does it spend more than this times the square of the number of variables, or of 20.
_PATIENCE_BY_SIZE = 1.2e-3
# A point that has resisted this share of the patience, and as long as it took to find, gives way to a fresh start.
_STALE = 0.04
# So little is never felt, and is all that most small problems need.
_LEAST_PATIENCE = 0.2
_REWARD, _MEMORY = 0.6, 0.8
_WORK_OF_A_STEP = 5e-5


@dataclass(slots=True)
class Account:
    """`debt` grows with a stage's work over its share and its credit. The stage with the least goes next."""

    stage: Stage
    debt: float = 0.0
    credit: float = 1.0


def first_point(state: State) -> None:
    solver, x0 = state.solver, state.best.x
    state.offer(solver.judge(np.where(state.problem.integer, x0.round(), x0)))
    state.relaxed = solver.solve_hard(x0, state.box, COLD, ROUGH, runs=3)
    state.charge(0.0)
    round_and_complete(state, state.relaxed.x, state.box)
    state.complete(x0, again=not state.integers.size)


class Schedule:
    def __init__(self, state: State, more_stages: MoreStages | None = None) -> None:
        neighbourhoods, pseudocosts = Neighbourhoods(state), Pseudocosts(state.problem.n)
        self.state, self._tree, self._fresh_since = state, WholeTree(state, pseudocosts), state.work
        stages: list[Stage] = [Restarts(state)]
        if state.integers.size:
            stages[:0] = [
                Diving(state),
                Pumping(state),
                Flips(state, neighbourhoods),
                SmallTrees(state, neighbourhoods, pseudocosts),
                self._tree,
            ]
            stages += more_stages(state, neighbourhoods) if more_stages else []
        self.accounts = [Account(stage) for stage in stages]

    def run(self, effort: float, seconds: float = np.inf) -> None:
        """With no effort, the search ends at its first feasible point."""
        state, watch = self.state, self.state.solver.watch
        end = watch.elapsed + seconds
        while not state.diverged and watch.elapsed < end:
            patience = self._patience()
            waits = effort if state.best.feasible else max(effort, 1.0)
            if state.work - state.best_since >= waits * max(patience, min(state.best_since, _MOST_PATIENCE)):
                return
            if not self.step():
                return
            took = state.current_since - self._fresh_since
            if state.current.feasible and state.work - state.current_since > _STALE * patience + took:
                self._fresh_since = state.work
                state.start_afresh()

    def step(self) -> bool:
        """False if no stage has anything to try."""
        state, shares = self.state, [(account, account.stage.share()) for account in self.accounts]
        if not (active := [pair for pair in shares if pair[1] > 0]):
            return False
        account, share = min(active, key=lambda pair: pair[0].debt)
        for idle, claim in shares:
            if not claim:
                idle.debt = max(idle.debt, account.debt)
        before, current = state.work, state.current
        account.stage.step()
        state.charge(_WORK_OF_A_STEP)
        account.debt += (state.work - before) / (share * account.credit)
        if current.feasible and gains(state.current, current):
            for other in self.accounts:
                other.credit = 1 + _MEMORY * (other.credit - 1)
            account.credit += _REWARD
        return True

    def _patience(self) -> float:
        """The work of a number of continuous solves that grows with the square of the number of integers."""
        state, integers = self.state, self.state.integers.size
        solves = 100 + 30 * integers + 3 * integers**2 + min(10 * (state.problem.n - integers), 500)
        is_done = not integers or (self._tree.tree.is_exhausted and integers < _FEW_INTEGERS)
        work = min(
            solves * state.work / state.solver.solves, _MOST_PATIENCE, _PATIENCE_BY_SIZE * max(state.problem.n, 20) ** 2
        ) * (_AFTER_THE_TREE if is_done else 1.0)
        return max(work, _LEAST_PATIENCE if integers else 0.0)
