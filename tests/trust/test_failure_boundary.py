"""Functions that have no value beyond an edge, which the path or the minimum meets."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import misqp


def fenced(fun, is_allowed):
    return lambda x: fun(x) if is_allowed(x) else np.nan


@pytest.mark.parametrize("seed", range(8))
def test_an_edge_on_the_way_does_not_end_the_run(seed):
    random, n = np.random.default_rng(seed), 2 + seed % 4
    axes = np.linalg.qr(random.normal(size=(n, n)))[0]
    H, target, x0 = axes * np.geomspace(1, 200, n) @ axes.T, random.normal(size=n), 3 * random.normal(size=n)
    # The edge runs close beside the straight way, on the side to which steepest descent leads.
    descent, way = H @ (target - x0), target - x0
    normal = descent - (descent @ way) / (way @ way) * way
    fun = fenced(lambda x: (x - target) @ H @ (x - target), lambda x: normal @ (x - x0) < 0.05 * np.linalg.norm(normal))
    assert misqp.minimize(fun, x0).x == pytest.approx(target, abs=1e-3)


@pytest.mark.parametrize(
    ("is_allowed", "expected"),
    [(lambda x: x[0] <= 1, [1, 3]), (lambda x: x[0] + 2 * x[1] <= 3, [1, 1]), (lambda x: x @ x <= 13 / 4, [1, 1.5])],
    ids=["one variable", "a plane", "a circle"],
)
def test_a_minimum_on_the_edge_is_found(is_allowed, expected):
    result = misqp.minimize(fenced(lambda x: (x[0] - 2) ** 2 + (x[1] - 3) ** 2, is_allowed), [0.5, -1])
    assert result.x == pytest.approx(expected, abs=0.01)


def test_an_edge_meets_a_row_and_an_integer():
    fun = fenced(lambda x: (x - 3.2) @ (x - 3.2), lambda x: x[0] <= 1)
    result = misqp.minimize(
        fun, np.zeros(4), integrality=[0, 0, 0, 1], constraints=LinearConstraint([1, 1, 1, 0], 5, 5)
    )
    assert result.x == pytest.approx([1, 2, 2, 3], abs=0.01)
