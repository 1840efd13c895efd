"""A proof for functions that the user has declared convex, by outer approximation (Duran and Grossmann).

Evaluations are dear beside nodes, so each round solves its master problem to the end. Where the integers must stay
whole, a plane holds only within a region, and the regions are split until the planes are tight enough.
"""

import heapq
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from misqp.convex.secants import Secant, secant_near, turned
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.miqp.settings import Settings
from misqp.miqp.solve import solve as solve_miqp
from misqp.qp.solve import solve as solve_qp
from misqp.search.fractional import Relaxation
from misqp.search.runs import trial_run
from misqp.trust.context import Context
from misqp.trust.problem import Point
from misqp.trust.task import Halt, Reason, Task

# Master problems at ordinary effort: so many, and so many more for each variable. Then the nodes of each.
ROUNDS, ROUNDS_PER_VARIABLE, MASTER_NODES = 300, 20, 20_000
# Random points that test the claim before it is used: so many, and one for each variable.
PROBES = 20
# How many of the latest evaluations each plane is held against.
WITNESSES = 5000
# In scales: how far a probe goes where there is no bound, and how far the first new tangent lies from a known point.
REACH = 10.0
# Against the objective's size: a gap that is closed whatever the objective, and the depth of the master's floor.
LEAST_GAP, FLOOR = 1e-7, 100.0
# So many planes in a row may fail to cut off their point, as happens where a function is infinitely steep.
MOST_MISSES = 10
# With more noise than this, differences are too rough to prove anything.
MOST_NOISE = 1e-10


@dataclass(order=True, slots=True)
class Region:
    bound: float
    lower: Vector = field(compare=False)
    upper: Vector = field(compare=False)


