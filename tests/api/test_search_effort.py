"""`search_effort` in the quadratic solvers, on objectives with many local minima."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from misqp import QP, Status, solve_miqp, solve_qp

EFFORT = {"search_effort": 1}


def concave(seed, n=12):
    """Its least value in a box is at a corner, and most corners are local minima."""
    rng = np.random.default_rng(seed)
    B = rng.normal(size=(n, n))
    return B + B.T - 5 * n * np.eye(n), 3 * rng.normal(size=n)


def least(H, c, *values):
    points = np.array(list(itertools.product(*values)), float)
    return ((points @ H / 2 + c) * points).sum(axis=1).min()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_search_finds_the_best_corner_and_the_default_does_not_look(form):
    missed = 0
    for seed in range(6):
        (H, c), box = concave(seed), Bounds(-1, 1)
        best, first = least(H, c, *[(-1, 1)] * 12), solve_qp(form(H), c, bounds=box)
        result = solve_qp(form(H), c, bounds=box, options=EFFORT, constant=5)
        assert result.status is Status.LOCAL and result.fun == pytest.approx(best + 5)
        assert H @ result.x + c == pytest.approx(result.bound_multipliers)
        assert first.fun == solve_qp(form(H), c, bounds=box, options={"search_effort": 0}).fun
        missed += first.fun > best + 1e-6
    assert missed >= 2


@pytest.mark.parametrize("seed", range(3))
def test_the_search_keeps_to_the_rows(seed):
    H, c = concave(seed, 20)
    simplex = {"bounds": Bounds(0, np.inf), "constraints": LinearConstraint(np.ones(20), 1, 1), "options": EFFORT}
    for result in solve_qp(H, c, **simplex), QP(H, c, **simplex).solve(), solve_miqp(H, c, integrality=0, **simplex):
        assert result.status is Status.LOCAL and result.fun == pytest.approx((np.diag(H) / 2 + c).min())


@pytest.mark.parametrize("seed", range(4))
def test_the_search_moves_integers_too(seed):
    (H, c), kinds, seen = concave(seed), [0, 1, 2] * 4, []
    bounds = [(-1, 1), (-2, 2), (1, 2)] * 4
    result = solve_miqp(H, c, integrality=kinds, bounds=bounds, options=EFFORT, callback=lambda r: seen.append(r.fun))
    assert result.status is Status.LOCAL and result.mip_dual_bound == -np.inf
    assert result.fun == pytest.approx(least(H, c, *[(-1, 1), (-2, 2), (0, 2)] * 4))
    assert seen == sorted(seen, reverse=True) and seen[-1] == pytest.approx(result.fun)


def test_a_ray_behind_a_local_minimum_is_found():
    model = {"H": [[-1.0]], "c": [1.0], "bounds": [(0, None)]}
    assert solve_qp(**model).status is solve_miqp(**model, integrality=0).status is Status.LOCAL
    for result in solve_qp(**model, options=EFFORT), solve_miqp(**model, integrality=0, options=EFFORT):
        assert result.status is Status.UNBOUNDED and result.ray[0] > 0


def test_a_convex_problem_is_not_searched():
    H, c = concave(0)
    assert solve_qp(-H, c, bounds=Bounds(0, 1), options=EFFORT).nit == solve_qp(-H, c, bounds=Bounds(0, 1)).nit


@pytest.mark.parametrize("solve", [solve_qp, lambda *data, **rest: solve_miqp(*data, integrality=0, **rest)])
def test_an_endless_search_needs_a_time_limit_and_then_keeps_its_best(solve):
    H, c = concave(2)
    with pytest.raises(ValueError, match="needs time_limit"):
        solve(H, c, bounds=Bounds(-1, 1), options={"search_effort": np.inf})
    result = solve(H, c, bounds=Bounds(-1, 1), options={"search_effort": np.inf, "time_limit": 0.5})
    assert result.status is Status.LOCAL and result.fun < solve(H, c, bounds=Bounds(-1, 1)).fun


def test_the_node_limit_covers_the_search():
    H, c = concave(2)
    result = solve_miqp(H, c, integrality=1, bounds=Bounds(-2, 2), options={**EFFORT, "node_limit": 10})
    assert result.mip_node_count == 10 and result.feasible
