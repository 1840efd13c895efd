"""search_effort=inf and its population stages, and the search without integers."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import misqp
from misqp import Status
from misqp.search.population.cma import Distribution, usual_size
from misqp.search.settings import TURNS

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
OPTIMUM = np.array([3.0, -2.0, 1.37, -2.61])


def rastrigin(x):
    z = (x - OPTIMUM) * [0.7, 1.3, 1.0, 2.1]
    return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)))


def terraces(x):
    return np.sum(np.round(3 * TURN @ (x - OPTIMUM)) ** 2)


def solve(fun, **options):
    options = {"search_effort": np.inf, **options}
    return misqp.minimize(fun, [-4, 4, -4, 4], integrality=[1, 1, 0, 0], bounds=[(-5, 5)] * 4, options=options)


def only(monkeypatch, stage):
    for other in set(TURNS.shares) - {stage}:
        monkeypatch.delitem(TURNS.shares, other)


@pytest.mark.parametrize(
    ("stage", "fun", "limit"),
    [
        ("scans", rastrigin, 500),
        ("evolution", terraces, 2000),
        ("evolution", lambda x: np.exp(4 * terraces(x) ** 0.5) - 1, 2000),
    ],
    ids=["ripples", "plateaus", "huge range"],
)
def test_a_stage_solves_what_the_local_run_cannot(stage, fun, limit, monkeypatch):
    assert solve(fun, search_effort=0).fun > 1
    only(monkeypatch, stage)
    assert solve(fun, max_evaluations=limit).fun < 1e-8


def test_the_whole_limit_is_used_and_the_end_is_local():
    result = solve(rastrigin, max_evaluations=700)
    assert (result.status, result.nfev) == (Status.LOCAL, 700)
    assert result.x == pytest.approx(OPTIMUM, abs=1e-4)


def test_a_time_limit_alone_ends_the_search():
    result = solve(rastrigin, time_limit=0.5)
    assert result.status in (Status.LOCAL, Status.TIME_LIMIT)
    assert result.fun < rastrigin(np.array([-4, 4, -4, 4]))


def test_without_a_limit_it_is_refused():
    with pytest.raises(ValueError, match="needs max_evaluations or time_limit"):
        solve(rastrigin)


def test_it_ends_when_every_point_is_known():
    table = np.random.default_rng(0).random((4, 4))
    options = {"search_effort": np.inf, "max_evaluations": 10_000}
    result = misqp.minimize(
        lambda x: table[int(x[0]), int(x[1])], [0, 0], integrality=[1, 1], bounds=[(0, 3)] * 2, options=options
    )
    assert (result.status, result.fun) == (Status.LOCAL, table.min())


@pytest.mark.parametrize("stage", ["scans", "evolution"])
def test_a_population_moves_choices_and_sizes(stage, monkeypatch):
    only(monkeypatch, stage)
    costs, sizes = dict(zip("abcde", (3, 1, 4, 0, 2), strict=True)), [1, 2, 5, 20, 50, 400]
    variables = {"kind": misqp.Categorical(list(costs)), "size": misqp.Discrete(sizes), "x": misqp.Real(-5, 5)}

    def simulate(v):
        return costs[v["kind"]] + (v["size"] != 2) + np.round(v["x"] - 3) ** 2, [v["size"] * v["x"]]

    options = {"search_effort": np.inf, "max_evaluations": 1000}
    result = misqp.minimize(simulate, variables, constraints=NonlinearConstraint(None, -np.inf, 60), options=options)
    assert (result.x["kind"], result.x["size"], result.fun) == ("d", 2, 0)


def test_a_continuous_problem_is_searched_only_on_request():
    def two_wells(x):
        return (x[0] ** 2 - 4) ** 2 + x[0] + (x[1] - x[0]) ** 2

    quick, searched = (
        misqp.minimize(two_wells, [3, 3], bounds=[(-4, 4)] * 2, options=options)
        for options in ({}, {"search_effort": 1})
    )
    assert quick.x[0] > 0
    assert searched.x == pytest.approx([np.roots([4, 0, -16, 1]).min()] * 2, abs=1e-4)


def test_the_distribution_learns_a_narrow_valley():
    """Without its covariance it would need tens of thousands of generations at this condition number."""
    random, distribution = np.random.default_rng(0), Distribution(np.ones(4), 0.5, usual_size(4))
    for _ in range(250):
        X = distribution.sample(random)
        distribution.update(X[np.argsort((X @ TURN) ** 2 @ np.logspace(0, 6, 4))])
    assert np.abs(distribution.mean).max() < 1e-6
