import math
from itertools import product
from math import inf

import numpy as np
import pytest

from misqp import Options, Status
from misqp.api.formulas import solve_formulas
from misqp.core.watch import Watch
from tests.convex.test_formulas import enumerate_optimum, random_convex
from tests.formula.expressions import problem_of

FREE = (-inf, inf)


def solve(problem, **options):
    options = Options(options)
    return solve_formulas(problem, options, Watch(options["time_limit"]), "row {}".format)


def machines():
    """Three machines share a load, and each that runs has a fixed cost."""
    rows = [(7, lambda x: x[0] + x[1] + x[2], 7)]
    rows += [(-inf, lambda x, k=k: x[k] - 5 * x[3 + k], 0) for k in range(3)]
    return problem_of(
        lambda x: sum(x[3 + k] * (0.1 * x[k] ** 2 + x[k] + 3 - k) for k in range(3)),
        [(0, 5)] * 3 + [(0, 1)] * 3,
        rows,
        [3, 4, 5],
    )


def sphere(integers):
    rows = [(25, lambda x: x[0] * x[1] * x[2] * x[3], inf), (40, lambda x: sum(v**2 for v in x), 40)]
    return problem_of(lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2], [(1, 5)] * 4, rows, integers, [1, 5, 5, 1])


TRAPS = {
    "level on one side": (problem_of(lambda x: (np.exp(-x[0]) - 100) ** 2, [FREE], x0=[5]), 0),
    "far out on the level": (problem_of(lambda x: 1e4 + (np.exp(-x[0]) - 2) ** 2, [FREE], x0=[30]), 1e4),
    "a wide integer": (problem_of(lambda x: (x[0] - 8e4) ** 2 * (2 + np.cos(x[1])), [(1, 1e5), FREE], [], [0]), 0),
    "no slope and no curvature": (problem_of(lambda x: x[0] ** 4 - 4 * x[0] ** 3, [(0, 5)]), -27),
    "an inflection": (problem_of(lambda x: x[0] ** 3, [(-1, 1)]), -1),
    "a saddle": (problem_of(lambda x: x[0] * x[1], [(-1, 1)] * 2), -1),
    "tied at a maximum": (
        problem_of(lambda x: x[0] + x[1], [FREE] * 2, [(1, lambda x: x[0] ** 2 + x[1] ** 2, 1)], x0=[1, 1]),
        -(2**0.5),
    ),
    "tiny units": (problem_of(lambda x: (1e7 * x[0] - 3) ** 2 + np.cos(1e7 * x[0] - 3 + np.pi), [(0, 1e-5)]), -1),
    "huge units": (problem_of(lambda x: (x[0] / 1e9 - 3) ** 2 - np.cos(x[0] / 1e9 - 3), [FREE]), -1),
    "a kink": (problem_of(lambda x: np.abs(x[0] ** 2 - 2) + np.abs(x[1] - x[0]), [(0, 3)] * 2), 0),
    "no value at the start": (problem_of(lambda x: x[0] - np.log(x[0] - 3) + np.sin(x[1]), [FREE] * 2), 3),
    "a fixed cost": (machines(), 12.45),
    "two integers on a sphere": (sphere([2, 3]), 17.5322673),
    "four integers on a sphere": (sphere([0, 1, 2, 3]), 44),
}


@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize("name", TRAPS)
def test_success_is_claimed_only_at_the_minimum(name, effort):
    problem, least = TRAPS[name]
    result = solve(problem, search_effort=effort)
    assert result.success
    if effort or problem.integer.sum() < 2:
        assert result.fun == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        problem_of(lambda x: -np.exp(x[0]), [FREE], [], [0]),
        problem_of(lambda x: -np.log(x[0]) + np.sin(x[1]), [(1, inf), FREE]),
        problem_of(lambda x: x[0], [FREE] * 2, [(1, lambda x: x[0] * x[1], 1)], x0=[-1, -1]),
        problem_of(lambda x: x[0] ** 3, [FREE]),
    ],
)
def test_an_objective_without_a_floor_is_no_success(problem):
    assert not solve(problem).success


def test_a_stiff_valley_is_solved_or_not_claimed():
    result = solve(problem_of(lambda x: 1e12 * (x[0] - x[1] - 1) ** 2 + np.sin(x[0] + x[1] - 2) ** 2, [FREE] * 2))
    assert not result.success or result.fun < 1e-6


