"""The stage itself: a first design, a run from the best point, and restarts."""

import math

import numpy as np

from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.sampling import finite_box, onto_rows
from misqp.search.settings import PLANNING
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.search.surrogate.fitter import Fitter
from misqp.search.surrogate.run import SurrogateRun, gains
from misqp.search.surrogate.sample import Sample
from misqp.search.surrogate.settings import RUNNING
from misqp.trust.context import Context
from misqp.trust.problem import Mask, Point
from misqp.trust.projection import nearest
from misqp.trust.subspace import Subspace
from misqp.trust.task import Task


class SurrogateSearch:
    """Runs on models of the evaluations so far, one after another. None begins at `searched`."""

    def __init__(self, context: Context, searched: Point | None = None) -> None:
        self._context, self._evaluator, self._random = context, context.evaluator, context.random
        self._cube = cube = Cube(context.problem, finite_box(context))
        self._sample, self._fitter = Sample(context.evaluator, cube), Fitter(cube)
        self._size: int = context.options["batch_size"]
        self._run: SurrogateRun | None = None
        self._last_best = searched

    @property
    def is_between_runs(self) -> bool:
        return self._run is None

    def survey(self) -> Task[Vector]:
        """Evaluate a Latin hypercube around the best point, until n + 1 points have a value. Return those values."""
        cube, sample, best = self._cube, self._sample, self._evaluator.best
        sample.catch_up(best)
        for radius in RUNNING.design_radii:
            missing = cube.n - len(cube.categories) + 1 - len(sample.successes)
            if missing <= 0:
                break
            count = self._size * math.ceil(missing / self._size)
            cells = self._random.permuted(np.tile(np.arange(count), (cube.n, 1)), axis=1).T
            X = cube.draw(cube.region(best.x[cube.free], radius), (cells + self._random.random(cells.shape)) / count)
            yield from sample.evaluate(onto_rows(self._context, cube.embed(X))[:, cube.free])
        return sample.successes

    def step(self) -> Task[None]:
        """Evaluate one batch."""
        if self._run is None:
            self._run = yield from self._begin()
        if self._run is not None:
            yield from self._run.step(self._size)
            if self._run.is_over:
                self._run, self._last_best = None, self._evaluator.best

    def _begin(self) -> Task[SurrogateRun | None]:
        """Go on from the best point if no run has ended there, and else restart."""
        cube, sample, start = self._cube, self._sample, self._evaluator.best
        sample.catch_up(start)
        held, spread = np.zeros(cube.n, dtype=bool), self._context.scales.objective
        if len(sample.successes) < 2 or (self._last_best and not gains(start, self._last_best, spread)):
            x, held = self._restart(start.x[cube.free])
            if x is None:
                return None
            (start,) = yield from sample.evaluate(x[np.newaxis])
        if start.failed or len(sample.successes) < 2:
            return None
        return SurrogateRun(self._context, cube, sample, self._fitter, start, held)

    def _restart(self, x: Vector) -> tuple[Vector | None, Mask]:
        """Another start on the linear rows, if one is found, and the integers that its run is to hold."""
        cube, context, random = self._cube, self._context, self._random
        far, kicked = cube.draw(cube.region(x, 1.0), random.random(cube.n)), np.zeros(cube.n, dtype=bool)
        if cube.integer.any() and random.random() < RUNNING.kick:
            j = random.choice(np.flatnonzero(cube.integer))
            kicked = cube.variable == cube.variable[j]
            if kicked.sum() > 1:
                far[kicked] = self._next_choice(x, kicked)
            elif far[j] == x[j] or random.random() < RUNNING.near_kick:
                far[j] = cube.next_value(x, j, random)
            x, held = np.where(kicked, far, x), kicked
        else:
            x, held = far, cube.integer & (random.random(cube.n) < RUNNING.held_share)[cube.variable]
        whole, lower, upper = cube.embed(
            np.array([x, np.where(kicked, x, cube.lower), np.where(kicked, x, cube.upper)])
        )
        on_rows = nearest(context, Subspace(context, whole, lower, upper), whole)
        return None if on_rows is None else on_rows[cube.free], held

    def _next_choice(self, x: Vector, category: Mask) -> Vector:
        """Another choice, among those that have been evaluated the least."""
        visits = np.where(x[category], np.inf, self._sample.X[:, category].sum(axis=0))
        return np.eye(visits.size)[(visits + self._random.random(visits.size)).argmin()]


class Surrogates:
    """The surrogate search as one stage among others. A step is one run, or a part of a long one."""

    def __init__(self, state: State) -> None:
        allowance = state.budget.allowance
        searched = state.best if allowance.opens_on_surrogates else None
        self._state, self._search = state, SurrogateSearch(state.context, searched)
        self.promise = allowance.length**-0.5 * (PLANNING.equation_promise if allowance.has_equations else 1.0)

    def step(self) -> Task[Report]:
        state, count = self._state, self._state.evaluator.count
        for _ in range(RUNNING.step_gradients * (state.problem.n + 1)):
            yield from self._search.step()
            state.budget.charge_surrogate()
            if self._search.is_between_runs or state.budget.is_at_cap:
                break
        return Report(is_new=state.evaluator.count > count)
