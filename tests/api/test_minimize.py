import math
import time
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import misqp
from benchmarks.hock_schittkowski import PROBLEMS
from misqp import Status

LOCAL_RUN = {"search_effort": 0}


class Spy:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.function(x)


def bowl(x):
    return (x[0] - 1.4) ** 2 + (x[1] - x[0] / 2) ** 2


@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_schittkowski(number):
    result = misqp.minimize(**PROBLEMS[number].arguments())
    assert result.status is Status.LOCAL
    assert PROBLEMS[number].is_solved_by(result.x)


def test_an_infeasible_problem_names_the_violated_constraint():
    constraints = [{"type": "eq", "fun": lambda x: x[0] + x[1] - 1}, {"type": "ineq", "fun": lambda x: x[0] - 2}]
    result = misqp.minimize(lambda x: x @ x, [1, 2], bounds=[(0, None)] * 2, constraints=constraints)
    assert (result.success, result.feasible, result.status) == (False, False, Status.NO_FEASIBLE_POINT)
    violations = [abs(result.x.sum() - 1), 2 - result.x[0]]
    assert result.maxcv == pytest.approx(max(violations))
    assert 0.5 <= result.maxcv < 1
    assert f"constraints[{np.argmax(violations)}]" in result.message


def test_linear_rows_that_conflict_name_their_row():
    constraints = [NonlinearConstraint(lambda x: x @ x, 0, 99), LinearConstraint([[1, -1], [1, 1]], [-9, 5], [9, 6])]
    result = misqp.minimize(bowl, [0, 0], bounds=[(0, 1)] * 2, constraints=constraints)
    assert result.status is Status.NO_FEASIBLE_POINT
    assert "row 1 of constraints[1]" in result.message
    assert result.maxcv == pytest.approx(3)


@pytest.mark.parametrize("jac", [None, "3-point", "richardson"])
@pytest.mark.parametrize(("bounds", "x0", "expected"), [((-np.inf, 0), 10, 0), ((2, np.inf), -10, 2)])
def test_no_call_lies_outside_the_bounds(bounds, x0, expected, jac):
    fun = Spy(lambda x: (x[0] - 1) ** 2)
    assert misqp.minimize(fun, [x0], jac=jac, bounds=[bounds]).x.tolist() == [expected]
    assert all(bounds[0] <= x <= bounds[1] for (x,) in fun.points)


def test_every_point_is_whole_inside_and_new():
    fun = Spy(lambda x: rosen(x) + x[2])
    rows = Spy(lambda x: x @ x)
    bounds = Bounds([-2.5, 0, 1e-9, 0.3], [3.5, 1, 2e-9, 0.3])
    result = misqp.minimize(
        fun, [9.7, 0.4, 5, 0], integrality=[1, 1, 0, 0], bounds=bounds, constraints=NonlinearConstraint(rows, 0, 5)
    )
    points = np.array(fun.points)
    assert len(set(fun.points)) == len(points) == result.nfev
    assert rows.points == fun.points
    assert (points[:, :2] == points[:, :2].round()).all()
    assert ((bounds.lb <= points) & (points <= bounds.ub)).all()


