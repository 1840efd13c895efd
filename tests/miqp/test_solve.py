"""The whole search, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.miqp import read_cases
from benchmarks.scoring import counts
from misqp.api.miqp import solve_checked
from misqp.api.verdict import check_point
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp import stages
from misqp.miqp.settings import Part, Settings
from misqp.miqp.solve import solve
from tests.miqp import instances
from tests.miqp.instances import CONVEX, FAMILIES, INF, in_other_units, problem_of, solved

EXACT = Settings(mip_rel_gap=0.0)


@pytest.fixture
def early_cuts(monkeypatch):
    """Small problems would end before the second stage."""
    monkeypatch.setattr(stages, "FIRST_STAGE_NODES", 1)


def assert_optimal(problem, optimum, settings, **keywords):
    found = solve(problem, Watch(), settings, **keywords)
    assert found.status is (Status.OPTIMAL if optimum < INF else Status.INFEASIBLE)
    if optimum < INF:
        assert check_point(problem, found.x).feasible
        assert [found.objective, found.bound, problem.objective(found.x)] == pytest.approx([optimum] * 3, 1e-6, 1e-7)
    return found


@pytest.mark.parametrize("family", FAMILIES)
def test_the_optimum_is_that_of_enumeration(family):
    for seed in range(30):
        assert_optimal(*solved(family, seed), EXACT)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_second_stage_keeps_the_optimum(family, early_cuts):
    for seed in range(30):
        assert_optimal(*solved(family, seed), replace(EXACT, structure=False, heuristics=seed % 2 == 0))


@pytest.mark.parametrize("family", FAMILIES)
def test_units_do_not_change_the_answer(family, early_cuts):
    for seed in range(30):
        problem, optimum = solved(family, seed)
        rescaled, factor = in_other_units(problem, seed)
        settings = replace(EXACT, factorization="sparse" if seed % 2 else "dense", structure=seed % 3 > 0)
        found = solve(rescaled, Watch(), settings)
        assert found.status is (Status.OPTIMAL if optimum < INF else Status.INFEASIBLE), seed
        assert [found.objective / factor, found.bound / factor] == pytest.approx([optimum] * 2, 1e-5, 1e-6), seed


@pytest.mark.parametrize("part", Part)
def test_no_part_relies_on_another(part, early_cuts):
    for family in FAMILIES:
        for seed in range(3):
            assert_optimal(*solved(family, seed), replace(EXACT, structure=False, without=frozenset({part})))


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("selection", ["auto", "best_of_all", "best_of_two", "depth_first"])
@pytest.mark.parametrize("rule", ["auto", "maximum", "minimum", "in_order"])
def test_every_rule_and_selection_reaches_the_optimum(rule, selection, plain):
    for seed, direction in enumerate(["auto", "down", "up", "nearest", "random"]):
        settings = replace(EXACT, branching_rule=rule, node_selection=selection, direction=direction, plain=plain)
        for family in CONVEX:
            assert_optimal(*solved(family, seed), replace(settings, improved_bounds=seed % 2 == 0, warm_starts=seed))


@pytest.mark.parametrize(("rule", "variable"), [("maximum", 1), ("minimum", 0), ("in_order", 2)])
def test_a_rule_picks_its_variable(rule, variable):
    reports = []
    problem = problem_of(np.eye(3), [-0.1, -0.45, -0.3], [], 0, 0, 0, 1, 1)
    solve(problem, Watch(), Settings(branching_rule=rule, order=[2, 0, 1], monitor=reports.append))
    assert np.flatnonzero(reports[1].lower == reports[1].upper).tolist() == [variable]


def test_best_of_all_with_improved_bounds_solves_nodes_by_rising_bound():
    def objectives(**rules):
        reports = []
        solve(instances.least_squares(0, n=8), Watch(), Settings(monitor=reports.append, **rules))
        return [report.objective for report in reports]

    assert np.diff(objectives(node_selection="best_of_all", improved_bounds=True)).min() > -1e-9
    assert np.diff(objectives(node_selection="depth_first")).min() < -1e-3


@pytest.mark.parametrize("family", FAMILIES)
def test_the_bound_is_true_wherever_the_search_stops(family, early_cuts):
    for seed in range(15):
        problem, optimum = solved(family, seed)
        for limits in ({"node_limit": 1}, {"node_limit": 3}, {"depth_limit": 1}, {"mip_rel_gap": 0.3}):
            found = solve(problem, Watch(), Settings(heuristics=seed % 2 == 0, **limits))
            assert found.bound <= optimum + 1e-7 * (1 + abs(optimum)), (seed, limits)
            assert found.nodes <= limits.get("node_limit", INF)
            if found.status is Status.OPTIMAL:
                assert found.objective - found.bound <= limits.get("mip_rel_gap", 1e-4) * abs(found.objective) + 1e-9


@pytest.mark.parametrize("family", FAMILIES)
def test_a_cutoff_hides_only_what_is_not_below_it(family, early_cuts):
    for seed in range(10):
        problem, optimum = solved(family, seed)
        assert_optimal(problem, optimum, EXACT, cutoff=optimum + 1e-3)
        assert solve(problem, Watch(), EXACT, cutoff=optimum - 1e-3).x is None


@pytest.mark.parametrize("family", FAMILIES)
def test_no_start_changes_the_optimum(family):
    for seed in range(10):
        problem, optimum = solved(family, seed)
        assert_optimal(problem, optimum, EXACT, x0=np.random.default_rng(seed).normal(0, 2, problem.n))


def test_a_start_between_two_steps_of_the_objective_does_not_hide_the_lower():
    """Presolve fixes x[2] at 0, after which every objective is whole. The start's is 2.5."""
    problem = problem_of(None, [2, 3, 1], [2, 3, 0], 1.5, INF, 0, 3, [1, 1, 0])
    assert_optimal(problem, 2, EXACT, x0=np.array([1, 0, 0.5]))


