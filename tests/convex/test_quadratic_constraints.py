import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from misqp import QuadraticConstraint, Status, solve_miqp, solve_qp


def ellipsoid(random, n):
    """Of any rank, and around a point of the box."""
    F, centre = random.normal(size=(random.integers(1, n + 1), n)), random.uniform(-2, 2, n)
    return QuadraticConstraint(F.T @ F, -F.T @ F @ centre, random.uniform(0.1, 4) - np.sum((F @ centre) ** 2) / 2)


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_agrees_with_enumeration(seed):
    random, n = np.random.default_rng(seed), 4
    caps, c, row = [ellipsoid(random, n) for _ in range(1 + seed % 3)], random.normal(size=n), random.normal(size=n)
    H = ellipsoid(random, n).Q * (seed % 2)
    X = np.array(list(itertools.product(range(-3, 4), repeat=n)), dtype=float)
    holds = np.all([((X @ cap.Q) * X).sum(axis=1) / 2 + X @ cap.a <= cap.upper for cap in caps], axis=0)
    best = (((X @ H) * X).sum(axis=1) / 2 + X @ c)[holds & (X @ row <= 1)].min(initial=np.inf)
    rows = [*caps, LinearConstraint(row, ub=1)]
    result = solve_miqp(H if seed % 2 else None, c, integrality=1, bounds=[(-3, 3)] * n, constraints=rows)
    assert result.status is (Status.INFEASIBLE if best == np.inf else Status.OPTIMAL)
    assert best == np.inf or (result.fun == pytest.approx(best, rel=1e-4) and result.mip_dual_bound <= best + 1e-9)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_a_linear_objective_on_an_ellipsoid_has_its_closed_form(unit):
    Q, c = np.array([[3.0, 1, 0], [1, 2, 1], [0, 1, 4]]) / unit**2, np.array([1.0, -2, 0.5]) / unit
    way = np.linalg.solve(Q, c)
    result = solve_qp(None, c, constraints=QuadraticConstraint(Q, None, 2))
    assert result.status is Status.OPTIMAL
    assert result.x == pytest.approx(-2 * way / np.sqrt(c @ way), rel=1e-6)


def test_an_indefinite_matrix_is_refused_with_its_row_and_eigenvalue():
    rows = [LinearConstraint([1, 1], ub=1), QuadraticConstraint([[1, 2], [2, 1]], None, 1)]
    with pytest.raises(ValueError, match=r"constraints\[1\].Q must be positive semidefinite, .*eigenvalue.* -1\b"):
        solve_miqp(None, [1, 1], integrality=1, constraints=rows)


@pytest.mark.parametrize("seed", range(10))
def test_ellipsoids_that_lie_apart_are_proved_infeasible(seed):
    random, n, caps = np.random.default_rng(seed), 2 + seed % 5, []
    for side in (4, -4):
        F, centre = random.normal(size=(n, n)), random.normal(size=n) + side
        Q = F @ F.T + np.eye(n)
        caps.append(QuadraticConstraint(Q, -Q @ centre, 1 - centre @ Q @ centre / 2))
    assert solve_qp(None, random.normal(size=n), constraints=caps).status is Status.INFEASIBLE
