"""Formulas written with Python's operators, for tests."""

import numpy as np

from misqp.formula.graph import Graph, constant, scaled
from misqp.formula.operations import Op
from misqp.formula.problem import FormulaProblem


class Symbol:
    def __init__(self, graph, expression):
        self.graph, self.expression = graph, expression

    def _with(self, method, *operands):
        return Symbol(self.graph, method(*map(expression_of, operands)))

    def __add__(self, other):
        return self._with(lambda *pair: self.graph.sum(pair), self, other)

    def __sub__(self, other):
        return self._with(self.graph.difference, self, other)

    def __rsub__(self, other):
        return self._with(self.graph.difference, other, self)

    def __mul__(self, other):
        return self._with(self.graph.product, self, other)

    def __truediv__(self, other):
        return self._with(self.graph.quotient, self, other)

    def __rtruediv__(self, other):
        return self._with(self.graph.quotient, other, self)

    def __pow__(self, other):
        return self._with(self.graph.power, self, other)

    def __rpow__(self, other):
        return self._with(self.graph.power, other, self)

    def __neg__(self):
        return Symbol(self.graph, scaled(-1.0, self.expression))

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, ufunc, method, *operands):
        """With this, one Python function gives both a formula and, by NumPy, the values to expect of it."""
        graph, name = self.graph, ufunc.__name__
        methods = {"add": lambda *pair: graph.sum(pair), "subtract": graph.difference, "multiply": graph.product}
        methods |= {"divide": graph.quotient, "sqrt": lambda a: graph.power(a, constant(0.5))}
        name = {"absolute": "abs", "maximum": "max"}.get(name, name.replace("arc", "a"))
        return self._with(methods.get(name, lambda *both: graph.apply(Op[name.upper()], *both)), *operands)


def expression_of(operand):
    return operand.expression if isinstance(operand, Symbol) else constant(operand)


def problem_of(objective, bounds, rows=(), integers=(), x0=None):
    """`objective` is a function of x, and a row is (lower, function, upper)."""
    graph, n = Graph(), len(bounds)
    x = [Symbol(graph, graph.variable(j)) for j in range(n)]
    functions = [graph.node(expression_of(function(x))) for function in [objective, *(row[1] for row in rows)]]
    lower, upper = np.array(bounds, dtype=float).T.copy()
    sides = (np.array([row[k] for row in rows], dtype=float) for k in (0, 2))
    start = np.zeros(n) if x0 is None else np.array(x0, dtype=float)
    return FormulaProblem(graph, functions, *sides, lower, upper, np.isin(np.arange(n), integers), start)


def random_function(rng, n, depth):
    """A function of n variables, of random make."""
    if depth == 0:
        j, weight, shift = rng.integers(n), rng.choice([-2.0, -1.0, 0.5, 1.0, 1.0]), rng.choice([0.0, 0.0, 1.0, -1.0])
        return lambda x: x[j] * float(weight) + float(shift)
    f, g = (random_function(rng, n, rng.integers(depth)) for _ in range(2))
    exponent = float(rng.choice([-2, -1, -0.5, 0.3, 0.5, 1.5, 2, 3, 4]))
    unary = rng.choice([np.exp, np.log, np.abs, np.sin, np.cos, np.tanh, np.arctan, np.cosh, np.sinh, np.arcsin])
    return rng.choice(
        [
            lambda x: f(x) + g(x),
            lambda x: f(x) - g(x),
            lambda x: f(x) * g(x),
            lambda x: f(x) / g(x),
            lambda x: np.maximum(f(x), g(x)),
            lambda x: f(x) ** exponent,
            lambda x: f(x) ** exponent * g(x) ** 0.5,
            lambda x: unary(f(x)),
        ]
    )
