"""Problems whose numbers strain double precision, with answers that are known exactly."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from misqp import Status, portfolio, solve_miqp, solve_qp
from misqp.api import verdict
from misqp.api.inputs import as_problem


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
@pytest.mark.parametrize("signal", [1, 100, 10_000])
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


def test_a_penalty_with_its_constant_gets_the_best_point():
    products = np.zeros((4, 4))
    products[np.triu_indices(4, 1)] = -6, 7, -9, 1, -3, -6
    H, c = products + products.T + 2e4, np.array([3, -7, -6, -5]) - 4e4
    result = solve_miqp(H, c, integrality=1, bounds=Bounds(0, 1), constant=4e4)
    assert (result.status, result.fun) == (Status.OPTIMAL, -17)


@pytest.mark.parametrize("unit", [1e8, 1e11, 1e14])
def test_a_row_that_misses_by_one_cent_is_broken(unit):
    binaries = {"integrality": 1, "bounds": Bounds(0, 1)}
    result = solve_miqp(None, [-2, -3], constraints=LinearConstraint([unit + 1, 2 * unit], ub=3 * unit), **binaries)
    assert (result.status, result.fun) == (Status.OPTIMAL, -3)
    result = solve_miqp(None, [-1, -1], constraints=LinearConstraint([unit, 0], ub=unit - 1), **binaries)
    assert (result.status, result.fun) == (Status.OPTIMAL, -1)


@pytest.mark.parametrize("integrality", [None, 0, 1, [1, 0, 0]])
@pytest.mark.parametrize("large", [1e10, 1e14])
def test_costs_that_cancel(large, integrality):
    rows = LinearConstraint([[1, 1, 0], [0, 0, 1]], 1, 1)
    arguments = {"H": None, "c": [large + 2, large + 1, -large], "bounds": Bounds(0, 1), "constraints": rows}
    result = solve_qp(**arguments) if integrality is None else solve_miqp(integrality=integrality, **arguments)
    assert (result.status, result.fun) == (Status.OPTIMAL, 1)


def test_an_optimum_far_from_the_origin():
    result = solve_miqp([[48, -40], [-40, 70]], [16000032, -160000036], integrality=1, options={"mip_rel_gap": 0})
    assert (result.status, result.x.tolist()) == (Status.OPTIMAL, [2999999, 4000000])
    assert result.mip_dual_bound <= result.fun


def test_slight_negative_curvature_beside_large_is_not_taken_for_none():
    result = solve_qp(1e10 * np.array([[1, -1], [-1, 1]]) - np.eye(2), [0, 0], bounds=Bounds(-2, 9))
    assert result.status is Status.LOCAL
    assert result.fun in (pytest.approx(-81), pytest.approx(-4))


def test_least_squares_on_nearly_equal_columns_is_not_unbounded():
    X, y = np.array([[1, 1], [1, 1 + 2.0**-21]]), np.array([0, 1])
    result = solve_qp(2 * X.T @ X, -2 * X.T @ y, constant=1)
    assert result.status is Status.NUMERICAL or (result.status, result.fun) == (
        Status.OPTIMAL,
        pytest.approx(0, abs=1e-6),
    )


def test_a_large_entry_does_not_excuse_a_small_one_in_a_proof_of_infeasibility():
    rows = LinearConstraint([[1e8, 1], [1e8, 0]], [1, -np.inf], [np.inf, 0])
    weights = np.array([0, 0, 1.0, -1.0])
    assert not verdict.proves_infeasible(as_problem(None, [0, 0], None, rows), weights)
    assert not verdict.proves_infeasible(as_problem(None, [0, 0], Bounds(-1, 1), rows), weights)
    assert verdict.proves_infeasible(as_problem(None, [0, 0], Bounds(-1, 0.5), rows), weights)


def test_all_fields_of_a_price_file_taken_for_assets(shared):
    prices = np.loadtxt(shared / "data/price_layouts/yf_flattened.csv", delimiter=",", skiprows=1, usecols=range(1, 26))
    covariance = 252 * np.cov((prices[1:] / prices[:-1] - 1).T)
    result = portfolio.select(np.zeros(25), covariance, max_assets=3, options={"time_limit": 20})
    assert (result.status, result.variance) == (Status.OPTIMAL, pytest.approx(0.0052029549, rel=1e-7))


def test_what_rounding_left_of_a_zero_is_no_constraint():
    rows = LinearConstraint([[4, 4], [-1, 1e-16]], [-np.inf, 0], [11, 3.5])
    result = solve_miqp(None, [1, 1], integrality=1, bounds=[(0, 1), (-1, -1)], constraints=rows)
    assert (result.status, result.fun) == (Status.OPTIMAL, -1)


def test_a_variable_in_tiny_units_keeps_its_entries():
    rows = LinearConstraint([1, 1e-15], lb=1)
    result = solve_miqp(None, [1, 1e-16], integrality=[1, 0], bounds=[(0, 1), (0, np.inf)], constraints=rows)
    assert (result.status, result.fun) == (Status.OPTIMAL, pytest.approx(0.1))


def test_rows_far_from_the_origin_hold_to_the_unit():
    rows = LinearConstraint([[8, 6, 0], [8, 6, 2]], [42e8 + 4, -np.inf], [np.inf, 42e8 + 8])
    result = solve_miqp(None, [0, 1, 1], integrality=[0, 0, 1], bounds=[(0, 3e8), (3e8, 4e8), (4, 5)], constraints=rows)
    assert result.status is Status.INFEASIBLE


def test_an_objective_that_the_last_digit_of_x_decides_is_not_called_optimal():
    result = solve_miqp(None, [3e14 + 1], integrality=0, constraints=LinearConstraint([3], lb=1), constant=-1e14)
    assert (result.status, result.x[0]) == (Status.NUMERICAL, pytest.approx(1 / 3))
    assert result.mip_dual_bound <= 1 / 3


@pytest.mark.parametrize("large", [1e10, 1e13])
def test_a_slight_gradient_along_slight_curvature_is_followed(large):
    result = solve_qp(large * np.outer([1, 2], [1, 2]) + np.outer([2, 1], [2, 1]), [-3, -4], bounds=Bounds(-2, 9))
    assert result.status is Status.NUMERICAL or result.fun == pytest.approx(-2 / 9)


@pytest.mark.parametrize("digits", [8, 12])
def test_a_singular_covariance_printed_with_few_digits_is_still_proved(digits):
    covariance = np.cov(np.random.default_rng(0).normal(size=(12, 8))).round(digits)
    assert np.linalg.eigvalsh(covariance)[0] < -1e-13
    eye, ones = np.eye(12), np.ones(12)
    A = np.block([[eye, -eye], [ones, 0 * ones], [0 * ones, ones]])
    rows = LinearConstraint(A, np.r_[-np.inf * ones, 1, 0], np.r_[0 * ones, 1, 2])
    binaries = np.repeat([0, 1], 12)
    H = np.pad(2 * covariance, (0, 12))
    result = solve_miqp(H, np.zeros(24), integrality=binaries, bounds=Bounds(0, 1), constraints=rows)
    pairs = (covariance[np.ix_(pair, pair)] for pair in combinations(range(12), 2))
    least = min(1 / np.linalg.inv(block).sum() for block in pairs if block[0, 1] < block.diagonal().min())
    assert (result.status, result.fun) == (Status.OPTIMAL, pytest.approx(least, rel=1e-9))
    assert (1 - 1e-4) * least <= result.mip_dual_bound <= least


def test_slight_negative_curvature_that_matters_is_not_proved_away_among_switches():
    rows = LinearConstraint([[1, 0, -9, 0], [0, 1, 0, -9]], ub=0)
    H = np.pad(1e10 * np.array([[1, -1], [-1, 1]]) - np.eye(2), (0, 2))
    result = solve_miqp(H, [0, 0, 1, 1], integrality=[0, 0, 1, 1], bounds=Bounds(0, [9, 9, 1, 1]), constraints=rows)
    assert result.status is not Status.OPTIMAL or result.fun == pytest.approx(-79)
    assert result.mip_dual_bound <= -79


def test_a_row_in_dollars_and_cents_survives_presolve():
    A = [[429036, 438100, -886855, 256716, 862624, 623367], [888690, 0, 483945, 144120, 729413, 0]]
    rows = LinearConstraint(0.01 * np.array(A), [0.01 * -19720, -np.inf], [np.inf, 13726.35])
    result = solve_miqp(None, [6, 3, 8, 2, 1, 7], integrality=1, bounds=Bounds(0, 1), constraints=rows)
    assert (result.status, result.fun) == (Status.OPTIMAL, 0)
