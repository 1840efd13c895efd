"""Points at which a run sees no gain, though they are no minima."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import misqp
from benchmarks.hock_schittkowski import PROBLEMS
from misqp import nag

SPHERE = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)


def brown(x):
    return (x[0] - 1e6) ** 2 + (x[1] - 2e-6) ** 2 + (x[0] * x[1] - 2) ** 2


def one_saddle(x):
    return x[:-1] @ x[:-1] - x[-1] ** 2 + x[-1] ** 4


# The function, the start, the least value, and the other arguments.
MINIMA = {
    "levels off on one side": (lambda x: (math.exp(-x[0]) - 100) ** 2, [5], 0, {}),
    "levels off under a constant": (lambda x: 1e4 + (math.exp(-x[0]) - 2) ** 2, [1], 1e4, {}),
    "levels off, mirrored": (lambda x: (math.exp(x[0]) - 100) ** 2, [-5], 0, {}),
    "no gradient and no curvature": (lambda x: x[0] ** 4 - 4 * x[0] ** 3, [0], -27, {"bounds": [(0, 5)]}),
    "a cubic at its bound": (lambda x: -(x[0] ** 3), [0], -1, {"bounds": [(0, 1)]}),
    "an inflection that falls to the left": (lambda x: x[0] ** 4 + 4 * x[0] ** 3, [0], -27, {}),
    "a product of six zeros": (lambda x: -np.prod(x), np.zeros(6), -1, {"bounds": [(0, 1)] * 6}),
    "a tie that ends at the maximum": (np.sum, [1, 1], -(2**0.5), {"constraints": SPHERE}),
    "thirty ties, with derivatives": (np.sum, np.ones(30), -(30**0.5), {"constraints": SPHERE, "jac": np.ones_like}),
    "one saddle among twelve": (one_saddle, [1] * 11 + [0], -0.25, {}),
    "a stiff valley": (lambda x: 1e12 * (x[0] - x[1] - 1) ** 2 + (x[0] + x[1] - 2) ** 2, [0, 0], 0, {}),
    "Brown's badly scaled function": (brown, [1, 1], 0, {}),
    "a tiny start that is a unit": (lambda x: rosen(x * [1e15, 1]), [-1.2e-15, 1], 0, {}),
    "an origin far away": (lambda x: rosen(100 * (x - 1e3)), [1e3, 1e3], 0, {}),
}


@pytest.mark.parametrize("name", MINIMA)
def test_the_solve_goes_on_to_the_minimum(name):
    fun, x0, least, arguments = MINIMA[name]
    result = misqp.minimize(fun, x0, **arguments)
    assert result.success
    assert result.fun == pytest.approx(least, abs=2e-6)


@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize("best", [80000, 31415])
def test_a_wide_integer_is_not_left_where_a_unit_step_gains(best, effort):
    result = misqp.minimize(
        lambda x: best**2 / x[0] + x[0] + (x[1] - 1) ** 2,
        [1, 0],
        integrality=[1, 0],
        bounds=[(1, 1e5), (None, None)],
        options={"search_effort": effort},
    )
    assert (result.success, result.x[0], result.fun) == (True, best, pytest.approx(2 * best))


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("integrality", [0, 1])
def test_an_overflow_is_no_minimum(integrality, precision):
    with np.errstate(over="ignore"):
        result = misqp.minimize(lambda x: -np.exp(precision(x[0])), [0], integrality=integrality)
    assert not result.success
    assert "unbounded" in result.message


@pytest.mark.parametrize(
    "jac", [lambda x: -rosen_der(x), lambda x: rosen_der(x) + np.array([0.3, 0]), lambda x: rosen_der(x)[::-1]]
)
def test_a_wrong_gradient_is_blamed(jac):
    result = misqp.minimize(rosen, [-1.2, 1], jac=jac)
    assert not result.success
    assert "jac" in result.message


def test_a_wrong_row_of_a_jacobian_is_named():
    row = NonlinearConstraint(SPHERE.fun, 1, 1, jac=lambda x: 2 * x * [1, 1, 0.8])
    result = misqp.minimize(np.sum, [-1, 0.2, -0.3], constraints=row)
    assert not result.success
    assert "row 0 by x[2]" in result.message


def test_differences_of_the_users_own_and_a_subgradient_are_not_blamed():
    def forward(x):
        return np.array([(rosen(x + step) - rosen(x)) / 1e-7 for step in 1e-7 * np.eye(2)])

    assert misqp.minimize(rosen, [-1.2, 1], jac=forward).success
    assert misqp.minimize(
        lambda x: abs(x[0] - 1) + x[1] ** 2, [3, 1], jac=lambda x: [np.sign(x[0] - 1), 2 * x[1]]
    ).success


def test_with_derivatives_the_look_costs_a_few_directions():
    weights = np.linspace(1, 2, 200)
    result = misqp.minimize(lambda x: weights @ (x - 1) ** 2, np.zeros(200), jac=lambda x: 2 * weights * (x - 1))
    assert result.success
    assert result.nfev < 60


def test_a_budget_that_ends_before_the_look_is_no_success():
    arguments = PROBLEMS[71].arguments()
    needed = misqp.minimize(**arguments).nfev
    for limit in range(needed - 12, needed):
        short = misqp.minimize(**arguments, options={"max_evaluations": limit, "search_effort": 0})
        assert short.status is misqp.Status.WORK_LIMIT
        assert short.fun == pytest.approx(17.0140173)


def test_an_optimizer_looks_too():
    solve = misqp.Optimizer([0], bounds=[(0, 5)])
    while not solve.done:
        solve.tell([x[0] ** 4 - 4 * x[0] ** 3 for x in solve.ask()])
    assert (solve.result.success, solve.result.fun) == (True, pytest.approx(-27))


def test_h02da_looks_too():
    comm = {}
    nag.h02zk("Initialize = sqp", comm)

    def objfun(mode, varcon, x, objgrd, nstate):
        return x[0] ** 4 - 4 * x[0] ** 3 + (x[1] - 2) ** 2, objgrd

    assert nag.h02da(0, [0, 0], [5, 5], [0, 2], [0, 0], objfun, comm).objmip == pytest.approx(-27)


@pytest.mark.parametrize("integrality", [0, 1])
def test_a_row_is_held_to_its_size_at_the_answer_and_not_at_the_start(integrality):
    row = NonlinearConstraint(lambda x: 1e-8 * (np.exp(x[0]) + x[1] ** 2 - 2), -np.inf, 0)
    result = misqp.minimize(
        lambda x: (x[0] - 3) ** 2 + x[1] ** 2,
        [30, 1],
        integrality=[integrality, 0],
        bounds=[(-40, 40), (-5, 5)],
        constraints=row,
    )
    assert result.success
    assert result.x[0] == pytest.approx(0 if integrality else math.log(2), abs=1e-5)


def test_a_row_whose_size_falls_by_twenty_orders():
    row = NonlinearConstraint(lambda x: 1e-8 * (np.exp(x[0]) - 2), -np.inf, 0)
    assert misqp.minimize(lambda x: -x[0], [30.0], constraints=row).x == pytest.approx(math.log(2), abs=1e-5)


@pytest.mark.parametrize("effort", [0, 1])
def test_a_product_of_five_factors_in_tiny_units(effort):
    """MINLPLib's st_e36, whose equality is far steeper at the start than at any root."""

    def rows(v):
        x, n = v
        roots = [(3.25, 0.62, 6.35), (3.55, 0.66, 6.85), (3.6, 0.7, 7.1), (3.8, 0.82, 7.9)]
        wells = [(a * x - b * n) ** 2 + (x + 0.2 * n - c) ** 2 for a, b, c in roots]
        return np.array([(x * x - 6 * x - 11 + 0.8 * n) * math.prod(wells), math.exp(x - 3) + (0.6 - 0.2 * x) * n - 1])

    result = misqp.minimize(
        lambda x: 2 * x[0] ** 2 + 0.008 * x[1] ** 3 - 3.2 * x[0] * x[1] - 2 * x[1],
        [3, 15],
        integrality=[0, 1],
        bounds=[(3, 5.5), (15, 25)],
        constraints=NonlinearConstraint(lambda x: 1e-8 * rows(x), [0, -np.inf], 0),
        options={"search_effort": effort},
    )
    equality, inequality = rows(result.x)
    assert result.success
    assert max(abs(equality), inequality) < 1e-4


def test_a_row_of_small_numbers_that_cannot_hold_is_not_called_feasible():
    never = NonlinearConstraint(lambda x: 1e-8 * np.cosh(x[0]), -np.inf, 0)
    assert misqp.minimize(np.sum, [30.0], constraints=never).status is misqp.Status.NO_FEASIBLE_POINT


@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_schittkowski_in_tiny_variables(number):
    result = misqp.minimize(**PROBLEMS[number].arguments(units=1e-8))
    assert result.success
    assert PROBLEMS[number].is_solved_by(result.x / 1e-8)
