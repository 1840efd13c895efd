import numpy as np
import pytest

from misqp.formula.convex_form import convex_form
from misqp.formula.curvature import AFFINE, CONCAVE, CONVEX, Curvature
from misqp.formula.definitions import WithoutDefinitions
from tests.formula.expressions import problem_of, random_function

POSITIVE, FREE = [(0, 5)] * 3, [(-5, 5)] * 3


def form_of(function, bounds, upper=1.0):
    problem = problem_of(lambda x: x[0], bounds, [(-np.inf, function, upper)])
    return convex_form(problem, problem.lower, problem.upper)


def random_problems(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        lower = rng.choice([-3.0, -1.0, 0.0, 0.2, 1.0], 2)
        bounds = list(zip(lower, lower + rng.choice([0.7, 1.0, 4.0], 2), strict=True))
        problem = problem_of(random_function(rng, 2, 3), bounds)
        points = rng.uniform(problem.lower, problem.upper, (24, 2))
        yield problem, points, np.array([problem.tape.values(x)[0] for x in points])


def test_no_random_formula_leaves_its_interval_or_loses_a_point_to_propagation():
    for problem, points, values in random_problems(600):
        low, high = problem.tape.intervals(problem.lower, problem.upper)
        slack = 1e-12 * np.abs(values)
        assert not (values + slack < low).any() and not (values - slack > high).any()
        for x, value in list(zip(points, values[:, None], strict=True))[:3]:
            if abs(value) < 1e6:
                lower, upper = problem.intervals.tighten(problem.lower, problem.upper, value - 1e-9, value + 1e-9)
                assert (lower <= x + 1e-9).all() and (x - 1e-9 <= upper).all()


def test_no_chord_contradicts_the_curvature_of_a_random_formula():
    shown = 0
    for problem, points, values in random_problems(1500):
        shape = Curvature(problem, problem.lower, problem.upper).shapes[problem.functions[0]]
        shown += shape in (CONVEX, CONCAVE)
        chords = (values[1:] + values[:-1]) / 2
        middles = np.array([problem.tape.values(x)[0] for x in (points[1:] + points[:-1]) / 2])
        defined = np.abs(chords) < 1e100
        height, slack = (chords - middles)[defined], 1e-9 * (1 + np.abs(chords[defined]))
        assert not shape & CONVEX or (height >= -slack).all()
        assert not shape & CONCAVE or (height <= slack).all()
        assert shape <= AFFINE
    assert shown > 300


@pytest.mark.parametrize(
    ("function", "bounds"),
    [
        (lambda x: 3 / x[0] + 2 ** (x[1] - x[2]), POSITIVE),
        (lambda x: x[1] - x[0] / (x[0] + 1), POSITIVE),
        (lambda x: 4 - np.sqrt(x[0] * x[1]) - x[0] ** 0.2 * x[2] ** 0.8, POSITIVE),
        (lambda x: x[0] ** -0.3 * x[1] ** -2 + x[2] ** 2 / x[0], POSITIVE),
        (lambda x: x[0] * np.log(x[0]), POSITIVE),
        (lambda x: np.sqrt(x[0] ** 2 + x[0] * x[1] + x[1] ** 2 + 1) - x[2], FREE),
        (lambda x: np.log(np.exp(x[0]) + 2 * np.exp(x[1] ** 2)), FREE),
        (lambda x: x[0] * (4 * x[0] + 3 * x[1] + 1) + x[1] * (x[1] - 2) + np.exp(x[2]), FREE),
        (lambda x: (x[0] / (x[2] + 0.1) - np.log(1 + x[1] / (x[2] + 0.1))) * (x[2] + 0.1), POSITIVE),
    ],
)
def test_a_convex_row_is_recognised_and_restated_with_the_same_values(function, bounds):
    form, x = form_of(function, bounds), np.array([0.3, 1.7, 2.2])
    excess = form.quadratic.A @ x + form.C @ form.terms.values(x) - form.quadratic.row_upper
    assert excess == pytest.approx([function(x) - 1]) and (form.C.data > 0).all()


@pytest.mark.parametrize(
    ("function", "bounds"),
    [
        (lambda x: 3 / x[0], FREE),
        (lambda x: x[0] ** 3, FREE),
        (lambda x: x[0] * x[1], POSITIVE),
        (lambda x: 2 - x[0] ** 0.6 * x[1] ** 0.6, POSITIVE),
        (lambda x: np.sqrt(x[0] ** 2 + x[1] + 6) + x[2], FREE),
        (lambda x: 1e10 * (x[0] - x[1]) ** 2 - x[0] ** 2 - x[1] ** 2, FREE),
        (lambda x: (x[0] ** 2 - 1) ** 1.5, FREE),
        (lambda x: (x[0] + x[1] ** 2 / (x[2] + 1)) * (x[2] + 1), POSITIVE),
    ],
)
def test_a_row_that_is_not_convex_is_not_taken_for_one(function, bounds):
    assert form_of(function, bounds) is None


@pytest.mark.parametrize(("least", "is_convex"), [(-np.inf, True), (0.0, True), (2.0, False)])
def test_an_equation_that_defines_the_objective_is_convex_unless_a_bound_can_bind(least, is_convex):
    row = (0, lambda x: 2 * np.exp(x[0]) - 2 * x[1], 0)
    reduction = WithoutDefinitions(problem_of(lambda x: x[1] - x[0], [(-3, 3), (least, np.inf)], [row]))
    problem = reduction.problem
    assert (convex_form(problem, problem.lower, problem.upper) is not None) == is_convex
    assert reduction.restore(np.array([1.0, 0.0])) == pytest.approx([1, np.e])
