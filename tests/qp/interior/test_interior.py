import numpy as np
import pytest
from scipy import sparse

from misqp import Status
from misqp.core.watch import Watch
from misqp.qp.interior.iteration import estimate
from tests.reliability import oracle, problems

INF = np.inf


def guess(H, c, A, lower, upper, time_limit=INF):
    def arrays(matrix):
        matrix = sparse.csr_array(matrix, dtype=float)
        return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data

    c, lower, upper = (np.array(vector, float) for vector in (c, lower, upper))
    return estimate(c.size, lower.size - c.size, *arrays(H), c, *arrays(A), lower, upper, Watch(time_limit))[0]


def planted(seed, n, m, density, definite=True):
    """A problem built backwards from a solution that is unique and strictly complementary."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < density) + 3 * np.eye(m, n)
    root = rng.normal(size=(n, n)) * (rng.random((n, n)) < density / 2)
    H = root.T @ root + np.eye(n) if definite else np.zeros((n, n))
    # Row i is active only if variable i is not, so the active constraints are independent.
    active = rng.random(n) < 0.5 if definite else (np.arange(n) >= m) | (rng.random(n) < 0.5)
    sides = np.r_[active, ~active[:m]] * rng.integers(1, 3, n + m)
    x, y = rng.normal(size=n), np.array([0, 1, -1])[sides] * rng.uniform(0.5, 2, n + m)
    values = np.r_[x, A @ x]
    lower = values - np.where(sides == 1, 0, rng.choice([1.0, INF], n + m))
    upper = values + np.where(sides == 2, 0, rng.choice([1.0, INF], n + m))
    equal = (sides == 1) & (rng.random(n + m) < 0.3)
    upper[equal] = lower[equal]
    return (H, y[:n] + A.T @ y[n:] - H @ x, A, lower, upper), (x, y, sides)


@pytest.mark.parametrize("definite", [True, False])
@pytest.mark.parametrize(("n", "m", "density"), [(1, 0, 1), (5, 3, 1), (60, 40, 0.05), (150, 90, 1), (500, 300, 0.01)])
def test_finds_a_planted_solution(n, m, density, definite):
    for seed in range(3):
        problem, (x, y, sides) = planted(seed, n, m, density, definite)
        found_x, found_y, found_sides = guess(*problem)
        np.testing.assert_array_equal(found_sides, sides)
        np.testing.assert_allclose(found_x, x, atol=0.05)
        np.testing.assert_allclose(found_y, y, atol=0.1)


@pytest.mark.parametrize("family", [problems.lp, problems.qp, problems.sparse_qp])
def test_degenerate_problems_get_consistent_sides(family):
    """Presolve removes many of these rows, and has to give them their multipliers back."""
    for seed in range(60):
        problem = family(np.random.default_rng(seed))
        found = guess(problem.H, problem.c, problem.A, problem.lower, problem.upper)
        assert (found is not None) == (oracle.convex_status(problem) is Status.OPTIMAL)
        if found is not None:
            x, y, sides = found
            values, unequal = problem.normals @ x, problem.lower < problem.upper
            np.testing.assert_allclose(y @ problem.normals, problem.H @ x + problem.c, atol=1e-6)
            np.testing.assert_allclose(values, np.choose(sides, [values, problem.lower, problem.upper]), atol=0.05)
            assert np.all(np.choose(sides, [np.abs(y), -y, y])[unequal] < 0.01 * (1 + np.abs(y).max()))


def test_free_empty_and_repeated_rows_and_a_fixed_variable():
    A = [[1, 1, 1], [1, 1, 1], [0, 0, 0], [0, 0, 2], [5, 1, 0]]
    x, y, sides = guess(np.eye(3), [0, 0, 0], A, [-INF, -INF, 1, 3, 3, -1, 2, -INF], [INF, 0.5, 1, 3, 3, 1, 2, INF])
    np.testing.assert_allclose(x, [1.5, 0.5, 1], atol=1e-4)
    np.testing.assert_allclose(y[:3] + y[3:] @ A, x, atol=1e-4)
    assert sides.tolist() == [0, 2, 1, 1, 1, 0, 1, 0]


def test_a_dense_row_does_not_fill_the_factor():
    n = 40_000
    target = np.where(np.arange(n) % 2, 2.0, -1.0)
    x, _, _ = guess(sparse.identity(n), -target, np.ones((1, n)), np.r_[np.zeros(n), -INF], np.r_[[INF] * n, n / 2])
    np.testing.assert_allclose(x, target > 0, atol=1e-4)


def test_sides_that_stand_for_infinity():
    (H, c, A, lower, upper), (_, _, sides) = planted(0, 60, 40, 0.05)
    np.testing.assert_array_equal(guess(H, c, A, np.maximum(lower, -1e15), np.minimum(upper, 1e15))[2], sides)


def test_nothing_left_to_solve():
    x, y, sides = guess([[2.0]], [1], np.zeros((0, 1)), [3], [3])
    assert (x.tolist(), y.tolist(), sides.tolist()) == ([3], [7], [1])


@pytest.mark.parametrize(
    ("c", "A", "lower", "upper"),
    [
        pytest.param([1, 1], [[1, 1]], [0, 0, -INF], [INF, INF, -1], id="infeasible"),
        pytest.param([1, 1], [[1, 1], [1, 1]], [-INF, -INF, 0, 1], [INF, INF, 0, 1], id="inconsistent"),
        pytest.param([1, 1], [[0, 0]], [0, 0, 1], [1, 1, 2], id="empty row"),
        pytest.param([-1, 0], [[1, -1]], [0, 0, -INF], [INF, INF, 1], id="unbounded"),
    ],
)
def test_gives_up_without_a_solution(c, A, lower, upper):
    assert guess(np.zeros((2, 2)), c, A, lower, upper) is None


def test_obeys_the_watch():
    assert guess(*planted(0, 60, 40, 0.05)[0], time_limit=0) is None
