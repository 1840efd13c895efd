"""A tree that is divided among lanes. `make sanitize-threads` runs this file under the thread sanitizer."""

import math
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import misqp
from benchmarks import miqp_families
from misqp import Status, portfolio
from misqp.core.watch import Watch
from misqp.miqp import parallel
from misqp.miqp.discrete.assignment.relaxation import AssignmentRelaxation
from misqp.miqp.discrete.maxcut.relaxation import CycleRelaxation
from misqp.miqp.lane import Lane
from misqp.miqp.onoff.relaxation import OnOffRelaxation
from misqp.miqp.settings import Settings
from misqp.miqp.solve import solve
from misqp.miqp.stages import Stage
from tests.miqp import instances
from tests.miqp.discrete import enumerated, test_assignment
from tests.miqp.lanes import dividing_at_once, outcome_of
from tests.miqp.onoff import switched

# Some dozens of nodes, so that threads overlap.
TURN = 5e4


def call(problem, **arguments):
    rows = [LinearConstraint(problem.A, problem.row_lower, problem.row_upper)] if problem.m else []
    bounds = Bounds(problem.lower, problem.upper)
    return misqp.solve_miqp(
        problem.H, problem.c, integrality=problem.integrality, bounds=bounds, constraints=rows, **arguments
    )


def returns_of(assets, periods=80):
    random = np.random.default_rng(0)
    return 0.002 + 0.01 * random.normal(size=(periods, 1)) + 0.02 * random.normal(size=(periods, assets))


def knapsack():
    return miqp_families.knapsack(40, 5, 0)


def network():
    """With cuts, restarts and searches of neighbourhoods."""
    return miqp_families.network(30, 120, 0)


def cardinality():
    """Its envelope is renewed, and then lowered, while the lanes run."""
    return switched.cardinality_problem(returns_of(150), 15)


def cut(n=20):
    """Four neighbours a vertex, in small cliques for which cycles are not enough."""
    random, H = np.random.default_rng(0), np.kron(np.eye(n // 5), np.ones((5, 5)))
    H = np.triu(H * (1 + 0.1 * random.random((n, n))), 1)
    return instances.problem_of(2 * (H + H.T), -(H + H.T).sum(axis=1), [], 0, 0, 0, 1, 1)


def layout(k=8):
    H = np.random.default_rng(0).normal(size=(k * k, k * k))
    return instances.problem_of(H + H.T, np.zeros(k * k), test_assignment.rows_of(k, k), 1, 1, 0, 1, 1)


def endless_cardinality():
    return switched.cardinality_problem(np.random.default_rng(0).normal(size=(60, 120)), 15)


def endless_split():
    return miqp_families.market_split(7, 0)


@pytest.mark.parametrize("selection", ["auto", "depth_first", "best_of_all"])
@pytest.mark.parametrize("family", instances.FAMILIES)
def test_lanes_find_the_enumerated_optimum(family, selection):
    settings = Settings(mip_rel_gap=0, node_selection=selection, heuristics=False, structure=False, workers=2)
    with dividing_at_once() as divided:
        for seed in range(12):
            problem, optimum = instances.solved(family, seed)
            found = solve(problem, Watch(), settings)
            assert found.status is (Status.OPTIMAL if optimum < math.inf else Status.INFEASIBLE)
            assert (found.objective, found.bound) == pytest.approx((optimum, optimum), rel=1e-6, abs=1e-6)
    assert divided


def test_lanes_find_the_enumerated_optimum_of_switches():
    with dividing_at_once() as divided:
        for seed in range(60):
            problem = switched.random_problem(seed, 6)
            found = solve(problem, Watch(), Settings(mip_rel_gap=0, heuristics=False, workers=2))
            optimum = switched.enumerate_optimum(problem)
            assert (found.objective, found.bound) == pytest.approx((optimum, optimum), rel=1e-6, abs=1e-6)
    assert any(isinstance(relaxation, OnOffRelaxation) for relaxation in divided)


def test_lanes_find_the_enumerated_optimum_of_cuts_and_assignments():
    cases = [*map(test_assignment.assignment, range(30)), (cut(15), enumerated.box_points(np.zeros(15), np.ones(15)))]
    with dividing_at_once() as divided:
        for problem, points in cases:
            enumerated.assert_solves(problem, enumerated.least_among(problem, points))
    assert {type(relaxation) for relaxation in divided} >= {AssignmentRelaxation, CycleRelaxation}


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (knapsack, Stage),
        (network, Stage),
        (cardinality, OnOffRelaxation),
        (cut, CycleRelaxation),
        (layout, AssignmentRelaxation),
    ],
)
def test_the_result_and_the_callbacks_do_not_depend_on_the_workers(make, kind):
    options = {"factorization": "sparse" if make is network else "auto"}

    def run(workers):
        seen = []
        result = call(make(), options=options, workers=workers, callback=lambda best: seen.append(repr(best)))
        return outcome_of(result), seen

    with dividing_at_once(TURN) as divided:
        serial, unheard = run(None), call(make(), options=options, workers=2)
        assert run(5) == serial
        assert outcome_of(unheard) == serial[0]
    assert isinstance(divided[-1], kind)
    assert unheard.status is Status.OPTIMAL
    assert unheard.fun == pytest.approx(call(make()).fun, rel=1e-4)


