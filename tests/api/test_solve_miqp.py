"""`solve_miqp` as its caller sees it."""

import sys
import threading
import time

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from misqp import Interrupted, Status, solve_miqp
from misqp.core.watch import Watch
from misqp.miqp import stages
from misqp.miqp.settings import Settings
from misqp.miqp.tree import Tree
from tests.miqp import instances

INF = np.inf


def run(problem, **keywords):
    bounds, rows = (
        Bounds(problem.lower, problem.upper),
        LinearConstraint(problem.A, problem.row_lower, problem.row_upper),
    )
    return solve_miqp(
        problem.H, problem.c, integrality=problem.integrality, bounds=bounds, constraints=rows, **keywords
    )


@pytest.mark.parametrize("need", range(1, 25))
def test_a_tiny_fraction_does_not_pass_as_an_integer(need):
    row = LinearConstraint([10000, 2500, 250], lb=need)
    result = solve_miqp(None, [6400, 1900, 200], integrality=1, bounds=Bounds(0, INF), constraints=row)
    assert result.status is Status.OPTIMAL
    assert result.x.tolist() == [0, 0, 1]


@pytest.mark.parametrize("extra_integer", [False, True])
def test_two_dependent_rows_are_ordinary_input(extra_integer):
    H = [
        [224.60560028, 181.38561347, 299.23703769, 0],
        [181.38561347, 148.05984179, 238.58321617, 0],
        [299.23703769, 238.58321617, 406.34542188, 0],
        [0, 0, 0, 1],
    ]
    rows = [LinearConstraint([1, 1, 1, 0], lb=0.7), LinearConstraint([1, 1, 1, 0], ub=1.19)]
    c = [-239.91135277, -196.08680183, -313.40206452, 0]
    result = solve_miqp(H, c, integrality=[0, 0, 0, int(extra_integer)], bounds=Bounds(0, INF), constraints=rows)
    assert result.fun == pytest.approx(-129.3869506, abs=1e-6)


@pytest.mark.parametrize(("side", "status"), [(-0.269, Status.INFEASIBLE), (0.269, Status.OPTIMAL)])
@pytest.mark.parametrize("kind", range(4))
def test_an_empty_row_counts(kind, side, status):
    row = LinearConstraint([0, 0], ub=side)
    result = solve_miqp(np.eye(2), [-2, -3], integrality=kind, bounds=Bounds(1, 5), constraints=row)
    assert result.status is status
    assert result.fun == (pytest.approx(-6.5) if result.success else None)


def test_an_integer_without_curvature_in_an_equality_written_twice():
    rows = LinearConstraint([[1, -1, 2], [-1, 1, -2]], lb=[1, -1])
    bounds = Bounds([-INF, -INF, 0], [INF, INF, 1])
    result = solve_miqp(np.diag([2, 2, 0]), np.zeros(3), integrality=[0, 0, 1], bounds=bounds, constraints=rows)
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("kind", "lower", "upper", "target", "answer"),
    [
        (2, 2.5, 6, 1.2, 0),
        (2, 2.5, 6, 1.3, 2.5),
        (2, -6, -2.5, -9, -6),
        (2, 2.5, INF, 1e7, 1e7),
        (3, 2.5, 6, 1.4, 0),
        (3, 2.5, 6, 1.6, 3),
        (3, 2.5, INF, 1e6 + 0.3, 1e6),
        (3, 2.2, 2.8, 2.5, 0),
    ],
)
def test_a_semi_variable_is_exactly_zero_or_within_its_bounds(kind, lower, upper, target, answer):
    result = solve_miqp([[1]], [-target], integrality=kind, bounds=[(lower, upper)], options={"mip_rel_gap": 0})
    assert result.status is Status.OPTIMAL
    assert result.x[0] == pytest.approx(answer, rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_integers_need_no_bounds(seed):
    problem = instances.least_squares(seed, n=3)
    problem.H += np.eye(3)
    problem.lower[:], problem.upper[:] = -5, 5
    free = solve_miqp(problem.H, problem.c, integrality=1)
    assert free.fun == pytest.approx(instances.optimum(problem))


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_gap_is_relative_at_any_scale(factor):
    problem = instances.knapsack(1, n=10)
    best = instances.optimum(problem)
    problem.c *= factor
    result = run(problem)
    assert result.fun / factor == pytest.approx(best)
    assert result.mip_gap <= 1e-4


def test_infeasible_through_the_integers_alone():
    result = solve_miqp(None, [1, 1], integrality=1, constraints=LinearConstraint([2, -2], 1, 1))
    assert (result.status, result.x, result.fun, result.mip_dual_bound) == (Status.INFEASIBLE, None, None, INF)


def test_unbounded_comes_with_a_point_and_a_ray():
    row = LinearConstraint([2, -3], 0.5, 1.5)
    result = solve_miqp(None, [-1, 0], integrality=1, constraints=row)
    assert result.status is Status.UNBOUNDED
    assert row.A @ result.x == 1
    assert result.ray / result.ray[0] == pytest.approx([1, 2 / 3])
    assert result.ray[0] > 0


def test_an_unbounded_relaxation_with_no_integer_point_is_infeasible():
    odd_cycle = LinearConstraint([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0]], 1, 1)
    result = solve_miqp(None, [0, 0, 0, -1], integrality=1, bounds=Bounds(0, INF), constraints=odd_cycle)
    assert result.status is Status.INFEASIBLE


