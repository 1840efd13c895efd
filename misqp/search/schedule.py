"""The outer loop of the search: which stage goes next, and when to stop."""

import numpy as np

from misqp.search.allowance import Allowance
from misqp.search.blocks import Blocks
from misqp.search.convexity import looks_convex
from misqp.search.descent import LinearModel
from misqp.search.fitting import exact_model, is_affordable
from misqp.search.flips import sweep_flips
from misqp.search.lattice import as_lattice, held_lattice
from misqp.search.master import Master
from misqp.search.model_master import ExactModel, LocalModel
from misqp.search.outer import OuterApproximation
from misqp.search.population.evolution import Evolution
from misqp.search.population.scans import Scans
from misqp.search.restarts import Restarts
from misqp.search.settings import EFFORT, MODELS, TRIALS, TURNS
from misqp.search.shifts import Shifts
from misqp.search.stage import Stage
from misqp.search.state import State, as_trial
from misqp.search.surrogate.stage import Surrogates
from misqp.search.switches import SwitchModel, find_switches
from misqp.search.tables import Tables, has_few_levels
from misqp.search.tabu_functions import TabuOnFunctions
from misqp.search.tabu_model import TabuOnModel
from misqp.trust.context import Context
from misqp.trust.local import LocalResult, local_run
from misqp.trust.problem import Point
from misqp.trust.restarts import run_with_restarts
from misqp.trust.task import Reason, Task
from misqp.trust.tolerances import DIVERGENCE


def search(context: Context, start: Point) -> Task[LocalResult]:
    """Make a local run, look for better points, and return the run that ended at the best of them."""
    problem, allowance = context.problem, Allowance(context)
    has_integers = (problem.integer & (problem.lower < problem.upper)).any()
    if not has_integers:
        first = yield from run_with_restarts(context, start)
    else:  # The surrogates have tried the integers near a start of theirs, at a fraction of the price.
        is_tried = allowance.opens_on_surrogates and start.feasible and not allowance.has_equations
        first = yield from _short_run(context, start, fixed=is_tried)
    trial = as_trial(first)
    is_done = allowance.gradient == 1 or (context.evaluator.best.feasible and not allowance.is_global)
    if trial is None or first.reason is Reason.DIVERGED or is_done:
        return first
    state = State(context, trial)
    if not _has_no_point(state):
        yield from state.solve(trial.point.x)
        stages = yield from _plan(state)
        patience = yield from _patience(state)
        while not (yield from _take_turns(state, stages, patience)) and not _has_diverged(state):
            if "flips" not in TURNS.shares or not (yield from sweep_flips(state)):
                break
    point, multipliers, reason = state.incumbent
    if _has_diverged(state):
        reason = Reason.DIVERGED
    if reason is Reason.ITERATIONS:
        return (yield from local_run(context, point.x, fixed=True))
    return LocalResult(point, reason, context.iterations, multipliers)


def _short_run(context: Context, start: Point, *, fixed: bool) -> Task[LocalResult]:
    """A first run that leaves the hard combinatorial work to the stages, whose models are better than B."""
    context.set_default_nodes(TRIALS.first_nodes)
    n = context.problem.n
    iterations = min(TRIALS.first_iterations + n // 4, max(TRIALS.first_work // n, 2))
    return local_run(context, start.x, fixed=fixed, iterations=iterations)


def _has_no_point(state: State) -> bool:
    """Whether the linear rows plainly cannot hold, which takes no evaluation to show."""
    if state.best.feasible:
        return False
    proposals = Master(state).solve(TRIALS.first_nodes)
    return proposals.complete and not proposals.points


def _has_diverged(state: State) -> bool:
    return state.best.feasible and bool((np.abs(state.best.x) > DIVERGENCE * state.scale).any())


def _patience(state: State) -> Task[float]:
    """The share of its usual patience that the problem deserves."""
    is_convex = state.model is None and (yield from looks_convex(state))
    return min(1.0, EFFORT.convex_patience * (EFFORT.convex_offset + state.problem.n)) if is_convex else 1.0


def _take_turns(state: State, stages: dict[str, Stage], patience: float) -> Task[bool]:
    """Give each step to the stage that has had the least of its share, and say whether one ended the search.

    A gain wakes the stages that had retired.
    """
    budget, mark = state.budget, state.best
    # As if each had made one step as dear as the first run: the most promising go several times before the rest.
    waits = {name: budget.first_cost / (TURNS.shares[name] * stage.promise) for name, stage in stages.items()}
    barren = dict.fromkeys(stages, 0)
    persistence = TURNS.endless_barren if budget.allowance.uses_all else budget.effort
    most_barren = persistence * (TURNS.barren_steps + state.problem.n)
    budget.renew(min(patience, EFFORT.first_patience) if mark.feasible else patience)
    untried = list(stages)
    # The patience may run out only when every stage has had a turn.
    while (ready := untried if budget.is_spent else barren) and not budget.is_at_cap and not _has_diverged(state):
        name = min(ready, key=waits.__getitem__)
        untried = [other for other in untried if other != name]
        cost, discoveries, now = budget.cost, state.discoveries, waits[name]
        report = yield from stages[name].step()
        if state.beats(state.best, state.incumbent.point):
            yield from state.solve(state.best.x)
        budget.charge_calls()
        # A proof rests on sampled evidence, so a user who asks for more effort gets it regardless. Without integers,
        # the search itself was asked for.
        if report.proved and budget.effort <= 1 and state.integer.any():
            return True

        gained = state.beats(state.best, mark)
        waits[name] += (budget.cost - cost) / (
            TURNS.shares[name] * stages[name].promise * (TURNS.reward if gained else 1.0)
        )
        barren[name] = 0 if report.is_new or state.discoveries > discoveries else barren[name] + 1
        if gained:
            mark = state.best
            budget.renew(patience)
            waits, barren = {name: max(wait, now) for name, wait in waits.items()}, dict.fromkeys(stages, 0)
        elif not report.has_more or barren[name] >= most_barren:
            del barren[name]
    return False


def _plan(state: State) -> Task[dict[str, Stage]]:
    """The stages that suit the problem."""
    model = yield from exact_model(state)
    state.use_model(model)
    lattice = as_lattice(state)
    stages: dict[str, Stage] = {}
    if model is not None:
        if lattice is not None:
            stages["tabu"] = TabuOnModel(state, lattice, model)
        stages["model"] = ExactModel(state, model)
        if np.any(model.left != model.right):
            stages["blocks"] = Blocks(state, model, lattice is not None)
    else:
        if lattice is not None:
            stages["walk"] = TabuOnFunctions(state, lattice)
        stages["model"] = LocalModel(state) if is_affordable(state, MODELS.local_gradients) else LinearModel(state)
        if (switching := find_switches(state)) is not None:
            stages["switches"] = SwitchModel(state, switching)
    if (integers := lattice or held_lattice(state)) is not None and has_few_levels(state, integers):
        stages["tables"] = Tables(state, integers)
    stages["outer"] = OuterApproximation(state)
    if state.has_curved_general_integers:
        stages["shifts"] = Shifts(state)
    stages["restarts"] = Restarts(state)
    allowance = state.budget.allowance
    if allowance.fits_surrogates:
        stages["surrogate"] = Surrogates(state)
    if (allowance.is_dear or allowance.uses_all) and not allowance.has_equations:
        stages["scans"] = Scans(state)
    if allowance.uses_all:
        stages["evolution"] = Evolution(state)
    return {name: stage for name, stage in stages.items() if name in TURNS.shares}
