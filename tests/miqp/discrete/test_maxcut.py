from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from misqp import Status, solve_miqp
from misqp.core.watch import Watch
from misqp.miqp.discrete.maxcut.recognise import as_cut
from misqp.miqp.solve import solve
from tests.miqp.discrete.enumerated import BOUNDS_ALONE, assert_solves, box_points, least_among
from tests.miqp.instances import problem_of


def sparse_binary(seed, n=13):
    """Whole or widely spread weights in any unit, with or without linear terms, some variables shifted or fixed."""
    rng = np.random.default_rng(seed)
    weights = rng.choice([-1.0, 1, 1], (n, n)) * (np.exp(2 * rng.normal(size=(n, n))) if seed % 3 == 0 else 1)
    rows, columns = rng.permutation(np.triu_indices(n, 1), axis=1)[:, : rng.integers(n, 3 * n + 1)]
    H = np.zeros((n, n))
    H[rows, columns] = H[columns, rows] = weights[rows, columns]
    c, lower, upper = -H.sum(axis=1) / 2, np.zeros(n), np.ones(n)
    if seed % 2:
        H += np.diag(rng.integers(-2, 3, n))
        lower = rng.integers(-3, 3, n)
        c, upper = c - H @ lower + rng.integers(-1, 2, n), lower + (np.arange(n) != 4)
    unit = [1, 1, 1e-7, 1e7 / 3, 0.1][seed % 5]
    return problem_of(unit * H, unit * c, [], 0, 0, lower, upper, 1)


def torus(side, seed):
    rng, grid, H = np.random.default_rng(seed), np.arange(side**2).reshape(side, side), np.zeros((side**2, side**2))
    for axis in (0, 1):
        H[grid, np.roll(grid, 1, axis)] = rng.normal(size=grid.shape) if seed % 2 else rng.choice([-1, 1], grid.shape)
    return problem_of(2 * (H + H.T), -(H + H.T).sum(axis=1), [], 0, 0, 0, 1, 1)


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_is_that_of_enumeration(seed):
    problem = sparse_binary(seed)
    assert as_cut(problem) is not None
    assert_solves(problem, least_among(problem, box_points(problem.lower, problem.upper)))


@pytest.mark.parametrize("seed", range(3))
def test_branching_settles_what_cycles_cannot(seed):
    """The cycles of a complete graph allow two thirds of its edges to be cut."""
    H = np.triu(1 + 0.1 * np.random.default_rng(seed).random((9, 9)), 1)
    problem = problem_of(2 * (H + H.T), -(H + H.T).sum(axis=1), [], 0, 0, 0, 1, 1)
    assert as_cut(problem) is not None and solve(problem, Watch()).nodes > 5
    assert_solves(problem, least_among(problem, box_points(problem.lower, problem.upper)))


@pytest.mark.parametrize("seed", range(4))
def test_a_torus_agrees_with_the_general_tree(seed):
    problem = torus(6, seed)
    general = solve(problem, Watch(), replace(BOUNDS_ALONE, structure=False))
    assert general.status is Status.OPTIMAL
    assert_solves(problem, general.objective)


def test_a_large_sparse_torus_takes_few_nodes():
    problem = torus(16, 1)
    result = solve_miqp(sparse.csr_array(problem.H), problem.c, integrality=1, bounds=[(0, 1)] * problem.n)
    assert result.status is Status.OPTIMAL and result.mip_node_count < 100


@pytest.mark.parametrize("change", [{"upper": np.full(9, 2.0)}, {"lower": np.full(9, -np.inf)}, {"H": np.eye(9)}])
def test_other_problems_are_left_alone(change):
    assert as_cut(replace(torus(3, 0), **change)) is None
