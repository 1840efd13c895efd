"""Outer approximation (Duran and Grossmann), with the penalised slacks of Viswanathan and Grossmann."""

import numpy as np

from misqp.search.master import SLACK_PRICE, Master, nearest
from misqp.search.quadratic import Table
from misqp.search.relaxation import relax, relaxed_slopes
from misqp.search.state import State, Trial
from misqp.search.tangents import Cuts, binding_signs
from misqp.trust.problem import Mask, Point
from misqp.trust.task import Task

# The tree doubles whenever it ends with nothing new.
FIRST_NODES, MOST_NODES = 500, 16000
# Each point that a tree passed on its way gives cuts too, and saves a later tree.
PROPOSALS = 3
# In sizes of the function: a row this near its side gets a cut.
ACTIVE = 1e-3
# Random points at which the cuts are tested for convexity.
PROBES = 6
# Tangents settle a convex problem, guide a nonconvex one, and say little about the curvature along a count.
PROMISE_IF_CONVEX, PROMISE_FOR_COUNTS = 10.0, 0.5


class OuterApproximation:
    """A linear master problem over the tangents at all solved points proposes the next assignment."""

    def __init__(self, state: State) -> None:
        self.state, self.cuts = state, Cuts(state)
        self.leader: Trial | None = None
        self.probes: list[Point] = []
        self.nodes = FIRST_NODES
        self.convex = True

    @property
    def promise(self) -> float:
        return PROMISE_FOR_COUNTS if self.state.has_curved_counts else PROMISE_IF_CONVEX if self.convex else 1.0

    def step(self) -> Task[bool]:
        state = self.state
        if not self.probes:
            yield from self._begin()
        if state.leader is not self.leader:
            self.leader = state.leader
            yield from self._learn(state.leader, np.inf)
        if not self.cuts.signs.size:
            return False
        master = self._master()
        cutoff = state.target if self.convex else np.inf
        proposals = master.solve(self.nodes, cutoff)
        fresh = [x for x in proposals.points if state.is_new(x)]
        for x in fresh[:PROPOSALS]:
            if (trial := (yield from state.solve_once(x))) is not None:
                yield from self._learn(trial, ACTIVE)
                self.leader = trial if trial is state.leader else self.leader
        if fresh:
            return True
        if proposals.complete:
            state.proved = self.convex and state.best.feasible and not (proposals.points or state.curved_integers.any())
            return False
        self.nodes *= 2
        return self.nodes <= MOST_NODES

    def _begin(self) -> Task[None]:
        state = self.state
        self.probes = yield from state.evaluator.points(np.array([state.random_point() for _ in range(PROBES)]))
        if state.curved_integers.any():
            self.cuts.witness((yield from state.evaluator.points(self._switched())))
        elif (relaxed := (yield from relax(state, state.best.x))) is not None:
            point, jacobian = relaxed.point, (yield from relaxed_slopes(state, relaxed.point.x))
            self.cuts.add(point, jacobian, binding_signs(state, point, relaxed.multipliers, np.inf))
            if (rounded := nearest(state, point.x, state.integer.astype(float)).project()) is not None:
                yield from state.solve_once(rounded)

    def _switched(self) -> Table:
        """The best point with each nonlinear binary off and on, and the bounds that follow from that."""
        state, points = self.state, [self.state.best.x]
        varying = state.slopes.structure.varying
        alone = varying[np.count_nonzero(varying & state.integer, axis=1) == 1].any(axis=0)
        for j in np.flatnonzero(state.binary & alone):
            for value in (state.lower[j], state.upper[j]):
                lower, upper = state.lower.copy(), state.upper.copy()
                lower[j] = upper[j] = value
                points.append(np.clip(state.best.x, *state.propagator.tighten(lower, upper)))
        return np.array(points)

    def _learn(self, trial: Trial, reach: float) -> Task[None]:
        jacobian = yield from self.state.slopes_at(trial.point)
        self.cuts.add(trial.point, jacobian, binding_signs(self.state, trial.point, trial.multipliers, reach))

    def _seems_convex(self, lowered: Mask) -> bool:
        """Whether no point contradicts a cut. A secant in a row's only binary is excused, as tilting mends it."""
        state, cuts = self.state, self.cuts
        curved = state.slopes.structure.varying & state.curved_integers
        has_secants = (curved & ~state.binary).any() or curved.sum(axis=1).max() > 1
        if lowered.any() or ((has_secants or not curved.any()) and cuts.overshoots(cuts.witnesses).any()):
            return False
        probes = [point for point in self.probes if not point.failed]
        return not probes or not cuts.overshoots(probes)[~curved[cuts.functions].any(axis=1)].any()

    def _master(self) -> Master:
        """The extra columns are the objective's rise above the best value, then a slack for each doubtful row."""
        state, cuts, n = self.state, self.cuts, self.state.problem.n
        slopes, constants, lowered = cuts.planes()
        self.convex = self._seems_convex(lowered)
        soft = np.unique(cuts.functions[(cuts.functions > 0) & (not self.convex)])
        master = Master(state, 1 + soft.size)
        master.cost[n], master.cost[n + 1 :], master.lower[n + 1 :] = 1.0, SLACK_PRICE, 0.0
        master.constant = state.best.fun / state.sizes[0]
        extras = -state.sizes[cuts.functions, None] * (cuts.functions[:, None] == np.concatenate([[0], soft]))
        sides = np.where(cuts.functions == 0, state.best.fun, cuts.sides)
        A, upper = np.hstack([slopes, extras]), sides - constants
        # A linear function needs its newest cut only.
        newest = np.zeros(len(A), dtype=bool)
        newest[len(A) - 1 - np.unique((cuts.functions * cuts.signs)[::-1], return_index=True)[1]] = True
        keep = newest | state.slopes.structure.varying[cuts.functions].any(axis=1)
        master.add_rows(A[keep], -np.inf, upper[keep])
        master.exclude_tried()
        return master
