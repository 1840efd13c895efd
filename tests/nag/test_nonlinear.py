import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from misqp import nag
from misqp.nag import mip
from tests.nag.worked import exit_of

MEAN = np.array([8.0, 9, 12, 7])
COVARIANCE = np.array([[4.0, 3, -1, 0], [3, 6, 1, 0], [-1, 1, 10, 0], [0, 0, 0, 0]])
ROWS = np.block([[np.ones(4), np.zeros(4)], [-np.eye(4), np.eye(4)]])
BEST = [0.375, 0, 0.525, 0.1, 1, 0, 1, 1]


def comm_with(*settings):
    comm = {}
    for setting in ("Initialize = sqp", *settings):
        mip.optset(setting, comm)
    return comm


def variance(mode, varcon, x, objgrd, nstate):
    if mode == 0:
        return x[:4] @ COVARIANCE @ x[:4], "rubbish"
    return None, [*2 * COVARIANCE @ x[:4], 1e300, np.inf, np.nan, -7]


def limits(mode, varcon, x, cjac, nstate):
    if mode == 0:
        return [MEAN @ x[:4] - 10, 3 - x[4:].sum()], None
    cjac[:, :4], cjac[:, 4:] = [MEAN, np.zeros(4)], 99
    return [np.nan], cjac


def portfolio(*settings, **changes):
    arguments = {
        **{"ncnln": 2, "bl": [0] * 4 + [np.nan, 5, 5, 5], "bu": [1000] * 4 + [np.nan, -5, -5, -5]},
        **{
            "varcon": [0] * 4 + [1] * 4 + [3, 4, 4, 4, 4] + [3, 4],
            "x": [1] * 4 + [0] * 4,
            "a": ROWS,
            "d": [1, 0, 0, 0, 0],
        },
        **{"objfun": variance, "confun": limits, "comm": comm_with(*settings)},
    }
    return nag.h02da(**arguments | changes)


def plain(f, kinds, start, *settings, c=None, codes=(), bl=None, bu=None, **changes):
    """Solve from function values alone."""
    n = len(kinds)
    return mip.sqp(
        len(codes),
        [-10] * n if bl is None else bl,
        [10] * n if bu is None else bu,
        [*kinds, *codes],
        start,
        lambda mode, varcon, x, objgrd, nstate: (f(x), objgrd),
        comm_with(*settings),
        confun=lambda mode, varcon, x, cjac, nstate: (c(x), cjac),
        **changes,
    )


@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("Check Gradients = Yes",),
        ("Search Effort = 1",),
        ("Node Selection = Best of all", "Branching Rule = Minimum"),
    ],
)
def test_the_worked_example_with_every_output(settings, capsys):
    ax, x, c, cjac, objgrd, objmip = portfolio(*settings)
    assert objmip == pytest.approx(2.925, abs=1e-6)
    assert_allclose(x, BEST, atol=1e-4)
    assert_array_equal(x[4:], BEST[4:])
    assert_allclose(ax, ROWS @ x - [1, 0, 0, 0, 0])
    assert_allclose(c, 0, atol=1e-6)
    assert_allclose(cjac, [[*MEAN, 0, 0, 0, 0], [0, 0, 0, 0, -1, -1, -1, -1]], atol=1e-9)
    assert_allclose(objgrd, [*2 * COVARIANCE @ x[:4], 0, 0, 0, 0], atol=1e-9)
    assert capsys.readouterr().out == ""


