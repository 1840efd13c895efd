from dataclasses import replace

import numpy as np
import pytest

from misqp.core.watch import Watch
from misqp.miqp.onoff import detect
from misqp.miqp.onoff.recognise import recognise
from misqp.miqp.settings import Settings
from tests.miqp.onoff.switched import cardinality_problem

N = 4
PROBLEM = cardinality_problem(np.random.default_rng(0).normal(size=(20, N)), 2)


def with_row(entries, lower, upper, problem=PROBLEM):
    row = np.zeros(2 * N)
    row[list(entries)] = list(entries.values())
    A = np.vstack([problem.A, row])
    return replace(
        problem, A=A, row_lower=np.append(problem.row_lower, lower), row_upper=np.append(problem.row_upper, upper)
    )


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def test_the_indicator_model_loses_its_binaries_and_their_rows():
    model = recognise(with_row({0: -2, N: 0.2}, -np.inf, 0))
    assert (model.problem.n, model.problem.m, model.switches, model.fewest, model.most) == (N, 1, N, 0, 2)
    assert model.problem.lower.tolist() == [0.1, 0, 0, 0]


def test_bounds_may_be_written_as_rows():
    free = replace(PROBLEM, lower=changed(PROBLEM.lower, 0, -np.inf))
    assert recognise(free) is None
    assert recognise(with_row({0: -1}, -np.inf, 0, free)).problem.lower[0] == 0


def test_a_scaled_count_is_rounded_inwards():
    model = recognise(with_row(dict.fromkeys(range(N, 2 * N), -0.1), -0.3, -0.05))
    assert (model.fewest, model.most) == (1, 2)


@pytest.mark.parametrize(
    ("least", "greatest", "counts"), [(0.3, 0.6, (2, 3)), (0.25, 0.25, (4, 4)), (0.3, 0.32, (1, 0))]
)
def test_a_budget_limits_the_cardinality(least, greatest, counts):
    model = recognise(PROBLEM)
    problem = replace(model.problem, lower=np.full(N, least), upper=np.full(N, greatest))
    implied = replace(model, problem=problem, most=N).with_implied_cardinality()
    assert (implied.fewest, implied.most) == counts


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(with_row({N: 1, N + 1: 1}, -np.inf, 1), id="a second count over other binaries"),
        pytest.param(with_row({N: 1, N + 1: 2, N + 2: 1, N + 3: 1}, -np.inf, 2), id="a knapsack"),
        pytest.param(with_row({0: 1, 1: 1, N: 1}, -np.inf, 1), id="a binary in an ordinary row"),
        pytest.param(with_row({0: 1, N + 1: -1}, -np.inf, 0), id="two binaries on one variable"),
        pytest.param(replace(PROBLEM, row_upper=changed(PROBLEM.row_upper, 2, 0.1)), id="off is not zero"),
        pytest.param(replace(PROBLEM, upper=changed(PROBLEM.upper, N, 2)), id="a general integer"),
        pytest.param(replace(PROBLEM, H=changed(PROBLEM.H, (N, N), 1)), id="a binary in H"),
        pytest.param(replace(PROBLEM, H=-PROBLEM.H), id="an indefinite H"),
        pytest.param(replace(PROBLEM, integrality=changed(PROBLEM.integrality, 0, 3)), id="a semi-integer"),
    ],
)
def test_other_models_are_left_to_the_general_tree(problem):
    assert detect(PROBLEM, Watch(), Settings()) is not None
    assert detect(problem, Watch(), Settings()) is None
