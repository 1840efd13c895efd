import copy
import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from misqp import QP, SpecialOrderedSet, Status, solve_miqp, solve_qp
from misqp.api.quadratic_constraint import QuadraticConstraint
from tests.qp.planted import plant

H, C, ROW = np.array([[2.0, 1.0], [1.0, 4.0]]), np.array([-9.0, -13.0]), LinearConstraint([1, 1], ub=4.5)


def stated(problem, **arguments):
    n = problem.c.size
    rows = LinearConstraint(problem.A, problem.lower[n:], problem.upper[n:])
    return QP(problem.H, problem.c, bounds=Bounds(problem.lower[:n], problem.upper[:n]), constraints=rows, **arguments)


def solve_as(qp, problem):
    n = problem.c.size
    return qp.solve(problem.c, problem.lower[:n], problem.upper[:n], problem.lower[n:], problem.upper[n:])


def replanted(problem, rng, size=1.0):
    """Another solution for the same H and A. Any constraint may now be an equality, one-sided or absent."""
    normals, x = np.vstack((np.eye(problem.c.size), problem.A)), size * rng.normal(size=problem.c.size)
    below, above = size * rng.choice([0, 0, 1, 3, np.inf], (2, len(normals)))
    y = size * ((below == 0) * rng.integers(0, 3, below.size) - (above == 0) * rng.integers(0, 3, above.size))
    return replace(problem, c=y @ normals - problem.H @ x, lower=normals @ x - below, upper=normals @ x + above, x=x)


@pytest.mark.parametrize("factorization", ["dense", "sparse"])
@pytest.mark.parametrize(("count", "largest"), [(60, 10), (6, 60)])
def test_each_solve_finds_its_planted_optimum_whatever_came_before(factorization, count, largest):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        problem = plant(rng, largest)
        qp = stated(problem, options={"factorization": factorization})
        for size in (1, 1, 1, 1e4, 1e-5, 1, 1):
            problem = replanted(problem, rng, size)
            result = solve_as(qp, problem)
            assert result.status is Status.OPTIMAL
            assert result.fun == pytest.approx(problem.optimum, rel=1e-6, abs=1e-6 * size**2)
            problem.assert_kkt(result)


def test_it_agrees_with_solve_qp_through_infeasible_and_unbounded_steps():
    seen = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        problem = plant(rng, 5)
        qp = stated(problem)
        for _ in range(6):
            problem = replanted(problem, rng)
            moved = rng.choice([0, 2]) * rng.normal(size=problem.lower.size)
            c = problem.c + rng.normal(size=problem.c.size)
            changed = replace(problem, c=c, lower=problem.lower + moved, upper=problem.upper + moved)
            result, expected = solve_as(qp, changed), changed.solve()
            assert result.status is expected.status
            assert not result.success or result.fun == pytest.approx(expected.fun, rel=1e-6, abs=1e-6)
            seen.add(result.status)
    assert seen >= {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_none_keeps_the_last_value_and_the_callers_arrays_are_not_kept(form):
    given, c, A, upper = form(H), C.copy(), form([[1.0, 1.0]]), np.array([5.0, 1.0])
    qp = QP(given, c, constraints=LinearConstraint(A, ub=4.5), constant=3)
    given *= 7
    A *= 7
    c[:] = 0
    first = qp.solve()
    assert (first.x, first.fun) == (pytest.approx([2.375, 2.125]), pytest.approx(3 - 29.28125))
    assert qp.solve(upper=upper).x == pytest.approx([3.5, 1])
    upper[:] = 0
    assert qp.solve(row_upper=10).x == pytest.approx([4, 1])
    again = qp.solve()
    assert (again.x, again.nit) == (pytest.approx([4, 1]), 0)
    assert first.x == pytest.approx([2.375, 2.125])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, 2, 3]}, "c has 3 entries"),
        ({"c": np.array([1, np.nan])}, r"c\[1\] is nan"),
        ({"c": [0, 0], "lower": [0, 6]}, r"\(lower, upper\) at index 1.*crossed"),
        ({"upper": 1, "row_upper": [1, 2]}, "row_upper must be a number or have 1 entries"),
        ({"row_lower": np.array([np.nan])}, "row_lower.*NaN"),
    ],
)
def test_a_bad_change_is_named_and_changes_nothing(change, message):
    qp = QP(H, C, bounds=Bounds(0, 5), constraints=ROW)
    with pytest.raises(ValueError, match=message):
        qp.solve(**change)
    assert qp.solve().x == pytest.approx([2.375, 2.125])


