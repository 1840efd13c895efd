import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from misqp.convex.formulas import TangentTree
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.formula.convex_form import convex_form
from misqp.miqp.settings import Settings
from tests.formula.expressions import problem_of

INF = np.inf


def solved(objective, bounds, rows=(), integers=(), declared=False, **settings):
    problem = problem_of(objective, bounds, rows, integers)
    form = convex_form(problem, *problem.tighten(problem.lower, problem.upper), declared=declared)
    solution = TangentTree(form, declared=declared).run(Watch(), Settings(**settings))
    solution.objective += form.constant
    solution.bound += form.constant
    return solution


def random_convex(random):
    """Of three integers and a real, all between 0 and 3. Some of its terms are infinitely steep at 0."""

    def term():
        a, b, w = random.uniform(-1, 1, 4).tolist(), random.uniform(0, 1, 4).tolist(), random.uniform(0.2, 2)
        i, j = random.choice(4, 2, replace=False)
        signed, positive = (lambda x, v=v: sum(v[k] * x[k] for k in range(4)) for v in (a, b))
        shape = random.choice(
            [
                lambda x: np.exp(signed(x)),
                lambda x: (signed(x) + 1) ** 2,
                lambda x: (x[i] - 1.3) ** 4,
                lambda x: np.abs(signed(x) - 0.5),
                lambda x: -np.log(positive(x) + 0.1),
                lambda x: 1 / (x[i] + 0.2),
                lambda x: -np.sqrt(x[i]),
                lambda x: -np.sqrt(x[i] * x[j]),
                lambda x: np.sqrt((x[i] - 1) ** 2 + (x[j] - 2) ** 2),
            ]
        )
        return lambda x: w * shape(x)

    terms, slope = [term() for _ in range(random.integers(1, 4))], random.normal(size=4).tolist()
    return lambda x: sum(each(x) for each in terms) + sum(slope[k] * x[k] for k in range(4))


def enumerate_optimum(objective, rows):
    """Along the real variable a fine grid finds the feasible interval, and bisection its ends."""
    grid, best = np.linspace(0, 3, 3001), INF
    for whole in itertools.product([0.0, 1.0, 2.0, 3.0], repeat=3):

        def holds(y, whole=whole):
            return np.all([row([*whole, y]) <= upper for _, row, upper in rows], axis=0)

        if (inside := grid[holds(grid)]).size:
            ends = []
            for good, bad in (inside[0], max(inside[0] - 1e-3, 0)), (inside[-1], min(inside[-1] + 1e-3, 3)):
                for _ in range(3 * (good != bad)):
                    points = np.linspace(good, bad, 200)
                    count = holds(points).sum()
                    good, bad = points[count - 1], points[min(count, 199)]
                ends.append(good)
            if objective([*whole, inside]).min() < best + 0.5:
                least = minimize_scalar(
                    lambda y, whole=whole: objective([*whole, y]), bounds=ends, options={"xatol": 1e-9}
                )
                best = min(best, least.fun, *(objective([*whole, y]) for y in ends))
    return best


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_agrees_with_enumeration(seed):
    random = np.random.default_rng(seed)
    objective, inside = random_convex(random), random.uniform(0, 3, 4)
    rows = [(-INF, row, row(inside) - random.uniform(0, 1)) for row in (random_convex(random) for _ in range(2))]
    best = enumerate_optimum(objective, rows)
    problem = problem_of(objective, [(0, 3)] * 4, rows, range(3))
    form = convex_form(problem, problem.lower, problem.upper)
    factorization = ("dense", "sparse")[seed % 2]
    solution = TangentTree(form, declared=True).run(Watch(), Settings(mip_rel_gap=1e-6, factorization=factorization))
    assert solution.status is (Status.INFEASIBLE if best == INF else Status.OPTIMAL)
    if best < INF:
        assert objective(solution.x) == pytest.approx(best, rel=1e-5, abs=1e-5)
        assert solution.bound + form.constant <= best + 1e-6
        assert all(row(solution.x) <= upper + 1e-5 for _, row, upper in rows)


