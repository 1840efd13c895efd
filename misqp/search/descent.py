"""Assignments from the problem linearised at one point. At an infeasible point this is the feasibility phase."""

import numpy as np

from misqp.core.problem import Vector
from misqp.search.master import Master
from misqp.search.settings import MASTERS, TRIALS
from misqp.search.stage import Report
from misqp.search.state import State, Trial
from misqp.trust.problem import Point
from misqp.trust.task import Task


class LinearModel:
    """Where a fit costs too much, tries the assignments that the best point's Jacobian favours, gain or not."""

    promise = 1.0

    def __init__(self, state: State) -> None:
        self.state, self.failures, self.center = state, 0, state.best

    def step(self) -> Task[Report]:
        state = self.state
        if state.beats(state.best, self.center):
            self.center, self.failures = state.best, 0
        master = yield from _linearised(
            state, state.best, TRIALS.descent_radii[self.failures % len(TRIALS.descent_radii)]
        )
        if state.has_curved_general_integers and state.model is None and state.best.feasible:
            yield from _add_curvatures(master, 0.5 ** (self.failures // len(TRIALS.descent_radii)))
        self.failures += 1
        for x in master.solve(MASTERS.descent_nodes).points[:1]:
            yield from state.solve_once(x, state.target)
        return Report(self.failures < TRIALS.linear_failures)


def descend(state: State, trial: Trial | None) -> Task[None]:
    """Follow linearised problems while they gain, in growing strides."""
    for k in range(TRIALS.descent_rounds):
        if trial is None or state.budget.is_spent:
            return
        point = trial.point
        trial = yield from _improve(state, point, 2.0**k) if point.feasible else _repair(state, point)
        if trial is not None and not state.beats(trial.point, point):
            return


def propose_afar(state: State, x: Vector) -> Task[Vector | None]:
    """The optimum of the problem linearised at x, over the whole box.

    A concave cost is steepest at zero, so the gradient at a local minimum never favours what is switched off there.
    """
    point = yield from state.evaluator.point(x)
    if point.failed:
        return None
    return next(iter((yield from _linearised(state, point, np.inf, np.inf)).solve(MASTERS.descent_nodes).points), None)


def _improve(state: State, point: Point, stride: float) -> Task[Trial | None]:
    cutoff = point.fun - state.margin(point.fun)
    for radius in (TRIALS.descent_radii[0], state.random.choice(TRIALS.descent_radii[1:])):
        for x in (yield from _linearised(state, point, radius, stride)).solve(MASTERS.descent_nodes, cutoff).points[:1]:
            if (trial := (yield from state.solve_once(x, cutoff))) is not None:
                return trial
    return None


def _repair(state: State, point: Point) -> Task[Trial | None]:
    master = yield from _linearised(state, point, np.inf, np.ceil(state.extent(point.x) / 2 + 0.5))
    points = master.solve(MASTERS.descent_nodes).points
    return (yield from state.solve_once(points[0])) if points else None


def _add_curvatures(master: Master, share: float) -> Task[None]:
    """Add a share of the Lagrangian's curvature along each integer, which the central differences have paid for.

    Without it every integer with a derivative would move. Continuous variables soften it, so later tries take less.
    """
    state = master.state
    up, down = yield from state.derivatives.grid(state.best, state.curved_integers)
    weights = np.concatenate([[1.0], -state.incumbent.multipliers[len(state.problem.A) :]])
    curvatures = share * np.fmax(weights @ (up - down), 0.0) / state.sizes[0]
    master.add_curvature(np.diag(curvatures), state.best.x)


def _linearised(state: State, point: Point, radius: float, stride: Vector | float = 1.0) -> Task[Master]:
    """The nonlinear integers may move by `stride`. At an infeasible point the rows are soft."""
    x, jacobian = point.x, (yield from state.jacobian_at(point))
    master = Master(state, 0 if point.feasible else state.problem.m)
    reach = np.where(state.integer, stride, radius * np.maximum(state.scale, state.extent(x)))
    master.confine(x, np.where(state.derivatives.structure.nonlinear, reach, np.inf))
    # What a feasible point lacks is within the tolerance, and must not make a master with no room infeasible.
    values = np.clip(point.values, state.function_lower, state.function_upper) if point.feasible else point.values
    master.linearise(x, values, jacobian)
    master.exclude_tried()
    return master
