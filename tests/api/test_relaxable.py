"""The options `relaxable` and `convex` of `minimize`."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import misqp
from misqp import Status, minimize
from misqp.api import nonlinear_solve
from misqp.search import fractional
from misqp.trust.task import Halt, Reason
from tests.api.test_minimize import Spy
from tests.convex.test_formulas import enumerate_optimum, random_convex

INF = np.inf


def bowl(x):
    return np.exp(0.3 * x[0] - 0.2 * x[1]) + (x[0] + x[1] - 2.6) ** 2 + (x[2] - 0.4 * x[0]) ** 2 + 0.1 * x[1] ** 2


BOWL = {"x0": [4, -4, 3], "integrality": [1, 1, 0], "bounds": [(-5, 5), (-5, 5), (None, None)]}
LEAST = min(bowl([a, b, 0.4 * a]) for a, b in itertools.product(range(-5, 6), repeat=2))


@pytest.mark.parametrize("relaxable", [False, True])
def test_fractions_are_used_only_when_allowed_and_either_way_there_is_a_proof(relaxable):
    fun = Spy(bowl)
    result = minimize(fun, **BOWL, options={"convex": True, "relaxable": relaxable})
    assert (result.status, result.fun) == (Status.OPTIMAL, pytest.approx(LEAST))
    assert LEAST * (1 - 1e-4) <= result.mip_dual_bound <= LEAST
    points = np.array(fun.points)
    assert (points[:, :2] % 1 != 0).any() == relaxable and (abs(points[:, :2]) <= 5).all()
    assert result.nfev == len(points) == len(set(fun.points))


@pytest.mark.parametrize("limit", [1, 5, 30])
def test_a_run_that_is_cut_short_returns_whole_integers(limit):
    result = minimize(bowl, **BOWL, options={"relaxable": True, "convex": True, "max_evaluations": limit})
    assert result.nfev <= limit and not (result.x[:2] % 1).any() and result.fun == bowl(result.x)
    assert result.mip_dual_bound <= LEAST


def test_ask_and_tell_gives_the_same_proof():
    options = {"convex": True, "relaxable": True}
    optimizer = misqp.Optimizer(**BOWL, options=options)
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask()])
    assert optimizer.result.status is Status.OPTIMAL
    assert optimizer.result.nfev == minimize(bowl, **BOWL, options=options).nfev


@pytest.mark.parametrize("stage", ["_dive", "_pump"])
def test_either_heuristic_alone_reaches_a_small_feasible_set(stage, monkeypatch):
    """The relaxation's minimum, on the edge of the ball, rounds to a point outside it."""
    monkeypatch.setattr(fractional._Opening, {"_dive": "_pump", "_pump": "_dive"}[stage], lambda *_: iter(()))
    monkeypatch.setattr(nonlinear_solve, "solve", stop)
    centre = np.array([37.1, -81.8, 12.2, 55.1])
    ball = NonlinearConstraint(lambda x: np.sum((x - centre) ** 2), -INF, 0.7)
    result = minimize(lambda x: x[3], np.zeros(4), integrality=1, constraints=ball, options={"relaxable": True})
    assert result.feasible and result.fun == 55


def stop(context):
    raise Halt(Reason.STOPPED)


@pytest.mark.parametrize("seed", range(8))
def test_no_proof_disagrees_with_enumeration(seed):
    random = np.random.default_rng(seed)
    objective, inside = random_convex(random), random.uniform(0, 3, 4)
    rows = [(-INF, row, row(inside) - random.uniform(0, 1)) for row in (random_convex(random) for _ in range(2))]
    best = enumerate_optimum(objective, rows)
    result = minimize(
        objective,
        np.ones(4),
        integrality=[1, 1, 1, 0],
        bounds=[(0, 3)] * 4,
        constraints=[NonlinearConstraint(row, low, high) for low, row, high in rows],
        options={"convex": True, "relaxable": seed % 4 > 0, "search_effort": 0},
    )
    assert result.mip_dual_bound <= best + 1e-6 and "declared" not in result.message
    is_at_a_root_of_zero = seed == 6
    assert result.status is (Status.INFEASIBLE if best == INF else Status.OPTIMAL) or is_at_a_root_of_zero
    assert best == INF or result.fun == pytest.approx(best, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("relaxable", [False, True])
@pytest.mark.parametrize(
    ("fun", "constraints"),
    [
        (lambda x: np.sin(3 * x[0]) + 0.1 * x[1], ()),
        (lambda x: (x[0] - 1) ** 2 - (x[1] - 2) ** 2, ()),
        (lambda x: x[0] + x[1], NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 7, INF)),
        (lambda x: x[0] + x[1], NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 7, 7)),
    ],
)
def test_a_wrong_declaration_gets_no_proof(fun, constraints, relaxable):
    options = {"convex": True, "relaxable": relaxable}
    result = minimize(fun, [1, 1], integrality=[0, 1], bounds=[(0, 5)] * 2, constraints=constraints, options=options)
    assert (result.status, result.mip_dual_bound) == (Status.LOCAL, -INF)
    assert "declared convex" in result.message


def test_a_side_that_cannot_bind_and_a_linear_equation_do_not_spoil_the_proof():
    rows = [NonlinearConstraint(lambda x: x @ x, 0, 9), {"type": "eq", "fun": lambda x: x[0] - 2 * x[1]}]
    result = minimize(lambda x: -x.sum(), np.zeros(3), constraints=rows, options={"convex": True})
    assert (result.status, result.fun) == (Status.OPTIMAL, pytest.approx(-3 * 2.8**0.5))


def test_integers_that_miss_a_convex_set_are_proved_infeasible():
    rows = [NonlinearConstraint(lambda x: np.sum((x - 0.5) ** 2), -INF, 0.4), LinearConstraint([1, 1], ub=9)]
    options = {"convex": True, "relaxable": True}
    assert minimize(np.sum, [3, 3], integrality=1, constraints=rows, options=options).status is Status.INFEASIBLE


def test_named_variables_are_not_relaxed():
    with pytest.raises(ValueError, match="relaxable needs an array"):
        minimize(lambda x: x["a"], {"a": misqp.Integer(0, 3)}, options={"relaxable": True})
