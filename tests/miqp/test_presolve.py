from dataclasses import replace

import pytest

from misqp.core.watch import Watch
from misqp.miqp.model import MixedProblem
from misqp.miqp.presolve import presolve
from tests.miqp.instances import CONVEX, INF, optimum, problem_of, solved


def reduced(problem):
    return presolve(MixedProblem.of(problem), Watch())


@pytest.mark.parametrize("family", CONVEX)
def test_no_reduction_changes_the_optimum(family):
    for seed in range(30):
        problem, best = solved(family, seed)
        model = reduced(problem)
        left = INF if model is None else model.offset + (optimum(model.problem()) if model.n else 0)
        assert left == pytest.approx(best, 1e-7, 1e-7), seed


def test_a_big_m_shrinks_to_the_bound_of_its_variable():
    model = reduced(problem_of([[1, 0], [0, 0]], [-9, 1], [1, -1e6], -INF, 0, 0, [7, 1], [0, 1]))
    assert model.problem().A.tolist() == [[1, -7]]


def test_a_row_of_integers_gets_whole_sides():
    problem = problem_of([[1, 0], [0, 1]], [0, 0], [4, 6], 1, 7, -9, 9, 1)
    tightened = reduced(problem).problem()
    assert (tightened.row_lower[0], tightened.row_upper[0]) == (2, 6)
    assert reduced(replace(problem, row_upper=problem.row_lower + 0.5)) is None


def test_parallel_rows_become_one():
    merged = reduced(problem_of([[1, 0], [0, 1]], [0, 0], [[1, 2], [-3, -6]], [1, -12], INF, -9, 9, 0)).problem()
    assert (merged.m, merged.row_lower[0], merged.row_upper[0]) == (1, 1, 4)


def test_a_linear_variable_that_an_equality_defines_is_removed():
    model = reduced(problem_of([[1, 0], [0, 0]], [0, 2], [3, -1], 5, 5, [-9, -INF], [9, INF], [1, 0]))
    assert (model.origins.tolist(), model.problem().c.tolist(), model.offset) == ([0], [6], -10)
