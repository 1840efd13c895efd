"""The outer loop of the search: which stage goes next, and when to stop."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from misqp.search.blocks import Blocks
from misqp.search.convexity import looks_convex
from misqp.search.descent import SlopeModel
from misqp.search.fitting import exact_model, is_affordable
from misqp.search.lattice import as_lattice
from misqp.search.master import Master
from misqp.search.model_master import ExactModel, LocalModel
from misqp.search.outer import OuterApproximation
from misqp.search.restarts import Restarts
from misqp.search.shifts import Shifts
from misqp.search.state import State, as_trial
from misqp.search.tabu_functions import Walk
from misqp.search.tabu_model import ModelWalk
from misqp.trust.context import Context
from misqp.trust.local import LocalResult, local_run
from misqp.trust.problem import Point
from misqp.trust.restarts import run_with_restarts
from misqp.trust.stopping import DIVERGENCE
from misqp.trust.task import Reason, Task

# The part of the work that each stage gets. A stage that is not listed does not run.
SHARES = {"tabu": 2, "walk": 4, "blocks": 2, "model": 1, "outer": 1, "shifts": 1, "restarts": 1}
# A step that gains is charged this many times less.
REWARD = 5.0
# A stage retires after this many steps in a row that discover nothing, and one more for each variable.
BARREN_STEPS = 6
# A first run that can be beaten usually is beaten soon, so until then the search has this share of its patience.
FIRST_PATIENCE = 0.5
# A problem that looks convex needs the time of a few local models, which cost in step with the variables.
CONVEX_PATIENCE, CONVEX_OFFSET = 0.025, 2
# The limits of the first run. It gets one more iteration for every four variables, but each is a dense MIQP, so
# iterations times variables is limited too.
FIRST_NODES, FIRST_ITERATIONS, FIRST_WORK = 50, 20, 5000
# A local model is fitted many times, so each may cost only this many gradients.
LOCAL_MODEL_GRADIENTS = 25


class Stage(Protocol):
    @property
    def promise(self) -> float:
        """A factor on the stage's share, for how well it suits what is known of the problem."""

    def step(self) -> Task[bool]:
        """Do a little work. False means that there is no more to do until the best point changes."""


def search(context: Context, start: Point) -> Task[LocalResult]:
    """Make a local run, look for better points, and return the run that ended at the best of them."""
    problem = context.problem
    has_integers = (problem.integer & (problem.lower < problem.upper)).any()
    first = yield from (_short_run if has_integers else run_with_restarts)(context, start)
    trial = as_trial(first)
    if trial is None or first.reason is Reason.DIVERGED or (context.evaluator.best.feasible and not has_integers):
        return first
    state = State(context, trial)
    if not _has_no_point(state):
        yield from state.solve(trial.point.x)
        stages = yield from _plan(state)
        yield from _take_turns(state, stages, (yield from _patience(state)))
    point, multipliers, reason = state.leader
    if _has_diverged(state):
        reason = Reason.DIVERGED
    if reason is Reason.ITERATIONS:
        return (yield from local_run(context, point.x, fixed=True))
    return LocalResult(point, reason, context.iterations, multipliers)


def _short_run(context: Context, start: Point) -> Task[LocalResult]:
    """A first run that leaves the hard combinatorial work to the stages, whose models are better than B."""
    if not context.options.is_set("branch_bound_steps"):
        context.tree_settings = replace(context.tree_settings, node_limit=FIRST_NODES)
    n = context.problem.n
    return local_run(context, start.x, iterations=min(FIRST_ITERATIONS + n // 4, max(FIRST_WORK // n, 2)))


def _has_no_point(state: State) -> bool:
    """Whether the linear rows plainly cannot hold, which takes no evaluation to show."""
    if state.best.feasible:
        return False
    proposals = Master(state).solve(FIRST_NODES)
    return proposals.complete and not proposals.points


def _is_over(state: State) -> bool:
    """A proof rests on sampled evidence, so a user who asks for more effort gets it regardless."""
    return (state.proved and state.budget.effort <= 1) or state.budget.is_at_cap or _has_diverged(state)


def _has_diverged(state: State) -> bool:
    return state.best.feasible and bool((np.abs(state.best.x) > DIVERGENCE * state.scale).any())


def _patience(state: State) -> Task[float]:
    """The share of its usual patience that the problem deserves."""
    is_convex = state.model is None and (yield from looks_convex(state))
    return min(1.0, CONVEX_PATIENCE * (CONVEX_OFFSET + state.problem.n)) if is_convex else 1.0


def _take_turns(state: State, stages: dict[str, Stage], patience: float) -> Task[None]:
    """Give each step to the stage that has had the least of its share. A gain wakes the stages that had retired."""
    budget, mark = state.budget, state.best
    # As if each had made one step as dear as the first run: the most promising go several times before the rest.
    waits = {name: budget.work / (SHARES[name] * stage.promise) for name, stage in stages.items()}
    barren = dict.fromkeys(stages, 0)
    most_barren = budget.effort * (BARREN_STEPS + state.problem.n)
    budget.renew(min(patience, FIRST_PATIENCE) if mark.feasible else patience)
    untried = list(stages)
    # The patience may run out only when every stage has had a turn.
    while (ready := untried if budget.is_spent else barren) and not _is_over(state):
        name = min(ready, key=waits.__getitem__)
        untried = [other for other in untried if other != name]
        work, discoveries, now = budget.work, state.discoveries, waits[name]
        has_more = yield from stages[name].step()
        if state.beats(state.best, state.leader.point):
            yield from state.solve(state.best.x)
        budget.charge_calls()

        gained = state.beats(state.best, mark)
        waits[name] += (budget.work - work) / (SHARES[name] * stages[name].promise * (REWARD if gained else 1.0))
        barren[name] = 0 if state.discoveries > discoveries else barren[name] + 1
        if gained:
            mark = state.best
            budget.renew(patience)
            waits, barren = {name: max(wait, now) for name, wait in waits.items()}, dict.fromkeys(stages, 0)
        elif not has_more or barren[name] >= most_barren:
            del barren[name]


def _plan(state: State) -> Task[dict[str, Stage]]:
    """The stages that suit the problem."""
    model = state.model = yield from exact_model(state)
    lattice = as_lattice(state)
    stages: dict[str, Stage] = {}
    if model is not None:
        if lattice is not None:
            stages["tabu"] = ModelWalk(state, lattice, model)
        stages["model"] = ExactModel(state, model)
        if np.any(model.left != model.right):
            stages["blocks"] = Blocks(state, model, lattice is not None)
    else:
        if lattice is not None:
            stages["walk"] = Walk(state, lattice)
        stages["model"] = LocalModel(state) if is_affordable(state, LOCAL_MODEL_GRADIENTS) else SlopeModel(state)
    stages["outer"] = OuterApproximation(state)
    if state.has_curved_counts:
        stages["shifts"] = Shifts(state)
    stages["restarts"] = Restarts(state)
    return {name: stage for name, stage in stages.items() if name in SHARES}
