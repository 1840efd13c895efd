"""Convexity over a box, by rules of composition (Boyd and Vandenberghe, section 3.2).

The rules err one way only: what they cannot show counts as neither convex nor concave. A function with a convex
domain, such as a logarithm, is judged on that domain.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.formula.operations import Op
from misqp.formula.problem import FormulaProblem, parts_of
from misqp.formula.quadratic import as_squares, is_affine, is_quadratic, quadratic_form

# Two bits. An affine function has both.
UNKNOWN, CONVEX, CONCAVE, AFFINE = range(4)
# Exponents such as three thirds may miss 1 by this much.
_ROUNDING = 1e-14
# Longer products are not searched, which keeps the time linear in the size of the graph.
_MOST_FACTORS = 500
# These rise, and change from one curvature to the other at 0. The value is the curvature on the positive side.
_ODD = {Op.SINH: CONVEX, Op.ASIN: CONVEX, Op.ATANH: CONVEX, Op.TANH: CONCAVE, Op.ATAN: CONCAVE, Op.ASINH: CONCAVE}


def signed(sign: float, shape: int) -> int:
    """The curvature of a function times a number."""
    return shape if sign > 0 or shape in (UNKNOWN, AFFINE) else AFFINE - shape


def _composed(outer: int, slope: int, inner: int) -> int:
    """The outer function rises if `slope` is 1, falls if it is -1, and may do both if it is 0."""
    return outer if inner == AFFINE or (slope and signed(slope, inner) == outer) else UNKNOWN


def shape_of_unary(op: int, exponent: float, low: float, high: float) -> tuple[int, int]:
    """The curvature and the sign of the slope of an operation, for an argument between `low` and `high`."""
    side = 1 if low >= 0 else -1 if high <= 0 else 0
    if op == Op.POWER:
        if exponent % 1 or side > 0:
            return CONCAVE if 0 < exponent < 1 else CONVEX, 1 if exponent > 0 else -1
        if side < 0:
            parity = -1 if exponent % 2 else 1
            return signed(parity, CONVEX), -parity if exponent > 0 else parity
        return CONVEX if exponent > 0 and exponent % 2 == 0 else UNKNOWN, 0
    if op in (Op.EXP, Op.LOG, Op.ACOSH):
        return CONVEX if op == Op.EXP else CONCAVE, 1
    if op in (Op.ABS, Op.COSH):
        return CONVEX, side
    if op in _ODD and side:
        return signed(side, _ODD[Op(op)]), 1
    if op in (Op.SIN, Op.COS) and high - low <= math.pi:
        shift = 0.0 if op == Op.SIN else math.pi / 2
        arch = math.floor((low + shift) / math.pi)
        return signed(1 if arch % 2 else -1, CONVEX) if high + shift <= (arch + 1) * math.pi else UNKNOWN, 0
    return UNKNOWN, 0


class Curvature:
    """`shapes` holds the curvature of each node of a problem. Raises TimeoutError when the watch runs out."""

    def __init__(self, problem: FormulaProblem, lower: Vector, upper: Vector, watch: Watch | None = None) -> None:
        self.graph, self.n, nodes = problem.graph, problem.n, problem.tape.nodes.tolist()
        low, high = problem.intervals.of_nodes(lower, upper)
        self.low, self.high = dict(zip(nodes, low.tolist(), strict=True)), dict(zip(nodes, high.tolist(), strict=True))
        self.shapes = dict.fromkeys(nodes[: self.n], AFFINE)
        self.factors: dict[int, dict[int, float]] = {}
        for node in nodes[self.n :]:
            if watch is not None and not watch.remaining:
                raise TimeoutError
            if self.graph.ops[node] in (Op.POWER, Op.PRODUCT, Op.QUOTIENT):
                self.factors[node] = self._factors_of(node)
            self.shapes[node] = self._by_composition(node, self.shapes) or self._by_pattern(node)

    def _by_composition(self, node: int, shapes: dict[int, int]) -> int:
        graph = self.graph
        op, children = graph.ops[node], graph.children[node]
        if op == Op.SUM:
            shape = AFFINE
            for child, weight in zip(children, graph.weights[node], strict=True):
                shape &= signed(weight, shapes[child])
            return shape
        if op == Op.MAX:
            return shapes[children[0]] & shapes[children[1]] & CONVEX
        if op >= Op.PRODUCT:
            return UNKNOWN
        inner, exponent = children[0], graph.parameters[node]
        outer, slope = shape_of_unary(op, exponent, self.low[inner], self.high[inner])
        if op == Op.POWER and exponent > 1 and exponent % 1 and self.low[inner] < 0:
            slope = 0  # Where a convex base is not negative need not be a convex set.
        return _composed(outer, slope, shapes[inner]) if op not in (Op.ASIN, Op.ATANH) or shapes[inner] == AFFINE else 0

    def _by_pattern(self, node: int) -> int:
        op = self.graph.ops[node]
        if op == Op.PRODUCT:
            a, b = self.graph.children[node]
            return self._monomial(node) or self._scaled_by(a, b) or self._scaled_by(b, a)
        if op == Op.QUOTIENT:
            return self._monomial(node) or self._ratio(*self.graph.children[node])
        if op == Op.POWER:
            return self._monomial(node) or self._norm(node)
        return self._log_sum_exp(node) if op == Op.LOG else UNKNOWN

    def _monomial(self, node: int) -> int:
        """A product of powers of bases that are not negative."""
        factors = self.factors[node]
        if node in factors:
            return UNKNOWN
        rising = [base for base, exponent in factors.items() if exponent > 0]
        total = math.fsum(factors.values())
        if len(rising) == len(factors) and total <= 1 + _ROUNDING:
            return CONCAVE if all(self.shapes[base] & CONCAVE for base in factors) else UNKNOWN
        if rising and (len(rising) > 1 or total < 1 - _ROUNDING):
            return UNKNOWN
        fits = all(self.shapes[base] & (CONVEX if base in rising else CONCAVE) for base in factors)
        return CONVEX if fits else UNKNOWN

    def _factors_of(self, node: int) -> dict[int, float]:
        """The exponent of each base. The node itself is the only base if it cannot be taken apart."""
        graph, factors = self.graph, dict[int, float]()
        op, children = graph.ops[node], graph.children[node]
        exponents = [graph.parameters[node]] if op == Op.POWER else [1.0, 1.0 if op == Op.PRODUCT else -1.0]
        for child, exponent in zip(children, exponents, strict=True):
            if self.low[child] < 0:
                return {node: 1.0}
            if graph.ops[child] == Op.SUM and len(graph.children[child]) == 1 and not graph.parameters[child]:
                child = graph.children[child][0] if graph.weights[child][0] > 0 else child
            for base, inner in self.factors.get(child, {child: 1.0}).items():
                factors[base] = factors.get(base, 0.0) + exponent * inner
        return factors if len(factors) <= _MOST_FACTORS else {node: 1.0}

    def _scaled_by(self, factor: int, other: int) -> int:
        """s log s, and the perspective s g(x / s), which has the curvature of g."""
        graph = self.graph
        if not is_affine(graph, factor):
            return UNKNOWN
        if graph.ops[other] == Op.LOG and graph.children[other] == (factor,):
            return CONVEX
        if self.low[factor] < 0 or is_affine(graph, other):
            return UNKNOWN
        shapes, waiting = dict[int, int](), [other]
        while waiting and len(shapes) + len(waiting) < _MOST_FACTORS:
            node = waiting[-1]
            op, children = graph.ops[node], graph.children[node]
            is_ratio = op == Op.QUOTIENT and children[1] == factor and is_affine(graph, children[0])
            if is_ratio or (op == Op.POWER and children == (factor,) and graph.parameters[node] == -1):
                shapes[waiting.pop()] = AFFINE
            elif op == Op.VARIABLE:
                return UNKNOWN
            elif unseen := [child for child in children if child not in shapes]:
                waiting += unseen
            else:
                shapes[waiting.pop()] = self._by_composition(node, shapes)
        return shapes.get(other, UNKNOWN)

    def _ratio(self, top: int, bottom: int) -> int:
        """A sum of squares over a concave function, or (αs + β) / s, which is α + β / s."""
        graph = self.graph
        if self.low[bottom] >= 0 and self.shapes[bottom] & CONCAVE and self._is_sum_of_squares(top):
            return CONVEX
        side = 1 if self.low[bottom] >= 0 else -1 if self.high[bottom] <= 0 else 0
        if not (side and is_affine(graph, top) and is_affine(graph, bottom)):
            return UNKNOWN
        (above, a), (below, b) = graph.expand((1.0, top, 0.0)), graph.expand((1.0, bottom, 0.0))
        ratios = {above[j] / below[j] for j in above} if above.keys() == below.keys() else set()
        return signed(side * (a - ratios.pop() * b), CONVEX) if len(ratios) == 1 else UNKNOWN

    def _norm(self, node: int) -> int:
        """A power of at least a half of a sum of squares."""
        graph = self.graph
        return CONVEX if graph.parameters[node] >= 0.5 and self._is_sum_of_squares(graph.children[node][0]) else UNKNOWN

    def _is_sum_of_squares(self, node: int) -> bool:
        graph = self.graph
        weights, constant = graph.expand((1.0, node, 0.0))
        terms = [term for term in weights if graph.ops[term] != Op.VARIABLE]
        if not terms or not all(is_quadratic(graph, term) for term in terms):
            return False
        if constant >= 0 and all(graph.ops[term] == Op.POWER and weights[term] > 0 for term in weights):
            return True
        edge = np.append(parts_of(graph, self.n, [node]).linear.toarray() / 2, constant / 2)
        (columns,) = edge.nonzero()
        last = csr_array((edge[columns], (np.full(columns.size, self.n), columns)), shape=(self.n + 1, self.n + 1))
        Q = quadratic_form(graph, self.n, terms, np.array([weights[term] for term in terms]))
        return as_squares(csr_array(Q + last + last.T)) is not None

    def _log_sum_exp(self, node: int) -> int:
        graph = self.graph
        weights, constant = graph.expand((1.0, graph.children[node][0], 0.0))
        fits = (
            weight > 0 and graph.ops[term] == Op.EXP and self.shapes[graph.children[term][0]] & CONVEX
            for term, weight in weights.items()
        )
        return CONVEX if constant >= 0 and all(fits) else UNKNOWN
