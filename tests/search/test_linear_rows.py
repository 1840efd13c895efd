"""Linear rows that come from a function."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import misqp
from tests.search import problems


def as_functions(problem):
    def converted(row):
        return NonlinearConstraint(row.A.__matmul__, row.lb, row.ub) if isinstance(row, LinearConstraint) else row

    return replace(problem, constraints=list(map(converted, problem.constraints)))


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_the_matrix_form(seed):
    assert as_functions(problems.fixed_charge(seed, 0.5)).reaches_optimum()
    assert as_functions(problems.trim_loss(seed)).reaches_optimum()


def test_multipliers_and_the_limit_are_those_of_the_stated_problem():
    rows = NonlinearConstraint(lambda x: [x[0] ** 2, x[1] + 3, x[2] - x[0]], -np.inf, [1, 5, 100])
    problem = {"fun": lambda x: (x - [3, 4, 2.2]) @ (x - [3, 4, 2.2]), "x0": np.zeros(3), "integrality": [0, 0, 1]}
    result = misqp.minimize(**problem, constraints=rows)
    assert result.x == pytest.approx([1, 2, 2], abs=1e-6)
    assert result.multipliers == pytest.approx([-2, -4, 0], abs=1e-4)
    assert misqp.minimize(**problem, constraints=rows, options={"max_evaluations": 57}).nfev <= 57


@pytest.mark.parametrize(
    ("row", "side", "expected"),
    [(lambda x: x[0] + 5 * max(x[0] - 40, 0), 52, 42), (lambda x: min(x[0], 40), 52, 90)],
    ids=["steeper further out", "levels off further out"],
)
def test_a_row_that_is_linear_only_near_the_start_is_found_out(row, side, expected):
    result = misqp.minimize(
        lambda x: (x[0] - 90) ** 2 + (x[1] - 1) ** 2,
        [0, 0],
        integrality=[1, 0],
        bounds=[(0, 100), (-5, 5)],
        constraints=NonlinearConstraint(row, -np.inf, side),
    )
    assert (result.success, result.x[0]) == (True, expected)
