import itertools
import json
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import misqp
from misqp import Categorical, Discrete, Integer, Real

METALS = {"steel": (7.8, 1.0), "brass": (8.5, 0.6), "aluminium": (2.7, 0.45)}
BOLTS = [6, 8, 10, 12, 16]
STRESS = NonlinearConstraint(None, -np.inf, 30)


def variables(metals=tuple(METALS)):
    return {
        "plates": Integer(1, 12),
        "thickness": Real(0.5, 10, start=4),
        "bolt": Discrete(BOLTS),
        "metal": Categorical(metals, start="steel"),
    }


def spring(x):
    density, strength = METALS[x["metal"]]
    mass = density * x["plates"] * (x["thickness"] + 0.8) + 0.3 * x["bolt"] ** 1.5
    return mass, 900 / (x["plates"] ** 2 * x["thickness"] * strength) + 200 / x["bolt"] ** 1.2


def lightest(row):
    """By enumeration, with the least thickness that bears the stress."""
    designs = []
    for plates, bolt, metal in itertools.product(range(1, 13), BOLTS, METALS):
        thickness = max(0.5, 900 / (plates**2 * METALS[metal][1] * (30 - 200 / bolt**1.2)))
        x = {"plates": plates, "thickness": thickness, "bolt": bolt, "metal": metal}
        if thickness <= 10 and sum(weight * x[name] for name, weight in row.items()) <= 20:
            designs.append(x)
    return min(designs, key=lambda x: spring(x)[0])


def recording(function, calls):
    return lambda x: calls.append(x) or function(x)


@pytest.mark.parametrize("row", [{"plates": 2, "thickness": 1}, {"plates": 2, "thickness": 1, "bolt": 0.5}])
def test_a_design_by_name_is_that_of_enumeration(row):
    calls, seen = [], []
    result = misqp.minimize(
        recording(spring, calls), variables(), constraints=[STRESS, (row, 0, 20)], callback=seen.append
    )
    assert result.success
    assert result.x == pytest.approx(lightest(row), abs=1e-5)
    assert len({str(x) for x in calls}) == len(calls) == result.nfev
    assert {tuple(map(type, x.values())) for x in [*calls, *seen, result.x]} == {(int, float, int, str)}
    assert [spring(x)[0] for x in result.history.x] == result.history.fun.tolist()
    assert result.multipliers.size == 2
    assert result.multipliers[0] < 0


def test_the_order_of_the_choices_changes_nothing():
    runs = []
    for metals in (["steel", "brass", "aluminium"], ["brass", "aluminium", "steel"]):
        runs.append([])
        misqp.minimize(recording(spring, runs[-1]), variables(metals), constraints=STRESS, options={"maxfev": 40})
    assert runs[0] == runs[1]


@pytest.mark.parametrize("best", range(7))
def test_the_local_run_alone_finds_any_choice(best):
    prices = dict(zip("abcdefg", np.roll([0, 9, 3, 8, 2, 7, 5], best), strict=True))
    space = {"part": Categorical(prices), "size": Real(-3, 3)}
    result = misqp.minimize(lambda x: prices[x["part"]] + (x["size"] - 1) ** 2, space, options={"search_effort": 0})
    assert result.x == pytest.approx({"part": "abcdefg"[best], "size": 1}, abs=1e-5)


def test_a_choice_is_the_callers_own_object():
    class Alloy:
        def __init__(self, price):
            self.price = price

    alloys, shapes = [Alloy(3), Alloy(1), Alloy(2)], [np.ones(2), np.zeros(2)]
    space = {"alloy": Categorical(alloys), "shape": Categorical(shapes), "law": Categorical([math.exp, None, abs])}
    result = misqp.minimize(lambda x: x["alloy"].price + x["shape"].sum() + (x["law"] or math.cos)(0), space)
    assert [id(choice) for choice in result.x.values()] == [id(alloys[1]), id(shapes[1]), id(abs)]


def test_the_default_start_is_the_middle():
    space = {"a": Real(1, 2), "b": Real(1e-4, 1, log=True), "c": Real(None, -3), "d": Integer(1, 9)}
    (start,) = misqp.Optimizer(space | {"e": Discrete([9, 1, 4]), "f": Categorical(["x", "z", "y"])}).ask()
    assert start == {"a": 1.5, "b": 0.01, "c": -3, "d": 5, "e": 4, "f": "z"}


def test_steps_are_decimal_and_logarithms_span_decades():
    calls, space = [], {"gap": Real(0.1, 2.05, step=0.1), "rate": Real(1e-9, 10, log=True)}
    result = misqp.minimize(recording(lambda x: (x["gap"] - 0.31) ** 2 + math.log(x["rate"] / 3e-8) ** 2, calls), space)
    assert (result.x["gap"], result.x["rate"]) == (0.3, pytest.approx(3e-8, rel=1e-4))
    assert {x["gap"] for x in calls} <= {k / 10 for k in range(1, 21)}
    assert all(1e-9 <= x["rate"] <= 10 for x in calls)


