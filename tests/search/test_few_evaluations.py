"""A solve that is short of evaluations: its surrogates, its batches and its plan."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize

import misqp
from benchmarks.further_designs import DESIGNS
from misqp import Status
from misqp.core.watch import Watch
from misqp.search.surrogate import fitter
from misqp.search.surrogate.kernels import KERNELS, Sites
from misqp.search.surrogate.model import Surrogate
from misqp.search.surrogate.sample import Sample
from misqp.search.surrogate.settings import FITTING
from misqp.search.surrogate.sqp import ModelSQP
from tests.search.test_conduct import counting_map

BY_NAME = {design.name: design for design in DESIGNS}


def solve(design, gradients, simulate=None, workers=None, **options):
    return misqp.minimize(
        simulate or design.simulate,
        design.x0,
        integrality=design.integrality,
        bounds=design.bounds.tolist(),
        constraints=NonlinearConstraint(None, -np.inf, 0),
        workers=workers,
        options={"max_evaluations": gradients * (design.x0.size + 1), **options},
    )


def model_of(function, kernel, count=40):
    U = np.random.default_rng(0).random((count, 3))
    values = function(U)
    columns = values.shape[1]
    return Surrogate(Sites(U, np.ones(3)), values, np.zeros(columns), np.full(columns, kernel))


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("coil_spring", 2.658559),
        ("clutch_brake", 0.313657),
        ("concrete_beam", 359.208),
        ("bulkhead", 6.842958),
        ("process_synthesis", 4.579582),
        ("tower72", 385.5427),
    ],
)
def test_twenty_gradients_reach_a_published_design(name, published):
    result = solve(BY_NAME[name], 20 if name != "tower72" else 8)
    assert result.feasible
    assert result.fun == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize("design", DESIGNS, ids=BY_NAME)
def test_the_best_known_designs_are_feasible(design):
    assert design.simulate(design.point)[1].max() <= 1e-6


@pytest.mark.parametrize("limit", [1, 2, 5, 11, 30, 45, 70])
@pytest.mark.parametrize("batch_size", [1, 4])
def test_any_limit_is_kept_and_a_success_is_a_minimum(limit, batch_size):
    calls = []

    def fun(x):
        calls.append(tuple(x))
        return np.cosh(x[0] - 2.3) + np.cosh(x[1] - 0.3 * x[0])

    options = {"max_evaluations": limit, "batch_size": batch_size}
    result = misqp.minimize(fun, [7, 4], integrality=[1, 0], bounds=[(0, 9), (-5, 5)], options=options)
    assert result.nfev == len(calls) == len(set(calls)) <= limit
    assert result.success or (result.status is Status.WORK_LIMIT and result.nfev == limit)
    assert result.success or limit < 70
    assert not result.success or result.x == pytest.approx([2, 0.6], abs=1e-3)


def test_surrogates_keep_the_linear_rows_and_leave_an_open_box():
    result = misqp.minimize(
        lambda x: np.sum(np.sqrt(1 + (x - [40, 25, 10]) ** 2)),
        [1, 1, 1],
        integrality=[1, 0, 0],
        bounds=[(0, None)] * 3,
        constraints=LinearConstraint([0, 1, -1], 13, 13),
        options={"max_evaluations": 120},
    )
    assert result.x == pytest.approx([40, 24, 11], abs=1e-2)


def test_surrogates_learn_where_the_simulation_fails():
    design, failures = BY_NAME["coil_spring"], []

    def fragile(x):
        failures.append(x[1] < 1.15 or x[0] < 8)
        return (np.nan, np.full(6, np.nan)) if failures[-1] else design.simulate(x)

    assert solve(design, 15, fragile).fun == pytest.approx(design.best, rel=1e-3)
    assert 0 < np.mean(failures) < 0.5


def test_the_answer_depends_on_the_batch_size_and_not_on_the_workers():
    design, sizes = BY_NAME["i_beam"], []
    serial, threaded, mapped = (solve(design, 16, workers=how, batch_size=8) for how in (None, 3, counting_map(sizes)))
    for other in (threaded, mapped):
        assert (other.x.tolist(), other.nfev) == (serial.x.tolist(), serial.nfev)
    assert serial.fun == pytest.approx(design.best, rel=1e-2)
    assert sizes[1:5] == [8] * 4
    assert not np.array_equal(solve(design, 16).history.nfev, serial.history.nfev)


def test_a_step_sees_a_bounded_part_of_a_long_archive(monkeypatch):
    sites, held, focus = [], [], Sample.focus
    monkeypatch.setattr(fitter, "Sites", lambda U, stretch: sites.append(len(U)) or Sites(U, stretch))
    monkeypatch.setattr(Sample, "focus", lambda self, centre: focus(self, centre) or held.append(len(self.X)))

    def fun(x):
        return np.cosh(x - 0.4).sum(axis=-1)

    X = np.random.default_rng(0).uniform(-3, 3, (3000, 3))
    options = {"max_evaluations": 12, "search_effort": 1}
    result = misqp.minimize(fun, [2, 2, 2], bounds=[(-3, 3)] * 3, evaluated=(X, fun(X)), options=options)
    assert max(sites) == 24
    assert max(held) <= FITTING.most_kept
    assert result.x == pytest.approx([0.4] * 3, abs=1e-2)


@pytest.mark.parametrize("kernel", range(len(KERNELS)))
def test_a_model_is_exact_at_its_centre_and_less_sure_far_away(kernel):
    model = model_of(lambda U: np.sin(3 * U[:, :1] + U[:, 1:2]), kernel)
    centre = model.sites.centre
    predicted = model.predictor.values(centre[np.newaxis]) * model.sizes
    assert predicted.item() == pytest.approx(np.sin(3 * centre[0] + centre[1]), abs=1e-6)
    near, far = model.deviations(np.array([centre, centre + 3]))
    assert far > 10 * near


def test_the_least_point_of_the_models_is_that_of_the_functions():
    def functions(U):
        objective = ((U - [0.9, 0.8, 1.4]) ** 2).sum(axis=-1) + U[..., 0] * U[..., 1]
        return np.stack([objective, (U**2).sum(axis=-1) - 1], axis=-1)

    row = np.array([[1.0, -1.0, 0.0]]), np.array([-np.inf]), np.array([0.05])
    rules = [NonlinearConstraint(lambda u: functions(u)[1], -np.inf, 0), LinearConstraint(*row)]
    expected = scipy_minimize(lambda u: functions(u)[0], np.zeros(3), bounds=[(0, 1)] * 3, constraints=rules, tol=1e-12)
    box, free = np.array([np.zeros(3), np.ones(3)]), np.arange(3, dtype=np.intc)
    sqp = ModelSQP(model_of(functions, kernel=3).predictor, Watch(np.inf), free, box, row, np.zeros(2), 300.0)
    u, _, violation, _ = sqp.descend(np.full(3, 0.2), np.array([1.0, 0.0]), 20, 1e-9)
    assert u == pytest.approx(expected.x, abs=1e-3)
    assert violation < 1e-6
