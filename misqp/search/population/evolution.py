"""CMA-ES with restarts, and with a floor under each integer's standard deviation, so that it never freezes."""

import math

import numpy as np

from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.population.cma import Distribution, usual_size
from misqp.search.population.settings import EVOLVING
from misqp.search.sampling import finite_box, onto_rows
from misqp.search.settings import PLANNING
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.trust.problem import Indices
from misqp.trust.task import Task
from misqp.trust.tolerances import RESOLUTION


class Evolution:
    """Runs from random points with ever larger populations take turns with short runs from the best point."""

    def __init__(self, state: State) -> None:
        self._state, self._cube = state, Cube(state.problem, finite_box(state.context))
        cube, allowance = self._cube, state.budget.allowance
        self.promise = allowance.length * (PLANNING.equation_promise if allowance.has_equations else 1.0)
        is_wide = cube.is_positive & (cube.natural_bend > math.log(EVOLVING.decades))
        cube.set_bend(cube.natural_bend * is_wide)
        self._growth, self._spent = EVOLVING.first_growth, {"wide": 0, "narrow": 0}
        self._kind, self._run = self._begin()

    def step(self) -> Task[Report]:
        state, run = self._state, self._run
        count, drawn = state.evaluator.count, 0
        while drawn < EVOLVING.step_gradients * (self._cube.n + 1) and not run.is_over and not state.budget.is_at_cap:
            drawn += yield from run.generation()
        self._spent[self._kind] += drawn
        is_new = state.evaluator.count > count
        if run.is_over:
            if run.best is not None:
                yield from state.solve(run.best, state.target)
            self._kind, self._run = self._begin()
        return Report(is_new=is_new)

    def _begin(self) -> tuple[str, "EvolutionRun"]:
        state, cube, random = self._state, self._cube, self._state.random
        if self._spent["narrow"] < EVOLVING.narrow_share * sum(self._spent.values()):
            kind, mean, growth = "narrow", cube.coordinates(state.best.x[cube.free]), 1.0
            step = math.exp(random.uniform(*np.log(EVOLVING.narrow_steps)))
            if random.random() < EVOLVING.narrow_elsewhere:
                mean = random.uniform(0.1, 0.9, cube.n)
        else:
            kind, mean, step, growth = "wide", random.uniform(0.25, 0.75, cube.n), EVOLVING.wide_step, self._growth
            self._growth = min(2 * growth, EVOLVING.most_growth)
        batch = state.context.options["batch_size"]
        size = batch * math.ceil(growth * usual_size(cube.n) / batch)
        return kind, EvolutionRun(state, cube, Distribution(mean, step, size))


class EvolutionRun:
    """`best` is the best point that the run has evaluated, if any had a value."""

    def __init__(self, state: State, cube: Cube, distribution: Distribution) -> None:
        self._state, self._cube, self._distribution = state, cube, distribution
        self._span = 10 + 30 * cube.n // distribution.size
        self._weight, self._idle = 1.0, 0
        self._ranks: list[tuple[float, float]] = []
        self._best_rank = (math.inf, math.inf)
        self.best: Vector | None = None

    @property
    def is_over(self) -> bool:
        if self._idle > EVOLVING.idle_spans * self._span:
            return True
        if len(self._ranks) < self._span:
            return False
        levels = sorted(self._ranks[-self._span :])
        (_, low), (violation, high) = levels[0], levels[3 * self._span // 4]
        lag = low - self._state.best.fun
        return violation == 0 and high - low <= max(EVOLVING.lag_share * lag, RESOLUTION * abs(low))

    def generation(self) -> Task[int]:
        """Evaluate one, and return its size."""
        state, cube, distribution = self._state, self._cube, self._distribution
        centre = cube.choose(distribution.mean)
        spacing = cube.spacing(centre) * cube.integer
        # A choice changes when two of its coordinates cross, which takes √2 times the deviation that a binary needs.
        least = np.where(np.bincount(cube.variable)[cube.variable] > 1, math.sqrt(2), spacing)
        distribution.hold_up(min(EVOLVING.integer_deviation, distribution.effective / cube.count) * least)
        # An integer at a bound has the room of any other value.
        low, high = cube.coordinates(cube.lower) - spacing / 2, cube.coordinates(cube.upper) + spacing / 2
        U = np.clip(distribution.sample(state.random), low, high)
        drawn = cube.choose(U)
        X = onto_rows(state.context, cube.embed(drawn), state.budget)
        values = yield from state.evaluator.values(X)
        state.budget.charge_calls()

        order = self._order(X, values)
        X, drawn, U = X[order][:, cube.free], drawn[order], U[order]
        is_moved = drawn != X
        # A parent that changed an integer stands for that value, not for the edge of it which the draw reached.
        is_moved[: distribution.parents] |= cube.integer & (X[: distribution.parents] != centre)
        distribution.update(np.where(is_moved, cube.coordinates(X), U))
        return distribution.size

    def _order(self, X: Vector, values: Vector) -> Indices:
        """Best first, by the objective's rank plus a weight times the violation's. Note the best point too."""
        evaluator, problem = self._state.evaluator, self._state.problem
        excess = evaluator.excess(np.hstack([X @ problem.A.T, values[:, 1:]]))
        violations = np.where(excess > evaluator.row_tolerance, excess / evaluator.scales.rows, 0.0).sum(axis=1)
        has_failed = np.isnan(values[:, 0])
        violations[has_failed], objective = np.inf, np.where(has_failed, np.inf, values[:, 0])

        k = np.lexsort([objective, violations])[0]
        self._ranks.append(rank := (float(violations[k]), float(objective[k])))
        self._idle += 1
        if rank < self._best_rank:
            self.best, self._best_rank, self._idle = X[k].copy(), rank, 0

        is_feasible = violations == 0
        factor = EVOLVING.weight_factor ** np.sign(EVOLVING.feasible_share - is_feasible.mean())
        self._weight = min(max(self._weight * factor, EVOLVING.weights[0]), EVOLVING.weights[1])
        ranks = [np.searchsorted(np.sort(level), level) for level in (objective, violations)]
        return np.lexsort([ranks[0] + self._weight * (ranks[1] - is_feasible.sum() + 1) * ~is_feasible, has_failed])
