"""Additive models of few-valued integers, for rows so tight that no short move keeps them.

An equality over levels from a table is a multiple-choice knapsack problem. Its solutions lie far apart, so they are
listed from a model and not walked to.
"""

from functools import cache, partial

import numpy as np

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.qp.solve import solve as solve_qp
from misqp.search.beam import cheapest_choices
from misqp.search.lattice import Lattice
from misqp.search.quadratic import Table
from misqp.search.settings import TABLES
from misqp.search.stage import Report
from misqp.search.state import State
from misqp.search.tolerances import LATTICE_RESIDUAL, MODEL_ERROR
from misqp.trust.problem import Mask
from misqp.trust.task import Task


def has_few_levels(state: State, lattice: Lattice) -> bool:
    """Whether a table of every integer's values is affordable, and there is a row for it to meet."""
    entries = (lattice.upper - lattice.lower).sum()
    has_rows = bool((np.isfinite(lattice.function_lower) | np.isfinite(lattice.function_upper)).any())
    most = min(TABLES.most_levels * lattice.columns.size, TABLES.most_entries)
    return has_rows and lattice.columns.size > 2 and entries <= most and state.budget.affords(int(entries))


class Tables:
    """Fits each function as a sum of one table an integer, and evaluates the best points that the sums allow.

    A row is fitted most closely where it nearly holds. So a ratio, a product or any monotone function of a sum is met
    too: the set on which it holds is additive, though the function is not.
    """

    promise = 1.0

    def __init__(self, state: State, lattice: Lattice) -> None:
        self.state, self.lattice = state, lattice
        self.levels = (lattice.upper - lattice.lower + 1).astype(int)
        self.starts = np.cumsum(self.levels) - self.levels
        self.rows = np.flatnonzero(np.isfinite(lattice.function_lower) | np.isfinite(lattice.function_upper))
        self.lower, self.upper = lattice.function_lower[self.rows], lattice.function_upper[self.rows]
        self.tolerance = np.append(state.function_tolerance, LATTICE_RESIDUAL * np.abs(lattice.A).sum(axis=1))[
            self.rows
        ]
        # The samples: the level of each integer, and then the objective and the rows.
        self.choices, self.values = np.empty((0, self.levels.size), dtype=np.intp), np.empty((0, 1 + self.rows.size))
        self.seen: set[bytes] = set()
        self.mark, self.failures = state.best, 0

    def step(self) -> Task[Report]:
        state = self.state
        if state.beats(state.best, self.mark):
            self.mark, self.failures = state.best, 0
        if not self.seen and not (yield from self._begin()):
            return Report(has_more=False)
        tables, errors = self._fit()
        is_exact = errors <= MODEL_ERROR * np.ptp(self.values, axis=0)
        # An objective that is not additive says little about which of the feasible points to leave out.
        ceiling = state.target + errors[0] if is_exact[0] and self.lattice.is_exact else np.inf
        slack = self.tolerance + errors[1:]
        lower, upper = np.append(-np.inf, self.lower - slack), np.append(ceiling, self.upper + slack)
        width = min(TABLES.width, TABLES.beam_entries // lower.size)
        listed, work = cheapest_choices(tables, lower, upper, width, cache(partial(self._prices, tables, lower, upper)))
        state.budget.charge_moves(TABLES.entry_work * work)
        state.evaluator.check()

        count = 2 if is_exact.all() else TABLES.batch * self.levels.size * (1 if state.model is None else TABLES.batch)
        fresh = [choice for choice in listed[: count + len(self.seen)] if choice.tobytes() not in self.seen][:count]
        if fresh:
            yield from self._sample(np.array(fresh))
        has_candidate = yield from self._solve_best()
        self.failures += 1
        has_more = bool(fresh) or has_candidate
        return Report(has_more and self.failures < TABLES.rounds, is_new=bool(fresh))

    def _begin(self) -> Task[bool]:
        """Sample every level of every integer, unless enough unit moves are feasible for a walk to get about."""
        state, lattice, size = self.state, self.lattice, self.levels.size
        center = np.clip(state.best.x[lattice.columns] - lattice.lower, 0, self.levels - 1).astype(np.intp)
        owner = np.repeat(np.arange(size), self.levels)
        lines = np.tile(center, (owner.size, 1))
        lines[np.arange(owner.size), owner] = np.arange(owner.size) - self.starts[owner]
        if state.best.feasible:
            is_unit = np.abs(lines - center).sum(axis=1) == 1
            feasible = self._holds((yield from self._evaluate(lines[is_unit])))
            if 2 * np.unique(owner[is_unit][feasible]).size >= size:
                return False
        yield from self._sample(np.vstack([lines, state.random.integers(self.levels, size=(2 * size, size))]))
        return bool(len(self.values))

    def _evaluate(self, choices: Table) -> Task[Table]:
        lattice, y = self.lattice, self.lattice.lower + choices
        activities = np.hstack([(yield from self.state.values(lattice.points(y))), y @ lattice.A.T + lattice.offsets])
        return np.column_stack([lattice.objective(activities), activities[:, self.rows]])

    def _sample(self, choices: Table) -> Task[None]:
        choices = np.unique(choices, axis=0).astype(np.intp)
        values = yield from self._evaluate(choices)
        self.seen.update(choice.tobytes() for choice in choices)
        has_value = ~np.isnan(values[:, 0])
        self.choices = np.vstack([self.choices, choices[has_value]])[-TABLES.most_samples :]
        self.values = np.vstack([self.values, values[has_value]])[-TABLES.most_samples :]

    def _holds(self, values: Table) -> Mask:
        rows = values[:, 1:]
        return np.asarray((np.maximum(self.lower - rows, rows - self.upper) <= self.tolerance).all(axis=1))

    def _solve_best(self) -> Task[bool]:
        """Hand the best feasible sample that has had no trial to one, if it may gain."""
        state, lattice = self.state, self.lattice
        hopeful = np.flatnonzero(self._holds(self.values))
        for k in hopeful[np.argsort(self.values[hopeful, 0])]:
            if lattice.is_exact and state.incumbent.point.feasible and self.values[k, 0] >= state.incumbent.point.fun:
                break
            if state.is_new(x := lattice.points(lattice.lower + self.choices[k])):
                yield from state.solve(x, state.target)
                return True
        return False

    def _fit(self) -> tuple[list[Table], Vector]:
        """The tables by least squares, and each function's error where it matters."""
        features = np.zeros((len(self.choices), self.levels.sum()))
        features[np.arange(len(features))[:, np.newaxis], self.starts + self.choices] = 1.0
        mean, spread = self.values.mean(axis=0), np.ptp(self.values, axis=0)
        values = self.values - mean
        entries = np.linalg.lstsq(features, values, rcond=LATTICE_RESIDUAL)[0]
        errors, fits = np.abs(features @ entries - values).max(axis=0), 1
        limits = np.array([self.lower, self.upper])
        for r in np.flatnonzero((errors > MODEL_ERROR * spread) & (spread > 0)):
            # The samples nearest to the row's limits, or to the least objective, count most.
            goals = limits[:, r - 1] if r else self.values[:, 0].min(keepdims=True)
            distance = np.abs(self.values[:, r, np.newaxis] - goals).min(axis=1)
            near = np.argsort(distance)[: 2 * features.shape[1]]
            weights = 1 / (distance + distance[near[near.size // 2]] + MODEL_ERROR * spread[r]) ** (2 if r else 1)
            weighted = features * weights[:, np.newaxis]
            entries[:, r] = np.linalg.lstsq(weighted, values[:, r] * weights, rcond=LATTICE_RESIDUAL)[0]
            errors[r], fits = np.median(np.abs(features[near] @ entries[:, r] - values[near, r])), fits + 1
        self.state.budget.charge_moves(fits * features.size * features.shape[1] / 5)
        entries[: self.levels[0]] += mean
        return np.split(entries, self.starts[1:]), errors

    def _prices(self, tables: list[Table], lower: Vector, upper: Vector) -> Vector:
        """The weights of the Lagrangian, from the multipliers of the relaxed choice."""
        sizes = np.max([np.ptp(table, axis=0) for table in tables], axis=0)
        sizes[sizes == 0] = 1.0
        firsts = np.array([table[0] for table in tables])
        entries = (np.vstack(tables) - np.repeat(firsts, self.levels, axis=0)) / sizes
        count, ones = len(entries), np.ones(len(tables))
        A = np.vstack([entries[:, 1:].T, np.repeat(np.eye(ones.size), self.levels, axis=1)])
        low, high = (np.append(((limit - firsts.sum(axis=0)) / sizes)[1:], ones) for limit in (lower, upper))
        relaxation = QuadraticProblem(
            None, entries[:, 0].copy(), np.ascontiguousarray(A), low, high, np.zeros(count), np.ones(count)
        )
        solution = solve_qp(relaxation, self.state.context.watch)
        multipliers = solution.multipliers[count : count + self.rows.size] * (solution.status is Status.OPTIMAL)
        return np.append(1.0, -multipliers) / sizes
