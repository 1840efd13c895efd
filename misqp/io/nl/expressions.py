"""The formulas of an .nl file, which are in prefix notation."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from misqp.formula.graph import Expression, Graph, constant, scaled
from misqp.formula.operations import Op
from misqp.io.fields import FormatError
from misqp.io.nl.tokens import Tokens

Build: TypeAlias = Callable[..., Expression]

_ZERO, _ONE = constant(0), constant(1)
_LISTED = 0  # In place of an arity: the number of arguments follows the operator.
_PIECEWISE = 64
_DIRECT = {
    **{13: Op.FLOOR, 15: Op.ABS, 37: Op.TANH, 38: Op.TAN, 40: Op.SINH, 41: Op.SIN, 43: Op.LOG, 44: Op.EXP},
    **{45: Op.COSH, 46: Op.COS, 47: Op.ATANH, 49: Op.ATAN, 50: Op.ASINH, 51: Op.ASIN, 52: Op.ACOSH, 53: Op.ACOS},
    **{22: Op.LESS, 23: Op.AT_MOST, 24: Op.EQUAL, 48: Op.ATAN2, 73: Op.EQUAL},
}


class ExpressionReader:
    """`defined` holds the named subexpressions, which are numbered on from the n variables."""

    def __init__(self, tokens: Tokens, n: int, tick: Callable[[], None]) -> None:
        self.graph, self.defined = Graph(), dict[int, Expression]()
        self.reach = 0  # One past the last variable that any formula has used.
        self._tokens, self._n, self._tick, self._operators = tokens, n, tick, _operators(self.graph)

    def read(self) -> Expression:
        # A stack and no recursion: a file may nest its operations to any depth.
        tokens, pending = self._tokens, list[tuple[Build, int, list[Expression]]]()
        while True:
            self._tick()
            if (letter := tokens.letter()) == "o":
                pending.append((*self._operator(tokens.integer()), []))
                continue
            expression = self.variable(tokens.integer()) if letter == "v" else constant(self._number(letter))
            while pending:
                build, arity, arguments = pending[-1]
                arguments.append(expression)
                if len(arguments) < arity:
                    break
                expression = build(*arguments)
                pending.pop()
            else:
                return expression

    def variable(self, index: int) -> Expression:
        if 0 <= index < self._n:
            self.reach = max(self.reach, index + 1)
            return self.graph.variable(index)
        if index not in self.defined:
            raise FormatError(f"v{index} is neither one of the {self._n} variables nor defined above")
        return self.defined[index]

    def _number(self, letter: str) -> float:
        if letter == "n":
            return self._tokens.finite()
        if letter in "sl":
            return self._tokens.integer(2 if letter == "s" else 4)
        raise FormatError(f"expected a number, a variable or an operator, not {letter!r}")

    def _operator(self, code: int) -> tuple[Build, int]:
        if code == _PIECEWISE:
            table = [self._number(self._tokens.letter()) for _ in range(2 * self._count() - 1)]
            return partial(self._piecewise, table[::2], table[1::2]), 1
        if code not in self._operators:
            raise FormatError(f"the operator o{code} is unknown or not supported")
        build, arity = self._operators[code]
        return build, arity or self._count()

    def _count(self) -> int:
        self._tokens.record()
        if (count := self._tokens.integer()) < 1:
            raise FormatError(f"an operator cannot have {count} arguments")
        return count

    def _piecewise(self, slopes: list[float], breakpoints: list[float], x: Expression) -> Expression:
        """The function is 0 at 0."""
        graph, parts = self.graph, [scaled(slopes[0], x)]
        for before, after, place in zip(slopes, slopes[1:], breakpoints, strict=False):
            hinge = graph.apply(Op.MAX, graph.difference(x, constant(place)), _ZERO)
            parts.append(scaled(after - before, graph.difference(hinge, constant(max(-place, 0.0)))))
        return graph.sum(parts)


def _operators(graph: Graph) -> dict[int, tuple[Build, int]]:
    """By code, how to build each operation and how many arguments it has. A truth value is 0 or 1."""

    def total(*terms: Expression) -> Expression:
        return graph.sum(terms)

    def least(*arguments: Expression) -> Expression:
        return graph.extreme(-1.0, arguments)

    def greatest(*arguments: Expression) -> Expression:
        return graph.extreme(1.0, arguments)

    def towards_zero(rounding: Callable[[Expression], Expression], a: Expression, digits: Expression) -> Expression:
        """Round the size of a at so many decimal places."""
        shift = graph.power(constant(10), digits)
        size = graph.quotient(rounding(graph.product(graph.apply(Op.ABS, a), shift)), shift)
        return graph.choice(graph.apply(Op.LESS, a, _ZERO), scaled(-1.0, size), size)

    def whole_quotient(a: Expression, b: Expression) -> Expression:
        return towards_zero(floor, graph.quotient(a, b), _ZERO)

    floor = partial(graph.apply, Op.FLOOR)
    return {code: (partial(graph.apply, op), 1 if op < Op.PRODUCT else 2) for code, op in _DIRECT.items()} | {
        0: (total, 2),
        1: (graph.difference, 2),
        2: (graph.product, 2),
        3: (graph.quotient, 2),
        4: (lambda a, b: graph.difference(a, graph.product(b, whole_quotient(a, b))), 2),  # mod
        5: (graph.power, 2),
        6: (lambda a, b: greatest(graph.difference(a, b), _ZERO), 2),  # less
        11: (least, _LISTED),
        12: (greatest, _LISTED),
        14: (graph.ceiling, 1),
        16: (partial(scaled, -1.0), 1),
        20: (greatest, 2),  # or
        21: (least, 2),  # and
        28: (lambda a, b: graph.apply(Op.AT_MOST, b, a), 2),
        29: (lambda a, b: graph.apply(Op.LESS, b, a), 2),
        30: (lambda a, b: graph.difference(_ONE, graph.apply(Op.EQUAL, a, b)), 2),
        34: (partial(graph.apply, Op.EQUAL, _ZERO), 1),  # not
        35: (graph.choice, 3),
        39: (graph.square_root, 1),
        42: (graph.log10, 1),
        54: (total, _LISTED),
        55: (whole_quotient, 2),
        57: (partial(towards_zero, lambda size: floor(total(size, constant(0.5)))), 2),  # round
        58: (partial(towards_zero, floor), 2),  # trunc
        59: (total, _LISTED),  # count
        70: (least, _LISTED),  # forall
        71: (greatest, _LISTED),  # exists
        72: (graph.choice, 3),  # implies, else
        76: (graph.power, 2),  # with a constant exponent
        77: (lambda a: graph.power(a, constant(2)), 1),
        78: (graph.power, 2),  # with a constant base
    }