@pytest.mark.parametrize("make", [endless_split, endless_cardinality])
def test_a_long_search_reaches_threads_that_end_with_it(make, monkeypatch):
    threads = set()

    class Watched(Lane):
        def run(self):
            threads.add(threading.current_thread())
            super().run()

    monkeypatch.setattr(parallel, "Lane", Watched)
    monkeypatch.setattr(parallel, "RAMP_UP", parallel.RAMP_UP / 10)
    monkeypatch.setattr(parallel, "EFFORT_PER_BYTE", 0)
    options = {"node_limit": 3000 if make is endless_split else 300}
    serial = call(make(), options=options)
    assert threads == {threading.current_thread()}
    threads.clear()
    assert outcome_of(call(make(), options=options, workers=2)) == outcome_of(serial)
    assert 1 <= len(threads) <= 2
    assert not any(thread.is_alive() for thread in threads)


@pytest.mark.parametrize("make", [knapsack, cardinality])
def test_a_node_limit_is_met_exactly_with_a_true_bound(make):
    problem = make()
    optimum = call(problem).fun
    with dividing_at_once(TURN):
        for limit in 2, 37, 150, 301:
            result = call(problem, options={"node_limit": limit}, workers=3)
            assert (result.status, result.mip_node_count) == (Status.WORK_LIMIT, limit)
            assert result.mip_dual_bound <= optimum


def test_the_bound_covers_the_nodes_that_lanes_hold():
    """Depth first and without heuristics, better points come late, when the lanes have all the open nodes."""
    settings = Settings(node_selection="depth_first", heuristics=False, cuts=False, workers=2)
    for seed in range(10):
        problem, bounds = miqp_families.knapsack(15, 3, seed), []
        with dividing_at_once():
            found = solve(problem, Watch(), settings, callback=lambda *better, to=bounds: to.append(better[2]))
            stopped = solve(problem, Watch(), settings, callback=lambda *better: better[3] > 1)
        assert max(*bounds, stopped.bound) <= found.objective
        assert stopped.status is Status.STOPPED


def test_a_stop_by_the_callback_does_not_depend_on_the_workers():
    with dividing_at_once(TURN):
        results = [call(endless_split(), workers=n, callback=lambda best: best.mip_node_count > 200) for n in (1, 4)]
    assert results[0].status is Status.STOPPED
    assert outcome_of(results[0]) == outcome_of(results[1])


def test_an_error_in_the_callback_passes_through_and_leaves_no_thread():
    before = threading.active_count()
    with dividing_at_once(TURN), pytest.raises(ZeroDivisionError):
        call(endless_split(), workers=3, callback=lambda best: 1 / (best.mip_node_count < 200) < 0)
    assert threading.active_count() == before


@pytest.mark.parametrize("make", [endless_split, endless_cardinality])
def test_a_time_limit_ends_turns_that_would_not(make):
    with dividing_at_once(1e15):
        result = call(make(), options={"time_limit": 0.5}, workers=3)
    assert result.status is Status.TIME_LIMIT
    assert not result.feasible or result.mip_dual_bound < result.fun


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs a signal to one thread")
@pytest.mark.parametrize("workers", [1, 3])
def test_ctrl_c_ends_turns_that_would_not_and_keeps_the_best_point(workers, monkeypatch):
    timer = threading.Timer(0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGUSR1))

    class Interrupting(Lane):
        def prepare(self, allowance, work):
            if timer.ident is None:
                timer.start()
            return super().prepare(allowance, work)

    monkeypatch.setattr(parallel, "Lane", Interrupting)
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with dividing_at_once(1e15), pytest.raises(misqp.Interrupted) as caught:
            call(endless_cardinality(), workers=workers)
    finally:
        timer.cancel()
        signal.signal(signal.SIGUSR1, previous)
    result = caught.value.result
    assert (result.status, result.feasible) == (Status.STOPPED, True)
    assert result.mip_dual_bound < result.fun


def test_a_model_whose_replicas_would_not_fit_stays_whole(monkeypatch):
    monkeypatch.setattr(parallel, "REPLICA_BYTES", 1e4)
    with dividing_at_once() as divided:
        assert call(knapsack(), workers=2).success
    assert not divided


def test_a_textbook_search_stays_whole():
    with dividing_at_once() as divided:
        assert solve(instances.knapsack(0), Watch(), replace(Settings(), plain=True, workers=2)).nodes > 1
    assert not divided


def chosen(returns, **workers):
    return portfolio.select(returns.mean(axis=0), np.cov(returns.T), max_assets=4, **workers)


def tracked(returns, **workers):
    return portfolio.track(returns, returns.mean(axis=1), max_assets=3, **workers)


def traded(returns, **workers):
    prices, limit = np.linspace(20, 90, returns.shape[1]), {"node_limit": 500}
    return portfolio.rebalance(
        returns.mean(axis=0), np.cov(returns.T), prices, cash=1e4, lot_size=10, options=limit, **workers
    )


@pytest.mark.parametrize("function", [chosen, tracked, traded])
def test_the_portfolio_calls_take_workers(function):
    returns = returns_of(20)
    with dividing_at_once(TURN) as divided:
        assert outcome_of(function(returns)) == outcome_of(function(returns, workers=3))
    assert {relaxation.settings.workers for relaxation in divided} == {1, 3}


@pytest.mark.parametrize(
    ("workers", "error"), [(0, ValueError), (-2, ValueError), (2.0, TypeError), (True, TypeError), (map, TypeError)]
)
def test_workers_must_be_a_count(workers, error):
    with pytest.raises(error, match="workers"):
        call(knapsack(), workers=workers)
