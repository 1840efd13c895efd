from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from cvxpy.tests import solver_test_helpers as standard
from pypfopt import DiscreteAllocation, EfficientCVaR, EfficientFrontier

from misqp import Status
from misqp.plugins.cvxpy import MISQP

# The first imports SDPA, to ask for its multiple precision, and the second has an exponential cone.
OUT_OF_REACH = ("test_lp_7", "test_soc_exp_mixed")
# Old versions lack some.
FAMILIES = ("StandardTestLPs", "StandardTestQPs", "StandardTestSOCPs", "StandardTestInfeasibleProblems")
STANDARD_CASES = [
    getattr(family, name)
    for family in (getattr(standard, title) for title in FAMILIES if hasattr(standard, title))
    for name in vars(family)
    if name.startswith(("test_lp", "test_mi_lp", "test_qp", "test_soc", "test_mi_socp")) and name not in OUT_OF_REACH
]


@pytest.mark.parametrize("case", STANDARD_CASES, ids=lambda case: case.__name__)
def test_cvxpys_standard_cases(case):
    case(solver=MISQP())


def market(n, seed=0):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.05, 0.1, (60, 1)) * rng.uniform(0, 1.5, n) + rng.normal(0.03, 0.15, (60, n))
    return returns, returns.mean(axis=0), np.cov(returns.T)


def cardinality(n, limit):
    _, mean, covariance = market(n)
    w, held = cp.Variable(n), cp.Variable(n, boolean=True)
    rows = [cp.sum(w) == 1, w >= 0, w <= held, cp.sum(held) <= limit, mean @ w >= mean.mean()]
    return cp.Problem(cp.Minimize(cp.quad_form(w, covariance)), rows), w, held


@pytest.mark.parametrize("seed", range(6))
def test_duals_agree_with_clarabel_for_rows_that_become_bounds_too(seed):
    rng = np.random.default_rng(seed)
    x = cp.Variable(6)
    rows = [x >= -0.3, -2 * x >= -0.5, x <= 0.4, 3 * x[0] == 0.3, cp.sum(x) == 0.2, rng.normal(size=(3, 6)) @ x <= 0.3]
    problem = cp.Problem(cp.Maximize(7 - cp.sum_squares(rng.normal(size=(8, 6)) @ x - 3 * rng.normal(size=8))), rows)
    expected, duals = problem.solve(solver=cp.CLARABEL), [row.dual_value for row in rows]
    assert problem.solve(solver=MISQP()) == pytest.approx(expected, abs=1e-6)
    assert problem.solution.opt_val == pytest.approx(expected, abs=1e-6)
    for row, dual in zip(rows, duals, strict=True):
        np.testing.assert_allclose(row.dual_value, dual, atol=1e-3)


def test_a_cardinality_model_agrees_with_enumeration():
    problem, w, held = cardinality(7, 2)
    best = np.inf
    for pair in combinations(range(7), 2):
        fixed = cp.Problem(problem.objective, [*problem.constraints, held == np.isin(range(7), pair)])
        best = min(best, fixed.solve(solver=MISQP()))
    assert problem.solve(solver=MISQP()) == pytest.approx(best, rel=1e-4)
    assert problem.status == cp.OPTIMAL and np.count_nonzero(w.value) <= 2
    assert problem.solver_stats.extra_stats.mip_gap <= 1e-4


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("rows", "noise", "shift"), [(30, 1, 0), (2, 1, 0), (30, 1e-3, 1e4), (30, 0, 0)])
def test_integer_least_squares_agrees_with_enumeration(rows, noise, shift, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, 4))
    b = A @ (shift + rng.integers(-1, 2, 4)) + noise * rng.normal(size=rows)
    x = cp.Variable(4, integer=True)
    problem = cp.Problem(cp.Minimize(3 * cp.sum_squares(A @ x - b)), [x >= shift - 2, x <= shift + 2])
    grid = shift + np.array(list(product(range(-2, 3), repeat=4)))
    least = 3 * ((grid @ A.T - b) ** 2).sum(axis=1).min()
    assert problem.solve(solver=MISQP()) == pytest.approx(least, rel=1e-4, abs=1e-12)
    assert problem.solver_stats.extra_stats.mip_dual_bound == pytest.approx(least, rel=2e-4, abs=1e-12)


def test_a_sum_of_squares_costs_about_as_many_nodes_as_its_quadratic_form():
    problem, w, _ = cardinality(30, 4)
    squares = cp.Problem(cp.Minimize(cp.sum_squares(np.linalg.cholesky(market(30)[2]).T @ w)), problem.constraints)
    values = [each.solve(solver=MISQP(), warm_start=False) for each in (problem, squares)]
    nodes = [each.solver_stats.extra_stats.mip_node_count for each in (problem, squares)]
    assert values[1] == pytest.approx(values[0], rel=1e-4) and nodes[1] <= 1.2 * nodes[0]


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded(integer):
    x = cp.Variable(integer=integer)
    for rows, status in (([x >= 2, x <= 1], cp.INFEASIBLE), ([x <= 1], cp.UNBOUNDED), ([0 * x >= 1], cp.INFEASIBLE)):
        problem = cp.Problem(cp.Minimize(x), rows)
        problem.solve(solver=MISQP())
        assert problem.status == status


def test_no_whole_number_between_two_rows_is_infeasible():
    x = cp.Variable(integer=True)
    assert cp.Problem(cp.Minimize(x), [x >= 0.2, x <= 0.8]).solve(solver=MISQP()) == np.inf


