"""A stage of the search that gives the compiled tree a neighbourhood of the current point."""

from dataclasses import replace

import numpy as np

from misqp.convex.formulas import TangentTree
from misqp.core.status import Status
from misqp.miqp.settings import Part, Settings
from misqp.relaxed.neighbourhoods import Neighbourhoods
from misqp.relaxed.problem import Box
from misqp.relaxed.state import State

NODES = 300
_WORK_OF_A_TREE, _WORK_OF_A_NODE, _WORK_OF_AN_ENTRY = 8e-3, 2e-4, 4e-8


class NeighbourhoodTrees:
    """Its nodes cost a tenth of the barrier method's. Neighbourhoods grow while their trees are finished."""

    def __init__(self, state: State, neighbourhoods: Neighbourhoods, tree: TangentTree, settings: Settings) -> None:
        self.state, self.neighbourhoods, self.tree = state, neighbourhoods, tree
        self._settings = replace(settings, node_limit=NODES, cuts=False, without=frozenset({Part.NEIGHBOURHOODS}))
        self._size = max(5.0, 0.35 * state.integers.size)

    def share(self) -> float:
        return 25.0 if self.state.current.feasible else 3.0 * (self.state.current.total_excess < np.inf)

    def step(self) -> None:
        state = self.state
        near = self.neighbourhoods.box_around(self.neighbourhoods.free(round(self._size)), state.cutoff)
        is_small = near is None or self._search(near)
        self._size = min(max(self._size * (1.06 if is_small else 0.85), 3.0), 0.9 * state.integers.size + 1)

    def _search(self, near: Box) -> bool:
        """Whether the tree was finished."""
        state, form = self.state, self.tree.form
        lower, upper = np.where(state.problem.integer, near, state.box)
        found = self.tree.run(
            state.solver.watch, self._settings, box=(lower, upper), cutoff=state.cutoff - form.constant
        )
        entries = found.iterations * (form.quadratic.n + form.quadratic.m)
        state.charge(_WORK_OF_A_TREE + _WORK_OF_A_NODE * found.nodes + _WORK_OF_AN_ENTRY * entries)
        if found.x is not None:
            state.offer(state.solver.judge(found.x))
            state.complete(found.x)
        return found.status in (Status.OPTIMAL, Status.INFEASIBLE)
