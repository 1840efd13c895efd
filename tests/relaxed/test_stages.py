"""The barrier method and each stage of the search, alone, against answers found by other means."""

from itertools import product
from math import inf

import numpy as np
import pytest

from misqp.core.watch import Watch
from misqp.relaxed import stages
from misqp.relaxed.barrier import Ending
from misqp.relaxed.continuous import ContinuousSolver
from misqp.relaxed.neighbourhoods import Neighbourhoods
from misqp.relaxed.state import State
from misqp.relaxed.tabu import TabuWalks
from misqp.relaxed.tree import Pseudocosts
from tests.formula.expressions import problem_of


def relaxed(problem, **settings):
    return ContinuousSolver(problem, 1e-6, Watch()).solve(problem.x0, (problem.lower, problem.upper), **settings)


def hs71(cost=1.0, row=1.0):
    rows = [(25 * row, lambda x: row * x[0] * x[1] * x[2] * x[3], inf), (40, lambda x: sum(v**2 for v in x), 40)]
    return problem_of(lambda x: cost * (x[0] * x[3] * sum(x[:3]) + x[2]), [(1, 5)] * 4, rows, x0=[1, 5, 5, 1])


@pytest.mark.parametrize(("cost", "row"), [(1, 1), (1e6, 1e-2), (1e-6, 1e4)])
def test_the_barrier_meets_the_optimality_conditions_in_any_units(cost, row):
    problem = hs71(cost, row)
    point = relaxed(problem)
    assert point.ending == Ending.CONVERGED and point.feasible
    assert point.objective == pytest.approx(17.0140173 * cost, rel=1e-7)
    gradient = np.append(1, -point.multipliers) @ problem.tape.jacobian(point.x)
    assert gradient[0] > 0 and gradient[1:] == pytest.approx(0, abs=1e-6 * cost)


def test_rows_that_conflict_end_at_the_least_violation():
    rows = [(-inf, lambda x: x[0] ** 2 + x[1] ** 2, 1), (3, lambda x: x[0], inf)]
    point = relaxed(problem_of(lambda x: x[1], [(-9, 9)] * 2, rows))
    assert point.ending == Ending.LEAST_VIOLATION and not point.feasible and 1 - 1e-3 < point.x[0] < 3 + 1e-3


def test_a_cutoff_ends_only_a_solve_that_cannot_reach_it():
    assert relaxed(hs71(), cutoff=16).ending == Ending.ABOVE_CUTOFF
    assert relaxed(hs71(), cutoff=17.1).ending == Ending.CONVERGED


COSTS, SIZES = np.random.default_rng(3).uniform(1, 5, (2, 7)).tolist()


def cost(x):
    return sum(c * (v - 0.6) ** 2 + 0.3 * v * w for c, v, w in zip(COSTS, x, [*x[1:], x[0]], strict=True))


def load(x):
    return sum(size * v for size, v in zip(SIZES, x, strict=True))


STAGES = {
    "diving": stages.Diving,
    "pumping": stages.Pumping,
    "whole tree": lambda state: stages.WholeTree(state, Pseudocosts(7)),
    "flips": lambda state: stages.Flips(state, Neighbourhoods(state)),
    "small trees": lambda state: stages.SmallTrees(state, Neighbourhoods(state), Pseudocosts(7)),
    "tabu": lambda state: TabuWalks(state, state.problem),
}


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_alone_improves_a_poor_point(name):
    problem = problem_of(cost, [(0, 2)] * 7, [(-inf, load, 12), (3, sum, inf)], range(7))
    values = sorted(cost(x) for x in product(range(3), repeat=7) if load(x) <= 12 and sum(x) >= 3)
    state = State(ContinuousSolver(problem, 1e-6, Watch()), (problem.lower, problem.upper), lambda point: None)
    state.relaxed = relaxed(problem)
    state.complete(np.bincount(np.repeat(np.argsort(SIZES)[:2], 2), minlength=7).astype(float))
    assert state.best.feasible and state.best.objective > values[20]
    stage = STAGES[name](state)
    for _ in range(60):
        stage.step()
    assert state.best.feasible and not (state.best.x % 1).any()
    assert state.best.objective <= values[0 if name in ("whole tree", "tabu") else 10] + 1e-9
