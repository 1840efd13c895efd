"""A search whose proof must stand on the caller's data, begun again about its best point if rounding defeats it."""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np
from scipy import sparse

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.final_checks import allow_for, has_huge_costs, hidden_ray, misses_exact_row, rounding_of_point
from misqp.miqp.incumbent import absolute_gap
from misqp.miqp.semi import Switches, has_semi
from misqp.miqp.settings import Callback, Part, Settings, Solution
from misqp.miqp.solve import solve
from misqp.qp import accurate
from misqp.qp.certificates import descent_ray
from misqp.qp.shift import Shift
from misqp.qp.solve import solve as solve_qp

# How often rounding alone may keep a node open: briefly at first, since a shift is the better cure, and then for
# about a second.
FIRST_DOUBTS, LATER_DOUBTS = 2_000, 200_000
# Each shift is about a better point than the last.
MOST_SHIFTS = 3

_PROOFS = (Status.OPTIMAL, Status.UNBOUNDED)


def solve_carefully(
    problem: QuadraticProblem, watch: Watch, settings: Settings, x0: Vector | None, callback: Callback | None
) -> Solution:
    """`solve`, with rounding errors allowed for. The objective and the bound that come back include the constant."""
    found = solve(problem, watch, replace(settings, doubt_limit=FIRST_DOUBTS), x0=x0, callback=callback)
    if found.x is None:
        found.bound += settings.constant
    else:
        # The sum with the constant may cancel, so the gap is carried over to an objective that is computed afresh.
        gap, found.objective = found.objective - found.bound, accurate.objective(problem, found.x, settings.constant)
        found.bound = found.objective - gap
    if found.x is not None and found.ray is not None:
        found.ray = descent_ray(problem, found.x, found.ray)
    if found.status is Status.NUMERICAL or (found.status in _PROOFS and misses_exact_row(problem, found.x)):
        found = _ShiftedSearch(problem, watch, settings, callback, found).settle()
    if found.x is None:
        return found
    huge = has_huge_costs(problem, found.x)
    if huge and found.status is Status.OPTIMAL and (ray := hidden_ray(problem, found.x, watch)) is not None:
        return replace(found, status=Status.UNBOUNDED, bound=-inf, ray=ray)
    if huge or accurate.row_violations(problem, found.x).max(initial=0.0) > settings.tolerance:
        allow_for(rounding_of_point(problem, found.x), found, settings)
    return found


