from dataclasses import replace

import numpy as np
import pytest

from misqp import Status, solve_miqp
from misqp.core.watch import Watch
from misqp.miqp.discrete.lattice.enumeration import Enumeration
from misqp.miqp.discrete.lattice.forms import Ellipsoid
from misqp.miqp.discrete.lattice.reduction import reduce_basis
from misqp.miqp.explore import explore
from misqp.miqp.solve import solve
from misqp.miqp.stages import BranchAndCut
from misqp.qp.solve import solve as solve_qp
from tests.miqp.discrete.enumerated import BOUNDS_ALONE, assert_solves, box_points, least_among
from tests.miqp.instances import problem_of


def least_squares(seed, n, most=3, rows=0):
    """And a feasible point. The rows hold a few variables each."""
    rng = np.random.default_rng(seed)
    basis, lower = rng.normal(size=(n, n)) * 10.0 ** rng.choice([0, -4, 4]), rng.integers(-2, 2, n) * 100 ** (seed % 2)
    target, point = basis @ (lower + rng.uniform(-0.5, most + 0.5, n)), lower + rng.integers(0, most + 1, n)
    A = rng.integers(-2, 3, (rows, n)) * (rng.random((rows, n)) < 3 / n) * 0.1
    sides = A @ point - rng.choice([0, 0.2, np.inf], rows), A @ point + rng.choice([0, 0.15, 0.3], rows)
    return problem_of(basis.T @ basis, -basis.T @ target, A, *sides, lower, lower + most, 1), point.astype(float)


def enumeration_of(problem, start, reduced):
    check, watch = BranchAndCut(problem, Watch(), BOUNDS_ALONE).check, Watch()
    ellipsoid = Ellipsoid(problem, 0.0, start, problem.objective(start))
    # Any multipliers give a valid form, so those that the rows have a part in will do.
    multipliers = solve_qp(problem, watch).multipliers[: problem.n]
    form = ellipsoid.reduced_form(watch) if reduced else ellipsoid.bounded_form(multipliers)
    enumeration = Enumeration(form, check.original, check, watch, BOUNDS_ALONE)
    enumeration.start(start)
    return enumeration


@pytest.mark.parametrize("reduced", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_each_form_leads_to_the_best_point_of_the_box(seed, reduced):
    problem, start = least_squares(seed, 2 + seed % 4 if reduced else 7, rows=seed % 3)
    optimum = least_among(problem, box_points(problem.lower, problem.upper))
    enumeration = enumeration_of(problem, start, reduced)
    if seed % 5 == 0:
        enumeration.probe(1000)
    found = explore(enumeration)
    assert found.status is Status.OPTIMAL
    assert found.objective == pytest.approx(optimum, rel=1e-11)
    assert found.bound <= optimum + 1e-11 * abs(optimum)


@pytest.mark.parametrize("seed", range(9))
def test_the_tree_hands_over_and_the_answer_is_the_same(seed):
    problem = least_squares(seed, 24, rows=4 * (seed % 3 == 1))[0]
    if seed % 3 == 2:
        problem = least_squares(seed, 16)[0]
        problem = replace(problem, lower=problem.lower - np.inf, upper=problem.upper + [np.inf, 5][seed % 2])
    general = solve(problem, Watch(), replace(BOUNDS_ALONE, structure=False, heuristics=True))
    found = solve(problem, Watch(), replace(BOUNDS_ALONE, heuristics=True))
    assert found.status is general.status is Status.OPTIMAL
    assert found.objective == pytest.approx(general.objective, rel=1e-11)
    assert general.nodes < 1000 or found.iterations < general.iterations / 2


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_binary_quadratic_agrees_with_the_general_tree(seed):
    H = np.triu(np.random.default_rng(seed).random((32, 32)) < 0.5, 1) * 1.0
    problem = problem_of(2 * (H + H.T), -(H + H.T).sum(axis=1), [], 0, 0, 0, 1, 1)
    assert_solves(problem, solve(problem, Watch(), replace(BOUNDS_ALONE, structure=False)).objective)


def test_a_closest_vector_in_forty_dimensions_is_proved():
    rng = np.random.default_rng(0)
    basis = rng.normal(size=(40, 40))
    target = basis @ rng.uniform(-5, 5, 40)
    model = {"H": 2 * basis.T @ basis, "c": -2 * basis.T @ target, "constant": target @ target, "integrality": 1}
    result = solve_miqp(**model, options={"node_limit": 50_000})
    assert result.status is Status.OPTIMAL
    early = solve_miqp(**model, options={"node_limit": result.mip_node_count - 10})
    assert early.status is Status.WORK_LIMIT and early.mip_dual_bound < result.fun <= early.fun


def test_a_reduced_basis_spans_the_same_lattice():
    skew = np.triu(np.random.default_rng(0).integers(-3, 4, (10, 10)), 1) + np.eye(10)
    assert np.array_equal(abs(skew @ reduce_basis(skew, Watch())).sum(axis=0), np.ones(10))
