"""The points that one fit suggests, the most useful first."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from misqp.core.intervals import Box
from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.sampling import onto_rows
from misqp.search.surrogate.model import Surrogate
from misqp.search.surrogate.sample import Sample
from misqp.search.surrogate.settings import PROPOSING
from misqp.search.surrogate.subproblem import Candidate, Rows, Subproblem
from misqp.trust.context import Context
from misqp.trust.problem import Mask

# Points that are closer than this in the cube are the same.
SAME_POINT = 1e-8


class Move(Enum):
    REFINE = auto()  # the centre's integers, with a gain promised
    HOP = auto()  # other integers, with a gain promised
    EXPLORE = auto()  # a guess, whose failure says nothing about the radii
    PROBE = auto()  # where the models know the least


class Proposal(NamedTuple):
    x: Vector
    move: Move
    multipliers: Vector


class Aim(NamedTuple):
    """A prediction promises a gain if its objective and its violation are below these."""

    objective: float
    violation: float


class Proposer:
    """Searches one fit around the centre x. `multipliers` follows the latest solution there."""

    def __init__(
        self,
        context: Context,
        sample: Sample,
        model: Surrogate,
        cube: Cube,
        rows: Rows,
        x: Vector,
        held: Mask,
        aim: Aim,
        multipliers: Vector,
    ) -> None:
        self._context, self._sample, self._model, self._cube, self._rows = context, sample, model, cube, rows
        self._x, self._held, self._aim, self.multipliers = x, held, aim, multipliers
        self._taken = cube.coordinates(sample.X)
        self._keys = set(sample.keys(sample.X).tolist())

    def take(self, proposal: Proposal) -> bool:
        """Note a proposal as made, unless its point is known already."""
        u = self._cube.coordinates(proposal.x)
        if not self._is_new(u):
            return False
        self._taken = np.vstack([self._taken, u])
        self._keys.add(float(self._sample.keys(proposal.x)))
        return True

    def refinements(self, radius: float, least_gain: float = 0.0) -> Iterator[Proposal]:
        """Better continuous values for the centre's integers."""
        if not self._cube.integer.all():
            subproblem = self._subproblem(radius, self._cube.integer)
            candidate = subproblem.complete(self._x, self.multipliers)
            self.multipliers = candidate.multipliers
            if self._promises(candidate, least_gain):
                yield self._with_margin(subproblem, candidate, Move.REFINE, PROPOSING.margin)

    def hops(self, radius: float) -> Iterator[Proposal]:
        """Other integers: those that promise a gain, and then the untried ones that might give one."""
        cube, subproblem = self._cube, self._subproblem(radius, self._held)
        rounded, multipliers = subproblem.round_relaxation(self._x, self.multipliers, self._aim.objective)
        if cube.integer.all():
            self.multipliers = multipliers
        best = subproblem.descend(rounded, multipliers, PROPOSING.rounds)
        if not self._promises(best) and not self._is_here(best) and not self._is_here(rounded):
            subproblem.descend(subproblem.complete(self._x, self.multipliers), multipliers, 1)
        for candidate in sorted(subproblem.solved.values(), key=lambda candidate: candidate.merit):
            if self._promises(candidate):
                move = Move.REFINE if self._is_here(candidate) else Move.HOP
                yield self._with_margin(subproblem, candidate, move, PROPOSING.margin)
        for x in self._untried(subproblem, multipliers):
            if (candidate := subproblem.complete(x, multipliers)).violation < np.inf:
                yield Proposal(candidate.x, Move.EXPLORE, candidate.multipliers)

    def afar(self) -> Iterator[Proposal]:
        """The least point of the models in the whole box, from a random start or with one integer forced to change."""
        cube, random = self._cube, self._context.random
        region, x = self._region(1.0, self._held), self._x.copy()
        movable = np.flatnonzero(cube.integer & ~self._held)
        if movable.size and random.random() < 0.5:
            j = random.choice(movable)
            region.lower[j] = region.upper[j] = x[j] = cube.next_value(x, j, random)
        else:
            x = cube.draw(region, random.random(cube.n))
        subproblem = Subproblem(self._context, self._model, cube, region, self._rows)
        best, multipliers = subproblem.round_relaxation(x, self.multipliers, self._aim.objective)
        if movable.size:
            best = subproblem.descend(best, multipliers, 1)
        is_untried = float(self._sample.keys(best.x)) not in self._keys and best.violation < PROPOSING.feasible
        if self._promises(best) or (is_untried and random.random() < PROPOSING.far_gamble):
            yield self._with_margin(subproblem, best, Move.EXPLORE, PROPOSING.margin)

    def cautious(self, x: Vector, radius: float) -> Iterator[Proposal]:
        """The integers of x, with wide margins in the rows."""
        subproblem = self._subproblem(radius, self._held)
        candidate = subproblem.tightened(subproblem.complete(x, self.multipliers), PROPOSING.cautious_margin)
        if candidate.violation < np.inf:
            yield Proposal(candidate.x, Move.EXPLORE, candidate.multipliers)

    def probes(self, x: Vector, radius: float, *, moves_integers: bool) -> Iterator[Proposal]:
        """Random points near x, those that the objective's model knows the least about first."""
        cube, context = self._cube, self._context
        held, (lower, upper) = self._held if moves_integers else cube.integer, cube.region(x, radius)
        region = Box(np.where(held, x, lower), np.where(held, x, upper))
        X = cube.draw(region, context.random.random((PROPOSING.probe_draws, cube.n)))
        for k in np.argsort(-self._model.deviations(cube.coordinates(X))[:, 0], kind="stable"):
            yield Proposal(onto_rows(context, cube.embed(X[[k]]))[0, cube.free], Move.PROBE, self.multipliers)

    def _region(self, radius: float, held: Mask) -> Box:
        lower, upper = self._cube.region(self._x, radius)
        return Box(np.where(held, self._x, lower), np.where(held, self._x, upper))

    def _subproblem(self, radius: float, held: Mask) -> Subproblem:
        return Subproblem(self._context, self._model, self._cube, self._region(radius, held), self._rows)

    def _is_new(self, u: Vector) -> bool:
        return bool(np.isfinite(u).all() and (np.abs(self._taken - u) > SAME_POINT).any(axis=1).all())

    def _is_here(self, candidate: Candidate) -> bool:
        return bool((candidate.x == self._x)[self._cube.integer].all())

    def _promises(self, candidate: Candidate, least_gain: float = 0.0) -> bool:
        is_better = candidate.violation < self._aim.violation and candidate.values[0] < self._aim.objective - least_gain
        return is_better and self._is_new(candidate.u)

    def _with_margin(self, subproblem: Subproblem, candidate: Candidate, move: Move, margin: float) -> Proposal:
        safer = subproblem.tightened(candidate, margin)
        chosen = safer if safer is candidate or self._promises(safer) else candidate
        return Proposal(chosen.x, move, chosen.multipliers)

    def _untried(self, subproblem: Subproblem, multipliers: Vector) -> Vector:
        """The assignments that the descent passed, in the order of a lower confidence bound on their merit."""
        solved = subproblem.solved.values()
        X = np.vstack([X for X, _ in subproblem.estimates] + [candidate.x for candidate in solved])
        merits = np.concatenate([merits for _, merits in subproblem.estimates] + [[c.merit for c in solved]])
        is_untried = np.array([key not in self._keys for key in self._sample.keys(X).tolist()])
        X, merits = X[is_untried], merits[is_untried]
        if not len(X):
            return X
        U = self._cube.coordinates(X)
        credit = PROPOSING.optimism * self._model.deviations(U)
        if self._cube.integer.all():
            values = self._model.predictor.values(U) - credit
            bounds = values[:, 0] + max(3 * multipliers[1:].sum(), 1.0) * values[:, 1:].max(axis=1, initial=0.0)
        else:
            bounds = merits - np.sqrt(np.square(credit) @ np.square(np.minimum(multipliers, 10.0)))
        return X[np.argsort(bounds, kind="stable")]