def test_an_infeasible_model_names_its_worst_row():
    rows = [(0, lambda x: x[0] + x[1], 5), (3, lambda x: np.sin(x[0]) + x[0] * x[1] - x[1] * x[0] ** 2, inf)]
    result = solve(problem_of(lambda x: x[0], [(0, 1)] * 2, rows, [1]))
    assert result.status is Status.NO_FEASIBLE_POINT and "row 1" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_a_small_lattice_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    Q, a = rng.normal(size=(5, 5)).tolist(), rng.uniform(0.5, 2, 5).tolist()

    def cost(x):
        return sum(Q[i][j] * x[i] * x[j] for i in range(5) for j in range(i)) + np.sin(x[0] + x[4])

    def load(x):
        return sum(a[j] * x[j] ** 2 for j in range(5))

    result = solve(problem_of(cost, [(-2, 2)] * 5, [(4, load, 9)], range(5)))
    assert result.fun == pytest.approx(min(cost(x) for x in product(range(-2, 3), repeat=5) if 4 <= load(x) <= 9))


def test_the_multipliers_are_the_slopes_of_the_least_value():
    def least(side, bound):
        rows = [(side, lambda x: x[0] * x[1] + np.sin(x[0]), side)]
        return solve(problem_of(lambda x: x[0] ** 2 + 3 * x[1], [(0, 4), (bound, 4)], rows, x0=[1, 1]))

    result = least(2.0, 1.5)
    assert result.x[1] == 1.5
    assert result.multipliers[0] == pytest.approx((least(2.001, 1.5).fun - result.fun) / 1e-3, rel=1e-2)
    assert result.bound_multipliers == pytest.approx([0, (least(2.0, 1.501).fun - result.fun) / 1e-3], rel=1e-2)


def test_limits_end_a_run_without_a_claim_and_a_seed_repeats_it():
    assert solve(machines(), time_limit=0).status is Status.TIME_LIMIT
    assert "iteration_limit" in solve(machines(), iteration_limit=3).message
    assert solve(machines(), max_evaluations=5).nfev == 5
    first, second = (solve(sphere([2, 3]), seed=3) for _ in range(2))
    assert first.nit == second.nit and np.array_equal(first.x, second.x)


def convex_case(seed):
    """A problem and its optimum. The real variable, the objective and the rows each get units of their own."""
    random = np.random.default_rng(seed)
    objective, inside = random_convex(random), random.uniform(0, 3, 4)
    rows = [(-inf, row, row(inside) - random.uniform(0, 1)) for row in (random_convex(random) for _ in range(2))]
    unit, cost, size = (10.0 ** random.choice(powers).item() for powers in ([-4, 0, 5], [-4, 0, 6], [0, 4]))

    def restated(function, factor):
        return lambda x: factor * function([*x[:3], x[3] / unit])

    scaled = [(-size * upper, restated(row, -size), inf) for _, row, upper in rows]
    problem = problem_of(restated(objective, cost), [(0, 3)] * 3 + [(0, 3 * unit)], scaled, range(3))
    return problem, cost * enumerate_optimum(objective, rows), cost


@pytest.mark.parametrize("seed", range(100, 120))
def test_a_proof_in_any_units_agrees_with_enumeration(seed):
    problem, best, cost = convex_case(seed)
    result = solve(problem)
    assert result.status is (Status.INFEASIBLE if best == inf else Status.OPTIMAL)
    assert result.mip_dual_bound <= best + 1e-6 * cost
    assert best == inf or result.fun == pytest.approx(best, rel=1e-4, abs=1e-5 * cost)


@pytest.mark.parametrize("declared", [False, True])
def test_a_nonconvex_problem_is_never_optimal(declared):
    wells = problem_of(lambda x: (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + np.exp(x[1]), [(-2, 2)] * 2, [], [1], [1, 0])
    for problem in (wells, machines(), sphere([2, 3])):
        result = solve(problem, convex=declared)
        assert result.status is Status.LOCAL and result.get("mip_dual_bound", -inf) == -inf


def test_a_node_limit_leaves_a_true_bound():
    problem, best, _ = convex_case(103)
    result = solve(problem, node_limit=1, mip_rel_gap=0)
    assert result.mip_node_count <= 1 and result.mip_dual_bound <= best


def test_long_products_are_proved_by_their_logarithms():
    powers = np.random.default_rng(0).uniform(0.05, 0.16, 6).tolist()

    def mean(x, sign):
        return math.prod(((2 * v + 1) ** (sign * p) for v, p in zip(x, powers, strict=True)), start=3.0)

    def cost(x):
        return 40 * mean(x, -2) + sum((1 + k / 7) * v for k, v in enumerate(x))

    result = solve(problem_of(cost, [(0, 4)] * 6, [(11, lambda x: mean(x, 1), inf)], range(6)))
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(min(cost(x) for x in product(range(5), repeat=6) if mean(x, 1) >= 11))
