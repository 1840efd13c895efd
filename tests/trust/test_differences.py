import numpy as np
import pytest

from misqp.core.options import Options
from misqp.core.watch import Watch
from misqp.trust.context import Context
from misqp.trust.preparation import prepare
from misqp.trust.problem import NonlinearProblem


class Bench:
    """A surveyed context over `function`, which gives the objective and then the rows."""

    def __init__(self, function, x0, integers=0):
        n, m, self.function = len(x0), len(function(x0)) - 1, function
        box, no_rows = (np.full(n, -5.0), np.full(n, 5.0)), (np.empty((0, n)), np.empty(0), np.empty(0))
        problem = NonlinearProblem(x0, *box, np.arange(n) < integers, *no_rows, np.zeros(m), np.ones(m))
        self.context = Context(problem, Options(), Watch())
        self.run(prepare(self.context))

    def run(self, task):
        try:
            batch = next(task)
            while True:
                batch = task.send([np.array(self.function(x), dtype=float) for x in batch.points])
        except StopIteration as end:
            return end.value

    def slopes(self, x):
        """The Jacobian at x, and the evaluations that it took."""
        evaluator = self.context.evaluator
        point = self.run(evaluator.point(np.array(x, dtype=float)))
        before = evaluator.count
        return self.run(self.context.derivatives.at(point)), evaluator.count - before


def test_linear_variables_cost_one_probe_between_them():
    weights = np.arange(1.0, 31.0)
    bench = Bench(lambda x: [x[0] ** 2 + weights @ x], np.ones(30))
    jacobian, cost = bench.slopes(np.full(30, 2.0))
    assert jacobian[0] == pytest.approx(weights + 4 * (weights == 1), rel=1e-5)
    assert cost == 2


def test_a_banded_jacobian_costs_its_bandwidth():
    bench = Bench(lambda x: [x.sum(), *(x[:-1] * x[1:])], np.zeros(30))
    x = np.linspace(1, 2, 30)
    jacobian, cost = bench.slopes(x)
    assert jacobian[1:] == pytest.approx(np.eye(29, 30) * np.roll(x, -1) + np.eye(29, 30, 1) * np.roll(x, 1), abs=1e-5)
    assert cost == 3


def test_a_product_with_zero_does_not_hide_a_variable():
    bench = Bench(lambda x: [x[0] * x[1] + x[2]], np.zeros(3), integers=1)
    assert bench.context.derivatives.structure.nonlinear.tolist() == [True, True, False]


@pytest.mark.parametrize("integers", [0, 6])
def test_a_kink_that_the_survey_missed_is_learnt(integers):
    bench = Bench(lambda x: [x.sum() + 3 * min(x[4], -2)], np.ones(6), integers)
    assert not bench.context.derivatives.structure.nonlinear.any()
    jacobian, _ = bench.slopes([1, 1, 1, 1, -4, 1])
    assert jacobian[0] == pytest.approx([1, 1, 1, 1, 4, 1], rel=1e-5)
    assert np.flatnonzero(bench.context.derivatives.structure.nonlinear).tolist() == [4]


def test_integer_slopes_are_central_inside_and_one_sided_at_a_bound():
    bench = Bench(lambda x: [(x**3).sum()], np.zeros(3), integers=3)
    assert bench.slopes([2, 5, -5])[0].tolist() == [[(27 - 1) / 2, 125 - 64, 125 - 64]]


def test_asking_again_costs_nothing():
    bench = Bench(lambda x: [x.sum(), *x**2], np.ones(8), integers=3)
    assert bench.slopes(np.full(8, 2.0))[1] > 0
    assert bench.slopes(np.full(8, 2.0))[1] == 0