def test_a_search_with_no_end_meets_a_limit():
    """No whole multiple of √2 is whole, but every branch leaves room further out."""
    row = LinearConstraint([np.sqrt(2), -1], 0, 0)
    result = solve_miqp(None, [1, 0], integrality=1, bounds=Bounds(1, INF), constraints=row, options={"node_limit": 30})
    assert result.status is Status.WORK_LIMIT
    assert "No feasible point was found" in result.message


def test_what_stays_indefinite_is_local_and_has_no_bound():
    result = solve_miqp([[-2, 0], [0, 2]], [0.5, -2.6], integrality=[0, 1], bounds=Bounds(-1, 3))
    assert (result.status, result.success, result.mip_dual_bound) == (Status.LOCAL, True, -INF)
    assert result.x.tolist() in ([-1, 1], [3, 1])


def test_a_node_limit_leaves_the_best_point_and_its_gap():
    result = run(instances.knapsack(0, n=60, m=8), options={"node_limit": 5})
    assert (result.status, result.feasible, result.mip_node_count) == (Status.WORK_LIMIT, True, 5)
    assert result.mip_gap == pytest.approx((result.fun - result.mip_dual_bound) / abs(result.fun))
    assert "within" in result.message


def test_a_time_limit_keeps_the_start():
    problem = instances.knapsack(0, n=300, m=30)
    start = np.eye(300)[0]
    result = run(problem, x0=start, options={"time_limit": 0.05})
    assert result.status is Status.TIME_LIMIT
    assert result.mip_dual_bound < result.fun <= problem.objective(start)


def test_failed_arithmetic_is_never_called_infeasible_or_optimal(monkeypatch):
    """The points are checked against a model whose row they all break, as if the QPs had been solved wrongly."""
    problem, solution_check = instances.knapsack(0, n=4), stages.SolutionCheck
    impossible = stages.MixedProblem.of(instances.problem_of(None, problem.c, np.ones(4), 9, 9, 0, 1, 1))
    monkeypatch.setattr(stages, "SolutionCheck", lambda _, *rest: solution_check(impossible, *rest))
    monkeypatch.setattr(stages.BranchAndCut, "presolve", lambda *_, **__: stages.MixedProblem.of(problem))
    result = run(problem)
    assert result.status is Status.NUMERICAL
    assert result.mip_dual_bound <= instances.optimum(problem) + 1e-9


@pytest.mark.parametrize("family", [instances.knapsack, instances.facilities, instances.big_m])
def test_a_start_is_the_first_point_even_with_its_continuous_part_wrong(family):
    problem = family(2)
    best = run(problem)
    start = np.where(problem.integrality, best.x + 0.01, 0.0)
    assert run(problem, x0=start, options={"node_limit": 0}).fun == pytest.approx(best.fun)


