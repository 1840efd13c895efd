"""Evaluations from before the run."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import misqp
from tests.api.test_variables import BOLTS, METALS, STRESS, lightest, recording, spring, variables


def two_wells(x):
    return (x[0] ** 2 - 4) ** 2 + x[0] + x[1] ** 2


def test_they_are_not_repeated_or_counted_and_the_run_begins_at_the_best():
    points, calls = np.array([[2.0, 1.0], [-1.8, 0.3], [0.0, 0.0]]), []
    result = misqp.minimize(recording(two_wells, calls), points[0], evaluated=(points, [*map(two_wells, points)]))
    assert result.x == pytest.approx([-2.03055, 0], abs=1e-4)
    assert misqp.minimize(two_wells, points[0]).x[0] > 0
    assert result.nfev == len(calls)
    assert not {*map(tuple, calls)} & {*map(tuple, points)}


def test_a_table_of_experiments_goes_by_its_columns():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"metal": random.choice(list(METALS), 30), "bolt": random.choice(BOLTS, 30)})
    table = table.assign(plates=random.integers(1, 13, 30), thickness=random.uniform(0.5, 10, 30))
    table[["mass", "stress"]] = [spring(row) for row in table.to_dict("records")]
    table.loc[3, ["mass", "stress"]] = np.nan
    evaluated = table, table["mass"], table[["stress"]]
    optimizer = misqp.Optimizer(variables(), constraints=STRESS, evaluated=evaluated)
    assert (optimizer.result.nfev, optimizer.result.fun) == (0, table["mass"][table["stress"] <= 30].min())
    result = misqp.minimize(spring, variables(), constraints=STRESS, evaluated=evaluated, options={"maxfev": 60})
    assert result.x == pytest.approx(lightest({}), abs=1e-3)


@pytest.mark.parametrize("rows", [None, [[8.0], [0.5]]])
def test_constraints_are_called_only_if_their_values_are_missing(rows):
    calls, points = [], [[2, 2], [0.5, 0.5]]
    disc = NonlinearConstraint(recording(lambda x: x @ x, calls), 0, 1)
    result = misqp.Optimizer([0, 0], constraints=disc, evaluated=(points, [-4, -1], rows)).result
    assert (result.x.tolist(), len(calls)) == ([0.5, 0.5], 0 if rows else 2)


def test_points_that_are_not_allowed_are_left_out_and_the_message_says_so():
    evaluated = [[-1], [0.5], [3]], [-9, -9, 3]
    result = misqp.minimize(lambda x: x[0], [2], integrality=1, bounds=[(0, 5)], evaluated=evaluated)
    assert result.fun == 0
    assert "2 are not allowed" in result.message


@pytest.mark.parametrize("point", [[-0.7, 0.6], [0.9, 0.83], [1.03, 1.059]])
def test_values_that_were_rounded_for_a_table_do_no_harm(point):
    def raised(x):
        return 7 + rosen(x)

    result = misqp.minimize(raised, [-2, 2], evaluated=([point], [round(raised(point), 3)]))
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("evaluated", "message"),
    [
        ([{"plates": 1}], r"must be \(points, values\)"),
        (([{"plates": 1}], [1], [1]), r"points\[0\] has no value for 'thickness'"),
        (([lightest({}) | {"metal": "Steel"}], [1], [1]), r"points\[0\]\['metal'\] is 'Steel'"),
        (([lightest({})], [1, 2], [1]), "values has 2 entries"),
        (([lightest({})], [1]), "constraint_values must have one row"),
    ],
)
def test_bad_input_is_named(evaluated, message):
    with pytest.raises((TypeError, ValueError), match=message):
        misqp.minimize(spring, variables(), constraints=STRESS, evaluated=evaluated)
