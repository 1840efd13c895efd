"""The least point of the models within a region: SQP for the continuous variables, and a descent over the integers."""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from misqp.core.intervals import Box
from misqp.core.problem import QuadraticProblem, Vector
from misqp.miqp.solve import solve as solve_miqp
from misqp.search.cube import Cube
from misqp.search.surrogate.model import Surrogate
from misqp.search.surrogate.settings import PROPOSING
from misqp.search.surrogate.sqp import ModelSQP
from misqp.trust.context import Context
from misqp.trust.problem import Mask

Rows: TypeAlias = tuple[Vector, Vector, Vector]

MOVES = np.array(PROPOSING.moves, dtype=float)
# In an order that lists all the pairs among the first k before any other.
PAIRS = np.array(np.tril_indices(PROPOSING.most_paired, -1))


class Candidate(NamedTuple):
    """A point with its predictions. The violation is infinite if it breaks a linear row."""

    x: Vector
    u: Vector
    values: Vector
    violation: float
    multipliers: Vector

    @property
    def merit(self) -> float:
        return float(self.values[0]) + PROPOSING.penalty * self.violation


class Subproblem:
    """`solved` holds a candidate for each assignment that it has solved, and `estimates` the neighbours of some."""

    def __init__(self, context: Context, model: Surrogate, cube: Cube, region: Box, rows: Rows) -> None:
        self._context, self._model, self._cube, self._region, self._rows = context, model, cube, region, rows
        self._box, self._margins = cube.coordinates(np.array(region)), np.zeros(model.count)
        self._sqp = self._sqp_over(~cube.integer)
        self.solved: dict[bytes, Candidate] = {}
        self.estimates: list[tuple[Vector, Vector]] = []

    def complete(self, x: Vector, multipliers: Vector) -> Candidate:
        """Hold the integers of x and solve for the rest."""
        key = x[self._cube.integer].tobytes()
        if key not in self.solved:
            self.solved[key] = self._solve(x, multipliers)
        return self.solved[key]

    def tightened(self, candidate: Candidate, deviations: float) -> Candidate:
        """The same assignment, with room in each row for that much error of its model."""
        if self._model.count == 1 or self._cube.integer.all():
            return candidate
        self._margins[1:] = deviations * self._model.deviations(candidate.u[np.newaxis])[0, 1:]
        safer = self._solve(candidate.x, candidate.multipliers)
        self._margins[:] = 0.0
        return safer

    def round_relaxation(self, x: Vector, multipliers: Vector, target: float) -> tuple[Candidate, Vector]:
        """Solve from x with every variable continuous, and round. Return the relaxation's multipliers too.

        Where the nearest integers break a linear row, or give up all that the relaxation gained on the target, a tree
        rounds instead, as in a step of MISQP.
        """
        cube, sqp = self._cube, self._sqp_over(np.ones(x.size, dtype=bool))
        limits = PROPOSING.relaxed_iterations, PROPOSING.relaxed_accuracy
        u, values, violation, multipliers = sqp.descend(self._inside(x), multipliers, *limits)
        candidate = self.complete(cube.point(u), multipliers)
        is_lost = values[0] + PROPOSING.penalty * violation < target <= candidate.merit
        if cube.integer.any() and (
            candidate.violation == np.inf or (is_lost and self._context.random.random() < PROPOSING.tree_chance)
        ):
            sqp.linearise(u, multipliers)
            if (step := self._mixed_integer_step(u, sqp.qp)) is not None:
                candidate = min(candidate, self.complete(step, multipliers), key=lambda candidate: candidate.merit)
        return candidate, multipliers

    def descend(self, best: Candidate, multipliers: Vector, rounds: int) -> Candidate:
        """Change one or two integers at a time, while that lowers the merit."""
        for _ in range(rounds):
            X, merits = self._neighbours(best, multipliers)
            self.estimates.append((X, merits))
            start = best
            for x, merit in zip(X[: PROPOSING.solved_per_round], merits, strict=False):
                if merit < best.merit and (candidate := self.complete(x, start.multipliers)).merit < best.merit:
                    best = candidate
            if best is start:
                break
        return best

    def _sqp_over(self, free: Mask) -> ModelSQP:
        columns, predictor = np.flatnonzero(free).astype(np.intc), self._model.predictor
        return ModelSQP(
            predictor, self._context.watch, columns, self._box, self._rows, self._margins, PROPOSING.penalty
        )

    def _inside(self, x: Vector) -> Vector:
        return self._cube.coordinates(np.minimum(np.maximum(x, self._region.lower), self._region.upper))

    def _solve(self, x: Vector, multipliers: Vector) -> Candidate:
        found = self._sqp.descend(self._inside(x), multipliers, PROPOSING.iterations, PROPOSING.accuracy)
        return Candidate(self._cube.point(found[0]), *found)

    def _mixed_integer_step(self, u: Vector, qp: QuadraticProblem) -> Vector | None:
        """Solve the QP at u with whole steps in the integers, counted from the nearest ones."""
        cube, context, (lower, upper) = self._cube, self._context, self._region
        x, whole = cube.point(u), np.append(cube.integer, False)
        unit = np.where(whole, np.append(cube.spacing(x), 1.0), 1.0)
        shift = np.append(cube.coordinates(x) - u, 0.0) * whole
        miqp = QuadraticProblem(
            qp.H * np.outer(unit, unit),
            (qp.c + qp.H @ shift) * unit,
            qp.A * unit,
            qp.row_lower - qp.A @ shift,
            qp.row_upper - qp.A @ shift,
            np.where(whole, np.append(lower - x, 0.0), qp.lower),
            np.where(whole, np.append(upper - x, 0.0), qp.upper),
            whole.astype(np.int8),
        )
        step = solve_miqp(miqp, context.watch, replace(context.tree_settings, node_limit=PROPOSING.nodes)).x
        return None if step is None else np.where(cube.integer, x + np.rint(step[:-1]), cube.point(u + step[:-1]))

    def _neighbours(self, base: Candidate, multipliers: Vector) -> tuple[Vector, Vector]:
        """The best points that differ from `base` in one or two integers, and an estimate of the merit of each.

        The changes of two moves are taken to add up. Those that cost the least in the Lagrangian are paired.
        """
        x, cube, (lower, upper) = base.x, self._cube, self._region
        targets = x + MOVES[:, np.newaxis]
        is_open = cube.integer & (lower <= targets) & (targets <= upper)
        for axes in cube.categories:
            is_open[:, axes] &= (targets[:, axes] == 1) & ~lower[axes].any()
        kinds, columns = np.nonzero(is_open)
        steps = np.zeros((columns.size, x.size))
        steps[np.arange(columns.size), columns] = MOVES[kinds]
        for axes in cube.categories:
            steps[np.isin(columns, axes), axes[x[axes].argmax()]] = -1.0
        U = cube.coordinates(x + steps)
        values = self._model.predictor.values(U)
        paired = np.lexsort([values @ multipliers, np.abs(MOVES[kinds]) > 1])[: PROPOSING.most_paired]
        pairs = paired[PAIRS[:, : paired.size * (paired.size - 1) // 2]]
        a, b = pairs[:, cube.variable[columns[pairs[0]]] != cube.variable[columns[pairs[1]]]]
        U, values = np.vstack([U, U[a] + U[b] - base.u]), np.vstack([values, values[a] + values[b] - base.values])
        merits = self._sqp.screen(base.u, base.multipliers, U, values)
        order = np.argsort(merits, kind="stable")[: min(PROPOSING.shortlist, np.isfinite(merits).sum())]
        return x + np.vstack([steps, steps[a] + steps[b]])[order], merits[order]