def test_a_new_parameter_value_starts_from_the_last_working_set():
    _, mean, covariance = market(30)
    w, aversion = cp.Variable(30), cp.Parameter(nonneg=True, value=5)
    problem = cp.Problem(cp.Maximize(mean @ w - aversion * cp.quad_form(w, covariance)), [cp.sum(w) == 1, w >= 0])
    problem.solve(solver=MISQP())
    aversion.value = 5.1
    warm, warm_iterations = problem.solve(solver=MISQP()), problem.solver_stats.num_iters
    assert problem.solve(solver=MISQP(), warm_start=False) == pytest.approx(warm)
    assert warm_iterations < problem.solver_stats.num_iters


def test_a_limit_keeps_the_start_given_in_the_variables():
    rng = np.random.default_rng(1)
    A, planted = rng.integers(0, 100, (4, 30)), rng.integers(0, 2, 30)
    x = cp.Variable(30, boolean=True)
    problem = cp.Problem(cp.Minimize(rng.normal(size=30) @ x), [A @ x == A @ planted])
    with pytest.raises(cp.SolverError, match="WORK_LIMIT"):
        problem.solve(solver=MISQP(), node_limit=1)
    x.value = planted
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=MISQP(), node_limit=1)
    assert (problem.status, problem.solver_stats.extra_stats.status) == (cp.USER_LIMIT, Status.WORK_LIMIT)
    np.testing.assert_array_equal(x.value, planted)


def test_options_are_checked_and_only_verbose_prints(capfd):
    problem, _, _ = cardinality(5, 2)
    with pytest.raises(ValueError, match="time_limit"):
        problem.solve(solver=MISQP(), time_limt=1)
    problem.solve(solver=MISQP(), use_quad_obj=True)
    assert capfd.readouterr().out == ""
    problem.solve(solver=MISQP(), verbose=True)
    assert "gap" in capfd.readouterr().out.lower()


def test_an_exponential_cone_is_refused():
    x = cp.Variable(2)
    with pytest.raises(cp.SolverError, match="MISQP"):
        cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(cp.exp(-x)) <= 1]).solve(solver=MISQP())


@pytest.mark.parametrize(
    ("goal", "arguments"), [("min_volatility", ()), ("max_sharpe", ()), ("efficient_return", (0.09,))]
)
def test_pyportfolioopt_gives_the_same_weights_as_on_clarabel(goal, arguments):
    _, mean, covariance = market(12)
    ours, theirs = (
        list(getattr(EfficientFrontier(mean, covariance, (0, 0.3), solver=solver), goal)(*arguments).values())
        for solver in (MISQP(), cp.CLARABEL)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_pyportfolioopt_minimises_cvar():
    returns, mean, _ = market(8)
    ours, theirs = (EfficientCVaR(mean, returns, solver=solver).min_cvar() for solver in (MISQP(), cp.CLARABEL))
    np.testing.assert_allclose(list(ours.values()), list(theirs.values()), atol=1e-5)


def test_pyportfolioopt_with_a_limit_on_the_number_of_assets():
    problem, w, _ = cardinality(12, 3)
    problem.solve(solver=MISQP())
    _, mean, covariance = market(12)
    frontier, held = EfficientFrontier(mean, covariance, solver=MISQP()), cp.Variable(12, boolean=True)
    frontier.add_constraint(lambda weights: weights <= held)
    frontier.add_constraint(lambda weights: cp.sum(held) <= 3)
    np.testing.assert_allclose(list(frontier.efficient_return(float(mean.mean())).values()), w.value, atol=1e-6)


def test_pyportfolioopt_buys_whole_shares():
    prices, weights = pd.Series({"A": 171.3, "B": 42.9, "C": 655.0}), {"A": 0.5, "B": 0.2, "C": 0.3}
    ours, theirs = (DiscreteAllocation(weights, prices, 10_000).lp_portfolio(solver=s) for s in (MISQP(), cp.SCIPY))
    assert ours[0] == theirs[0]


@pytest.mark.parametrize("integer", [False, True])
def test_bounds_that_a_parameter_crosses_are_infeasible(integer):
    top = cp.Parameter()
    x = cp.Variable(2, bounds=[0, top], integer=integer)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x[0] <= 1])
    for top.value, status, value in ((2, cp.OPTIMAL, 3), (-1, cp.INFEASIBLE, -np.inf), (0, cp.OPTIMAL, 0)):
        assert (problem.solve(solver=MISQP()), problem.status) == (value, status)


def test_bounds_that_only_rounding_crosses_are_met():
    top = cp.Parameter(value=0.3)
    x = cp.Variable(bounds=[0.1 + 0.2, top])
    assert cp.Problem(cp.Minimize(x)).solve(solver=MISQP()) == pytest.approx(0.3)


def test_other_data_that_leave_no_point_are_infeasible():
    x, flag = cp.Variable(), cp.Variable(boolean=True, bounds=[2, 3])
    for rows in ([x >= flag], [x <= -np.inf], [x >= np.inf]):
        problem = cp.Problem(cp.Minimize(x**2), rows)
        problem.solve(solver=MISQP())
        assert problem.status == cp.INFEASIBLE


def test_the_gap_is_on_the_objective_with_its_constant():
    x = cp.Variable(4, boolean=True)
    Q = np.array([[0, -6, 7, -9], [-6, 0, 1, -3], [7, 1, 0, -6], [-9, -3, -6, 0]]) / 2 + 20 * np.eye(4)
    cost = cp.quad_form(x, Q) + np.array([-17, -27, -26, -25]) @ x + 1e4 * (cp.sum(x) - 2) ** 2
    assert cp.Problem(cp.Minimize(cost)).solve(solver=MISQP()) == pytest.approx(-17)