def test_the_callback_sees_ever_better_points():
    problem, seen = instances.knapsack(0, n=40, m=4), []
    result = run(problem, callback=seen.append)
    assert len(seen) > 1
    assert (np.diff([point.fun for point in seen]) < 0).all()
    assert all(point.mip_dual_bound <= result.fun <= point.fun == problem.objective(point.x) for point in seen)
    assert seen[-1].x.tolist() == result.x.tolist()


def raising(error):
    def callback(_):
        raise error

    return callback


@pytest.mark.parametrize("callback", [lambda _: True, raising(StopIteration)])
def test_the_callback_stops_the_search(callback):
    result = run(instances.knapsack(0, n=40, m=4), callback=callback)
    assert (result.status, result.success, result.feasible) == (Status.STOPPED, False, True)


def test_an_error_in_the_callback_passes_through_and_ctrl_c_keeps_the_point():
    problem = instances.knapsack(0, n=40, m=4)
    with pytest.raises(ZeroDivisionError):
        run(problem, callback=raising(ZeroDivisionError))
    with pytest.raises(Interrupted) as caught:
        run(problem, callback=raising(KeyboardInterrupt))
    assert caught.value.result.status is Status.STOPPED
    assert caught.value.result.feasible


def test_printing_is_by_request(capsys):
    problem = instances.knapsack(0, n=40, m=4)
    printed = []
    for level in range(4):
        result = run(problem, options={"print_level": level})
        printed.append(capsys.readouterr().out.splitlines())
    silent, summary, table, every_node = printed
    assert silent == []
    assert summary == table[-1:]
    assert f"OPTIMAL after {result.mip_node_count} nodes" in summary[0]
    assert table[0].split() == ["nodes", "open", "best", "bound", "gap", "seconds"]
    assert float([line for line in table if line.startswith("*")][-1].split()[3]) == result.fun
    assert len(every_node) > result.mip_node_count


def test_the_tree_lets_go_of_the_gil():
    """With no forced switches, this thread can run before the search ends only if the tree lets it."""
    stage = stages.BranchAndCut(
        instances.least_squares(0, n=100, most=9), Watch(), Settings(heuristics=False)
    ).first_stage()
    search = threading.Thread(target=Tree(stage).run, args=(10**6, INF, False))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        search.start()
        while not stage.nodes:
            time.sleep(0.001)
        stage.halted = True
        search.join()
    finally:
        sys.setswitchinterval(interval)
    assert stage.nodes < 10**6


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"integrality": [1, 4]}, ValueError, r"integrality\[1\]"),
        ({"integrality": 1, "x0": [0, np.nan]}, ValueError, r"x0\[1\]"),
        ({"integrality": 1, "callback": 3}, TypeError, "callback"),
    ],
)
def test_bad_input_is_named(keywords, error, message):
    with pytest.raises(error, match=message):
        solve_miqp(np.eye(2), [0, 0], **keywords)


def test_the_gap_is_relative_to_the_objective_with_its_constant():
    pairs = np.array([[0, -6, 7, -9], [0, 0, 1, -3], [0, 0, 0, -6], [0, 0, 0, 0]])
    H, c = pairs + pairs.T + 2e4, np.array([3, -7, -6, -5]) - 4e4  # With the penalty 10⁴(Σx − 2)².
    seen = []
    result = solve_miqp(H, c, integrality=1, bounds=Bounds(0, 1), constant=40000, callback=seen.append)
    assert result.status is Status.OPTIMAL
    assert result.fun == seen[-1].fun == -17
    assert result.mip_dual_bound == pytest.approx(-17, rel=1e-4)


@pytest.mark.parametrize("constant", [np.nan, np.inf, [1, 2], "1", None])
def test_the_constant_is_one_finite_number(constant):
    with pytest.raises((ValueError, TypeError), match="constant"):
        solve_miqp(None, [1], integrality=1, bounds=Bounds(0, 1), constant=constant)
