"""Solve a model with very many switches on the few that can matter.

With a diagonal H the Lagrangian is separable: the rows' multipliers give a lower bound, and for each switch the least
that turning it on adds to that bound. Column generation finds the multipliers from a small core. A tree on the core
finds a good point, and the final tree leaves out every switch whose price alone rules out anything better.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.explore import explore
from misqp.miqp.onoff.columns import lay_out
from misqp.miqp.onoff.envelope import Envelope
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.relaxation import OnOffRelaxation
from misqp.miqp.onoff.root import root_multipliers
from misqp.miqp.settings import Callback, Settings, Solution

Mask = NDArray[np.bool_]

# With fewer switches, the tree's own fixing does as well.
FEWEST_SWITCHES = 400
# The switches that enter the core in one round, at least.
BATCH = 100
MOST_ROUNDS = 60
# The first tree is there for a point. It ends sooner if it can.
SCOUTING_NODES = 100
# Of a sum, against its terms. An unbounded variable without curvature needs a reduced cost that is exactly zero.
ROUNDING = 1e-9
# Up to this many variables, the dense factorisation suits a tree better.
DENSE_VARIABLES = 1000


class Prices(NamedTuple):
    """No point is below `bound`, nor below bound + entry[i] if it has switch i on."""

    bound: float
    entry: Vector
    reduced_costs: Vector
    terms: float  # the size of what the bound was summed from


def search(
    model: OnOffModel,
    watch: Watch,
    settings: Settings,
    starts: Sequence[Vector] = (),
    cutoff: float = inf,
    callback: Callback | None = None,
) -> Solution:
    """The best point of a convex model from `OnOffModel.of`. The search begins with the support of each start."""

    def solve_on(kept: Mask, settings: Settings, starts: Sequence[Vector]) -> Solution:
        part = model.restricted(kept)
        relaxation = OnOffRelaxation(part, watch, for_size(settings, part), convex=True)
        relaxation.incumbent.demand(cutoff)
        for x in starts:
            relaxation.start(x)
        return explore(relaxation, cutoff=cutoff, callback=callback)

    started = np.zeros(model.switches, bool)
    for x in starts:
        started |= model.support(x)
    prices = find_prices(model, started, watch, settings) if is_worth_screening(model) else None
    if prices is None:
        return solve_on(np.ones(model.switches, bool), settings, starts)
    if prices.bound == inf:
        return Solution(Status.INFEASIBLE, None, inf, inf)

    size = BATCH + 2 * min(int((prices.entry < 0).sum()), model.most)
    core = started | cheapest(prices.entry, size, ties=abs(prices.reduced_costs))
    node_limit = SCOUTING_NODES if settings.node_limit is None else min(settings.node_limit, SCOUTING_NODES)
    first = solve_on(core, replace(settings, node_limit=node_limit), starts)
    level = cutoff
    if first.x is not None:
        level = first.objective - settings.mip_rel_gap / 2 * abs(first.objective + settings.constant)
        starts, started = [first.x], model.support(first.x)
    kept = started | (prices.bound + prices.entry < level) | ~model.may_be_off
    if first.status in (Status.OPTIMAL, Status.INFEASIBLE) and not (kept & ~core).any():
        return with_bound(first, prices, core)
    if first.status is Status.STOPPED or watch.expired() or first.nodes == settings.node_limit:
        unproved = Status.WORK_LIMIT if first.nodes == settings.node_limit else Status.TIME_LIMIT
        stopped = first.status is Status.STOPPED or watch.interrupted
        return with_bound(replace(first, status=Status.STOPPED if stopped else unproved), prices, core)
    if settings.node_limit is not None:
        settings = replace(settings, node_limit=settings.node_limit - first.nodes)
    kept |= cheapest(prices.entry, 1)
    last = solve_on(kept, settings, starts)
    if last.x is None and first.x is not None:
        last = replace(last, x=first.x, objective=first.objective)
    last = replace(last, nodes=first.nodes + last.nodes, iterations=first.iterations + last.iterations)
    return with_bound(last, prices, kept)


def is_clearly_infeasible(problem: QuadraticProblem, watch: Watch, settings: Settings) -> bool:
    """For a continuous problem. An active-set method would pivot on each of its many variables to find this out."""
    optional = (problem.lower <= 0) & (problem.upper >= 0) & np.isfinite(problem.lower)
    switches = int(np.argmin(np.append(optional, False)))
    model = OnOffModel.of(problem, np.ones(switches, bool), 0, switches)
    if not is_worth_screening(model) or problem.m > FEWEST_SWITCHES:
        return False
    model = replace(model, problem=replace(problem, H=None, c=np.zeros(problem.n)))
    prices = find_prices(model, np.zeros(switches, bool), watch, settings)
    return prices is not None and prices.bound == inf


def for_size(settings: Settings, model: OnOffModel) -> Settings:
    small = settings.factorization == "auto" and model.problem.n <= DENSE_VARIABLES
    return replace(settings, factorization="dense") if small else settings


def with_bound(solution: Solution, prices: Prices, kept: Mask) -> Solution:
    outside = prices.bound + prices.entry[~kept].min(initial=inf)
    return replace(solution, bound=min(max(min(solution.bound, outside), prices.bound), solution.objective))


def is_worth_screening(model: OnOffModel) -> bool:
    H = model.problem.H
    diagonal = H is None or (not isinstance(H, np.ndarray) and H.count_nonzero() == np.count_nonzero(H.diagonal()))
    return diagonal and model.switches >= FEWEST_SWITCHES


def cheapest(costs: Vector, count: int, ties: Vector | None = None) -> Mask:
    chosen = np.zeros(costs.size, bool)
    chosen[np.lexsort((costs,) if ties is None else (ties, costs))[:count]] = True
    return chosen & (costs < inf)


def find_prices(model: OnOffModel, started: Mask, watch: Watch, settings: Settings) -> Prices | None:
    """None if the core grows too large or gives no bound. The bound is infinite if no switch can mend the core."""
    model = model.with_implied_cardinality()
    problem, switches = model.problem, model.switches
    if model.fewest > model.most:
        return Prices(inf, np.zeros(switches), np.zeros(switches), 0.0)
    curvature = np.zeros(problem.n) if problem.H is None else problem.H.diagonal()
    unit_costs = np.where(model.may_be_on, (curvature / 2 + problem.c)[:switches], inf)
    core = started | ~model.may_be_off | cheapest(unit_costs, BATCH + model.fewest)
    best, price = None, 0.0
    for _ in range(MOST_ROUNDS):
        if core.sum() > switches / 2 + BATCH or watch.expired():
            break
        part = model.restricted(core)
        diagonal = curvature[:switches][core]
        envelope = Envelope(part, lay_out(part, diagonal, part.may_be_on), diagonal, watch, for_size(settings, part))
        root = root_multipliers(part, envelope, price)
        if root is None:
            break
        feasible, y, multiplier = root
        if feasible:
            prices, price = lagrangian(model, curvature, problem.c, y, multiplier), multiplier
            best = prices if best is None or prices.bound > best.bound else best
        else:
            y[abs(y) <= ROUNDING * abs(y).max(initial=0.0)] = 0.0
            prices = lagrangian(model, np.zeros(problem.n), np.zeros(problem.n), y, multiplier)
            if prices.bound > ROUNDING * prices.terms:
                return prices._replace(bound=inf)
        entering = cheapest(np.where(core | (prices.entry >= 0), inf, prices.entry), max(BATCH, core.sum() // 4))
        if not entering.any():
            break
        core |= entering
    return best if best is not None and best.bound > -inf else None


def lagrangian(model: OnOffModel, curvature: Vector, c: Vector, y: Vector, price: float) -> Prices:
    """Weak duality holds for any multipliers, so nothing here relies on the solve that gave them."""
    problem, switches = model.problem, model.switches
    rhs = np.where(y > 0, problem.row_lower, problem.row_upper)
    y, rhs = np.where(np.isfinite(rhs), y, 0.0), np.where(np.isfinite(rhs), rhs, 0.0)
    slope = c - y @ problem.A
    slope[(curvature == 0) & (abs(slope) <= ROUNDING * (abs(c) + abs(y) @ abs(problem.A)))] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.where(slope == 0, 0.0, -slope / curvature).clip(problem.lower, problem.upper)
        least = np.where(np.isfinite(x), x * (slope + curvature * x / 2), -inf)
    on = np.where(model.may_be_on, least[:switches] + model.fixed_cost + price * model.counted, inf)
    chosen = np.where(model.may_be_off, on.clip(max=0), on)
    cardinality = price * (model.most if price > 0 else model.fewest)
    bound = model.constant + y @ rhs - cardinality + chosen.sum() + least[switches:].sum()
    terms = abs(y) @ abs(rhs) + abs(cardinality) + abs(chosen).sum() + abs(least[switches:]).sum()
    return Prices(float(bound), on, slope[:switches], float(terms))