class DeclaredProof:
    """If `run` ends without a proof or a contradiction, `remark` says why."""

    def __init__(self, context: Context) -> None:
        self.context, self.problem, self.evaluator = context, context.problem, context.evaluator
        self.nodes, self.remark, self.contradicted = 0, "", False
        self._regions = [Region(-inf, self.problem.lower, self.problem.upper)]
        self._closed, self._reach, self._misses = inf, REACH, 0
        self._secants: list[Secant] = []
        self._anchors: dict[bytes, Secant] = {}
        self._relaxation: Relaxation | None = None

    @property
    def bound(self) -> float:
        return -inf if self.contradicted else min([self._closed, *(region.bound for region in self._regions)])

    def run(self) -> Task[None]:
        context = self.context
        if context.derivatives.noise > MOST_NOISE:
            self.remark = "The functions are too noisy for a proof."
            return
        if context.options["relaxable"] and self.problem.integer.any():
            self._relaxation = Relaxation(context)
        effort = min(max(context.options["search_effort"], 1.0), 1e6)
        try:
            yield from self._rounds(int(effort * (ROUNDS + ROUNDS_PER_VARIABLE * self.problem.n)))
        except Halt as halt:
            if halt.reason is not Reason.EVALUATIONS:
                raise
        finally:
            self._hold_against_evaluations()
        if self._regions and not self.contradicted:
            is_whole = self._relaxation is None and self.problem.integer.any()
            self.remark = "The proof was not finished." + " The option relaxable makes it far shorter." * bool(is_whole)

    def claim(self, answer: Point) -> Status:
        """A point below the bound shows the planes to be wrong, whichever of them it contradicts."""
        self._hold_against_evaluations()
        self.contradicted |= answer.feasible and answer.fun < self.bound - self._gap(answer)
        if self._regions or self.contradicted:
            return Status.LOCAL
        if not answer.feasible:
            return Status.INFEASIBLE if self._closed == inf else Status.LOCAL
        return Status.OPTIMAL if answer.fun - self.bound <= self._gap(answer) else Status.LOCAL

    def _rounds(self, limit: int) -> Task[None]:
        if not (yield from self._begin()):
            return
        for count in range(1, limit + 1):
            if count & (count - 1) == 0:
                self._hold_against_evaluations()
            if self.contradicted or not self._regions or not (yield from self._round(self._regions[0])):
                return

    def _begin(self) -> Task[bool]:
        """Test the claim on random points, and choose the sides of the rows that give planes."""
        problem, start = self.problem, self.context.answer().x
        lower, upper = np.append(-inf, problem.nonlinear_lower), np.append(0.0, problem.nonlinear_upper)
        self._functions = functions = np.append(np.flatnonzero(upper < inf), np.flatnonzero(lower > -inf))
        self._signs = np.where(np.arange(functions.size) < np.count_nonzero(upper < inf), 1.0, -1.0)
        yield from self.evaluator.values(probes := self._probes(start))
        if (first := (yield from self._learn(start))) is None:
            return False
        for probe in probes[:2]:
            yield from self._learn(start + 0.3 * (probe - start))
        # A range may have an idle side, as 0 ≤ x² ≤ 4 has. Leaving a side out can only lower the bound.
        is_wrong, is_range = self._overshoots(), (lower < upper) & np.isfinite(upper - lower)
        is_idle = is_wrong & (is_range & (np.bincount(functions, is_wrong, lower.size) == 1))[functions]
        kept = np.flatnonzero(~is_idle)
        self._secants = [turned(each, kept, np.ones(kept.size)) for each in self._secants]
        self._anchors[self._key(first.x)] = self._secants[0]
        self._functions, self._signs = functions[kept], self._signs[kept]
        self._sides = np.where(self._signs > 0, upper[self._functions], -lower[self._functions])
        return True

    def _probes(self, start: Vector) -> Vector:
        scales, random = self.context.scales, self.context.random
        near, reach = scales.near_bounds(start), REACH * np.maximum(scales.variables, np.abs(start))
        lower, upper = np.where(np.isfinite(near), near, [start - reach, start + reach])
        shares = random.choice([0.1, 0.3, 1.0, 1.0], (PROBES + start.size, 1))
        return np.asarray(start + shares * (random.uniform(lower, upper, (shares.size, start.size)) - start))

    def _round(self, region: Region) -> Task[bool]:
        """Close the lowest region, split it, or learn a plane that cuts off its best point. False if all fail."""
        cutoff, master = self._cutoff(), self._master(region)
        settings = replace(Settings.of(self.context.options), node_limit=MASTER_NODES, print_level=0, structure=False)
        found = solve_miqp(master, self.context.watch, settings, cutoff=cutoff)
        self.nodes += found.nodes
        self.evaluator.check()
        if found.status is Status.INFEASIBLE:
            self._closed = min(self._closed, cutoff)
            heapq.heappop(self._regions)
            return True
        if found.x is None:
            return False
        if cutoff < inf and found.bound > (master.lower[-1] + cutoff) / 2:
            heapq.heapreplace(self._regions, region := replace(region, bound=max(region.bound, found.bound)))
        x = self.problem.snap(found.x[:-1])
        if (anchor := self._anchors.get(self._key(x))) is None:
            return (yield from self._visit(x))
        if self._split(region, anchor):
            return True
        return (yield from self._refine(master, x, anchor, cutoff))

    def _cutoff(self) -> float:
        best = self.context.answer()
        return best.fun - 0.9 * self._gap(best) if best.feasible else inf

    def _gap(self, best: Point) -> float:
        least = LEAST_GAP * min(self.context.scales.objective, 10.0) + 1e-10 * abs(best.fun)
        return float(max(self.context.options["mip_rel_gap"] * abs(best.fun), least))

    def _master(self, region: Region) -> QuadraticProblem:
        """Its last variable lies above the objective. Until there is a feasible point, it asks for any."""
        problem, best = self.problem, self.context.answer()
        slopes, intercepts = map(
            np.concatenate, zip(*(each.planes(region.lower, region.upper) for each in self._secants), strict=True)
        )
        functions, sides = (np.tile(each, len(self._secants)) for each in (self._functions, self._sides))
        if not best.feasible:
            sides = sides + np.append(inf, self.evaluator.row_tolerance[len(problem.A) :])[functions]
        used = sides - intercepts < inf
        planes = np.column_stack([slopes, np.where(functions == 0, -1.0, 0.0)])[used]
        floor = best.fun - FLOOR * (abs(best.fun) + self.context.scales.objective) if best.feasible else 0.0
        return QuadraticProblem(
            None,
            np.append(np.zeros(problem.n), 1.0),
            np.vstack([np.column_stack([problem.A, np.zeros(len(problem.A))]), planes]),
            np.append(problem.row_lower, np.full(len(planes), -inf)),
            np.append(problem.row_upper, (sides - intercepts)[used]),
            np.append(region.lower, floor),
            np.append(region.upper, inf),
            np.append(problem.integer, False).astype(np.int8),
        )

    def _visit(self, x: Vector) -> Task[bool]:
        """Solve for the continuous variables of a new assignment."""
        start = np.where(self.problem.integer, x, self.context.answer().x)
        run = yield from trial_run(self.context, start)
        if run.point is None or run.point.failed:
            run = yield from trial_run(self.context, x)
        if (secant := (yield from self._learn(x if run.point is None else run.point.x))) is not None:
            self._anchors[self._key(x)] = secant
        return secant is not None

    def _split(self, region: Region, anchor: Secant) -> bool:
        """Cut the region below and above the anchor, in the integer whose slopes are known least."""
        widths = (anchor.high - anchor.low) / self.context.scales.functions[self._functions, None]
        doubt = np.where(region.lower < region.upper, widths.max(axis=0), 0.0)
        if not doubt[j := int(doubt.argmax())] > 0:
            return False
        self._regions = [other for other in self._regions if other is not region]
        value = anchor.x[j]
        for ends in ((region.lower[j], value - 1), (value, value), (value + 1, region.upper[j])):
            if ends[0] <= ends[1]:
                self._regions.append(part := Region(region.bound, region.lower.copy(), region.upper.copy()))
                part.lower[j], part.upper[j] = ends
        heapq.heapify(self._regions)
        return True

    def _refine(self, master: QuadraticProblem, x: Vector, anchor: Secant, cutoff: float) -> Task[bool]:
        """Take a plane at the point nearest the anchor that the planes so far still allow below the cut-off."""
        held, scale = np.append(self.problem.integer, False), self.context.scales.sizes_at(anchor.x)
        whole, weights = np.append(x, 0.0), np.append(scale**-2.0, 0.0)
        lower, upper = np.where(held, whole, master.lower), np.where(held, whole, np.append(master.upper[:-1], cutoff))
        distance = replace(master, H=np.diag(weights), c=-weights * np.append(anchor.x, 0.0), lower=lower, upper=upper)
        nearest = solve_qp(replace(distance, integrality=None), self.context.watch)
        way = np.where(
            self.problem.integer, 0.0, (nearest.x[:-1] if nearest.status is Status.OPTIMAL else x) - anchor.x
        )
        if (length := np.abs(way / scale).max()) > self._reach:
            way, self._reach = way * self._reach / length, 2 * self._reach
        for share in (1.0, 0.5, 0.1, 0.01):
            point = yield from self.evaluator.point(np.where(self.problem.integer, x, anchor.x + share * way))
            if (secant := (yield from self._learn(point.x))) is not None:
                sides = np.where(self._functions == 0, cutoff, self._sides)
                has_cut = (secant.values + secant.least_change(point.x).sum(axis=1) > sides).any()
                self._misses = 0 if has_cut or self._cutoff() < cutoff else self._misses + 1
                return self._misses < MOST_MISSES
        return False

    def _learn(self, x: Vector) -> Task[Secant | None]:
        scales, relaxation, x = self.context.scales, self._relaxation, self.problem.snap(x)
        evaluator = self.evaluator if relaxation is None else relaxation.context.evaluator
        task = secant_near(evaluator, x, scales.sizes_at(x), scales.functions, self.context.random)
        if (secant := (yield from (task if relaxation is None else relaxation.run(task)))) is None:
            return None
        self._secants.append(turned(secant, self._functions, self._signs))
        return self._secants[-1]

    def _key(self, x: Vector) -> bytes:
        return (x[self.problem.integer].round() + 0.0).tobytes()

    def _overshoots(self) -> np.ndarray:
        X, values = self.evaluator.evaluated(max(self.evaluator.archive.total - WITNESSES, 0))
        X = np.vstack([X, *(each.x for each in self._secants)])
        values = np.vstack([self._signs * values[:, self._functions], *(each.values for each in self._secants)])
        sizes = self.context.scales.functions[self._functions]
        return np.any([each.overshoots(X, values, sizes) for each in self._secants], axis=0)

    def _hold_against_evaluations(self) -> None:
        self.contradicted = self.contradicted or (bool(self._secants) and bool(self._overshoots().any()))
