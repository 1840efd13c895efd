"""Problems whose numbers strain double precision, with answers that are known exactly."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from misqp import Status, portfolio, solve_miqp


def best_subset(X, y, most):
    """The arguments for least squares on at most `most` columns, with a binary and two big-M rows for each."""
    p = X.shape[1]
    big, eye, H = 2 * abs(np.linalg.lstsq(X, y)[0]).max(), np.eye(p), np.zeros((2 * p, 2 * p))
    H[:p, :p] = 2 * X.T @ X
    A = np.block([[eye, -big * eye], [-eye, -big * eye], [np.zeros(p), np.ones(p)]])
    return {
        "H": H,
        "c": np.r_[-2 * X.T @ y, np.zeros(p)],
        "integrality": np.repeat([0, 1], p),
        "bounds": Bounds(np.repeat([-big, 0], p), np.repeat([big, 1], p)),
        "constraints": LinearConstraint(A, ub=np.r_[np.zeros(2 * p), most]),
    }


@pytest.mark.parametrize("with_constant", [False, True])
@pytest.mark.parametrize("signal", [1])
def test_a_close_fit_gets_the_best_subset(with_constant, signal):
    X = np.array(
        [
            (4, 3, 2, 3, 0, 0, 5),
            (5, 2, 4, 1, 3, 4, 0),
            (2, 4, 2, 1, 4, 1, 2),
            (3, 4, 4, 2, 2, 3, 1),
            (2, 1, 4, 2, 1, 4, 0),
        ]
    ).T
    y = np.array([399.0, 297, 197, 297, 1, -3, 498]) + 100 * (signal - 1) * X[:, 0]
    result = solve_miqp(**best_subset(X, y, 3), constant=with_constant * (y @ y))
    assert result.status is Status.OPTIMAL
    assert np.sum((X @ result.x[:5] - y) ** 2) == pytest.approx(3.371, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_portfolio_of_nearly_duplicated_assets_ends(seed):
    """The open, high, low, close and volume of five shares, all taken for assets."""
    rng = np.random.default_rng(seed)
    shares = 0.01 * rng.normal(size=(35, 5))
    fields = [shares + noise * rng.normal(size=(35, 5)) for noise in (0, 1e-6, 3e-3, 3e-3)]
    covariance = 252 * np.cov(np.hstack([*fields, 0.5 * rng.normal(size=(35, 5))]).T)
    result = portfolio.select(np.zeros(25), covariance, max_assets=3, options={"time_limit": 20})
    assert result.status is Status.OPTIMAL
    triples = np.array(list(combinations(range(25), 3)))
    weights = np.linalg.solve(covariance[triples[:, :, None], triples[:, None, :]], np.ones((len(triples), 3, 1)))
    assert result.variance == pytest.approx(1 / weights[(weights > 0).all(axis=(1, 2))].sum(axis=1).max(), rel=1e-4)
