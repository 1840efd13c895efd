"""Say why no list of trades meets a request."""

from dataclasses import replace

from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.portfolio.conflicts import MOST_TRIALS, explain_by_arithmetic, explain_goal, nearest_activity, trial
from misqp.portfolio.goals import Goal
from misqp.portfolio.model import Model
from misqp.portfolio.trading.formulation import CASH_ROW, Limit
from misqp.portfolio.universe import Universe


def explain_trades(
    universe: Universe, goal: Goal, model: Model, limits: list[Limit], watch: Watch, settings: Settings
) -> str:
    """Lift one limit at a time, and give the nearest value of it that the others allow."""
    if reason := explain_goal(model, goal, watch, settings):
        return reason
    rows = [*range(CASH_ROW + 1, len(limits))][:MOST_TRIALS]
    for row in (*rows, CASH_ROW):
        limit = limits[row]
        if (change := nearest_activity(model, row, trial(watch, settings))) is None:
            continue
        value = limit.start + change + 0.0
        if limit.name.startswith("Row"):
            demand = f"{limit.name} must lie between {limit.lower:.10g} and {limit.upper:.10g}"
        elif row == CASH_ROW and value < 0:
            return f"The limits need more money than there is, by {-value:.6g} of the wealth."
        else:
            demand = f"{limit.name} is {limit.lower if value < limit.lower else limit.upper:.10g}"
        return f"{demand}, but in whole lots the other limits allow no nearer than {value:.6g}."
    least_invested = replace(universe, net=universe.net - limits[CASH_ROW].upper)
    names = ", ".join(dict.fromkeys("`constraints`" if one.name.startswith("Row") else one.name for one in limits))
    return explain_by_arithmetic(least_invested) or f"No trades in whole lots meet {names} and the limits on weights."
