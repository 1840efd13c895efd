"""Linear rows that no call may break."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import misqp
from tests.api.test_variables import STRESS, lightest, recording, spring, variables

BUDGETS = [{}, {"search_effort": 0}, {"max_evaluations": 120, "search_effort": np.inf}]


def entropy_of_mixing(x):
    return float(np.sum(x * np.log(x + 1e-300) + x * [0.0, 1.0, 2.0]))


@pytest.mark.parametrize("options", BUDGETS)
@pytest.mark.parametrize("jac", [None, "3-point", lambda x: np.log(x + 1e-300) + np.arange(1, 4)])
def test_fractions_always_sum_to_one(options, jac):
    calls, whole = [], LinearConstraint(np.ones(3), 1, 1, keep_feasible=True)
    fun, weights = recording(entropy_of_mixing, calls), np.exp(-np.arange(3))
    result = misqp.minimize(fun, [0.9, 0.9, 0.5], jac=jac, bounds=[(0, 1)] * 3, constraints=whole, options=options)
    assert result.success
    assert result.x == pytest.approx(weights / weights.sum(), abs=1e-4)
    assert np.abs(np.sum(calls, axis=1) - 1).max() < 1e-14
    assert result.multipliers == pytest.approx([1 + result.fun if callable(jac) else np.nan], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_an_inequality_holds_strictly_at_a_vertex(unit):
    def wall(x):
        assert x[0] <= x[1]
        assert x[0] + 3 * x[1] <= 4 * unit
        return (x[0] / unit - 3) ** 2 + (x[1] / unit - 2) ** 2

    rows = LinearConstraint([[1, -1], [1, 3]], ub=[0, 4 * unit], keep_feasible=True)
    result = misqp.minimize(wall, [5 * unit, unit], constraints=rows)
    assert result.success
    assert result.x / unit == pytest.approx([1, 1])
    assert result.multipliers * unit == pytest.approx([-2.5, -1.5], rel=1e-4)


@pytest.mark.parametrize("options", BUDGETS)
@pytest.mark.parametrize("least", [7, 0])
def test_integers_with_a_fixed_sum_are_exchanged(options, least):
    a = np.array([481.79, 412.04, 365.54, 375.88, 379.75, 632.92, 127.89, 835.71, 200.21])
    calls, d = [], np.array([5, 4, 3, 3, 3, 5, 1, 6, 1])
    problem = {"integrality": 1, "bounds": [(0, 7)] * 9, "options": options}
    total = LinearConstraint(np.ones(9), least, 7, keep_feasible=True)
    result = misqp.minimize(recording(lambda x: sum(a / (d + x)), calls), [1] * 9, constraints=total, **problem)
    assert result.fun == pytest.approx(854.896167)
    assert least <= np.sum(calls, axis=1).min() <= np.sum(calls, axis=1).max() <= 7


def test_the_local_run_picks_the_cheapest_binaries():
    prices, three = np.array([9.0, 7, 8, 1, 5, 2, 6, 3]), LinearConstraint(np.ones(8), 3, 3, keep_feasible=True)
    problem = {"integrality": 1, "bounds": [(0, 1)] * 8, "constraints": three, "options": {"search_effort": 0}}
    assert misqp.minimize(lambda x: prices @ x if x.sum() == 3 else 1 / 0, [1] * 3 + [0] * 5, **problem).fun == 6


@pytest.mark.parametrize("options", [{}, {"max_evaluations": 100}])
def test_a_row_by_name_is_kept_in_the_catalogues_sizes(options):
    calls, row = [], {"plates": 2, "thickness": 1, "bolt": 0.5}
    constraints = [STRESS, (row, None, 20, True)]
    result = misqp.minimize(recording(spring, calls), variables(), constraints=constraints, options=options)
    assert result.x == pytest.approx(lightest(row), abs=1e-3)
    assert max(sum(weight * x[name] for name, weight in row.items()) for x in calls) <= 20


@pytest.mark.parametrize("seed", range(6))
def test_the_answer_is_that_of_ordinary_rows(seed):
    random, calls = np.random.default_rng(seed), []
    integer, target = np.arange(4) < seed % 3, random.uniform(-1, 4, 4)
    inside, A = np.where(integer, 1.0, random.uniform(0, 2, 4)), random.choice([1, 1, -1, 0.3, 0], (3, 4))
    lower, upper = A @ inside - [0 if seed % 2 else 1, np.inf, np.inf], A @ inside
    ball = NonlinearConstraint(lambda x: np.sum((x - inside) ** 2), 0, 2)
    problem = {"x0": random.uniform(0, 3, 4), "integrality": integer, "bounds": [(0, 3)] * 4}

    def fun(x):
        return np.sum((x - target) ** 2 + np.exp(0.3 * x))

    expected = misqp.minimize(fun, **problem, constraints=[LinearConstraint(A, lower, upper), ball])
    kept = LinearConstraint(A, lower, upper, keep_feasible=True)
    result = misqp.minimize(recording(fun, calls), **problem, constraints=[kept, ball])
    assert result.success
    assert result.fun == pytest.approx(expected.fun, rel=1e-5)
    assert np.maximum(lower - calls @ A.T, calls @ A.T - upper).max() < 1e-13
    assert len({x.tobytes() for x in calls}) == len(calls)


def test_rows_that_cannot_hold_mean_no_call():
    rows = LinearConstraint([1, 1], 3, keep_feasible=True)
    result = misqp.minimize(lambda x: 1 / 0, [0, 0], bounds=[(0, 1)] * 2, constraints=rows)
    assert (result.status, result.nfev) == (misqp.Status.NO_FEASIBLE_POINT, 0)
    assert "keep_feasible" in result.message


def test_a_checkpoint_is_checked_on_the_rows_too(tmp_path):
    problem, calls = {"x0": [1.0, 1.0], "options": {"checkpoint": tmp_path / "run", "max_evaluations": 2}}, []
    misqp.minimize(lambda x: -x.sum(), **problem, constraints=LinearConstraint([1, 1], ub=2))
    kept = LinearConstraint([1, 1], ub=2, keep_feasible=True)
    misqp.minimize(recording(lambda x: -x[0] - x[1], calls), **problem, constraints=kept)
    assert np.sum(calls, axis=1).max() <= 2


@pytest.mark.parametrize("limits", [(None, 14), (41.5, 41.5)])
def test_a_start_is_found_where_few_sizes_keep_the_row(limits):
    calls, space = [], {name: misqp.Discrete([1, 2.5, 4, 9, 17, 30, 55, 90, 140]) for name in "abcdefgh"}
    cost = recording(lambda x: sum(k / size for k, size in enumerate(x.values(), start=1)), calls)
    row = dict.fromkeys(space, 1), *limits, True
    assert misqp.minimize(cost, space, constraints=row, options={"max_evaluations": 20}).feasible
    assert all((limits[0] or 0) <= sum(x.values()) <= limits[1] for x in calls)
