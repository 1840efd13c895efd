"""A stage of the search that gives the compiled tree a neighbourhood of the current point."""

from dataclasses import replace

import numpy as np

from misqp.convex.formulas import TangentTree
from misqp.core.status import Status
from misqp.miqp.settings import Part, Settings
from misqp.relaxed.neighbourhoods import Neighbourhoods
from misqp.relaxed.state import State

NODES = 300
_WORK_OF_A_TREE, _WORK_OF_A_NODE, _WORK_OF_AN_ITERATION = 8e-3, 2e-4, 3e-5


class NeighbourhoodTrees:
    """Its nodes cost a tenth of the barrier method's. Neighbourhoods grow while their trees are finished."""

    def __init__(self, state: State, neighbourhoods: Neighbourhoods, tree: TangentTree, settings: Settings) -> None:
        self.state, self.neighbourhoods, self.tree = state, neighbourhoods, tree
        self._settings = replace(settings, node_limit=NODES, cuts=False, without=frozenset({Part.NEIGHBOURHOODS}))
        self._size = max(5.0, 0.35 * state.integers.size)

    def share(self) -> float:
        return 15.0 if self.state.current.feasible else 3.0 * (self.state.current.total_excess < np.inf)

    def step(self) -> None:
        state, is_small = self.state, True
        if (
            near := self.neighbourhoods.box_around(self.neighbourhoods.free(round(self._size)), state.cutoff)
        ) is not None:
            box = (
                np.where(state.problem.integer, near[0], state.box[0]),
                np.where(state.problem.integer, near[1], state.box[1]),
            )
            found = self.tree.run(
                state.solver.watch, self._settings, box=box, cutoff=state.cutoff - self.tree.form.constant
            )
            state.charge(_WORK_OF_A_TREE + _WORK_OF_A_NODE * found.nodes + _WORK_OF_AN_ITERATION * found.iterations)
            if found.x is not None:
                state.offer(state.solver.judge(found.x))
                state.complete(found.x)
            is_small = found.status in (Status.OPTIMAL, Status.INFEASIBLE)
        self._size = min(max(self._size * (1.06 if is_small else 0.85), 3.0), 0.9 * state.integers.size + 1)