def test_multipliers_satisfy_stationarity_in_the_order_given():
    constraints = [
        NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, -np.inf, 2),
        LinearConstraint(sparse.csr_array([[0.0, 0, 1, 0]]), 1, np.inf),
        {"type": "eq", "fun": lambda x, target: x[3] - target, "args": (2,)},
    ]
    result = misqp.minimize(lambda x: x[0] + x[1] + 3 * x[2] + x[3] ** 2, [0.0] * 4, constraints=constraints)
    assert result.x == pytest.approx([-1, -1, 1, 2], abs=1e-6)
    assert result.multipliers == pytest.approx([-0.5, 3, 4], abs=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("part", ["objective", "rows", "variables", "one variable"])
@pytest.mark.parametrize("number", [12, 43, 71])
def test_units_do_not_change_the_answer(number, part, unit):
    problem = PROBLEMS[number]
    units = np.ones(len(problem.x0))
    units[: {"variables": None, "one variable": 1}.get(part, 0)] = unit
    result = misqp.minimize(**problem.arguments(unit ** (part == "objective"), unit ** (part == "rows"), units))
    assert result.success
    assert problem.is_solved_by(result.x / units)


def test_small_numbers_do_not_make_an_infeasible_problem_feasible():
    constraint = NonlinearConstraint(lambda x: 1e-9 * (x[0] ** 2 + 1), -np.inf, 0)
    assert not misqp.minimize(lambda x: x[0], [1.0], constraints=constraint).success


def raise_evaluation_error():
    raise misqp.EvaluationError


@pytest.mark.parametrize("failure", [lambda: math.nan, lambda: math.inf, lambda: -math.inf, raise_evaluation_error])
@pytest.mark.parametrize("x0", [[3, 0.0], [0, 0.9], [0, 2.0]], ids=["far", "at the edge", "failed start"])
@pytest.mark.parametrize("in_constraint", [False, True])
def test_a_failed_evaluation_is_a_rejected_step(failure, x0, in_constraint):
    def fragile(x):
        return failure() if x[1] > 0.9 else bowl(x)

    constraints = NonlinearConstraint(fragile, -np.inf, 99) if in_constraint else ()
    fun = bowl if in_constraint else fragile
    result = misqp.minimize(fun, x0, integrality=[1, 0], constraints=constraints, options=LOCAL_RUN)
    assert result.success
    assert result.x == pytest.approx([1, 0.5], abs=1e-5)


@pytest.mark.parametrize("lower", [1, -np.inf], ids=["on a row", "inside a row"])
def test_a_function_that_works_only_where_the_linear_rows_hold(lower):
    target = np.linspace(0.02, 0.08, 20) * (1 if lower == 1 else 0.5)

    def mixture(x):
        works = abs(x.sum() - 1) < 1e-6 if lower == 1 else x.sum() < 0.999
        return (x - target) @ (x - target) if works else math.nan

    result = misqp.minimize(
        mixture, np.ones(20), bounds=[(0, 1)] * 20, constraints=LinearConstraint(np.ones(20), lower, 1)
    )
    assert result.x == pytest.approx(target, abs=1e-4)


def test_scattered_failures_are_survived():
    def flaky(x):
        return math.nan if hash(tuple(x)) % 5 == 0 else (x - np.arange(4)) @ (x - np.arange(4))

    assert misqp.minimize(flaky, np.full(4, 7.0)).x == pytest.approx(np.arange(4), abs=1e-4)


def test_a_function_with_no_value_anywhere_says_so():
    result = misqp.minimize(lambda x: math.nan, [0.0], constraints={"type": "eq", "fun": lambda x: x})
    assert result.status is Status.NO_FEASIBLE_POINT
    assert "no value" in result.message


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), StopIteration("mine")])
@pytest.mark.parametrize("workers", [None, 2])
def test_other_exceptions_pass_through(error, workers):
    def broken(x):
        if x[0] != 1:
            raise error
        return 0.0

    with pytest.raises(type(error)) as caught:
        misqp.minimize(broken, [1.0], workers=workers)
    assert caught.value is error


def test_noise_sets_the_difference_steps():
    def noisy(x):
        return (1 + (x - 1) @ (x - 1)) * (1 + 1e-5 * (hash(tuple(x)) % 2001 / 1000 - 1))

    assert np.abs(misqp.minimize(noisy, np.full(4, 3.0), options={"noise": 1e-5}).x - 1).max() < 0.01
    assert np.abs(misqp.minimize(noisy, np.full(4, 3.0), options={"noise": 0}).x - 1).max() > 0.1