ROWS = pd.DataFrame({"b": [1, 0], "a": [1, 1]}, index=["total", "first"])


@pytest.mark.parametrize(
    "rows",
    [
        [({"a": 1, "b": 1}, None, 6.5), ({"a": 1}, None, 4)],
        ({"a": [1, 1], "b": [1, 0]}, -np.inf, [6.5, 4]),
        [(ROWS.loc["total"], None, 6.5), LinearConstraint([1, 0], ub=4)],
        (ROWS, None, {"first": 4, "total": 6.5}),
    ],
)
def test_rows_see_values_and_not_positions(rows):
    space = {"a": Real(2, 9, step=0.5), "b": Real(1, 100, log=True)}
    result = misqp.minimize(lambda x: -2 * x["a"] - x["b"], space, constraints=rows)
    assert result.x == pytest.approx({"a": 4, "b": 2.5})


def test_derivatives_go_by_name():
    def gradient(x):
        return {"rate": 2 * math.log(x["rate"] / 0.02) / x["rate"], "size": 2 * (x["size"] - 3)}

    problem = {
        "fun": lambda x: math.log(x["rate"] / 0.02) ** 2 + (x["size"] - 3) ** 2 + len(x["metal"]),
        "x0": {"metal": Categorical(METALS), "rate": Real(1e-6, 1, log=True), "size": Real(0, 9)},
        "constraints": NonlinearConstraint(lambda x: x["size"] ** 2, 0, 4, jac=lambda x: [{"size": 2 * x["size"]}]),
        "options": {"check_gradients": True},
    }
    result = misqp.minimize(**problem, jac=gradient)
    assert (result.x["rate"], result.x["size"]) == pytest.approx((0.02, 2), rel=1e-5)
    assert result.njev
    with pytest.raises(ValueError, match=r"gives 5 for the derivative of the objective by 'rate', .* give -5991\.4"):
        misqp.minimize(**problem, jac=lambda x: gradient(x) | {"rate": 5})


def test_a_violated_row_is_named_as_it_was_given():
    rows = [({"plates": 1}, 0, 20), NonlinearConstraint(None, 0, 1e9), ({"bolt": [1, 1]}, [0, 27], 30)]
    result = misqp.minimize(spring, variables(), constraints=rows, options={"search_effort": 0})
    assert "row 1 of constraints[2]" in result.message


def test_processes_give_the_serial_answer():
    problem = {"constraints": STRESS, "options": {"search_effort": 0}}
    with ProcessPoolExecutor(1) as pool:
        result = misqp.minimize(spring, variables(), **problem, workers=pool)
    assert result.x == misqp.minimize(spring, variables(), **problem).x


def test_a_checkpoint_has_the_names_and_resumes(tmp_path):
    def solve(space, calls):
        options = {"checkpoint": tmp_path / "run", "search_effort": 0}
        return misqp.minimize(recording(spring, calls), space, constraints=STRESS, options=options)

    logarithm, calls = {"thickness": Real(0.5, 10, start=4, log=True)}, []
    first = solve(variables() | logarithm, calls)
    header, *records = map(json.loads, (tmp_path / "run").read_text().splitlines())
    assert (header["version"], [record["x"] for record in records]) == (2, calls)
    assert solve(variables(list(METALS)[::-1]) | logarithm, calls).x == first.x
    assert len(calls) == first.nfev
    for change in (
        {"bolt": Discrete([6, 8, 10, 12, 20])},
        {"metal": Categorical(["steel", "brass", "bronze"], start="steel")},
    ):
        with pytest.raises(ValueError, match="another problem"):
            solve(variables() | logarithm | change, calls)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(2, 1), "exceeds its upper bound"),
        (lambda: Real(0, 1, log=True), "positive finite bounds"),
        (lambda: Real(0, 1, start=2), "outside its bounds"),
        (lambda: Real(0, 1, step=0), "positive step"),
        (lambda: Real(0, math.nan), "upper is nan"),
        (lambda: Integer(0, 2.5), "whole number"),
        (lambda: Discrete([1, 1.0]), "twice"),
        (lambda: Discrete(["M6"]), "Categorical takes"),
        (lambda: Categorical([]), "at least one"),
        (lambda: Categorical("steel"), "must be a list"),
        (lambda: Categorical(METALS, start="gold"), "not one of"),
        (lambda: misqp.minimize(spring, {"a": (0, 1)}), r"x0\['a'\] must be"),
        (lambda: misqp.minimize(spring, variables(), bounds=[(0, 1)] * 4), "bounds cannot be given"),
        (lambda: misqp.minimize(spring, variables(), constraints=({"plate": 1}, 0, 1)), "names 'plate'"),
        (lambda: misqp.minimize(spring, variables(), constraints=({"metal": 1}, 0, 1)), "'metal', which is a Categ"),
        (lambda: misqp.minimize(spring, [1.0], constraints=({"a": 1}, 0, 1)), "x0 is an array"),
        (lambda: misqp.minimize(spring, variables(), constraints=STRESS, jac=lambda x: {"t": 1}), "names 't'"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
