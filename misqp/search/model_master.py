"""Assignments from the MIQP of a quadratic model's Lagrangian (after Fletcher and Leyffer)."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.fitting import fit
from misqp.search.master import Master
from misqp.search.quadratic import Quadratic, Table
from misqp.search.relaxation import relax_model
from misqp.search.settings import MODELS, TURNS
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.search.tolerances import FLAT_CURVATURE
from misqp.trust.problem import Point
from misqp.trust.task import Task


class ExactModel:
    """Solves one MIQP again and again, with a tangent for each row that a proposal broke."""

    promise = 1.0

    def __init__(self, state: State, model: Quadratic) -> None:
        self.state, self.model, self.mark = state, model, state.best
        self.master: Master | None = None
        self.rounds = 0

    def step(self) -> Task[Report]:
        state, model = self.state, self.model
        if self.master is None or (self.rounds >= MODELS.exact_rounds and state.beats(state.best, self.mark)):
            self.master, self.mark, self.rounds = Master(state), state.best, 0
            _, is_convex = yield from pose(self.master, model, state.best.x)
            if is_convex and not model.rows.any():
                return (yield from self._solve_outright(self.master))
        discoveries = state.discoveries
        yield from try_proposals(self.master, model)
        self.rounds = self.rounds + 1 if state.discoveries > discoveries else MODELS.exact_rounds
        return Report(self.rounds < MODELS.exact_rounds)

    def _solve_outright(self, master: Master) -> Task[Report]:
        """With a convex objective and linear rows, the MIQP is the problem itself."""
        state, proposals = self.state, master.solve(MODELS.outright_nodes)
        for x in proposals.points[:1]:
            yield from state.solve(x)
        if state.model is None:
            # The functions failed or disagreed with the model at some point, but its runners-up may still hold.
            return Report()
        self.rounds = MODELS.exact_rounds
        return Report(has_more=False, proved=proposals.complete and state.best.feasible)


class LocalModel:
    """Fits a model, tries what its MIQP proposes nearby, and moves on to wherever the model pointed."""

    def __init__(self, state: State) -> None:
        self.state, self.mark, self.center = state, state.best, state.best
        self.reach, self.failures = 1.0, 0

    @property
    def promise(self) -> float:
        if self.state.has_curved_general_integers:
            return TURNS.model_for_general_integers / (1 + self.failures)
        return TURNS.model_for_binaries

    def step(self) -> Task[Report]:
        state = self.state
        if state.beats(state.best, self.mark):
            self.mark, self.center, self.failures = state.best, state.best, 0
        x, model = self.center.x, (yield from fit(state, self.center))
        master = Master(state)
        reach = np.where(state.integer, self.reach, MODELS.continuous_reach * np.maximum(state.scale, state.extent(x)))
        master.confine(x, np.where(state.derivatives.structure.varying[~model.exact].any(axis=0), reach, np.inf))
        anchor, _ = yield from pose(master, model, x)
        points = yield from try_proposals(master, model)
        if points and not any(point.feasible for point in points):
            yield from try_proposals(master, model)
        if state.has_curved_general_integers and not state.beats(state.best, self.mark):
            yield from _try_runners_up(master)

        if state.beats(state.best, self.mark):
            self.reach = max(1.0, 2 * np.abs(state.best.x - x)[state.integer].max(initial=0.0))
            return Report()
        self.reach, self.failures = max(1.0, self.reach // 2), self.failures + 1
        if self.failures > 1:
            center = yield from state.evaluator.point(anchor)
            self.center = state.best if center.failed else center
        return Report(self.failures < (MODELS.local_rounds if state.has_curved_general_integers else 1))


def pose(master: Master, model: Quadratic, x: Vector) -> Task[tuple[Vector, bool]]:
    """Give the master the model's curvature and tangents at its relaxed solution.

    Returns that point, and whether the curvature is the Lagrangian's own, with nothing cut off to make it convex.
    """
    state, weights = master.state, np.eye(1, model.values.size)[0]
    if model.rows.any():
        relaxed = yield from relax_model(state, model, x, (master.lower, master.upper))
        if relaxed is not None:
            x, weights[1:] = relaxed.point.x, -relaxed.multipliers[len(state.problem.A) :] * relaxed.point.feasible
    H = model.hessian(weights) / state.sizes[0]
    convex, is_convex = _convex_part(H, state.scale)
    if not is_convex and not H[~state.binary].any():
        convex, is_convex = H, True  # The tree convexifies binaries exactly.
    master.linearise(x, model.values_at(x), model.jacobian_at(x))
    master.add_curvature(convex, x)
    return x, is_convex


def try_proposals(master: Master, model: Quadratic) -> Task[list[Point]]:
    """Solve for the new assignments among the master's best, and cut off those that turn out infeasible."""
    state, points = master.state, []
    master.exclude_tried()
    for x in [x for x in master.solve(MODELS.nodes).points if state.is_new(x)][: MODELS.proposals]:
        trial = yield from state.solve(x, hessian=master.hessian)
        if trial is None:
            continue
        points.append(trial.point)
        if not trial.point.feasible:
            values, jacobian = trial.point.values, model.jacobian_at(trial.point.x)
            constants = values - jacobian @ trial.point.x
            above, below = values > state.function_upper, values < state.function_lower
            master.add_rows(jacobian[above], -np.inf, (state.function_upper - constants)[above])
            master.add_rows(jacobian[below], (state.function_lower - constants)[below], np.inf)
    return points


def _try_runners_up(master: Master) -> Task[None]:
    """Rank the master's next best by the true Lagrangian, at one evaluation each, and solve for the first few."""
    state, incumbent = master.state, master.state.incumbent
    if not incumbent.point.feasible or not (candidates := _runners_up(master)):
        return
    estimates = state.lagrangian((yield from state.evaluator.values(np.array(candidates))))
    for k in np.argsort(estimates)[: MODELS.proposals]:
        yield from state.solve(candidates[k], state.target, master.hessian)


def _runners_up(master: Master) -> list[Vector]:
    """No row can exclude an assignment inside the box, so tilt the objective at random instead."""
    state, cost, tilt = master.state, master.cost, MODELS.first_tilt
    curvatures = np.zeros(cost.size) if master.H is None else master.H.diagonal() * state.integer
    found: dict[bytes, Vector] = {}
    for _ in range(min(MODELS.tilts * int(np.count_nonzero(curvatures)), MODELS.most_tilts)):
        tilted = master.tilted(tilt * curvatures * state.random.standard_normal(cost.size))
        new = [x for x in tilted.solve(MODELS.tilted_nodes).points[:1] if state.is_new(x) and state.key(x) not in found]
        found |= {state.key(x): x for x in new}
        tilt *= 1 / MODELS.tilt_growth if new else MODELS.tilt_growth
    return list(found.values())


def _convex_part(H: Table, scale: Vector) -> tuple[Table, bool]:
    """H without its negative curvature, and whether it had none."""
    curved = np.flatnonzero(H.any(axis=0))
    if not curved.size:
        return H, True
    block, scales = np.ix_(curved, curved), np.outer(scale[curved], scale[curved])
    eigenvalues, vectors = np.linalg.eigh(H[block] * scales)
    part = (vectors * np.maximum(eigenvalues, 0.0)) @ vectors.T / scales
    convex = np.zeros_like(H)
    convex[block] = (part + part.T) / 2
    return convex, bool(eigenvalues[0] >= -FLAT_CURVATURE * np.abs(eigenvalues).max())
