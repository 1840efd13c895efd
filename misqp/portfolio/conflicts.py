"""Name the limit that makes a request impossible, and the nearest value of it that can be reached."""

from dataclasses import replace
from math import inf, sqrt

import numpy as np

from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.portfolio.checks import dense
from misqp.portfolio.goals import Goal
from misqp.portfolio.model import Effort, Model, Tradeoff
from misqp.portfolio.solving import Positions, formulate, quoting
from misqp.portfolio.universe import Universe

# For each solve. An explanation should not take much longer than the proof that it explains.
NODE_LIMIT = 5000
# Rows of `constraints`, and larger values of `max_assets`, that are tried.
MOST_TRIALS = 50


def explain_infeasibility(universe: Universe, goal: Goal, watch: Watch, settings: Settings) -> str:
    if reason := explain_by_arithmetic(universe):
        return reason
    model = formulate(universe, Positions.of(universe), watch)
    return explain_goal(model, goal, watch, settings) or explain_limits(universe, model, trial(watch, settings))


def trial(watch: Watch, settings: Settings) -> Effort:
    return Effort(watch, replace(quoting(settings), node_limit=None))


def explain_goal(model: Model, goal: Goal, watch: Watch, settings: Settings) -> str:
    """Empty if the model has no point whatever the goal."""
    effort, node_limit = trial(watch, settings), settings.node_limit or NODE_LIMIT
    if goal.max_risk is not None:
        safest = model.minimise(Tradeoff(lowest=goal.min_return), effort, node_limit=node_limit)
        if safest.x is not None:
            limits = "these limits allow" if goal.min_return == -inf else "these limits and min_return allow"
            least = f"that {limits}" if safest.status is Status.OPTIMAL else "that was found"
            risk = sqrt(model.variance(safest.x))
            return f"max_risk is {goal.max_risk:.10g}, but the least risk {least} is {risk:.10g}."
        if safest.status is not Status.INFEASIBLE:
            return f"No portfolio within these limits keeps to max_risk, {goal.max_risk:.10g}."
    if goal.min_return == -inf and not goal.max_sharpe:
        return ""
    demand = f"min_return is {goal.min_return:.10g}"
    if goal.max_sharpe and goal.risk_free >= goal.min_return:
        demand = f"max_sharpe needs a return above risk_free, {goal.risk_free:.10g}"
    highest = model.minimise(Tradeoff(0.0, 1.0), effort, node_limit=node_limit)
    if highest.status is Status.OPTIMAL:
        return f"{demand}, but the highest return that these limits allow is {0.0 - highest.objective:.10g}."
    return "" if highest.status is Status.INFEASIBLE else f"{demand}, which no portfolio within these limits reaches."


def explain_by_arithmetic(universe: Universe) -> str:
    net, most = universe.net, universe.most
    if universe.max_gross < abs(net):
        return f"max_gross is {universe.max_gross:.10g}, but with net {net:.10g} the gross is at least {abs(net):.10g}."
    for name, sign, sizes in (("max_weight", 1, universe.greatest), ("min_weight", -1, -universe.least)):
        room = np.sort(sizes.clip(min=0))[::-1][:most].sum()
        if room < sign * net and not np.isclose(room, sign * net, rtol=1e-12, atol=0):
            total = sign * room + 0.0
            return f"With at most {most} assets, {name} lets the weights add up to only {total:.10g}, not {net:.10g}."
    if universe.fewest > universe.allowed.sum():
        return f"min_assets is {universe.fewest}, but max_weight allows only {universe.allowed.sum()} assets."
    fewest = max(universe.fewest, int(net != 0))
    need = np.sort(universe.least[universe.allowed])[:fewest].sum()
    if universe.least.min() >= 0 and need > net and not np.isclose(need, net, rtol=1e-12, atol=0):
        return (
            f"With at least {fewest} held, min_weight makes the weights add up to {need:.10g} or more, not {net:.10g}."
        )
    return ""


def explain_limits(universe: Universe, model: Model, effort: Effort) -> str:
    """Lift one limit at a time. The model's rows are the caller's, then the net, then the gross."""
    rows = universe.row_lower.size
    if universe.max_gross < inf and (gross := nearest_activity(model, rows + 1, effort)) is not None:
        return (
            f"max_gross is {universe.max_gross:.10g}, but the least gross that the other limits allow is {gross:.10g}."
        )
    if (needed := fewest_assets(model, effort)) is not None:
        others = "`constraints` and the limits on weights" if rows else "the limits on weights"
        return f"max_assets is {universe.most}, but {others} need at least {needed} assets."
    for row in range(min(rows, MOST_TRIALS)):
        if (value := nearest_activity(model, row, effort)) is not None:
            sides = f"{universe.row_lower[row]:.10g} and {universe.row_upper[row]:.10g}"
            demand = f"Row {row} of `constraints` must lie between {sides}"
            return f"{demand}, but the other limits allow no nearer than {value:.10g}."
    if rows:
        return "No portfolio meets `constraints` together with the limits on weights and on the number of assets."
    total = nearest_activity(model, rows, effort)
    return (
        f"No allowed number of assets has weights between min_weight and max_weight that add up to {universe.net:.10g}"
        + ("." if total is None else f"; the nearest sum is {total:.10g}.")
    )


def nearest_activity(model: Model, row: int, effort: Effort) -> float | None:
    """The value of a row that is nearest to its range, under all other limits; None if that is not settled."""
    problem = model.problem
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    floor, cap, lower[row], upper[row] = lower[row], upper[row], -inf, inf
    coefficients: Vector = dense(problem.A[[row]])[0]
    problem = replace(problem, row_lower=lower, row_upper=upper)
    lifted = replace(model, problem=problem, mean=coefficients, base_return=0.0)
    sides = [Tradeoff(0.0, 1.0, highest=floor)] * int(floor > -inf) + [Tradeoff(0.0, -1.0, lowest=cap)] * int(cap < inf)
    found = [lifted.minimise(side, effort, node_limit=NODE_LIMIT) for side in sides]
    if any(solution.status not in (Status.OPTIMAL, Status.INFEASIBLE) for solution in found):
        return None
    values = [lifted.expected_return(solution.x) for solution in found if solution.x is not None]
    return min(values, key=lambda value: max(floor - value, value - cap), default=None)


def fewest_assets(model: Model, effort: Effort) -> int | None:
    """The least larger cardinality that leaves a point, or None if that is not settled."""
    limit = model.cardinality
    if limit is None or limit.most >= limit.allowed.sum():
        return None

    def status(most: int) -> Status:
        wider = replace(model, cardinality=replace(limit, most=most))
        found = wider.minimise(Tradeoff(), effort, below=np.finfo(float).max, node_limit=NODE_LIMIT)
        return found.status if found.x is None else Status.OPTIMAL

    if status(limit.allowed.size) is Status.OPTIMAL:
        for most in range(limit.most + 1, limit.most + MOST_TRIALS):
            if (outcome := status(most)) is not Status.INFEASIBLE:
                return most if outcome is Status.OPTIMAL else None
    return None
