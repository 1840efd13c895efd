"""Trace the efficient frontier."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from misqp.api.workers import Map, open_map
from misqp.core.options import Options, OptionsLike
from misqp.core.problem import Vector
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings, Solution
from misqp.portfolio.checks import as_count
from misqp.portfolio.conflicts import explain_infeasibility
from misqp.portfolio.factors import FactorModel
from misqp.portfolio.goals import Goal
from misqp.portfolio.labels import Labels
from misqp.portfolio.model import unfinished
from misqp.portfolio.results import Frontier, as_portfolio
from misqp.portfolio.solving import highest_return, optimise
from misqp.portfolio.tasks import Leash, Task, run_task
from misqp.portfolio.universe import Universe, as_moments, as_universe

# Every fourth point is solved first, then those halfway between, and so on. The plan does not depend on the workers,
# so neither does the answer.
STRIDES = (4, 2, 1)
# Enough for the unconstrained frontier to be drawn as a smooth curve.
CURVE_POINTS = 40
# Of a time limit, the most that goes to that curve, and to the first attempt at the least risk.
END_SHARE = 0.25
# A job on another machine is given this long beyond the time limit to send back its best portfolio.
GRACE_SECONDS = 0.1


def frontier(
    mean: ArrayLike,
    covariance: ArrayLike | FactorModel,
    *,
    points: int = 20,
    workers: Any = None,
    max_assets: int | None = None,
    min_assets: int | None = None,
    min_weight: Any = 0.0,
    max_weight: Any = 1.0,
    constraints: Any = (),
    options: OptionsLike = None,
    net: float = 1.0,
    max_gross: float | None = None,
) -> Frontier:
    """Find the least-variance portfolios for evenly spaced returns, from the least risky portfolio's to the highest.

    Parameters
    ----------
    mean, covariance, max_assets, min_assets, min_weight, max_weight, constraints, net, max_gross
        As in `select`.
    points : int
        How many portfolios to find; at least 2.
    workers : int, callable, Executor or dask.distributed.Client, optional
        Solve points side by side: in this many threads (-1 for one a core), through a map-like callable, or on an
        executor or a cluster. The answer is that of a serial run, unless a time limit cuts it short.
    options : dict, list of str or Options, optional
        As in `select`. ``time_limit`` covers the whole frontier and is shared among its points; ``node_limit`` and
        ``mip_rel_gap`` apply to each.

    Returns
    -------
    Frontier
        It is empty, and its message says why, if no portfolio meets the limits.

    Raises
    ------
    ValueError, TypeError
        For bad input.
    Interrupted
        On Ctrl-C. Its ``result`` is the `Frontier` so far.
    """
    options = Options(options)
    watch, points = Watch(options["time_limit"]), as_count("points", points, 2)
    checked_mean, checked_covariance, labels = as_moments(mean, covariance, watch)
    universe = as_universe(
        checked_mean,
        checked_covariance,
        labels,
        max_assets=max_assets,
        min_assets=min_assets,
        min_weight=min_weight,
        max_weight=max_weight,
        constraints=constraints,
        net=net,
        max_gross=max_gross,
    )
    sweep = Sweep(universe, Settings.of(options), watch, points)
    with open_map(workers) as run:
        try:
            sweep.trace(run)
        except KeyboardInterrupt:
            sweep.leash.pull()
    result = sweep.result(labels)
    if watch.interrupted:
        raise Interrupted(result)
    return result


class Sweep:
    def __init__(self, universe: Universe, settings: Settings, watch: Watch, points: int) -> None:
        self.universe, self.settings, self.watch, self.points = universe, settings, watch, points
        self.leash = Leash(watch)
        self.targets = [-np.inf]
        self.solutions: dict[int, Solution] = {}
        self.highest = unfinished(watch)
        self.curve: list[Vector] = []
        self.detail = ""

    def trace(self, run: Map) -> None:
        share = END_SHARE * self.watch.remaining
        self.highest = highest_return(self.universe, self.watch, self.settings)
        if self.highest.status is Status.INFEASIBLE:
            self.detail = explain_infeasibility(self.universe, Goal(), self.watch, self.settings)
        if self.highest.x is None:
            return
        self.solve(Map(), [0], share)
        lowest, top = self.solutions[0].x, -self.highest.objective
        bottom = top if lowest is None else min(float(self.universe.mean @ lowest), top)
        self.targets += np.linspace(bottom, top, self.points)[1:].tolist()
        self.trace_curve(self.watch.elapsed + share)
        for stride in STRIDES:
            wave = [k for k in range(self.points - 1, 0, -stride) if k not in self.solutions and not self.inherit(k)]
            self.solve(run, wave, self.watch.remaining / max(self.points - len(self.solutions), 1))
        # Easy points leave time over for the hard ones.
        late = [k for k, solution in sorted(self.solutions.items()) if solution.status is Status.TIME_LIMIT]
        self.solve(run, late, self.watch.remaining / max(len(late), 1))

    def solve(self, run: Map, wave: Sequence[int], seconds: float) -> None:
        tasks = [Task(self.universe, self.settings, self.leash, self.targets[k], self.starts(k), seconds) for k in wave]

        def receive(place: int, solution: Solution) -> None:
            k = wave[place]
            self.solutions[k] = merge(self.solutions[k], solution) if k in self.solutions else solution

        if tasks:
            run.deliver(run_task, tasks, receive, self.watch.remaining + GRACE_SECONDS)

    def starts(self, k: int) -> tuple[Vector, ...]:
        """The nearest portfolio at or above point k, which meets its target, and the nearest below."""
        found = {j: solution.x for j, solution in sorted(self.solutions.items()) if solution.x is not None}
        above = next((x for j, x in found.items() if j >= k), self.highest.x)
        below = [x for j, x in found.items() if j < k][-1:]
        return tuple(x for x in (above, *below) if x is not None)

    def inherit(self, k: int) -> bool:
        """A portfolio that is proved best for a lower target, and reaches this one, is best here too."""
        below = self.solutions[max(j for j in self.solutions if j < k)]
        reached = -np.inf if below.x is None else float(self.universe.mean @ below.x)
        if below.status is Status.OPTIMAL and reached >= self.targets[k]:
            self.solutions[k] = replace(below, nodes=0, iterations=0)
        return k in self.solutions

    def trace_curve(self, deadline: float) -> None:
        """The unconstrained frontier. Its points crowd towards the ends, where it bends most."""
        relaxed = self.universe.relaxed()
        lowest = optimise(relaxed, Goal(), self.watch, self.settings).x
        highest = highest_return(relaxed, self.watch, self.settings).x
        if lowest is None or highest is None:
            return
        self.curve = [lowest]
        bottom, top = relaxed.mean @ lowest, relaxed.mean @ highest
        for target in bottom + (top - bottom) * np.sin(np.linspace(0, np.pi / 2, CURVE_POINTS)[1:]) ** 2:
            x = optimise(relaxed, Goal(target), self.watch, self.settings, self.curve[-1:]).x
            if x is None or self.watch.elapsed > deadline:
                return
            self.curve.append(x)

    def result(self, labels: Labels) -> Frontier:
        universe = self.universe
        solutions = [self.solutions.get(k) or unfinished(self.watch) for k in range(len(self.targets))]
        portfolios = tuple(
            as_portfolio(universe, labels, Goal(target), solution)
            for target, solution in zip(self.targets, solutions, strict=True)
            if self.highest.x is not None
        )
        found = [portfolio for portfolio in portfolios if portfolio.feasible]
        proved = sum(portfolio.success for portfolio in portfolios)
        status, message = Status.OPTIMAL, f"All {self.points} points are proved optimal."
        if not portfolios:
            failure = as_portfolio(universe, labels, Goal(), self.highest, self.detail)
            status, message = failure.status, failure.message
        elif proved < self.points:
            missing = as_portfolio(universe, labels, Goal(), unfinished(self.watch))
            failure = next((portfolio for portfolio in portfolios if not portfolio.success), missing)
            status, message = failure.status, f"{proved} of {self.points} points are proved optimal. {failure.message}"
        curve = np.reshape(self.curve, (-1, universe.n))
        return Frontier(
            portfolios=portfolios,
            returns=np.array([portfolio.expected_return for portfolio in found]),
            volatilities=np.array([portfolio.volatility for portfolio in found]),
            weights=labels.table(np.reshape([portfolio.x for portfolio in found], (-1, universe.n))),
            assets=None if labels.index is None else tuple(labels.index),
            unconstrained_returns=curve @ universe.mean,
            unconstrained_volatilities=np.sqrt([universe.variance(weights) for weights in curve]),
            success=proved == self.points,
            status=status,
            message=message,
        )


def merge(first: Solution, second: Solution) -> Solution:
    """What two attempts at one point have found and proved between them."""
    best = first if first.objective < second.objective or second.x is None else second
    bound, nodes = max(first.bound, second.bound), first.nodes + second.nodes
    return Solution(second.status, best.x, best.objective, bound, nodes, first.iterations + second.iterations)
