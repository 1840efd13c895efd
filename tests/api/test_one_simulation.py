"""Constraints whose values come with the objective's."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import misqp

SETTINGS = {"x0": [1, 5, 5, 1], "integrality": [0, 0, 1, 1], "bounds": [(1, 5)] * 4, "options": {"search_effort": 0}}
PRODUCT, SPHERE = NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)
TOLD = [NonlinearConstraint(None, 25, np.inf), NonlinearConstraint(None, 40, 40)]


def cost(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2] if x[1] > 1.5 else np.nan


@pytest.mark.parametrize(
    ("constraints", "simulate"),
    [
        (TOLD, lambda x: (cost(x), np.array([np.prod(x), x @ x]))),
        (TOLD, lambda x: (cost(x), [[np.prod(x)], x @ x]) if x[1] > 1.5 else np.nan),
        (NonlinearConstraint(None, [25, 40], [np.inf, 40]), lambda x: (cost(x), [np.prod(x), x @ x])),
        ([PRODUCT, TOLD[1]], lambda x: (cost(x), x @ x if x[1] > 1.5 else None)),
    ],
)
def test_it_is_the_run_of_separate_functions(constraints, simulate):
    expected, calls = misqp.minimize(cost, constraints=[PRODUCT, SPHERE], **SETTINGS), []
    result = misqp.minimize(lambda x: calls.append(x) or simulate(x), constraints=constraints, **SETTINGS)
    assert (result.x.tolist(), result.nfev, len(calls)) == (expected.x.tolist(), expected.nfev, expected.nfev)


def test_it_can_give_the_gradient_too():
    disc = NonlinearConstraint(None, -np.inf, 2, jac=lambda x: 2 * x)
    result = misqp.minimize(lambda x: ((x.sum(), x @ x), np.ones(2)), [0, 1], jac=True, constraints=disc)
    assert result.x == pytest.approx([-1, -1], abs=1e-4)


@pytest.mark.parametrize(
    ("simulate", "message"),
    [(cost, r"must return \(objective, constraint values\)"), (lambda x: (1.0, [2.0]), "at least 2 entries")],
)
def test_a_wrong_return_is_explained(simulate, message):
    with pytest.raises((TypeError, ValueError), match=message):
        misqp.minimize(simulate, constraints=TOLD, **SETTINGS)
