"""The search reaches optima that are known by enumeration, by formula or from a library."""

import runpy

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from misqp.search import schedule
from misqp.search.settings import Trials, Turns
from tests.search import problems
from tests.search.problems import FAMILIES, Problem


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_optimum_is_reached(family, seed):
    assert family(seed).reaches_optimum()


@pytest.mark.parametrize(
    ("stage", "family"),
    [
        ("tabu", problems.binary_quadratic),
        ("walk", problems.binary_quartic),
        ("blocks", problems.trim_loss),
        ("model", problems.ball),
        ("outer", problems.convex_charge),
        ("shifts", problems.chain),
        ("restarts", problems.concave_charge),
    ],
)
def test_a_stage_alone_solves_its_kind_of_problem(stage, family, monkeypatch):
    monkeypatch.setattr(schedule, "TRIALS", Trials(first_iterations=-10))
    problem = family(1)
    monkeypatch.setattr(schedule, "TURNS", Turns(shares={}))
    assert not problem.reaches_optimum()
    monkeypatch.setattr(schedule, "TURNS", Turns(shares={stage: 1.0}))
    assert problem.reaches_optimum()


def test_an_equality_on_integers_does_not_block_the_search():
    a = np.array([481.79, 412.04, 365.54, 375.88, 379.75, 632.92, 127.89, 835.71, 200.21])
    d = np.array([5, 4, 3, 3, 3, 5, 1, 6, 1])
    box, total = (np.zeros(9), np.full(9, 7.0)), LinearConstraint(np.ones(9), 7, 7)
    x0 = np.array([1.0] * 7 + [0.0] * 2)
    problem = Problem(lambda x: (a / (d + x)).sum(), *box, np.ones(9, dtype=bool), 854.896167, [total], x0)
    result = problem.solve()
    assert result.success
    assert result.fun == pytest.approx(problem.optimum, abs=1e-6)
    assert result.x.tolist() == [0, 0, 1, 1, 1, 0, 2, 0, 2]

    problem.constraints = [{"type": "eq", "fun": lambda x: x.sum() - 7}]
    assert problem.reaches_optimum()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("integer", "optimum"), [([1, 1, 1, 1], 44.0), ([0, 0, 1, 1], 17.5322673)])
def test_a_nonlinear_equality_on_integers_is_met(integer, optimum, seed):
    def fun(x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    rows = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    x0 = np.array([1.0, 5, 5, 1])
    result = Problem(fun, np.ones(4), np.full(4, 5.0), np.array(integer) == 1, optimum, rows, x0).solve(seed=seed)
    assert result.success
    assert result.fun == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("n", [2, 4, 10])
def test_coupled_integers_move_together(n):
    assert problems.chain(0, n).reaches_optimum()


def test_a_continuous_problem_is_restarted_until_it_is_feasible():
    row = NonlinearConstraint(lambda x: np.cos(3 * x).sum() + 0.1 * x.sum(), 3.2, np.inf)
    result = Problem(np.sum, np.zeros(2), np.full(2, 10.0), np.zeros(2, dtype=bool), np.nan, [row]).solve()
    assert result.success
    assert row.fun(result.x) >= 3.2 - 1e-6


@pytest.mark.parametrize("name", ["batchdes", "ex1225", "nvs17", "portfol_card", "syn15m", "synthes3"])
def test_minlplib(shared, name):
    rule = runpy.run_path(str(shared / "blackbox.py"))
    box = rule["BlackBox"].load(shared / "data" / "minlplib" / f"{name}.json")
    feasible, gap = box.judge(rule["with_misqp"](box)[0])
    assert feasible
    assert gap <= 1e-4
    assert box.stray == 0