def test_the_demo(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/portfolio/cardinality.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[-6:-2] == [["1", "yes", "0.375"], ["2", "no", "0.000"], ["3", "yes", "0.525"], ["4", "yes", "0.100"]]
    assert rows[-1][-1] == "2.925"


@pytest.mark.parametrize("order", ["C", "F"])
def test_what_the_callbacks_are_given(order):
    def recording(function):
        def callback(mode, varcon, x, derivatives, nstate, data):
            data.append((function, nstate))
            assert list(varcon) == [0] * 4 + [1] * 4 + [3, 4, 4, 4, 4, 3, 4]
            assert np.isnan(derivatives).all()
            assert derivatives.flags[f"{order}_CONTIGUOUS"]
            assert set(x[4:]) <= {0, 1}
            answer = function(mode, varcon, x, derivatives, nstate)
            x[:], varcon[:] = np.nan, 0  # Must do no harm.
            return answer

        return callback

    calls = []
    result = portfolio(objfun=recording(variance), confun=recording(limits), data=calls, spiked_sorder=order)
    assert calls[:2] == [(variance, 1), (limits, 1)]
    assert {nstate for _, nstate in calls[2:]} == {0}
    assert result.objmip == pytest.approx(2.925, abs=1e-6)
    assert result.cjac.flags[f"{order}_CONTIGUOUS"]


def test_derivatives_left_as_nan_are_estimated():
    def partly(mode, varcon, x, objgrd, nstate):
        objgrd[0] = 2 * COVARIANCE[0] @ x[:4]
        return x[:4] @ COVARIANCE @ x[:4], objgrd

    result = portfolio(
        objfun=partly, confun=lambda mode, varcon, x, cjac, nstate: (limits(0, varcon, x, cjac, 0)[0], cjac)
    )
    assert result.objmip == pytest.approx(2.925, abs=1e-4)
    assert_allclose(result.objgrd[:4], 2 * COVARIANCE @ result.x[:4], atol=1e-5)


def test_bounds_and_starts_of_integers_are_rounded():
    points = []

    def f(x):
        points.append(x)
        return x[0] - x[1] + x[2] + x[3]

    result = plain(f, [2, 2, 1, 1], [2.5, -7, 0.5, 0.49], bl=[1.2, 0, 0, 0], bu=[1e25, 3.7, 0, 0], maxit=0, acc=0)
    assert_array_equal(points[0], [3, 0, 1, 0])
    assert_array_equal(result.x, [1, 4, 0, 0])
    assert (result.ax.shape, result.c.shape, result.cjac.shape) == ((0,), (0,), (0, 4))


def test_a_nonlinear_equality_with_integers():
    result = plain(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [0, 0, 2, 2],
        [1, 5, 5, 1],
        c=lambda x: [x @ x - 40, x.prod() - 25],
        codes=[3, 4],
        bl=[1] * 4,
        bu=[5] * 4,
        acc=1e-7,
    )
    assert result.objmip == pytest.approx(17.5322673)


def varcon_with(**entries):
    varcon = [0] * 4 + [1] * 4 + [3, 4, 4, 4, 4, 3, 4]
    for place, code in entries.items():
        varcon[int(place[2:])] = code
    return {"varcon": varcon}


@pytest.mark.parametrize(
    ("code", "changes", "message"),
    [
        ("NE_INITIALIZATION", {"comm": {}}, "Initialize = sqp"),
        ("NE_INT", {"x": []}, "the length of x is 0"),
        ("NE_INT", {"ncnln": -1}, "ncnln is -1"),
        ("NE_INT_3", {"d": [1, 0]}, "a has 5 rows, but d has 2"),
        ("NE_BOUND", {"bl": [0, 2000, 0, 0, 0, 0, 0, 0]}, "bl[1] is 2000"),
        ("NE_INT_ARRAY_CONS", varcon_with(at2=3), "varcon[2] is 3"),
        ("NE_INT_ARRAY_CONS", varcon_with(at14=0), "varcon[14] is 0"),
        ("NE_ZERO_VARS", varcon_with(at4=0, at5=0, at6=0, at7=0), "no binary or integer"),
        ("NE_CONSTRAINT", varcon_with(at11=3), "varcon[11] is a linear equality"),
        ("NE_CONSTRAINT", varcon_with(at13=4, at14=3), "varcon[14] is a nonlinear equality"),
        ("NE_BAD_PARAM", {"varcon": [0, 1]}, "varcon has 2 entries"),
        ("NE_BAD_PARAM", {"x": [0, np.nan, 0, 0, 0, 0, 0, 0]}, "x[1] is nan"),
        ("NE_BAD_PARAM", {"bu": [1, 1]}, "bu must have shape (8,)"),
        ("NE_BAD_PARAM", {"confun": None}, "confun must be a function"),
        ("NE_BAD_PARAM", {"maxit": "many"}, "maxit must be an integer"),
        ("NE_BAD_PARAM", {"spiked_sorder": "K"}, "spiked_sorder"),
        ("NE_BAD_PARAM", {"objfun": lambda *arguments: 1.0}, "objfun must return a pair"),
        ("NE_BAD_PARAM", {"objfun": lambda *arguments: (1.0, [1, 2])}, "second result of objfun must have shape (8,)"),
        ("NE_BAD_PARAM", {"confun": lambda *arguments: ([1], None)}, "first result of confun must have shape (2,)"),
        ("NE_USER_NAN", {"objfun": lambda *arguments: (np.nan, None)}, "objfun returned NaN"),
        ("NE_USER_NAN", {"confun": lambda *arguments: ([0, np.nan], None)}, "confun returned NaN"),
    ],
)
def test_error_exits(code, changes, message):
    error = exit_of(portfolio, **changes)
    assert (type(error), error.code) == (nag.NagValueError, code)
    assert message in str(error)


@pytest.mark.parametrize(
    ("name", "function", "word"), [("objfun", variance, "objective"), ("confun", limits, "constraint")]
)
def test_check_gradients(name, function, word):
    def wrong(mode, *arguments):
        values, derivatives = function(mode, *arguments)
        return values, np.add(derivatives, 1) if mode else None

    error = exit_of(portfolio, "Check Gradients = Yes", **{name: wrong})
    assert error.code == "NE_DERIV_ERRORS"
    assert word in str(error)


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + (x[2] - 2.2) ** 2


@pytest.mark.parametrize(("settings", "changes"), [((), {"maxit": 2}), (("Max Evaluations = 9",), {})])
def test_a_limit_warns_and_returns_the_best_point(settings, changes):
    with pytest.warns(nag.NagAlgorithmicMajorWarning, match="NW_TOO_MANY_ITER"):
        result = plain(valley, [0, 0, 2], [-1.2, 1, 0], *settings, **changes)
    assert result.objmip == valley(result.x) <= valley([-1.2, 1, 0])


@pytest.mark.parametrize("calls_allowed", [0, 1, 12])
def test_a_stop_by_the_user(calls_allowed):
    values = []

    def f(x):
        if len(values) == calls_allowed:
            values.append(np.inf)
            raise nag.UserCallbackTerminate
        values.append(valley(x))
        return values[-1]

    stop = exit_of(plain, f, [0, 0, 2], [-1.2, 1, 0])
    assert (type(stop), stop.code, stop.errno) == (nag.NagCallbackTerminateWarning, "NE_USER_STOP", -1)
    assert len(values) == calls_allowed + 1
    assert stop.return_data.objmip == pytest.approx(min(values) if calls_allowed else np.nan, nan_ok=True)


def test_other_exceptions_pass_through():
    def f(x):
        raise ValueError("mine")

    with pytest.raises(ValueError, match=r"^mine$"):
        plain(f, [2], [0])


def test_infeasible_constraints():
    error = exit_of(plain, sum, [0, 2], [3, 3], c=lambda x: [-1 - x @ x], codes=[4])
    assert (type(error), error.code) == (nag.NagValueError, "NE_INFEASIBLE")
    assert_allclose(error.return_data.c, [-1], atol=1e-3)
    assert "c[0] = -1" in str(error)
    assert exit_of(portfolio, d=[9, 0, 0, 0, 0]).code == "NE_INFEASIBLE"


def test_a_penalty_at_its_cap():
    assert (
        exit_of(plain, sum, [0, 2], [3, 3], "Penalty = 1e30", c=lambda x: [-1 - x @ x], codes=[4]).code == "NE_INFINITE"
    )


def test_no_integer_step_left():
    error = exit_of(
        plain, sum, [2, 2], [0, 0], "Modify Hessian = No", c=lambda x: [-1 - (x - 0.3) @ (x - 0.3)], codes=[4]
    )
    assert error.code == "NE_ZERO_COEFF"


def test_an_unbounded_objective():
    assert exit_of(plain, sum, [0, 2], [3, 3], bl=[-1e20, 0]).code == "NE_NUM_DIFFICULTIES"


def test_feasible_steps_without_a_gain():
    def rough(x):
        return np.abs(x - [1, 2, 3]) @ [1, 3, 9]

    def exits():
        """At a kink, rounding decides which of the ways to stop comes first."""
        for start in np.random.default_rng(0).uniform(-4, 4, (40, 3)):
            with warnings.catch_warnings(record=True, action="always") as caught:
                plain(rough, [0, 0, 2], start, "Feasible Steps = 2")
            yield from (each.message for each in caught)

    warning = next(each for each in exits() if each.code != "NW_TOO_MANY_ITER")
    assert (type(warning), warning.code) == (nag.NagAlgorithmicMajorWarning, "NE_TOO_MANY")
    assert warning.return_data.objmip == rough(warning.return_data.x)


def test_a_checkpoint_spares_the_callbacks(tmp_path):
    def counted(mode, varcon, x, objgrd, nstate):
        calls.append(mode)
        return valley(x), objgrd

    counts, results = [], []
    for _ in range(2):
        calls, comm = [], comm_with(f"Checkpoint = {tmp_path / 'journal'}")
        results.append(mip.sqp(0, [-5] * 3, [5] * 3, [0, 0, 2], [-1.2, 1, 0], counted, comm).x)
        counts.append(len(calls))
    assert_array_equal(*results)
    assert counts[1] <= 1 < counts[0]
