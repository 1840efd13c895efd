import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

from misqp import Status, solve_miqp
from misqp.core.watch import Watch
from misqp.miqp.discrete.assignment.recognise import as_assignment
from misqp.miqp.settings import Settings
from misqp.miqp.solve import solve
from tests.miqp.discrete.enumerated import assert_solves, least_among
from tests.miqp.instances import problem_of


def rows_of(items, places):
    return np.vstack([np.kron(np.eye(items), np.ones(places)), np.kron(np.ones(items), np.eye(places))])


def assignment(seed):
    """A problem, shuffled and scaled and with some cells barred or fixed; and all its assignments."""
    rng = np.random.default_rng(seed)
    items = int(rng.integers(2, 7))
    places = items + (seed % 4 == 1) * rng.integers(1, 3)
    n, m = items * places, items + places
    if seed % 3:
        H = rng.normal(size=(n, n))
    else:
        H = np.kron(rng.integers(1, 4, (items, items)), rng.integers(1, 4, (places, places)))
    row_lower = np.append(np.ones(items), np.full(places, 1 if items == places and seed % 2 else -np.inf))
    lower, upper = np.zeros(n), np.where(rng.random(n) < [0, 0, 0.1, 0.3, 0.5][seed % 5], 0, [1, np.inf][seed % 2])
    if seed % 7 == 0:
        lower[1] = upper[1] = 1
    points = np.eye(places)[list(itertools.permutations(range(places), items))].reshape(-1, n)
    columns, rows, scale = rng.permutation(n), rng.permutation(m), rng.choice([1, -1, 0.3], m)
    sides, unit = np.sort([row_lower * scale, scale], axis=0)[:, rows], 10.0 ** rng.choice([0, -8, 8])
    A = (scale[:, None] * rows_of(items, places))[np.ix_(rows, columns)]
    H, c = unit * (H + H.T)[np.ix_(columns, columns)], unit * rng.integers(-3, 4, n)
    return problem_of(H, c, A, *sides, lower[columns], upper[columns], 1), points[:, columns]


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_that_of_enumeration(seed):
    problem, points = assignment(seed)
    assert as_assignment(problem) is not None
    assert_solves(problem, least_among(problem, points))


def test_cells_without_a_variable_are_barred():
    problem, points = assignment(10)
    fewer = problem_of(
        problem.H[2:, 2:], problem.c[2:], problem.A[:, 2:], problem.row_lower, problem.row_upper, 0, 1, 1
    )
    assert as_assignment(fewer) is not None
    assert_solves(fewer, least_among(fewer, points[:, 2:]))


def test_a_layout_of_ten_takes_few_nodes_and_keeps_its_start():
    rng, sites = np.random.default_rng(0), np.column_stack(np.divmod(np.arange(10), 5))
    flow = np.triu(rng.integers(0, 6, (10, 10)), 1)
    H = sparse.csr_array(np.kron(flow + flow.T, abs(sites[:, None] - sites).sum(axis=2)))
    model = {"integrality": 1, "bounds": [(0, 1)] * 100, "constraints": LinearConstraint(rows_of(10, 10), 1, 1)}
    result, seen = solve_miqp(H, np.zeros(100), **model), []
    assert result.status is Status.OPTIMAL and result.mip_node_count < 3000
    stopped = solve_miqp(H, np.zeros(100), **model, x0=result.x, callback=lambda point: seen.append(point.fun) or True)
    assert stopped.status is Status.STOPPED and seen == [result.fun]


@pytest.mark.parametrize(
    "change",
    [
        {"row_lower": np.zeros(7)},
        {"row_lower": np.array([1, 1, 1, 1, 0, 0, 0.0])},
        {"row_lower": np.array([0, 0, 0, 1, 1, 1, 1.0])},
        {"row_upper": np.array([1, 1, 1, 2, 1, 1, 1.0])},
        {"lower": -np.ones(12)},
        {"A": rows_of(3, 4) * np.linspace(1, 2, 12)},
        {"A": np.column_stack([rows_of(3, 4)[:, :11], [1, 1, 0, 0, 0, 0, 0]])},
        {"A": rows_of(3, 4)[:, [0, *range(11)]]},
    ],
)
def test_other_rows_are_left_alone(change):
    problem = problem_of(np.ones((12, 12)), np.zeros(12), rows_of(3, 4), [1, 1, 1, 0, 0, 0, 0], 1, 0, 1, 1)
    assert as_assignment(problem) is not None
    assert as_assignment(replace(problem, **change)) is None


def test_a_sum_of_few_squares_keeps_its_convex_bound():
    B = np.random.default_rng(0).normal(size=(3, 81))
    problem = problem_of(B.T @ B, np.zeros(81), rows_of(9, 9), 1, 1, 0, 1, 1)
    assert solve(problem, Watch(), Settings(node_limit=1)).bound > -1e-6


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 10])
def test_a_diagonal_that_makes_it_convex_changes_nothing(seed):
    problem, points = assignment(seed)
    shift = abs(problem.H).sum(axis=1).max()
    convex = replace(problem, H=problem.H + shift * np.eye(problem.n), c=problem.c - shift / 2)
    assert_solves(convex, least_among(problem, points))
