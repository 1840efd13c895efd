"""The compiled short cuts give what the long ways give."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from misqp import Status, solve_qp
from misqp.api import qp_result
from misqp.api.fast_qp import ProblemView
from misqp.api.inputs import as_problem
from misqp.core.options import Options
from misqp.core.watch import Watch
from tests.qp.planted import plant


def test_a_plain_optimum_is_the_long_ways_result_in_every_field(monkeypatch):
    problems = [plant(np.random.default_rng(seed)) for seed in range(100)]
    quick = [problem.solve(constant=2.5) for problem in problems]
    # No violation is below −1, so this view finds nothing plain.
    monkeypatch.setattr("misqp.api.qp.view_of", lambda problem, constant: ProblemView(problem, constant, None, -1))
    for problem, result in zip(problems, quick, strict=True):
        expected = problem.solve(constant=2.5)
        assert type(result) is type(expected)
        assert [(name, type(value)) for name, value in result.items()] == [
            (name, type(value)) for name, value in expected.items()
        ]
        for name, value in pickle.loads(pickle.dumps(result)).items():
            np.testing.assert_array_equal(value, expected[name], strict=True)


@pytest.mark.parametrize(("side", "plain"), [(1.0, True), (1.00001, False), (np.nextafter(1, 2), True)])
def test_a_plain_optimum_is_held_against_the_callers_rows(side, plain):
    def problem(lower):
        return as_problem(np.eye(2), [0, 0], None, LinearConstraint([1, 1], lower))

    solver = qp_result.careful_solver(problem(1.0), Options(), Watch())
    assert solver.optimise(10, False) is Status.OPTIMAL
    assert (qp_result.view_of(problem(side), 0.0).plain_optimum(solver) is not None) == plain


@pytest.mark.parametrize(
    "lower",
    [1.0, 1, np.array([1]), np.ones(3), np.ones(6)[::2], np.ones(3)[::-1], np.ones(3, ">f8"), np.ones(3, np.float32)],
)
def test_a_side_is_read_in_any_layout(lower):
    assert solve_qp(np.eye(3), np.zeros(3), constraints=(np.eye(3), lower, np.inf)).x == pytest.approx(np.ones(3))


def test_an_h_that_is_symmetric_but_for_rounding_is_averaged():
    H = np.array([[2, 1 + 2e-7], [1, 4]])
    expected = np.linalg.solve(0.5 * (H + H.T), [1, 1])
    assert solve_qp(H, [-1, -1]).x == pytest.approx(expected, rel=1e-12)
    H[0, 1] = 1.0001
    with pytest.raises(ValueError, match="symmetric"):
        solve_qp(H, [-1, -1])


def test_the_iterations_of_the_guess_are_counted_apart():
    n = 300
    H, c = sparse.diags_array([-np.ones(n - 1), np.full(n, 2.5), -np.ones(n - 1)], offsets=[-1, 0, 1]), np.sin(range(n))
    guessed = solve_qp(H, c, bounds=Bounds(-0.3, 0.3))
    dense = solve_qp(H, c, bounds=Bounds(-0.3, 0.3), options={"factorization": "dense"})
    assert guessed.nit < 3 <= guessed.nit_interior
    assert dense.nit_interior == 0 < 100 < dense.nit
