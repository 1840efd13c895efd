"""The stage itself: a first design, a run from the best point, and restarts."""

import math
from itertools import islice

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
    """Runs on models of the evaluations so far, as many side by side as a batch has room for.

    None begins at `searched`. `is_between_runs` says that one has just ended, and that none is at the best point.
    """

    def __init__(self, context: Context, searched: Point | None = None) -> None:
        self._context, self._evaluator, self._random = context, context.evaluator, context.random
        self._cube = cube = Cube(context.problem, finite_box(context))
        self._sample, self._fitter = Sample(context.evaluator, cube), Fitter(cube)
        self._size: int = context.options["batch_size"]
        self._runs: list[SurrogateRun] = []
        self._searched, self.is_between_runs, self._barren = searched, True, 0

    @property
    def is_exhausted(self) -> bool:
        """Whether the last few steps found no point that was not known."""
        return self._barren >= RUNNING.barren_steps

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
        """Evaluate one batch: the proposals of the runs, and the starts of new ones as far as there is room."""
        cube, sample, best = self._cube, self._sample, self._evaluator.best
        sample.catch_up(best)
        can_fit, spread, count = len(sample.successes) > 1, self._context.scales.objective, self._evaluator.count
        if can_fit and self._leader is None and (self._searched is None or gains(best, self._searched, spread)):
            self._runs.append(self._run_from(best, np.zeros(cube.n, dtype=bool)))
        shares = self._shares()
        steps = [(run, step) for run, share in shares.items() if (step := run.propose(share)) is not None]
        restarts = [self._restart(best.x[cube.free]) for _ in range(self._size - sum(shares.values()))]
        starts = [(x, held) for x, held in restarts if x is not None]

        if rows := [step.X for _, step in steps] + [x for x, _ in starts]:
            points = iter((yield from sample.evaluate(np.vstack(rows))))
            for run, step in steps:
                run.receive(step, list(islice(points, len(step.X))))
            for start, (_, held) in zip(points, starts, strict=True):
                if not start.failed and len(sample.successes) > 1:
                    self._runs.append(self._run_from(start, held))
        self._barren = 0 if self._evaluator.count > count else self._barren + 1
        self._drop_ended_runs()

    def _drop_ended_runs(self) -> None:
        has_ended = any(run.is_over for run in self._runs)
        self._runs = [run for run in self._runs if not run.is_over]
        self.is_between_runs = self._leader is None and (has_ended or not self._runs)
        if has_ended and self._leader is None:
            self._searched = self._evaluator.best

    @property
    def _leader(self) -> SurrogateRun | None:
        """The run that has found the best point, if it is still going."""
        return next((run for run in self._runs if run.best is self._evaluator.best), None)

    def _shares(self) -> dict[SurrogateRun, int]:
        """A run makes the best use of one point at a time, so only the leader gets more. The first gets them all."""
        shares = {}
        if (leader := self._leader) is not None:
            shares[leader] = self._size if self._searched is None else math.ceil(self._size / 2)
        others = [run for run in self._runs if run is not leader]
        return shares | dict.fromkeys(others[: self._size - sum(shares.values())], 1)

    def _run_from(self, start: Point, held: Mask) -> SurrogateRun:
        return SurrogateRun(self._context, self._cube, self._sample, self._fitter, start, held)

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
            if self._search.is_between_runs or self._search.is_exhausted or state.budget.is_at_cap:
                break
        return Report(has_more=not self._search.is_exhausted, is_new=state.evaluator.count > count)
