import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import misqp
from misqp.plugins.cvxpy import MISQP

N = 6
RANDOM = np.random.default_rng(0)
A, B, C = RANDOM.normal(size=(2 * N, N)), 3 * RANDOM.normal(size=2 * N), RANDOM.normal(size=N)
MODELS = {
    "norm": lambda x: (2 * cp.norm(A @ x - B) + 1, []),
    "norm less a constant": lambda x: (cp.norm(A @ x - B) - 9, []),
    "norm at its apex": lambda x: (cp.norm(A @ (x - 1)) + 1, [x <= 5]),
    "square of a norm": lambda x: (3 * cp.square(cp.norm(A @ x - B)) + C @ x, []),
    "norm and more": lambda x: (cp.norm(A @ x - B) + 0.3 * cp.norm1(x), []),
    "groups": lambda x: (cp.sum_squares(A @ x - B) + 9 * (cp.norm(x[:3]) + cp.norm(x[3:])), []),
    "ball": lambda x: (C @ x, [cp.norm(A @ x - B) <= 12]),
    "ball with a constant head": lambda x: (C @ x, [cp.SOC(cp.Constant(12), A @ x - B)]),
    "small quadratic form": lambda x: (C @ x, [cp.quad_form(x, A.T @ A / 1e5) <= 4e-4, x[0] >= -1]),
    "square under a cap": lambda x: (C @ x, [cp.square(cp.norm(A @ x)) <= 50]),
    "cone": lambda x: (C @ x + 6 * x[0], [cp.norm(x[1:] - 0.4) <= x[0] + 2]),
    "quotient": lambda x: (cp.quad_over_lin(A @ x - B, x[0] + 2) + x[0], []),
    "reciprocals": lambda x: (cp.sum(cp.inv_pos(x + 3.5)) + 0.1 * abs(C) @ x, []),
    "fourth powers": lambda x: (cp.sum(cp.power(x - 2 * C, 4)) + cp.sum(x), []),
}


def stated(model, x, *more):
    objective, constraints = MODELS[model](x)
    return cp.Problem(cp.Minimize(objective), [*constraints, *more])


def duals(problem):
    values = [c.dual_value if isinstance(c.dual_value, list) else [c.dual_value] for c in problem.constraints]
    return np.concatenate([[], *(np.ravel(part) for value in values for part in value)])


@pytest.mark.parametrize("model", MODELS)
def test_values_and_duals_are_clarabels(model):
    problem = stated(model, cp.Variable(N))
    expected, expected_duals = problem.solve(solver="CLARABEL"), duals(problem)
    assert problem.solve(solver=MISQP()) == pytest.approx(expected, rel=1e-6)
    assert duals(problem) == pytest.approx(expected_duals, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("use_quad_obj", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_with_an_integer_the_value_is_the_best_of_clarabels(model, use_quad_obj):
    x, whole, value = cp.Variable(N), cp.Variable(integer=True), cp.Parameter()
    fixed, values = stated(model, x, x[1] == value), []
    for value.value in range(-3, 4):
        values.append(fixed.solve(solver="CLARABEL"))
    problem = stated(model, x, x[1] == whole, cp.abs(whole) <= 3)
    assert problem.solve(solver=MISQP(), use_quad_obj=use_quad_obj) == pytest.approx(min(values), rel=1e-4)
    result = problem.solver_stats.extra_stats
    assert result.mip_dual_bound - 1e-8 <= result.fun == pytest.approx(problem.value, rel=1e-6)
    assert result.mip_gap <= 1.001e-4


def test_a_head_that_the_user_named_gets_its_value():
    x, t = cp.Variable(N, integer=True), cp.Variable()
    cp.Problem(cp.Minimize(5 * t), [cp.SOC(2 * t, A @ x - B)]).solve(solver=MISQP())
    assert 2 * t.value == pytest.approx(np.linalg.norm(A @ x.value - B))


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded_cones(integer):
    x = cp.Variable(3, integer=integer)
    apart = cp.Problem(cp.Minimize(x[0]), [cp.norm(x - 2) <= 1, cp.norm(x + 2) <= 1 + 0.1 * x[0]])
    endless = cp.Problem(cp.Minimize(-x[0]), [cp.norm(x[1:] - 0.5) <= x[0]])
    assert apart.solve(solver=MISQP()) == np.inf
    assert endless.solve(solver=MISQP()) == -np.inf


def test_register_makes_the_name_work_and_changes_no_default():
    script = """
import cvxpy as cp, misqp.plugins.cvxpy as plugin
assert "MISQP" not in cp.installed_solvers()
plugin.register(), plugin.register()
assert cp.installed_solvers().count("MISQP") == 1
x = cp.Variable(2, integer=True)
assert cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm(x) <= 5]).solve(solver="MISQP") == 7
plain = cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1)))
plain.solve()
assert plain.solver_stats.solver_name != "MISQP"
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def returns():
    pandas, random = pytest.importorskip("pandas"), np.random.default_rng(1)
    values = random.normal(5e-4, 0.01, (150, 1)) * random.uniform(0, 1.5, 20) + random.normal(3e-4, 0.015, (150, 20))
    return pandas.DataFrame(values, columns=[f"asset {i}" for i in range(20)])


def least_variance(returns):
    return misqp.portfolio.select(returns.mean().to_numpy(), returns.cov().to_numpy(), max_assets=4).weights


@pytest.mark.filterwarnings("ignore")
def test_skfolio_picks_the_assets_of_select(returns):
    optimization = pytest.importorskip("skfolio.optimization")
    misqp.plugins.cvxpy.register()
    weights = optimization.MeanRisk(cardinality=4, solver="MISQP").fit(returns).weights_
    assert weights == pytest.approx(least_variance(returns), abs=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_riskfolio_picks_the_assets_of_select(returns):
    portfolio = pytest.importorskip("riskfolio").Portfolio(returns=returns, card=4)
    misqp.plugins.cvxpy.register()
    portfolio.assets_stats()
    portfolio.solvers = ["MISQP"]
    weights = portfolio.optimization(rm="MV", obj="MinRisk").to_numpy().ravel()
    assert weights == pytest.approx(least_variance(returns), abs=1e-6)
