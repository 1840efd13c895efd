import numpy as np
import pytest
import scipy.optimize
from scipy.optimize.tests import test_slsqp as slsqp

from misqp import Status
from misqp.plugins.scipy import method

# Left out are SciPy's tests of fmin_slsqp, which takes no method, and of SLSQP's own warnings.
SLSQP_TESTS = [
    name
    for name, test in vars(slsqp.TestSLSQP).items()
    if name.startswith("test_") and not {"fmin_slsqp", "warns"} & set(test.__code__.co_names)
]


def through_misqp(*arguments, **keywords):
    return scipy.optimize.minimize(*arguments, **keywords | {"method": method})


@pytest.mark.parametrize("name", SLSQP_TESTS)
def test_scipys_own_slsqp_problems(name, monkeypatch):
    monkeypatch.setattr(slsqp, "minimize", through_misqp)
    suite = slsqp.TestSLSQP()
    suite.setup_method()
    getattr(suite, name)()


def distance(x, centre):
    return np.sum((x - centre) ** 2)


def test_integrality_comes_through_the_options():
    result = through_misqp(
        distance,
        [0, 0],
        args=(np.array([1.4, 2.6]),),
        bounds=[(0, 5), (0, None)],
        constraints={"type": "ineq", "fun": lambda x: 3.5 - x[0] - x[1]},
        options={"integrality": [1, 0], "maxiter": 50, "ftol": 1e-9},
    )
    assert result.status == Status.LOCAL and result.x[0] == 1
    assert result.x[1] == pytest.approx(2.5)


def test_a_function_that_returns_its_gradient_runs_once_a_point():
    points = []

    def both(x):
        points.append(tuple(x))
        return distance(x, 1.4), 2 * (x - 1.4)

    result = through_misqp(both, [5, 5, 5], jac=True, bounds=[(0, 5)] * 3, options={"integrality": [1, 1, 0]})
    np.testing.assert_allclose(result.x, [1, 1, 1.4], atol=1e-6)
    assert len(points) == len(set(points))


def test_only_disp_prints(capsys):
    through_misqp(scipy.optimize.rosen, [0, 0], options={"iprint": 2})
    assert capsys.readouterr().out == ""
    through_misqp(scipy.optimize.rosen, [0, 0], options={"disp": True})
    assert "LOCAL" in capsys.readouterr().out


def test_what_is_not_used_is_named():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="hess or eps"):
        through_misqp(scipy.optimize.rosen, [0, 0], hess=scipy.optimize.rosen_hess, options={"eps": 1e-6})
    with pytest.warns(scipy.optimize.OptimizeWarning, match="ignores .*'time_limt'.*'time_limit'"):
        assert through_misqp(scipy.optimize.rosen, [0, 0], options={"time_limt": 0}).success


def within(x, *limits):
    return limits[0] - x[0] - limits[1] * x[1]


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": [(0, 1)]},
        {"bounds": np.array([[0, 1]])},
        {"bounds": ((0, 1), (None, 2))},
        {"bounds": scipy.optimize.Bounds(0, 1, keep_feasible=True)},
        {"jac": "3-point"},
        {"jac": "cs"},
        {"options": {"maxiter": 1e3, "ftol": 1e-10, "disp": 0, "iprint": -1, "workers": None}},
        {"constraints": None},
        {"constraints": {"type": "INEQ", "fun": within, "args": np.array([1.0, 2.0])}},
        {"constraints": ({"type": "eq", "fun": lambda x, a, b: within(x, a, b), "args": range(1, 3)},)},
        {"constraints": [{"type": "ineq", "fun": within, "args": [side, 1]} for side in (1, 2)]},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_arguments_mean_what_they_mean_to_slsqp(keywords):
    expected = scipy.optimize.minimize(distance, [0, 0], args=3, method="SLSQP", **keywords)
    np.testing.assert_allclose(through_misqp(distance, [0, 0], args=3, **keywords).x, expected.x, atol=1e-5)


def test_an_array_of_args_stays_whole_for_a_function_that_takes_it_so():
    constraint = {"type": "ineq", "fun": lambda x, limits: limits - x, "args": np.array([1.0, 2.0])}
    np.testing.assert_allclose(through_misqp(distance, [0, 0], args=3, constraints=constraint).x, [1, 2])