@pytest.mark.parametrize("off", [0, 1])
def test_units_that_are_switched_off_get_their_convex_hull(off):
    """Each unit turns a feed into a product at a fixed charge, through a big-M row. The units do not interact."""
    count, random = 12, np.random.default_rng(0)
    price, charge = random.uniform(2, 5, count).tolist(), random.uniform(0.2, 3, count).tolist()

    def on(x, i):
        return 1 - x[3 * i + 2] if off else x[3 * i + 2]

    rows = []
    for i in range(count):
        rows += [
            (-INF, lambda x, i=i: x[3 * i + 1] - np.log(1 + x[3 * i]) + 5 * on(x, i), 5),
            (-INF, lambda x, i=i: x[3 * i] - 40 * on(x, i), 0),
            (-INF, lambda x, i=i: x[3 * i + 1] - 4 * on(x, i), 0),
        ]
    solution = solved(
        lambda x: sum(x[3 * i] - price[i] * x[3 * i + 1] + charge[i] * on(x, i) for i in range(count)),
        [(0, INF), (0, INF), (0, 1)] * count,
        rows,
        range(2, 3 * count, 3),
    )
    best = sum(min(0, p - 1 - p * np.log(p) + f) for p, f in zip(price, charge, strict=True))
    assert solution.objective == pytest.approx(best, rel=1e-4)
    assert (solution.status, solution.nodes) == (Status.OPTIMAL, 1)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_geometric_mean_is_cut_rightly_at_the_origin(count):
    def mean(x):
        return math.prod(x[1:], start=x[0]) ** (1 / count)

    solution = solved(lambda x: 0.5 / count * sum(x) - mean(x), [(0, 4)] * count, integers=[0], declared=count > 2)
    assert solution.objective == pytest.approx(-2, rel=1e-4)


def test_free_variables_and_a_far_minimum_are_reached():
    solution = solved(lambda x: np.exp(x[0] - 40) - 3 * x[0] + np.cosh(x[1] + 7.2), [(-INF, INF)] * 2, integers=[1])
    assert solution.status is Status.OPTIMAL
    assert solution.x == pytest.approx([40 + np.log(3), -7], abs=1e-2)


def test_a_steep_objective_gets_no_false_proof():
    solution = solved(lambda x: np.exp(x[0] + x[1]) - 1e9 * x[0], [(0, 60), (0.5, 9)], integers=[1])
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(1e9 * (2 - np.log(1e9)), rel=1e-4)


def test_an_objective_with_no_minimum_is_not_optimal():
    assert solved(lambda x: -np.log(x[0]) - x[1], [(1, INF), (0, INF)], integers=[1]).status is Status.NUMERICAL


@pytest.mark.parametrize("objective", [lambda x: np.sin(3 * x[0]) + 0.1 * x[1], lambda x: -((x[0] - x[1]) ** 2)])
def test_a_wrong_declaration_loses_the_proof(objective):
    solution = solved(objective, [(0, 5)] * 2, integers=[1], declared=True)
    assert solution.status in (Status.LOCAL, Status.NO_FEASIBLE_POINT)
    assert solution.bound == -INF


def test_a_true_declaration_that_the_rules_cannot_show_is_proved():
    def objective(x):
        return np.log(np.exp(x[0] - 1) + np.exp(x[1] - x[0])) - 0.3 * x[1] + 0.1 * x[1] * np.arctan(x[1] / 9)

    solution = solved(objective, [(-4, 4)] * 2, integers=[1], declared=True)
    best = min(minimize_scalar(lambda y, k=k: objective([y, k]), bounds=(-4, 4)).fun for k in range(-4, 5))
    assert solution.status is Status.OPTIMAL
    assert solution.objective == pytest.approx(best, rel=1e-4)