def test_limits_apply_to_each_solve_and_the_next_goes_on():
    rng = np.random.default_rng(0)
    rows, c = LinearConstraint(rng.normal(size=(40, 20)), ub=1), 10 * rng.normal(size=20)
    qp = QP(np.eye(20), c, constraints=rows, options={"iteration_limit": 8})
    results = [qp.solve() for _ in range(10)]
    assert results[0].status is Status.WORK_LIMIT
    assert max(result.nit for result in results) == 8
    assert results[-1].x == pytest.approx(solve_qp(np.eye(20), c, constraints=rows).x)


@pytest.mark.parametrize(("slide", "iterations"), [(0, 0), (1, 4)])
def test_a_working_set_that_slides_along_is_not_kept(slide, iterations):
    qp, pulls = QP(np.eye(20) + 0.01, np.zeros(20), constraints=(np.eye(20), -1, 1)), np.tile([-3.0, 0, 0, 0, 0], 4)
    counts = [qp.solve(np.roll(pulls, slide * step) * (1 + 0.1 * step)).nit for step in range(6)]
    assert counts[2:] == [iterations] * 4


def test_an_indefinite_problem_stays_local():
    qp = QP([[-1]], [0.5], bounds=Bounds(-1, 1))
    assert [(each.status, *each.x) for each in (qp.solve(), qp.solve(c=[-3]))] == [
        (Status.LOCAL, -1),
        (Status.LOCAL, 1),
    ]


def test_with_integers_it_agrees_with_solve_miqp():
    rng = np.random.default_rng(1)
    root, A, kinds = rng.normal(size=(8, 8)), rng.normal(size=(3, 8)), [1, 1, 1, 1, 0, 0, 2, 3]
    qp = QP(root.T @ root, np.zeros(8), bounds=Bounds(1, 4), constraints=(A, -np.inf, 0.0), integrality=kinds)
    statuses = set()
    for _ in range(12):
        c, side = 10 * rng.normal(size=8), rng.choice([-60, 3, 3]) + rng.normal(size=3)
        result = qp.solve(c, row_upper=side)
        expected = solve_miqp(root.T @ root, c, integrality=kinds, bounds=Bounds(1, 4), constraints=(A, -np.inf, side))
        assert result.status is expected.status
        assert not result.success or result.fun == pytest.approx(expected.fun, rel=2e-4)
        statuses.add(result.status)
    assert statuses == {Status.OPTIMAL, Status.INFEASIBLE}


def test_the_last_answer_is_the_first_incumbent():
    # Every point ties when c is zero, so the search keeps the one that it starts with.
    qp = QP(None, np.zeros(6), bounds=Bounds(0, 1), constraints=LinearConstraint(np.ones(6), 3, 3), integrality=1)
    for wanted in ([1, 0, 1, 0, 1, 0], [0, 1, 0, 1, 0, 1]):
        qp.solve(c=-np.array(wanted)).x[:] = 9
        assert qp.solve(c=np.zeros(6)).x.tolist() == wanted


def test_quadratic_constraints_and_ordered_sets_are_kept():
    disc = QP(None, [-3, -4], constraints=QuadraticConstraint(2 * np.eye(2), None, 25))
    assert disc.solve().x == pytest.approx([3, 4], abs=1e-5)
    assert disc.solve(c=[4, -3]).x == pytest.approx([-4, 3], abs=1e-5)
    one_of = QP(np.eye(2), [-1, -2], bounds=Bounds(0, 5), constraints=SpecialOrderedSet([0, 1], 1))
    assert [*one_of.solve().x, *one_of.solve(c=[-3, -2]).x] == pytest.approx([0, 2, 3, 0])


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda qp: pickle.loads(pickle.dumps(qp))])
def test_a_copy_has_the_present_data_and_goes_its_own_way(duplicate):
    qp = QP(H, C, constraints=ROW)
    qp.solve(upper=[5, 1])
    other = duplicate(qp)
    assert other.solve(row_upper=10).x == pytest.approx([4, 1])
    assert qp.solve().x == pytest.approx([3.5, 1])


def test_threads_that_share_one_take_turns():
    rng = np.random.default_rng(0)
    qp, costs = QP(np.eye(60) + 0.01, np.zeros(60), bounds=Bounds(-1, 1)), 2 * rng.normal(size=(100, 60))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(qp.solve, costs))
    for c, result in zip(costs, results, strict=True):
        assert result.x == pytest.approx(solve_qp(np.eye(60) + 0.01, c, bounds=Bounds(-1, 1)).x)


@pytest.mark.parametrize("integrality", [None, 1])
def test_the_control_example_docks_within_its_limits(integrality):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/control/docking.py"))
    position, speed, thrust = example["dock"](integrality).T
    assert abs(position[-5:]).max() <= 0.05
    assert 0.5 < speed.max() <= example["SPEED_LIMIT"] + 1e-9
    assert abs(thrust).max() == 1
    assert (thrust == thrust.round()).all() == bool(integrality)
