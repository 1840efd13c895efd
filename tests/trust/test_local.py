"""The steps of a local run, and what each of h02da's options does to them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import misqp
from benchmarks.hock_schittkowski import PROBLEMS
from misqp.api.minimize import run_minimize
from misqp.api.monitor import Monitor
from misqp.trust.iteration import Run

CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1)
VALLEY = {"fun": rosen, "x0": [-1.2, 1.0]}
STEEP_LINE = {"fun": lambda x: x[0], "x0": [1.0], "constraints": NonlinearConstraint(np.arctan, 1.5, np.inf)}


@pytest.fixture
def trace(monkeypatch):
    """Runs a problem and returns the outcome with every iteration."""
    steps = []
    monkeypatch.setattr(Monitor, "_after_iteration", lambda _, step: steps.append(step))

    def run(problem, **options):
        steps.clear()
        return run_minimize(**problem, options={"search_effort": 0, **options}), list(steps)

    return run


def test_the_second_order_correction_rescues_a_maratos_step(trace, monkeypatch):
    # Powell's example: from any point of the circle, the full SQP step raises both the objective and the violation.
    problem = {"fun": lambda x: 2 * (x @ x - 1) - x[0], "x0": [np.cos(0.6), np.sin(0.6)], "constraints": CIRCLE}
    outcome, steps = trace(problem, non_monotone=1, penalty=30)
    assert (steps[0].corrected, steps[0].accepted) == (True, True)
    assert outcome.result.x == pytest.approx([1, 0], abs=1e-6)

    monkeypatch.setattr(Run, "_needs_correction", lambda *_: False)
    _, plain_steps = trace(problem, non_monotone=1, penalty=30)
    assert not plain_steps[0].accepted
    assert len(plain_steps) > len(steps)


@pytest.mark.parametrize("seed", range(5))
def test_a_convex_quadratic_with_a_row_agrees_with_enumeration(trace, seed):
    random = np.random.default_rng(seed)
    target, weights = random.uniform(0, 4, 3), random.uniform(1, 3, 3)

    def fun(x):
        return weights @ (x - target) ** 2

    problem = {"fun": fun, "x0": [0] * 3, "integrality": 1, "constraints": LinearConstraint([1, 1, 1], 5, 5)}
    best = min(fun(np.array([a, b, 5 - a - b])) for a, b in itertools.product(range(-5, 10), repeat=2))
    assert trace(problem)[0].result.fun == pytest.approx(best)


def test_one_stuck_row_does_not_hold_up_the_others(trace):
    rows = NonlinearConstraint(lambda x: [x[0] * x[1], x[0] ** 2 + x[0]], [50, 2], np.inf)
    problem = {"fun": lambda x: x.sum(), "x0": [0.0, 0.0], "bounds": [(0, 99)] * 2, "constraints": rows}
    outcome, steps = trace(problem)
    assert outcome.result.x == pytest.approx([50**0.5] * 2, abs=1e-3)
    assert steps[0].point.x[1] == 0


@pytest.mark.parametrize("radius", [0.01, 2.0])
def test_continuous_trust_radius_bounds_the_first_step(trace, radius):
    _, steps = trace({"fun": lambda x: (x[0] - 900) ** 2, "x0": [100.0]}, continuous_trust_radius=radius)
    assert steps[0].point.x[0] == pytest.approx(100 + radius)


@pytest.mark.parametrize("radius", [1, 4])
def test_integer_trust_radius_bounds_the_first_step(trace, radius):
    _, steps = trace({"fun": lambda x: (x[0] - 90) ** 2, "x0": [0], "integrality": 1}, integer_trust_radius=radius)
    assert steps[0].point.x[0] == radius


def test_penalty_is_the_first_sigma(trace):
    sigmas = [trace(PROBLEMS[71].arguments(), penalty=penalty)[1][0].sigma for penalty in (1e3, 1e5)]
    assert sigmas[1] == pytest.approx(100 * sigmas[0])


def test_a_penalty_of_zero_is_raised(trace):
    assert trace(PROBLEMS[71].arguments(), penalty=0)[0].result.fun == pytest.approx(17.0140173)


def raised_sigmas(trace, **options):
    outcome, steps = trace(STEEP_LINE, continuous_trust_radius=0.01, penalty=1.5, **options)
    assert outcome.result.x[0] == pytest.approx(np.tan(1.5))
    return [step.sigma for step in steps]


def test_penalty_factor_multiplies_sigma(trace):
    for factor in (2, 7):
        assert sorted(set(raised_sigmas(trace, descent=0.9, penalty_factor=factor)[:5])) == [1.5, 1.5 * factor]


def test_a_larger_descent_raises_sigma_sooner(trace):
    assert raised_sigmas(trace, descent=0.01)[4] < raised_sigmas(trace, descent=0.9)[4]


def test_a_larger_descent_factor_keeps_sigma_rising(trace):
    slow, fast = (raised_sigmas(trace, descent=0.99, penalty_factor=2, descent_factor=f)[3] for f in (0.01, 0.99))
    assert slow < fast


def test_non_monotone_lets_the_objective_rise(trace):
    rises = [np.diff([step.point.fun for step in trace(VALLEY, non_monotone=memory)[1]]).max() for memory in (1, 10)]
    assert rises[0] <= 0 < rises[1]


def test_feasible_steps_ends_a_run_that_gains_nothing(trace):
    problem = {"fun": lambda x: np.abs(x - [1, 2, 3]) @ [1, 3, 9], "x0": [9.3, 7.1, 0.2]}
    impatient, patient = (trace(problem, feasible_steps=steps, maximum_restarts=1) for steps in (2, 50))
    assert len(impatient[1]) < len(patient[1])


def test_more_restarts_reach_a_better_point(trace):
    def gain(seed):
        A = np.random.default_rng(seed).normal(size=(6, 6))
        problem = {"fun": lambda x: np.cos(A @ x).sum() + x @ x / 50, "x0": [9] * 6, "integrality": 1}
        few, many = (trace(problem, maximum_restarts=restarts)[0].result.fun for restarts in (1, 14))
        assert many <= few
        return few - many

    assert any(gain(seed) > 0.01 for seed in range(40))


def test_modify_hessian_keeps_curvature_from_blocking_a_unit_step(trace):
    problem = {"fun": lambda x: 1000 * (x[0] - 0.5) ** 2 + (x[1] - 3) ** 2, "x0": [1.0, 0], "integrality": [0, 1]}
    assert [trace(problem, modify_hessian=choice)[1][0].point.x[1] for choice in (True, False)] == [3, 0]


def test_scale_continuous_variables_sizes_the_steps(trace):
    problem = {"fun": lambda x: (x[0] - 3e6) ** 2, "x0": [1e6]}
    scaled, plain = (trace(problem, scale_continuous_variables=choice)[1][0].point.x[0] for choice in (True, False))
    assert plain - 1e6 <= 10 < 1e5 < scaled - 1e6


@pytest.mark.parametrize(
    ("options", "is_scaled"),
    [
        ({}, True),
        ({"scale_objective_function": 0}, False),
        ({"objective_scale_bound": 1}, True),
        ({"objective_scale_bound": 1e9}, False),
    ],
)
def test_the_objective_is_scaled_above_its_bound(trace, options, is_scaled):
    first, second = (
        trace({"fun": lambda x, unit=unit: unit * rosen(x), "x0": [-1.2, 1]}, **options)[1][0].sigma for unit in (1, 64)
    )
    assert second / first == pytest.approx(64 if is_scaled else 1)


def test_check_gradients_names_the_wrong_entry():
    settings = {"x0": [0.5, 1.0], "bounds": [(0, 1)] * 2, "options": {"check_gradients": True}}
    right = NonlinearConstraint(lambda x: [x @ x, x[0]], -9, 9, jac=lambda x: [2 * x, [1, 0]])
    wrong = NonlinearConstraint(right.fun, -9, 9, jac=lambda x: [2 * x, [1, 0.01]])
    assert misqp.minimize(rosen, jac=rosen_der, constraints=right, **settings).success
    with pytest.raises(ValueError, match=r"the objective by x\[0\]"):
        misqp.minimize(rosen, jac=lambda x: rosen_der(x) * [1.01, 1], **settings)
    with pytest.raises(ValueError, match=r"row 1 by x\[1\]"):
        misqp.minimize(rosen, jac=rosen_der, constraints=wrong, **settings)


def test_minor_print_level_needs_print_level(trace, capsys):
    problem, printed = {"fun": rosen, "x0": [3, 3], "integrality": 1}, []
    for major, minor in ((0, 2), (1, 0), (1, 1)):
        trace(problem, print_level=major, minor_print_level=minor)
        printed.append("Branch and cut" in capsys.readouterr().out)
    assert printed == [False, False, True]
