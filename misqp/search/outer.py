"""Outer approximation (Duran and Grossmann), with the penalised slacks of Viswanathan and Grossmann."""

import numpy as np

from misqp.search.master import Master, nearest
from misqp.search.quadratic import Table
from misqp.search.relaxation import relax, relaxed_jacobian
from misqp.search.settings import MASTERS, TURNS
from misqp.search.stage import Report
from misqp.search.state import State, Trial
from misqp.search.tangents import Tangents, binding_signs
from misqp.trust.problem import Mask, Point
from misqp.trust.task import Task


class OuterApproximation:
    """A linear master problem over the tangents at all solved points proposes the next assignment."""

    def __init__(self, state: State) -> None:
        self.state, self.tangents = state, Tangents(state)
        self.incumbent: Trial | None = None
        self.probes: list[Point] = []
        self.nodes = MASTERS.first_outer_nodes
        self.convex = True

    @property
    def promise(self) -> float:
        if self.state.has_curved_general_integers:
            return TURNS.outer_for_general_integers
        return TURNS.outer_if_convex if self.convex else 1.0

    def step(self) -> Task[Report]:
        state = self.state
        if not self.probes:
            yield from self._begin()
        if state.incumbent is not self.incumbent:
            self.incumbent = state.incumbent
            yield from self._learn(state.incumbent, np.inf)
        if not self.tangents.signs.size:
            return Report(has_more=False)
        master = self._master()
        cutoff = state.target if self.convex else np.inf
        proposals = master.solve(self.nodes, cutoff)
        fresh = [x for x in proposals.points if state.is_new(x)]
        for x in fresh[: MASTERS.outer_proposals]:
            if (trial := (yield from state.solve_once(x))) is not None:
                yield from self._learn(trial, MASTERS.nearly_active)
                self.incumbent = trial if trial is state.incumbent else self.incumbent
        if fresh:
            return Report()
        if proposals.complete:
            proved = self.convex and state.best.feasible and not (proposals.points or state.curved_integers.any())
            return Report(has_more=False, proved=proved)
        self.nodes *= 2
        return Report(self.nodes <= MASTERS.most_outer_nodes)

    def _begin(self) -> Task[None]:
        state = self.state
        self.probes = yield from state.evaluator.points(np.array([state.random_point() for _ in range(MASTERS.probes)]))
        if state.curved_integers.any():
            self.tangents.witness((yield from state.evaluator.points(self._switched())))
        elif (relaxed := (yield from relax(state, state.best.x))) is not None:
            point, jacobian = relaxed.point, (yield from relaxed_jacobian(state, relaxed.point.x))
            self.tangents.add(point, jacobian, binding_signs(state, point, relaxed.multipliers, np.inf))
            if (rounded := nearest(state, point.x, state.integer.astype(float)).project()) is not None:
                yield from state.solve_once(rounded)

    def _switched(self) -> Table:
        """The best point with each nonlinear binary off and on, and the bounds that follow from that."""
        state, points = self.state, [self.state.best.x]
        varying = state.derivatives.structure.varying
        alone = varying[np.count_nonzero(varying & state.integer, axis=1) == 1].any(axis=0)
        for j in np.flatnonzero(state.binary & alone).tolist():
            for value in (state.lower[j], state.upper[j]):
                points.append(np.clip(state.best.x, *state.box_with(j, value)))
        return np.array(points)

    def _learn(self, trial: Trial, reach: float) -> Task[None]:
        jacobian = yield from self.state.jacobian_at(trial.point)
        self.tangents.add(trial.point, jacobian, binding_signs(self.state, trial.point, trial.multipliers, reach))

    def _seems_convex(self, lowered: Mask) -> bool:
        """Whether no point contradicts a tangent. A secant in a row's only binary is excused, as tilting mends it."""
        state, tangents = self.state, self.tangents
        curved = state.derivatives.structure.varying & state.curved_integers
        has_secants = (curved & ~state.binary).any() or curved.sum(axis=1).max() > 1
        if lowered.any() or ((has_secants or not curved.any()) and tangents.overshoots(tangents.witnesses).any()):
            return False
        probes = [point for point in self.probes if not point.failed]
        return not probes or not tangents.overshoots(probes)[~curved[tangents.functions].any(axis=1)].any()

    def _master(self) -> Master:
        """The extra columns are the objective's rise above the best value, then a slack for each doubtful row."""
        state, tangents = self.state, self.tangents
        gradients, constants, lowered = tangents.planes()
        self.convex = self._seems_convex(lowered)
        soft = np.unique(tangents.functions[(tangents.functions > 0) & (not self.convex)])
        master = Master(state, 1 + soft.size)
        master.minimise_epigraph(state.best.fun)
        extras = -state.sizes[tangents.functions, None] * (tangents.functions[:, None] == np.concatenate([[0], soft]))
        sides = np.where(tangents.functions == 0, state.best.fun, tangents.sides)
        A, upper = np.hstack([gradients, extras]), sides - constants
        # A linear function needs its newest tangent only.
        newest = np.zeros(len(A), dtype=bool)
        newest[len(A) - 1 - np.unique((tangents.functions * tangents.signs)[::-1], return_index=True)[1]] = True
        keep = newest | state.derivatives.structure.varying[tangents.functions].any(axis=1)
        master.add_rows(A[keep], -np.inf, upper[keep])
        master.exclude_tried()
        return master