def test_tiny_fees_count_when_they_are_the_whole_objective():
    A = np.block([[np.eye(3), -np.eye(3)], [np.ones(3), np.zeros(3)], [np.array([-0.65, 1.14, -0.25]), np.zeros(3)]])
    c = 1e-10 * np.array([0, 0, 0, 3.4, -0.2, 3])
    problem = problem_of(None, c, A, [-INF] * 3 + [1, -0.24], [0, 0, 0, 1, INF], 0, 1, np.repeat([0, 1], 3))
    assert solve(problem, Watch(), replace(EXACT, heuristics=False)).x[3:].tolist() == [0, 1, 0]


def test_a_range_that_rounding_has_crossed_is_not_empty():
    """With its binary at 1, the two rows give x the limits 0.1 * 3 and 0.3, which differ in the last bit."""
    problem = problem_of([[1, 0], [0, 0]], [-1, 0], [[1, -0.1 * 3], [1, -0.3]], [0, -INF], [INF, 0], 0, 1, [0, 1])
    assert_optimal(problem, -0.255, EXACT)


def test_the_depth_limit_says_that_it_ended_the_search():
    found = solve(instances.knapsack(0, n=20), Watch(), Settings(depth_limit=1, plain=True))
    assert found.status is Status.WORK_LIMIT
    assert found.depth_limited


def test_a_search_that_restarts_agrees_with_highs(monkeypatch):
    stages_begun, begin = [], stages.BranchAndCut.next_stage
    monkeypatch.setattr(
        stages.BranchAndCut,
        "next_stage",
        lambda *given, again: stages_begun.append(again) or begin(*given, again=again),
    )
    problem = instances.knapsack(0, n=50, m=4)
    rows = LinearConstraint(problem.A, problem.row_lower, problem.row_upper)
    peer = milp(problem.c, integrality=1, bounds=Bounds(0, 1), constraints=rows, options={"mip_rel_gap": 0})
    assert_optimal(problem, peer.fun, EXACT)
    assert stages_begun[:2] == [False, True]


def test_interior_starts_spare_a_large_degenerate_problem_most_iterations():
    problem = instances.facilities(0, sites=15, clients=25)
    problem.c *= 3
    warm = solve(problem, Watch(), replace(EXACT, factorization="sparse", without=frozenset({Part.GUESS})))
    guessed = assert_optimal(problem, warm.objective, replace(EXACT, factorization="sparse"))
    assert guessed.iterations < warm.iterations / 2


@pytest.mark.parametrize("folder", ["miqp", "milp"])
def test_published_optima(shared, folder):
    for case in read_cases(shared / "data" / folder):
        if case.name not in ("netmod_kar1", "bell3a"):  # These take seconds.
            result = solve_checked(case.problem)
            assert counts(case.problem, result.x, result.success, case.optimum, case.model.constant), case.name
