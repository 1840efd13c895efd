"""Each other form of the objective agrees with it at the feasible points, and bounds it better."""

import numpy as np
import pytest

from misqp.miqp.model import MixedProblem
from misqp.miqp.objective.binaries import convexify, raise_bound
from misqp.miqp.objective.perspective import lift_switched
from tests.miqp import instances
from tests.miqp.instances import candidates, problem_of, subproblem_of


def assert_agrees(model, problem):
    other = model.problem()
    assert np.linalg.eigvalsh(other.H)[0] > -1e-9
    for x in candidates(problem):
        assert other.objective(x) + model.offset == pytest.approx(problem.objective(x), 1e-9, 1e-9)


@pytest.mark.parametrize("seed", range(9))
def test_binaries_make_an_indefinite_objective_convex(seed):
    problem = instances.small_indefinite(seed)
    assert np.linalg.eigvalsh(problem.H)[0] < 0
    assert_agrees(convexify(MixedProblem.of(problem)), problem)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_diagonal_beats_an_even_one(seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(8, 8))
    problem = problem_of(half + half.T, rng.normal(size=8), np.ones(8), 4 * (seed % 2), 4, 0, 1, 1)
    root = subproblem_of(problem)
    even = root.successor(convexify(root.model), np.zeros(9, np.int8))
    assert even.solve_root()
    best = raise_bound(even)
    assert even.bound + 0.01 < best.bound <= instances.optimum(problem) + 1e-9
    assert_agrees(best.model, problem)


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_perspective_form_closes_most_of_the_gap(seed, coupled):
    problem = instances.facilities(seed)
    problem.H[:12, :12] += coupled
    problem.c *= 2
    root = subproblem_of(problem)
    lifted, best = lift_switched(root, only_separable=not coupled), instances.optimum(problem)
    assert best - 0.5 * (best - root.bound) < lifted.bound <= best + 1e-9
    assert_agrees(lifted.model, problem)
