"""Pyomo's expressions as nodes of a graph."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as pyomo_expr
from pyomo.core import value
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from misqp.core.watch import Watch
from misqp.formula.graph import NO_NODE, Expression, Graph, constant, scaled
from misqp.formula.operations import Op

_UNARY = {op.name.lower(): op for op in Op if Op.EXP <= op <= Op.FLOOR}
_NODES_PER_CLOCK_READING = 5000


class ReadingCutShort(Exception):
    """The time was up before the model was read."""


class Translator:
    """Parameters and fixed variables are read once, as constants. `columns` gains each variable as it is met."""

    def __init__(self, watch: Watch) -> None:
        self.graph, self.columns = Graph(), ComponentMap()
        self._watch, self._count = watch, 0
        # Each entry holds on to its object, whose id a later one could otherwise take.
        self._known: dict[int, tuple[Any, Expression]] = {}

    def translate(self, root: Any) -> Expression:
        # A stack and no recursion: a model built in a loop can be thousands of operations deep.
        known, done = self._known, list[Expression]()
        stack: list[tuple[Any, int]] = [(root, -1)]
        while stack:
            node, arity = stack.pop()
            if arity >= 0:
                expression = self._combine(node, done[len(done) - arity :])
                del done[len(done) - arity :]
            elif type(node) in native_types:
                done.append(constant(node))
                continue
            elif (entry := known.get(id(node))) is not None:
                done.append(entry[1])
                continue
            elif node.is_expression_type() and node.is_potentially_variable():
                arguments = list(node.args)
                stack.append((node, len(arguments)))
                stack += [(argument, -1) for argument in reversed(arguments)]
                continue
            elif node.is_variable_type() and not node.fixed:
                expression = self.graph.variable(self.columns.setdefault(node, len(self.columns)))
            else:
                expression = constant(value(node))
            known[id(node)] = node, expression
            done.append(expression)
            self._count += 1
            if self._count % _NODES_PER_CLOCK_READING == 0 and not self._watch.remaining:
                raise ReadingCutShort
        return done[0]

    def _combine(self, node: Any, arguments: Sequence[Expression]) -> Expression:
        graph = self.graph
        if isinstance(node, pyomo_expr.ProductExpression):
            return graph.product(*arguments)
        if isinstance(node, pyomo_expr.SumExpression):
            return graph.sum(arguments)
        if isinstance(node, pyomo_expr.PowExpression):
            return graph.power(*arguments)
        if isinstance(node, pyomo_expr.DivisionExpression):
            return graph.quotient(*arguments)
        if isinstance(node, pyomo_expr.NegationExpression):
            return scaled(-1.0, *arguments)
        if node.is_named_expression_type():
            return arguments[0]
        if isinstance(node, pyomo_expr.UnaryFunctionExpression) and (unary := self._unary(node.getname())):
            return unary(*arguments)
        if isinstance(node, pyomo_expr.Expr_ifExpression):
            return graph.choice(*arguments)
        if isinstance(node, pyomo_expr.EqualityExpression):
            return graph.apply(Op.EQUAL, *arguments)
        if isinstance(node, pyomo_expr.InequalityExpression | pyomo_expr.RangedExpression):
            links = zip(node.strict if len(arguments) > 2 else [node.strict], arguments, arguments[1:], strict=False)
            return reduce(
                graph.product, [graph.apply(Op.LESS if strict else Op.AT_MOST, *pair) for strict, *pair in links]
            )
        if isinstance(node, MaxExpression | MinExpression):
            return graph.extreme(1.0 if isinstance(node, MaxExpression) else -1.0, arguments)
        if all(argument[1] == NO_NODE for argument in arguments):
            return constant(value(node))
        return graph.call(node._apply_operation, arguments)  # Such as an ExternalFunction.

    def _unary(self, name: str) -> Callable[[Expression], Expression] | None:
        graph = self.graph
        if name in _UNARY:
            return partial(graph.apply, _UNARY[name])
        return {"sqrt": graph.square_root, "log10": graph.log10, "ceil": graph.ceiling}.get(name)