@pytest.mark.parametrize("limit", [1, 2, 7, 30])
def test_max_evaluations_is_a_hard_cap_that_keeps_the_best(limit):
    fun = Spy(rosen)
    result = misqp.minimize(fun, [-1.2, 1, 0.5], options={"max_evaluations": limit})
    assert (result.status, result.feasible) == (Status.WORK_LIMIT, True)
    assert len(fun.points) == result.nfev == limit
    assert result.fun == min(map(rosen, np.array(fun.points))) == rosen(result.x)


def test_the_iteration_limit_holds():
    result = misqp.minimize(rosen, [-1.2, 1], options={"maxiter": 3})
    assert (result.status, result.nit) == (Status.WORK_LIMIT, 3)


def test_the_time_limit_cuts_a_batch_short():
    def slow(x):
        time.sleep(0.01)
        return x @ x

    result = misqp.minimize(slow, np.ones(500), options={"time_limit": 0.05})
    assert result.status is Status.TIME_LIMIT
    assert result.nfev < 10


def test_an_unbounded_objective_is_no_success():
    for integrality in (0, 1):
        result = misqp.minimize(lambda x: -x[0], [0.0], integrality=integrality)
        assert result.status is Status.WORK_LIMIT
        assert "unbounded" in result.message


def test_ctrl_c_keeps_the_best_point():
    def impatient(x):
        if len(fun.points) > 20:
            raise KeyboardInterrupt
        return rosen(x)

    fun = Spy(impatient)
    with pytest.raises(misqp.Interrupted) as caught:
        misqp.minimize(fun, [-1.2, 1])
    assert caught.value.result.status is Status.STOPPED
    assert caught.value.result.fun == min(map(rosen, np.array(fun.points[:20])))


def test_callbacks_take_either_of_scipys_forms_and_can_stop():
    points, states = [], []

    def stop_at_three(intermediate_result):
        states.append(intermediate_result)
        if intermediate_result.nit == 3:
            raise StopIteration

    assert misqp.minimize(rosen, [-1.2, 1], callback=points.append).nit == len(points)
    result = misqp.minimize(rosen, [-1.2, 1], callback=stop_at_three)
    assert (result.status, result.fun) == (Status.STOPPED, states[-1].fun)
    assert np.array_equal(result.x, points[2])


def test_supplied_derivatives_save_evaluations():
    x0, paired = np.zeros(6), Spy(lambda x: (rosen(x), rosen_der(x)))
    estimated = misqp.minimize(rosen, x0)
    supplied = misqp.minimize(rosen, x0, jac=rosen_der)
    partial = misqp.minimize(rosen, x0, jac=lambda x: np.append(rosen_der(x)[:5], np.nan))
    together = misqp.minimize(paired, x0, jac=True)
    assert supplied.nfev < partial.nfev < estimated.nfev / 2
    assert len(paired.points) == together.nfev == supplied.nfev
    for result in (supplied, partial, together):
        assert result.x == pytest.approx(np.ones(6), abs=1e-5)


@pytest.mark.parametrize("factor", [1, -1, 0, 2])
def test_the_message_tells_of_a_gross_error_in_jac(factor):
    result = misqp.minimize(rosen, [-1.2, 1], jac=lambda x: factor * rosen_der(x))
    assert ("check_gradients" in result.message) == (factor != 1) == (not result.success)


def test_a_masked_value_is_a_failure():
    result = misqp.minimize(lambda x: np.ma.masked if x[0] < 0 else 5 + (x[0] - 1) ** 2, [-1.0])
    assert result.x == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("linear", [True, False])
