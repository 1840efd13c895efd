import numpy as np
import pytest

from misqp.formula.graph import Graph, constant, scaled
from misqp.formula.operations import Op
from misqp.formula.tape import Tape
from tests.formula.expressions import problem_of

UNARY = [np.exp, np.log, np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh, np.tanh]
UNARY += [np.arcsinh, np.arctanh, np.abs, np.sqrt, np.floor, lambda a: np.arccosh(a + 1), lambda a: a**-2.5]
BINARY = [lambda a, b: a * b, lambda a, b: a / b, lambda a, b: a**b, lambda a, b: 3**a * b, np.arctan2, np.maximum]
FUNCTIONS = [lambda x, f=f: x[2] * f(x[0] * x[1] + 0.1) for f in UNARY]
FUNCTIONS += [lambda x, f=f: f(x[0] * x[2] + 1, x[1] ** 3 + x[0]) ** 2 for f in BINARY]


def differences(function, x):
    return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(x.size)]).T


@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_and_derivatives_agree_with_numpy_and_differences(function):
    tape, x = problem_of(function, [(0, 1)] * 4).tape, np.array([0.4, 0.7, 1.3, 9.0])
    assert tape.values(x) == pytest.approx([function(x)], rel=1e-13)
    assert tape.jacobian(x).toarray()[0] == pytest.approx(differences(function, x), rel=1e-6, abs=1e-9)
    second = differences(lambda y: tape.jacobian(y).toarray()[0], x)
    assert tape.hessian(x, np.array([2.0])).toarray() == pytest.approx(2 * second, rel=1e-6, abs=1e-8)


def test_the_derivatives_of_a_chain_are_sparse():
    n = 2000
    rows = [(0, lambda x, j=j: np.exp(x[j] - x[j + 1]), 1) for j in range(n - 1)]
    tape = problem_of(lambda x: sum(v**2 for v in x), [(0, 1)] * n, rows).tape
    assert tape.jacobian(np.ones(n)).nnz == 3 * n - 2 == tape.hessian(np.ones(n), np.ones(n)).nnz


def test_a_root_at_zero_spoils_no_other_derivative():
    tape = problem_of(lambda x: np.sqrt(x[0] * x[1]) + x[1] ** 2, [(0, 1)] * 2).tape
    x = np.array([0.0, 3.0])
    assert tape.jacobian(x)[0, 1] == 6 and tape.hessian(x, np.ones(1))[1, 1] == 2


def test_only_the_branch_that_is_taken_needs_a_value():
    graph = Graph()
    x = graph.variable(0)
    logarithm = graph.apply(Op.LOG, x)
    either = graph.choice(graph.apply(Op.LESS, constant(0), x), logarithm, scaled(3, x))
    tape = Tape(graph, 1, [graph.node(either), graph.node(logarithm)])
    np.testing.assert_array_equal(tape.values(np.array([-2.0])), [-6, np.nan])
    assert tape.jacobian(np.array([-2.0]))[0, 0] == 3


def test_depth_and_sharing_cost_only_their_size():
    graph = Graph()
    deep = doubled = graph.variable(0)
    for _ in range(20_000):
        deep = graph.apply(Op.COS, deep)
    for _ in range(200):
        doubled = graph.sum([doubled, doubled])
    tape = Tape(graph, 1, [graph.node(deep), graph.node(doubled)])
    assert tape.values(np.ones(1)) == pytest.approx([0.7390851332, 2.0**200])
