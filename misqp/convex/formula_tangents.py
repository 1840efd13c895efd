"""Planes below the convex terms of a formula, at any point of the box: the edge of a term's domain too."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from misqp.convex.switches import Switches
from misqp.convex.witness import Witness
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.formula.convex_form import ConvexForm

# Gives the best point with the same integers as its argument, or else the least infeasible, and whether it is feasible.
FixedSolver: TypeAlias = Callable[[Vector], tuple[Vector, bool]]

# Slopes are sampled at this many points, within this many times the size of the start.
SAMPLES, SAMPLE_REACH = 7, 3.0
# A tangent steeper than this many times the usual loses its height to rounding. It is taken nearer the middle instead,
# at the first of these shares of the way that still cuts off the point.
STEEP, RETREATS = 1e5, (0.5, 0.1, 1e-2, 1e-4, 1e-6, 1e-9, 1e-12)
# The chain rule gives no subgradient at the edge of a domain, as for −√(xy) at 0. So tangents touch this share of the
# way to the middle, and at least this many rounding units from a bound.
INSIDE, INSIDE_UNITS = 1e-18, 4
# A row with this share of its side to spare is slack.
SLACK = 1e-5
# A plane that passes above its term by more than this share of their sizes is wrong.
ROUNDING = 1e-9


class FormulaTangents:
    """The terms, as `CalledTerms` asks for them. Its points end with the heights."""

    def __init__(self, form: ConvexForm, x0: Vector | None, solve_fixed: FixedSolver | None, declared: bool) -> None:
        self.tape, self.n, self._solve_fixed = form.terms, form.quadratic.n, solve_fixed
        starts, self.columns = self.tape.jacobian_pattern()
        count, self.starts = self.tape.count, starts[:-1]
        self.pattern = sparse.csr_array((np.ones(self.columns.size), self.columns, starts), (count, self.n))
        self.owner = np.repeat(np.arange(count), np.diff(starts))
        self.witness = Witness(self.columns, self.starts) if declared else None
        self.switches = Switches(form, self.pattern)

        self.rows = self.switches.tighten_rows(form) if self.switches.terms.size else form.quadratic
        curved = np.flatnonzero(np.diff(form.C.indptr))
        self._curved = sparse.csr_array(
            sparse.hstack([sparse.csr_array(self.rows.A)[curved], form.C[curved]], format="csr")
        )
        self._sides = self.rows.row_upper[curved] - SLACK * (1 + np.abs(self.rows.row_upper[curved]))
        self._rows_of_terms = sparse.csr_array(form.C[curved].T)
        has_integer = abs(self._curved[:, : self.n]) @ (np.asarray(form.quadratic.integrality) == Kind.INTEGER) > 0
        # The tangents of a switched term are what the root's cuts build on.
        self._may_idle = (form.weights == 0) & ~self.switches.is_switched & (self._rows_of_terms @ ~has_integer == 0)

        problem = form.quadratic
        samples = _samples(problem, x0)
        slopes = np.abs([self.plane(x)[0] for x in samples])
        usual = np.sort(np.where(np.isfinite(slopes), slopes, 0.0), axis=0)
        usual = np.where(usual[SAMPLES // 2] > 0, usual[SAMPLES // 2], usual[-1])
        usual = np.where(usual > 0, usual, 1.0)
        self.steep = STEEP * usual
        self.middle = samples[np.isfinite(slopes).sum(axis=1).argmax()]
        self.at_middle = self.tape.values(self.middle)
        self.inner_lower, self.inner_upper = (
            _just_inside(problem.lower, self.middle),
            _just_inside(problem.upper, self.middle),
        )

        # One step of an integer need not take a plane further down than its term's whole range.
        lowest, highest = self.tape.intervals(problem.lower, problem.upper)
        self.lower, self.upper = problem.lower[self.columns], problem.upper[self.columns]
        is_whole = (np.asarray(problem.integrality) == Kind.INTEGER)[self.columns] & np.isfinite(
            self.upper - self.lower
        )
        self.steepest = np.where(is_whole, (highest - lowest)[self.owner], np.inf)

        # A switched term's plane has one more entry, for its binary, after the others.
        rows = np.append(self.owner, self.switches.terms)
        self.order = np.argsort(rows, kind="stable")
        width = np.minimum(self.switches.high - self.switches.low, 1 + np.abs(self.middle))[self.columns]
        of_binaries = np.add.reduceat(usual * np.where(width > 0, width, 1.0), self.starts)[self.switches.terms]
        entries = np.append(usual, of_binaries)[self.order], np.append(self.columns, self.switches.columns)[self.order]
        self.typical = sparse.csr_array((*entries, np.append(0, np.cumsum(np.bincount(rows)))), (count, self.n + count))

    def values(self, x: Vector) -> Vector:
        values = self.tape.values(x[: self.n])
        if self.witness is not None:
            self.witness.see_point(x[: self.n], values)
        return values

    def plane(self, x: Vector) -> tuple[Vector, Vector]:
        values, slopes = self.tape.linearise(x)
        with np.errstate(all="ignore"):
            intercepts = values - np.add.reduceat(slopes * x[self.columns], self.starts)
        if self.witness is not None:
            self.witness.see_point(x, values)
            self.witness.see_plane(slopes, intercepts)
        return slopes, intercepts

    @np.errstate(all="ignore")
    def tangents(self, point: Vector) -> tuple[Vector, Vector]:
        x, switched = point[: self.n], self.switches.terms.size
        touching = self.switches.when_on(x) if switched else x
        touching = np.minimum(np.maximum(touching, self.inner_lower), self.inner_upper)
        slopes, intercepts = self.plane(touching)
        # A product of several variables at 0 can still be too small for its root to have a true slope.
        terms = slopes * self.middle[self.columns]
        lowered = intercepts - self.at_middle + np.add.reduceat(terms - ROUNDING * np.abs(terms), self.starts)
        intercepts[lowered > ROUNDING * (np.abs(intercepts) + np.abs(self.at_middle))] = np.nan
        if not ((np.abs(slopes) <= self.steep).all() and np.isfinite(intercepts).all()):
            self.flatten(slopes, intercepts)
            self.retreat(touching, point[self.n :], slopes, intercepts)
        if switched:
            slopes = np.append(slopes, self.switches.lift(slopes, intercepts))[self.order]
        if self._may_idle.any():
            self.spare_idle(point, slopes, intercepts)
        return slopes, intercepts

    def spare_idle(self, point: Vector, slopes: Vector, intercepts: Vector) -> None:
        """Lower the planes that no row and no cost would feel, as in a big-M row that is off. Each costs iterations."""
        reached = intercepts + np.add.reduceat(slopes * point[self.typical.indices], self.typical.indptr[:-1])
        raised = np.maximum(reached, point[self.n :])
        is_tight = ~(self._curved @ np.concatenate([point[: self.n], raised]) < self._sides)
        is_idle = self._may_idle & (self._rows_of_terms @ is_tight == 0)
        intercepts[is_idle] -= (raised - point[self.n :])[is_idle]

    def flatten(self, slopes: Vector, intercepts: Vector) -> None:
        """Turn a plane about an integer's bound, until it just reaches the term's least value at the next integer."""
        for e in np.flatnonzero(np.abs(slopes) > np.fmax(self.steepest, self.steep)):
            flatter = np.copysign(self.steepest[e], slopes[e])
            intercepts[self.owner[e]] += (slopes[e] - flatter) * (self.lower if flatter < 0 else self.upper)[e]
            slopes[e] = flatter

    def retreat(self, x: Vector, heights: Vector, slopes: Vector, intercepts: Vector) -> None:
        """Replace the planes that are too steep, or that do not exist."""
        poor = ~(np.logical_and.reduceat(np.abs(slopes) <= self.steep, self.starts) & np.isfinite(intercepts))
        with np.errstate(all="ignore"):
            wanted = heights + 0.1 * np.fmin(self.tape.values(x) - heights, 1 + np.abs(heights))
            for share in RETREATS if poor.any() else ():
                nearer, offsets = self.plane(x + share * (self.middle - x))
                reached = offsets + np.add.reduceat(nearer * x[self.columns], self.starts)
                cuts = np.isfinite(reached) & ((reached >= wanted) | (wanted <= heights))
                taken = poor & (cuts | ~np.isfinite(intercepts))
                slopes[taken[self.owner]], intercepts[taken] = nearer[taken[self.owner]], offsets[taken]
                poor &= ~cuts
                if not poor.any():
                    break

    def solve_fixed(self, point: Vector) -> Vector | None:
        if self._solve_fixed is None:
            return None
        return np.append(self._solve_fixed(point[: self.n])[0], point[self.n :])


def _just_inside(bounds: Vector, middle: Vector) -> Vector:
    inside, finite = bounds.copy(), np.isfinite(bounds)
    way, least = (middle - bounds)[finite], INSIDE_UNITS * np.spacing(np.abs(bounds[finite]))
    inside[finite] += np.copysign(np.minimum(np.maximum(INSIDE * np.abs(way), least), np.abs(way)), way)
    return inside


def _samples(problem: QuadraticProblem, x0: Vector | None) -> Vector:
    """Points inside the bounds and of the size of the start; the first is in the middle."""
    centre = np.clip(np.zeros(problem.n) if x0 is None else x0, problem.lower, problem.upper)
    reach = SAMPLE_REACH * (1 + np.abs(centre))
    low, high = np.maximum(problem.lower, centre - reach), np.minimum(problem.upper, centre + reach)
    shares = np.random.default_rng(0).uniform(0.02, 0.98, (SAMPLES, problem.n))
    shares[0] = 0.5
    return low + shares * (high - low)
