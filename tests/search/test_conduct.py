"""The search keeps minimize's promises: units, failures, noise, seeds, limits and thrift."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import misqp
from misqp import Status
from misqp.search import state
from tests.search import problems
from tests.search.problems import Problem

MIXED = [problems.convex_charge, problems.concave_charge, problems.ball]


def scatter(x):
    """A number in [0, 1) that is fixed for a point and unrelated between points."""
    return zlib.crc32(x.tobytes()) / 2**32


def counting_map(sizes):
    """A map for `workers` that lists the size of each batch."""

    def batch_map(function, points):
        points = list(points)
        sizes.append(len(points))
        return map(function, points)

    return batch_map


def in_units(problem, objective=1.0, rows=1.0, variables=1.0):
    unit = np.where(problem.integer, 1.0, variables)

    def converted(row):
        if isinstance(row, LinearConstraint):
            return LinearConstraint(rows * row.A / unit, rows * row.lb, rows * row.ub)
        return NonlinearConstraint(lambda x: rows * row.fun(x / unit), rows * row.lb, rows * row.ub)

    return replace(
        problem,
        fun=lambda x: objective * problem.fun(x / unit),
        optimum=objective * problem.optimum,
        lower=problem.lower * unit,
        upper=problem.upper * unit,
        constraints=list(map(converted, problem.constraints)),
    )


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("family", [*MIXED, problems.trim_loss])
def test_units_do_not_change_the_optimum(family, unit):
    assert in_units(family(4), objective=unit, rows=1 / unit, variables=unit).reaches_optimum()


@pytest.mark.parametrize("family", [problems.convex_charge, problems.ball])
def test_scattered_failures_are_survived(family):
    problem = family(5)
    assert replace(problem, fun=lambda x: np.nan if scatter(x) < 0.05 else problem.fun(x)).reaches_optimum()


@pytest.mark.parametrize(("n", "instance"), [(8, 0), (12, 0), (12, 1), (12, 2), (12, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_a_model_is_not_believed_where_the_function_has_no_value(n, instance, seed):
    whole = problems.binary_quadratic(instance, n)
    hole = whole.solve().x

    def fun(x):
        return np.inf if np.array_equal(x, hole) else whole.fun(x)

    problem = problems.on_grid(fun, n, 1, whole.constraints, lambda x: x.sum() == n // 2)
    assert problem.solve(seed=seed).fun == problem.optimum > whole.optimum


@pytest.mark.parametrize("family", [problems.binary_quadratic, problems.convex_charge, problems.ball])
def test_noise_does_not_hide_the_optimum(family):
    problem = family(6)
    noisy = replace(problem, fun=lambda x: problem.fun(x) * (1 + 1e-6 * (2 * scatter(x) - 1)))
    assert noisy.reaches_optimum(noise=1e-6)


def test_the_seed_alone_decides_the_points():
    problem, trails = problems.concave_charge(0), []
    for seed in (1, 1, 2):
        problem.solve(seed=seed, max_evaluations=300)
        trails.append(np.array(problem.points))
    assert np.array_equal(trails[0], trails[1])
    assert not np.array_equal(trails[0], trails[2])


@pytest.mark.parametrize("family", [problems.binary_quartic, problems.ball])
def test_most_points_come_in_batches(family):
    sizes = []
    result = family(0).solve(workers=counting_map(sizes), search_effort=0.3)
    assert sum(size for size in sizes if size > 2) > result.nfev / 2


@pytest.mark.parametrize("share", [0.5, 0.9])
@pytest.mark.parametrize("family", [problems.binary_quadratic, problems.convex_charge])
def test_max_evaluations_cuts_any_stage_short(family, share):
    problem = family(0)
    limit = int(share * problem.solve(search_effort=0.3).nfev)
    result = problem.solve(search_effort=0.3, max_evaluations=limit)
    assert result.nfev == len(problem.points) <= limit
    assert result.status is Status.LOCAL or (result.status is Status.WORK_LIMIT and result.nfev == limit)
    assert result.fun == problem.fun(result.x)


def test_no_model_is_begun_that_the_cap_would_cut_short():
    Q = np.random.default_rng(0).normal(size=(30, 30))
    problem = Problem(lambda x: x @ Q @ x, np.zeros(30), np.ones(30), np.ones(30, dtype=bool), np.nan)
    sizes = []
    problem.solve(workers=counting_map(sizes), max_evaluations=800)
    assert max(sizes) <= 60


def test_the_time_limit_stops_a_search_that_evaluates_nothing():
    Q = np.random.default_rng(0).normal(size=(60, 60))
    problem = Problem(lambda x: x @ Q @ x, np.zeros(60), np.ones(60), np.ones(60, dtype=bool), np.nan)
    result = problem.solve(search_effort=1e6, time_limit=0.5)
    assert result.status is Status.TIME_LIMIT
    assert result.feasible


def test_a_callback_sees_the_gains_and_can_stop():
    problem = problems.binary_quartic(1)

    def stop_at_optimum(x):
        if problem.fun(x) <= problem.optimum:
            raise StopIteration

    result = problem.solve(stop_at_optimum)
    assert (result.status, result.fun) == (Status.STOPPED, problem.optimum)
    assert result.nfev < problem.solve().nfev


def test_effort_scales_the_evaluations():
    problem = problems.binary_quartic(0)
    counts = [problem.solve(search_effort=effort).nfev for effort in (0, 0.2, 0.4)]
    assert counts[0] < counts[1] < counts[2]


def test_more_effort_goes_on_past_a_proof():
    problem = problems.on_grid(lambda x: (x[0] - 2.3) ** 2 + (x[1] - x[0]) ** 2, 2, 5)
    assert problem.solve().nfev < problem.solve(search_effort=1.1).nfev


def test_a_quadratic_problem_costs_little_more_than_its_model():
    assert problems.binary_quadratic(0).solve().nfev < 300


@pytest.mark.parametrize(
    ("fun", "integer", "most"),
    [
        (lambda x: (x[0] - 2.3) ** 2 + (x[1] - 0.6) ** 2, [True, False], 80),
        (lambda x: np.exp(x[0] - 2.3) - x[0] + np.cosh(x[1] - 0.6), [True, False], 200),
        (lambda x: np.exp(x[0] - 2.3) - x[0] + np.cosh(x[1] - 0.6), [True, True], 200),
    ],
)
def test_an_easy_problem_is_cheap(fun, integer, most):
    result = Problem(fun, np.full(2, -20.0), np.full(2, 20.0), np.array(integer), np.nan, x0=np.zeros(2)).solve()
    assert result.x[0] == 2
    assert result.nfev <= most


@pytest.mark.parametrize(
    ("row", "most"),
    [
        (LinearConstraint([2, 4, 0], 7, 7), 100),
        (LinearConstraint([1, 1, 1], 40, np.inf), 100),
        (NonlinearConstraint(lambda x: x @ x, -np.inf, -1), 500),
        (NonlinearConstraint(lambda x: np.exp(x).sum(), -np.inf, 1), 500),
    ],
)
def test_a_plainly_infeasible_problem_is_given_up_soon(row, most):
    problem = Problem(lambda x: np.cosh(x - 1).sum(), np.zeros(3), np.full(3, 9.0), np.arange(3) < 2, np.nan, [row])
    result = problem.solve()
    assert result.status is Status.NO_FEASIBLE_POINT
    assert result.nfev <= most


def test_an_unbounded_integer_is_no_success():
    result = misqp.minimize(lambda x: x[1] ** 2 - x[0], [0, 1], integrality=[1, 0], bounds=Bounds([0, -1], [np.inf, 1]))
    assert not result.success


def test_only_so_many_trials_are_remembered(monkeypatch):
    sizes, record = [], state.State._record

    def watched(self, *arguments):
        sizes.append((len(self.solved), len(self._minima)))
        return record(self, *arguments)

    monkeypatch.setattr(state, "TRIALS", replace(state.TRIALS, remembered=3))
    monkeypatch.setattr(state.State, "_record", watched)
    problems.concave_charge(0).solve()
    assert len(sizes) > 10
    assert np.max(sizes) == 3
