"""The search's parts, each against a direct computation."""

from itertools import product

import numpy as np
import pytest

from misqp.core.intervals import Propagator
from misqp.core.options import Options
from misqp.core.watch import Watch
from misqp.search.fitting import exact_model, fit_cost
from misqp.search.lattice import as_lattice
from misqp.search.master import Master
from misqp.search.state import State, Trial
from misqp.search.tangents import Tangents
from misqp.trust.context import Context
from misqp.trust.preparation import prepare
from misqp.trust.problem import NonlinearProblem
from misqp.trust.task import Reason


def drive(task, values):
    try:
        with np.errstate(all="ignore"):
            batch = next(task)
            while True:
                batch = task.send([np.atleast_1d(values(x)) * 1.0 for x in batch.points])
    except StopIteration as end:
        return end.value


def problem_of(upper, integer, A=None, row_sides=((), ()), nonlinear_upper=()):
    n, nonlinear_upper = len(upper), np.array(nonlinear_upper, dtype=float)
    rows = np.empty((0, n)) if A is None else np.array(A, dtype=float), *np.array(row_sides, dtype=float)
    box, nonlinear_lower = (np.zeros(n), np.array(upper, dtype=float)), np.full(nonlinear_upper.size, -np.inf)
    return NonlinearProblem(np.zeros(n), *box, np.array(integer, dtype=bool), *rows, nonlinear_lower, nonlinear_upper)


def state_of(problem, values):
    context = Context(problem, Options(), Watch())
    return State(context, Trial(drive(prepare(context), values), np.empty(0), Reason.CONVERGED))


@pytest.mark.parametrize("seed", range(5))
def test_a_quadratic_is_fitted_exactly(seed):
    random = np.random.default_rng(seed)
    H, slopes = random.normal(size=(3, 6, 6)) * (random.random((3, 6, 6)) < 0.3), random.normal(size=(3, 6))

    def values(x):
        return (H @ x + slopes) @ x

    state = state_of(problem_of([1, 1, 5, 5, 2, 2], [1, 1, 1, 1, 0, 0], nonlinear_upper=[1, 1]), values)
    model, x = drive(exact_model(state), values), state.random_point()
    assert model.values_at(x) == pytest.approx(values(x), abs=1e-7)
    # On a binary, x² and x are the same function, so only the other slopes are defined.
    assert model.jacobian_at(x)[:, 2:] == pytest.approx(((H + H.transpose(0, 2, 1)) @ x + slopes)[:, 2:], abs=1e-7)


def test_a_cubic_is_rejected_for_less_than_a_fit():
    def values(x):
        return x.sum() ** 3

    state = state_of(problem_of([3] * 20, [1] * 20), values)
    before = state.evaluator.count
    assert drive(exact_model(state), values) is None
    assert state.evaluator.count - before < fit_cost(state) / 10


def test_a_factor_that_passed_for_linear_is_found():
    def values(x):
        return x[0] * (x[1] - x[2]) + x[1] * x[2] + x[3] * (x[4] - x[5])

    state = state_of(problem_of([1] * 6, [1] * 6), values)
    structure = state.derivatives.structure
    structure.varying[:, 0] = structure.nonlinear[0] = False
    structure.mark_varying(structure.varying)
    model = drive(exact_model(state), values)
    assert all(model.values_at(np.array(x)) == pytest.approx(values(x)) for x in product([0.0, 1.0], repeat=6))


def test_separable_rows_share_their_evaluations():
    def values(x):
        return np.concatenate([[x.sum()], x**2])

    assert fit_cost(state_of(problem_of([3] * 20, [0] * 20, nonlinear_upper=[4] * 20), values)) == 2


@pytest.mark.parametrize("seed", range(10))
def test_tightening_keeps_every_feasible_point(seed):
    random = np.random.default_rng(seed)
    A = random.integers(-3, 4, (3, 4))
    activity = A @ random.integers(5, size=4)
    problem = problem_of([4] * 4, [1] * 4, A, (activity - 1, activity + 1))
    lower, upper = Propagator(problem.A, problem.row_lower, problem.row_upper, problem.integer).tighten(
        problem.lower, problem.upper
    )
    grid = np.array(list(product(range(5), repeat=4)))
    feasible = grid[np.all(np.abs(grid @ A.T - activity) <= 1, axis=1)]
    assert np.all((lower <= feasible) & (feasible <= upper))


def test_tightening_bounds_a_free_variable():
    problem = problem_of([np.inf, 1, np.inf], [0, 1, 1], [[1, -7, 0], [-1, 0, 2]], ([-np.inf] * 2, [0, 0]))
    assert Propagator(problem.A, problem.row_lower, problem.row_upper, problem.integer).tighten(
        problem.lower, problem.upper
    )[1].tolist() == [7, 1, 3]


@pytest.mark.parametrize("is_convex", [True, False])
def test_cuts_move_only_as_far_as_the_witnesses_demand(is_convex):
    sign = 1 if is_convex else -1

    def values(x):
        return sign * x @ x

    state = state_of(problem_of([4, 4], [0, 0]), values)
    points, cuts = drive(state.evaluator.points(np.array([[1.0, 1], [3, 0], [2, 4]])), values), Tangents(state)
    for point in points:
        cuts.add(point, 2 * sign * point.x[None], np.ones(1))
    slopes, constants, lowered = cuts.planes()
    gaps = np.array([point.fun - slopes @ point.x - constants for point in points])
    assert gaps.min(axis=0) == pytest.approx(0, abs=1e-7)
    assert lowered.tolist() == [not is_convex] * 3


def test_a_master_lists_each_binary_assignment_once():
    state, found = state_of(problem_of([1] * 3, [1] * 3), np.sum), []
    for _ in range(9):
        master = Master(state)
        master.add_cost(np.array([4.0, 2, 1]))
        master.exclude_tried()
        for x in master.solve(100).points[:1]:
            found.append(tuple(x))
            drive(state.solve(x), np.sum)
    assert found == list(product([0, 1], repeat=3))


def test_a_lattice_follows_equations_and_prices_slacks():
    def values(x):
        return [x[2] ** 2 + 3 * x[3], x[0] * x[1] - x[3]]

    problem = problem_of([5, 5, 20, np.inf], [1, 1, 0, 0], [[1, 2, -1, 0]], ([0], [0]), nonlinear_upper=[2])
    lattice, y = as_lattice(state_of(problem, values)), np.array([[2.0, 3.0]])
    (x,) = lattice.points(y)
    assert x[:3] == pytest.approx([2, 3, 8])
    assert lattice.objective(np.array([values(x)])) == pytest.approx(8**2 + 3 * (6 - 2))


def test_a_free_nonlinear_variable_leaves_no_lattice():
    assert as_lattice(state_of(problem_of([5, 5], [1, 0]), np.prod)) is None
