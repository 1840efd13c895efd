"""One descent on the models: fit, propose, evaluate, and move the centre."""

import math
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.search.cube import Cube
from misqp.search.surrogate.fitter import Fitter
from misqp.search.surrogate.model import Surrogate
from misqp.search.surrogate.outputs import Outputs
from misqp.search.surrogate.proposals import Aim, Move, Proposal, Proposer
from misqp.search.surrogate.sample import Sample
from misqp.search.surrogate.settings import FITTING, PROPOSING, RUNNING
from misqp.search.surrogate.subproblem import Rows
from misqp.search.tolerances import LESS_VIOLATION
from misqp.trust.context import Context
from misqp.trust.problem import Mask, Point


class Step(NamedTuple):
    """The points that a run waits for, and how far each is from its centre."""

    X: Vector
    proposals: list[Proposal]
    lengths: Vector
    model: Surrogate


class SurrogateRun:
    """The centre is the last point accepted by a penalty function, and `best` the best that this run has seen.

    There are two trust regions, one for steps that keep the integers and one for hops to others. The variables in
    `held` keep their values for the first n + 1 evaluations, so that a restart does not go straight back.
    """

    def __init__(self, context: Context, cube: Cube, sample: Sample, fitter: Fitter, start: Point, held: Mask) -> None:
        self._context, self._cube, self._sample, self._fitter, self._held = context, cube, sample, fitter, held
        self._outputs = Outputs(context.problem)
        self._centre = self.best = start
        self._multipliers = np.eye(1, self._outputs.count)[0]
        self._radius = self._hop_radius = RUNNING.first_radius
        self._most_radius = RUNNING.most_radius if cube.is_closed else RUNNING.most_open_radius
        self._steps = self._idle = 0.0
        self._rejections, self._refines_first = 0, False

    @property
    def is_over(self) -> bool:
        gradient = self._cube.count + 1
        is_behind = self.best is not self._context.evaluator.best and self._steps > gradient
        patience = RUNNING.behind_gradients if is_behind else RUNNING.idle_gradients
        return self._idle > patience * gradient + RUNNING.idle_steps

    def propose(self, size: int) -> Step | None:
        """Up to `size` points. If there is none, the run is over."""
        cube, centre, best = self._cube, self._centre, self.best
        x, levels = centre.x[cube.free], self._outputs.levels(centre.fun)
        model, rows = self._fit(levels)
        here, target = model.scaled(self._outputs.excess(np.array([centre.values, best.values]), levels))
        objective_size = min(abs(best.fun) / model.sizes[0] or math.inf, RUNNING.most_size)
        if best.feasible:
            aim = Aim(target[0] - RUNNING.least_gain * objective_size, PROPOSING.feasible)
        else:
            aim = Aim(math.inf, max(LESS_VIOLATION * here[1:].max(initial=0.0), PROPOSING.feasible))
        held = self._held & (self._steps <= cube.count)
        proposer = Proposer(self._context, self._sample, model, cube, rows, x, held, aim, self._multipliers)
        proposals = list(islice(filter(proposer.take, self._proposals(proposer, x, objective_size)), size))
        if not proposals:
            self._idle = math.inf
            return None

        X = np.array([proposal.x for proposal in proposals])
        lengths = np.abs(cube.coordinates(X) - model.sites.centre).max(axis=1)
        self._multipliers = proposer.multipliers
        self._fitter.learn(model, self._multipliers)
        return Step(X, proposals, lengths, model)

    def receive(self, step: Step, points: list[Point]) -> None:
        """Move the centre and resize the regions, now that the step's points have been evaluated."""
        best, model, levels = self.best, step.model, self._outputs.levels(self._centre.fun)
        values = model.scaled(self._outputs.excess(np.array([p.values for p in [*points, self._centre]]), levels))
        accepted = self._move(points, values, step.proposals[0].multipliers)
        self._resize(step.proposals[accepted or 0].move, step.lengths[accepted or 0], accepted is not None)
        # A batch is worth fewer steps than it has points, as they cannot learn from each other.
        self._steps += (worth := math.sqrt(len(points)))
        self._idle = 0.0 if gains(self.best, best, model.sizes[0]) else self._idle + worth

    def _fit(self, levels: Vector) -> tuple[Surrogate, Rows]:
        """Model the points nearest the centre. Return the linear rows too, with walls before those that failed."""
        cube, sample = self._cube, self._sample
        sample.focus(self._centre)
        U, u = cube.coordinates(sample.X), cube.coordinates(self._centre.x[cube.free])
        order = np.argsort(np.square((U - u) * self._fitter.stretch).sum(axis=1), kind="stable")
        count = int(min(FITTING.site_gradients * (cube.n + 1), FITTING.most_sites))
        has_failed = np.isnan(sample.values[order, 0])
        sites, failures = order[~has_failed][:count][::-1], order[:count][has_failed[:count]]
        model = self._fitter.fit(U[sites], self._outputs.excess(sample.values[sites], levels), levels)
        return model, _with_walls(cube.rows, U[failures], U[sites]) if failures.size else cube.rows

    def _proposals(self, proposer: Proposer, x: Vector, objective_size: float) -> Iterator[Proposal]:
        """All that are worth an evaluation, in order. They are worked out only as far as they are asked for."""
        cube, radius, hop_radius = self._cube, self._radius, self._hop_radius
        has_integers, first = bool(cube.integer.any()), None
        if self._refines_first or not has_integers:
            puts_off = has_integers and int(self._idle) % RUNNING.small_gain_period
            if first := next(proposer.refinements(radius, RUNNING.small_gain * objective_size * bool(puts_off)), None):
                yield first
        hops = proposer.hops(hop_radius) if has_integers else iter(())
        hop = next(hops, None)
        if hop is not None and hop.move is Move.HOP:
            first = first or hop
            yield hop
        elif first is None and hop is not None and hop.move is Move.REFINE:
            first = next(proposer.refinements(radius), None)
            yield from filter(None, [first])
        if first is None and self._context.random.random() < PROPOSING.far_chance:
            yield from proposer.afar()
        if first is not None:  # The rest of a batch hedges the first proposal, and learns the slopes around it.
            reach = radius if first.move is Move.REFINE else hop_radius
            yield from proposer.refinements(radius)
            yield from proposer.cautious(first.x, max(reach, hop_radius))
            for factor in (2.0, 0.4):
                if has_integers:
                    yield from islice(proposer.hops(factor * hop_radius), 1)
                else:
                    yield from proposer.refinements(factor * radius)
            if not cube.integer.all():
                yield from islice(proposer.probes(first.x, 0.3 * reach, moves_integers=False), 2)
        if hop is not None:
            yield from (other for other in chain([hop], hops) if other.move is not Move.REFINE)
        if not cube.integer.all():
            yield from proposer.probes(x if first is None else first.x, radius, moves_integers=False)
        yield from proposer.probes(x, hop_radius, moves_integers=True)

    def _move(self, points: list[Point], values: Vector, multipliers: Vector) -> int | None:
        """Move the centre to the best point if it is acceptable, and say which. The centre's `values` are last."""
        had_feasible = self.best.feasible
        least = RUNNING.least_penalty if had_feasible else RUNNING.infeasible_penalty
        penalty = max(RUNNING.penalty_factor * multipliers[1:].sum(), least)
        merits = np.nan_to_num(values[:, 0] + penalty * values[:, 1:].max(axis=1, initial=0.0), nan=np.inf)
        k = min(range(len(points)), key=lambda k: points[k].rank)
        is_best = points[k].rank < self.best.rank
        if is_best:
            self.best = points[k]
        if merits.min() < merits[-1]:
            k = int(merits.argmin())
        elif not is_best:
            self._rejections += 1
            if self._rejections >= RUNNING.rejections:
                self._centre = self.best
            return None
        self._centre, self._rejections = points[k], 0
        return k

    def _resize(self, move: Move, length: float, accepted: bool) -> None:
        self._refines_first = move in (Move.HOP, Move.EXPLORE) and not accepted
        if move is Move.PROBE:
            self._radius *= 1.0 if accepted else 0.5
        elif move is Move.REFINE and accepted:
            self._radius = min(max(0.7 * self._radius, 2 * length), self._most_radius)
        elif move is Move.REFINE:
            self._radius = max(0.5 * self._radius, min(0.8 * self._radius, length))
        elif accepted:
            if move is Move.HOP:
                self._hop_radius = min(max(self._hop_radius, 1.5 * length), self._most_radius)
            self._radius = max(self._radius, 0.5 * self._hop_radius)
        elif move is Move.HOP:
            self._hop_radius = max(RUNNING.hop_shrink * self._hop_radius, RUNNING.least_hop_radius)


def gains(point: Point, other: Point, spread: float) -> bool:
    """Whether the point is much the better. `spread` is a usual change of the objective."""
    if other.feasible:
        return point.fun < other.fun - RUNNING.gain * min(abs(other.fun), RUNNING.most_size * spread)
    return point.feasible or point.violation < LESS_VIOLATION * other.violation


def _with_walls(rows: Rows, failures: Vector, sites: Vector) -> Rows:
    """Add the plane halfway between each failed point and the site nearest to it, if the centre is on the good side."""
    nearest = sites[(np.square(sites).sum(axis=1) - 2 * failures @ sites.T).argmin(axis=1)]
    normals = failures - nearest
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    sides = (normals * (failures + nearest)).sum(axis=1) / 2
    kept = normals @ sites[-1] <= sides
    A, lower, upper = rows
    return np.vstack([A, normals[kept]]), np.append(lower, np.full(kept.sum(), -np.inf)), np.append(upper, sides[kept])
