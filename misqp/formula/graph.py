"""Expressions, built from the leaves up into one graph that holds each distinct part once."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from misqp.formula.operations import Op, apply

# (factor, node, constant) stands for factor × node + constant, so that scaling and shifting cost no node.
Expression: TypeAlias = tuple[float, int, float]
NO_NODE = -1

# Plain numbers are several times faster to compare than the members of an enum.
_VARIABLE, _SUM, _POWER, _PRODUCT = map(int, (Op.VARIABLE, Op.SUM, Op.POWER, Op.PRODUCT))


def constant(number: float) -> Expression:
    return 0.0, NO_NODE, float(number)


def scaled(factor: float, expression: Expression) -> Expression:
    weight, node, shift = expression
    weight *= factor
    return weight, node if weight else NO_NODE, factor * shift


class Graph:
    """Nodes are numbered as they are made, so children come before their parents. Nothing here recurses.

    Constants are folded. A sum that is the argument of another operation is flat: no child of it is a sum.
    """

    def __init__(self) -> None:
        self.ops: list[int] = []
        self.children: list[tuple[int, ...]] = []
        self.weights: list[tuple[float, ...]] = []  # Of a sum's children. Other nodes have none.
        self.parameters: list[float] = []
        self.callables: list[Callable[[list[float]], float]] = []
        self._known: dict[tuple, int] = {}
        self._flat: dict[Expression, int] = {}

    def variable(self, column: int) -> Expression:
        return 1.0, self._intern(_VARIABLE, (), (), column), 0.0

    def sum(self, expressions: Iterable[Expression]) -> Expression:
        children, weights, total = [], [], 0.0
        for weight, node, shift in expressions:
            total += shift
            if node != NO_NODE:
                children.append(node)
                weights.append(weight)
        if len(children) > 1:
            return 1.0, self._add(_SUM, tuple(children), tuple(weights), 0.0), total
        return (weights[0], children[0], total) if children else constant(total)

    def difference(self, a: Expression, b: Expression) -> Expression:
        return self.sum((a, scaled(-1.0, b)))

    def product(self, a: Expression, b: Expression) -> Expression:
        if a[1] == NO_NODE:
            return scaled(a[2], b)
        if b[1] == NO_NODE:
            return scaled(b[2], a)
        (p, left), (q, right) = self._factored(a), self._factored(b)
        if left == right:
            return p * q, self._intern(_POWER, (left,), (), 2.0), 0.0
        return p * q, self._intern(_PRODUCT, (left, right) if left < right else (right, left), (), 0.0), 0.0

    def quotient(self, a: Expression, b: Expression) -> Expression:
        if b[1] == NO_NODE:
            divisor = b[2] or math.nan
            return (a[0] / divisor, a[1], a[2] / divisor) if a[1] != NO_NODE else constant(a[2] / divisor)
        q, right = self._factored(b)
        if a[1] == NO_NODE:
            return scaled(a[2] / q, (1.0, self._intern(_POWER, (right,), (), -1.0), 0.0))
        p, left = self._factored(a)
        return p / q, self._intern(Op.QUOTIENT, (left, right), (), 0.0), 0.0

    def power(self, base: Expression, exponent: Expression) -> Expression:
        if exponent[1] != NO_NODE:
            if base[1] == NO_NODE and base[2] > 0:
                return self.apply(Op.EXP, scaled(math.log(base[2]), exponent))
            return self.apply(Op.RAISE, base, exponent)
        if exponent[2] in (0, 1):
            return base if exponent[2] else constant(1.0)
        if base[1] == NO_NODE or not math.isfinite(exponent[2]):
            return constant(apply(Op.RAISE, base[2], exponent[2], 0.0) if base[1] == NO_NODE else math.nan)
        return 1.0, self._intern(_POWER, (self.node(base),), (), exponent[2]), 0.0

    def apply(self, op: Op, *arguments: Expression) -> Expression:
        """An operation of one or two arguments that has no method of its own."""
        if all(node == NO_NODE for _, node, _ in arguments):
            return constant(apply(op, arguments[0][2], arguments[-1][2], 0.0))
        return 1.0, self._intern(op, tuple(map(self.node, arguments)), (), 0.0), 0.0

    def ceiling(self, a: Expression) -> Expression:
        return scaled(-1.0, self.apply(Op.FLOOR, scaled(-1.0, a)))

    def square_root(self, a: Expression) -> Expression:
        return self.power(a, constant(0.5))

    def log10(self, a: Expression) -> Expression:
        return scaled(1 / math.log(10), self.apply(Op.LOG, a))

    def extreme(self, sign: float, arguments: Sequence[Expression]) -> Expression:
        """The greatest of the arguments if the sign is 1, and the least if it is -1."""
        level = [scaled(sign, argument) for argument in arguments]
        while len(level) > 1:  # In pairs, since each node holds a gradient as long as all below it.
            level = [
                self.apply(Op.MAX, *level[k : k + 2]) if k + 1 < len(level) else level[k]
                for k in range(0, len(level), 2)
            ]
        return scaled(sign, level[0])

    def choice(self, condition: Expression, then: Expression, otherwise: Expression) -> Expression:
        if condition[1] == NO_NODE and not math.isnan(condition[2]):
            return then if condition[2] else otherwise
        return 1.0, self._intern(Op.CHOICE, tuple(map(self.node, (condition, then, otherwise))), (), 0.0), 0.0

    def call(self, function: Callable[[list[float]], float], arguments: Sequence[Expression]) -> Expression:
        self.callables.append(function)
        return 1.0, self._add(Op.CALL, tuple(map(self.node, arguments)), (), len(self.callables) - 1), 0.0

    def node(self, expression: Expression) -> int:
        """The one node that has the value of an expression."""
        weight, node, shift = expression
        if weight == 1 and shift == 0 and self.ops[node] != _SUM:
            return node
        if (known := self._flat.get(expression)) is None:
            weights, shift = self.expand(expression)
            children = tuple(sorted(weights))
            if len(children) == 1 and shift == 0 and weights[children[0]] == 1:
                known = children[0]
            else:
                known = self._intern(_SUM, children, tuple([weights[child] for child in children]), shift)
            self._flat[expression] = known
        return known

    def expand(self, expression: Expression) -> tuple[dict[int, float], float]:
        """An expression as a weight for each node that is not a sum, and a constant."""
        weight, node, shift = expression
        if node == NO_NODE or self.ops[node] != _SUM:
            return {} if node == NO_NODE else {node: weight}, shift
        ops, weights, sums, latest_first = self.ops, dict[int, float](), {node: weight}, [-node]
        while latest_first:  # In this order a sum that several others share is opened once.
            node = -heapq.heappop(latest_first)
            weight = sums.pop(node)
            shift += weight * self.parameters[node]
            for child, factor in zip(self.children[node], self.weights[node], strict=True):
                if ops[child] != _SUM:
                    weights[child] = weights.get(child, 0.0) + weight * factor
                elif child in sums:
                    sums[child] += weight * factor
                else:
                    sums[child] = weight * factor
                    heapq.heappush(latest_first, -child)
        return {child: weight for child, weight in weights.items() if weight}, shift

    def below(self, roots: Iterable[int]) -> list[int]:
        """The nodes that these depend on, themselves included, children first."""
        seen = set(roots)
        waiting, children = list(seen), self.children
        while waiting:
            for child in children[waiting.pop()]:
                if child not in seen:
                    seen.add(child)
                    waiting.append(child)
        return sorted(seen)

    def _factored(self, expression: Expression) -> tuple[float, int]:
        weight, node, shift = expression
        if shift or not weight:
            return 1.0, self.node(expression)
        return weight, self.node((1.0, node, 0.0))

    def _intern(self, op: int, children: tuple[int, ...], weights: tuple[float, ...], parameter: float) -> int:
        key = op, children, weights, parameter
        if (node := self._known.get(key)) is None:
            node = self._known[key] = self._add(*key)
        return node

    def _add(self, op: int, children: tuple[int, ...], weights: tuple[float, ...], parameter: float) -> int:
        self.ops.append(int(op))
        self.children.append(children)
        self.weights.append(weights)
        self.parameters.append(parameter)
        return len(self.ops) - 1