class _ShiftedSearch:
    """`centre` is the latest point found. It is also that of `best`, unless it misses a row."""

    def __init__(
        self, problem: QuadraticProblem, watch: Watch, settings: Settings, callback: Callback | None, first: Solution
    ) -> None:
        self.watch, self.settings, self.callback, self.best, self.centre = watch, settings, callback, first, first.x
        if misses_exact_row(problem, first.x):
            self.best = replace(first, status=Status.NUMERICAL, x=None, objective=inf, ray=None)
        # Zero means nothing once the origin has moved.
        self.switches = Switches(problem) if has_semi(problem) else None
        self.original, self.problem = problem, problem if self.switches is None else self.switches.problem
        self.relaxed = solve_qp(self.problem, watch, factorization=settings.factorization)

    def settle(self) -> Solution:
        for _ in range(MOST_SHIFTS):
            before = self.centre
            self.run(with_inequalities=False)
            if self.centre is before:
                break
        self.centre = self.centre if self.best.x is None else self.best.x
        self.run(with_inequalities=True)
        if self.best.x is None and self.centre is not None and self.best.status is not Status.INFEASIBLE:
            self.best.x = self.centre
            self.best.objective = accurate.objective(self.original, self.centre, self.settings.constant)
            self.best.bound = min(self.best.bound, self.best.objective)
        return self.best

    def run(self, *, with_inequalities: bool) -> None:
        """Search again unless the matter is settled. Costs move out of c by the relaxation's multipliers."""
        if self.best.status is not Status.NUMERICAL or (shift := self.shift(with_inequalities)) is None:
            return
        problem, best, settings = self.problem, self.best, self.settings
        level, size = accurate.objective(problem, shift.centre, settings.constant) + shift.offset, abs(shift.centre)
        terms = float(abs(problem.c) @ size + (0.0 if problem.H is None else size @ (abs(problem.H) @ size)))
        moved = replace(settings, constant=level, doubt_limit=LATER_DOUBTS, absolute_gap=absolute_gap(terms))
        if settings.node_limit is not None:
            moved = replace(moved, node_limit=max(settings.node_limit - best.nodes, 0))
        if with_inequalities:  # Presolve would put the costs back.
            moved = replace(moved, cuts=False, without=settings.without | {Part.PRESOLVE, Part.NEIGHBOURHOODS})

        def relay(d: Vector, objective: float, bound: float, nodes: int) -> object:
            if self.callback is None or (best.x is not None and self.gain(self.restore(shift, d), best.x) <= 0):
                return False
            lift = level - settings.constant
            return self.callback(self.restore(shift, d), objective + lift, bound + lift, best.nodes + nodes)

        x0 = None if self.centre is None else np.zeros(shift.problem.n)
        found = solve(shift.problem, self.watch, moved, x0=x0, callback=None if self.callback is None else relay)
        best.nodes, best.iterations = best.nodes + found.nodes, best.iterations + found.iterations
        self.take(found, shift, level)

    def shift(self, with_inequalities: bool) -> Shift | None:
        problem, x = self.problem, self.centre
        if x is None:
            x = self.relaxed.x if problem.integrality is None else np.rint(self.relaxed.x)
        elif self.switches is not None:
            x = self.switches.extend(x)
        y = self.relaxed.multipliers[problem.n :] if self.relaxed.status is Status.OPTIMAL else np.zeros(problem.m)
        if not np.isfinite(x).all() or (with_inequalities and not y.any()):
            return None
        # Whole multipliers keep whole costs whole.
        return Shift(problem, x, y if with_inequalities else np.rint(y) * (problem.row_lower == problem.row_upper))

    def restore(self, shift: Shift, d: Vector) -> Vector:
        x = _within_switched_bounds(self.problem, shift.restore(d, self.problem))
        return x if self.switches is None else self.switches.restrict(x)

    def gain(self, x: Vector, before: Vector) -> float:
        """The difference of two objectives, with the digits that each of them lacks."""
        level = accurate.objective(self.original, before)
        return accurate.objective(self.original, before, -level) - accurate.objective(self.original, x, -level)

    def take(self, found: Solution, shift: Shift, level: float) -> None:
        best = self.best
        if found.x is None:
            if best.x is None or found.status is not Status.INFEASIBLE:
                best.status, best.bound = found.status, max(best.bound, found.bound + level)
            return
        x, rounding = self.restore(shift, found.x), partial(rounding_of_point, self.original)
        if misses_exact_row(self.original, x):
            self.centre, best.bound = x, min(max(best.bound, found.bound + level), best.objective)
            best.status = Status.NUMERICAL if found.status in (*_PROOFS, Status.LOCAL) else found.status
            return
        if best.x is None or self.gain(x, best.x) > rounding(x) - rounding(best.x):
            best.x, best.objective = x, accurate.objective(self.original, x, self.settings.constant)
        self.centre = best.x
        if found.status is Status.UNBOUNDED:
            best.ray = None if found.ray is None else descent_ray(self.original, best.x, found.ray[: self.original.n])
            best.status, best.bound = (best.status, best.bound) if best.ray is None else (Status.UNBOUNDED, -inf)
            return
        bound = best.objective if found.bound >= found.objective else found.bound + level
        best.status, best.bound = found.status, min(max(best.bound, bound), best.objective)
        if found.status is Status.LOCAL:
            best.bound = -inf
        allow_for(abs(best.objective - (level + found.objective)), best, self.settings)


def _within_switched_bounds(problem: QuadraticProblem, x: Vector) -> Vector:
    """Meet the rows that have one continuous variable exactly, so that one which is switched off is zero again."""
    continuous = np.ones(problem.n) if problem.integrality is None else problem.integrality == 0
    entries = sparse.coo_array(sparse.csr_array(problem.A) * continuous)
    entries.eliminate_zeros()
    alone = np.bincount(entries.row, minlength=problem.m)[entries.row] == 1
    rows, columns, a = entries.row[alone], entries.col[alone], entries.data[alone]
    limits = (np.array([problem.row_lower, problem.row_upper]) - problem.A @ (x * (1 - continuous)))[:, rows] / a
    x = x.copy()
    np.maximum.at(x, columns, limits.min(axis=0))
    np.minimum.at(x, columns, limits.max(axis=0))
    return x.clip(problem.lower, problem.upper) + 0.0
