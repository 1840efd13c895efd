"""Switches that hide a cost, and equalities over levels, against enumeration or an equivalent MIQP."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from misqp.search import schedule
from misqp.search.beam import cheapest_choices
from misqp.search.settings import Trials, Turns
from tests.search import planning
from tests.search.problems import Problem


def test_ten_machines_over_three_hours():
    problem = planning.unit_commitment(4)
    assert problem.optimum == pytest.approx(9643.98, abs=0.01)
    assert problem.reaches_optimum()


@pytest.mark.parametrize("seed", range(4))
def test_other_machines(seed):
    assert planning.unit_commitment(seed, hours=1).reaches_optimum()


@pytest.mark.parametrize("seed", range(2))
def test_no_flip_gains_after_the_sweep_alone(seed, monkeypatch):
    problem = planning.unit_commitment(seed, hours=1, machines=slice(1, None, 2))
    monkeypatch.setattr(schedule, "TRIALS", Trials(first_iterations=-10))
    monkeypatch.setattr(schedule, "TURNS", Turns(shares={"flips": 1}))
    result = problem.solve()
    assert result.success
    for j in np.flatnonzero(problem.integer):
        switches = np.where(np.arange(result.x.size) == j, 1 - result.x, result.x)
        lower, upper = (np.where(problem.integer, switches, end) for end in (problem.lower, problem.upper))
        flipped = replace(problem, lower=lower, upper=upper).solve(search_effort=0)
        assert not flipped.feasible or flipped.fun >= result.fun * (1 - 2e-5)


def test_service_levels_with_a_prescribed_mean():
    problem = planning.service_levels()
    assert problem.optimum == pytest.approx(1885.56, abs=0.01)
    assert problem.solve().fun == pytest.approx(problem.optimum)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "form",
    [
        {"n": 7, "count": 5},
        {"n": 14, "count": 2},
        {"row": "two inequalities"},
        {"row": "squared"},
        {"objective": lambda terms: np.sqrt((terms**2).sum(axis=-1))},
        {"objective": lambda terms: terms.sum(axis=-1) + terms.max(axis=-1)},
    ],
)
def test_other_levels(form, seed):
    assert planning.random_levels(seed, **form).reaches_optimum()


def test_levels_beside_a_continuous_variable():
    whole = planning.random_levels(1, n=7, count=5)
    (row,) = whole.constraints
    problem = Problem(
        lambda x: whole.fun(x[1:]) * np.cosh(x[0] - 1),
        np.append(-3.0, whole.lower),
        np.append(3.0, whole.upper),
        np.append(False, whole.integer),
        whole.optimum,
        [NonlinearConstraint(lambda x: row.fun(x[1:]), row.lb, row.ub)],
    )
    assert problem.reaches_optimum()


@pytest.mark.parametrize("width", [60, 10_000])
def test_the_beam_keeps_the_cheapest_choice(width):
    """A narrow beam holds every sum of the weights, though not every choice."""
    random = np.random.default_rng(0)
    tables = [np.column_stack([random.random(3), random.integers(8, size=3)]) for _ in range(7)]
    sums = {choice: sum(map(np.ndarray.__getitem__, tables, choice)) for choice in product(range(3), repeat=7)}
    feasible = sorted((choice for choice in sums if sums[choice][1] == 25), key=lambda choice: sums[choice][0])
    listed, _ = cheapest_choices(tables, np.array([-np.inf, 25]), np.array([np.inf, 25]), width, None)
    assert len(feasible) > 60
    assert tuple(listed[0]) == feasible[0]
    assert (list(map(tuple, listed)) == feasible) == (width > 60)