def test_dependent_and_empty_rows(linear):
    G = np.array(
        [
            [224.60560028, 181.38561347, 299.23703769],
            [181.38561347, 148.05984179, 238.58321617],
            [299.23703769, 238.58321617, 406.34542188],
        ]
    )
    a, A = np.array([239.91135277, 196.08680183, 313.40206452]), np.array([[1.0, 1, 1], [1, 1, 1], [0, 0, 0]])

    def solve(side):
        sides = [0.7, -np.inf, -np.inf], [np.inf, 1.19, side]
        rows = LinearConstraint(A, *sides) if linear else NonlinearConstraint(lambda x: A @ x, *sides)
        settings = {"bounds": Bounds(0, np.inf), "constraints": rows, "options": LOCAL_RUN}
        return misqp.minimize(lambda x: x @ G @ x / 2 - a @ x, np.zeros(3), **settings)

    assert (solve(0.269).status, solve(0.269).fun) == (Status.LOCAL, pytest.approx(-129.3869506, abs=1e-6))
    assert solve(-0.269).status is Status.NO_FEASIBLE_POINT
    assert "row 2 of constraints[0]" in solve(-0.269).message


def test_supplied_slopes_of_integers_are_not_used():
    result = misqp.minimize(bowl, [7, 0], integrality=[1, 0], jac=lambda x: [0, 2 * x[1] - x[0]], options=LOCAL_RUN)
    assert result.x == pytest.approx([1, 0.5])


def test_richardson_differences_are_more_accurate():
    def raised(x):
        return 100 + np.exp(x[0]) - 2 * x[0]

    errors = [abs(misqp.minimize(raised, [3.0], jac=jac).x[0] - math.log(2)) for jac in (None, "richardson")]
    assert 10 * errors[1] < errors[0] < 1e-4


def test_inputs_are_not_changed_and_functions_may_scribble():
    def scribbler(x):
        value, x[:] = bowl(x), np.nan
        return value

    x0 = np.array([5.5, 1])
    x0.flags.writeable = False
    assert misqp.minimize(scribbler, x0).x == pytest.approx([1.4, 0.7], abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x0": [0, np.nan]}, ValueError, r"x0\[1\]"),
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"fun": 3}, TypeError, "fun needs a callable"),
        ({"fun": lambda x: x}, ValueError, "one number"),
        ({"fun": lambda x: None}, TypeError, "fun must give real numbers"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, "bounds at index 1"),
        ({"bounds": [(0, 1), (0.2, 0.8)], "integrality": 1}, ValueError, "index 1.*no integer"),
        ({"integrality": [0, 2]}, ValueError, r"integrality\[1\]"),
        ({"jac": "cs"}, ValueError, "jac must be"),
        ({"jac": True}, TypeError, "value, gradient"),
        ({"jac": lambda x: [1, 2, 3]}, ValueError, "jac of fun"),
        ({"tol": -1}, ValueError, "tol"),
        ({"callback": 1}, TypeError, "callback"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": "many"}, TypeError, "workers"),
        ({"constraints": [{"type": "leq", "fun": sum}]}, ValueError, r"constraints\[0\]\['type'\]"),
        ({"constraints": [sum]}, TypeError, r"constraints\[0\]"),
        ({"constraints": NonlinearConstraint(sum, 1, 0)}, ValueError, r"constraints\[0\].*crossed"),
        ({"constraints": NonlinearConstraint(lambda x: x, [0, 0, 0], 1)}, ValueError, r"constraints\[0\]"),
        ({"constraints": NonlinearConstraint(lambda x: x[x > 0], 0, 1)}, ValueError, "0 values at one point"),
        ({"x0": np.zeros(10**6)}, MemoryError, "1,000,000 variables"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        misqp.minimize(**{"fun": bowl, "x0": [0, 0], **arguments})


def test_memory_does_not_grow_with_the_evaluations(monkeypatch):
    monkeypatch.setattr("misqp.trust.archive.VALUE_BYTES", 20_000)
    monkeypatch.setattr("misqp.trust.archive.POINT_BYTES", 20_000)

    def peak(limit):
        tracemalloc.start()
        result = misqp.minimize(rosen, np.zeros(40), options={"max_evaluations": limit})
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.nfev == limit
        return size

    assert peak(300) + 100_000 > peak(2000)
