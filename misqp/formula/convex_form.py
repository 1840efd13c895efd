"""A convex problem, restated as a quadratic one plus convex terms with positive weights."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.formula.curvature import CONCAVE, CONVEX, Curvature, signed
from misqp.formula.graph import Expression, constant, scaled
from misqp.formula.operations import Op
from misqp.formula.problem import FormulaProblem, parts_of
from misqp.formula.quadratic import as_squares, is_quadratic, is_semidefinite, quadratic_form, split_form
from misqp.formula.tape import Tape

# A product of this many factors is taken apart by logarithms. Tangents then come one a factor, and few are needed.
_LONG_PRODUCT = 5


@dataclass(slots=True)
class ConvexForm:
    """Minimise ½xᵀHx + cᵀx + constant + weights·t(x), with row_lower ≤ Ax + C t(x) ≤ row_upper.

    Each term t is convex within the bounds. `weights` and C are not negative, and a row with an entry in C has no
    lower side. The problem's own variables are followed by one for each of the `definitions`.
    """

    quadratic: QuadraticProblem
    constant: float
    weights: Vector
    C: csr_array
    terms: Tape
    definitions: Tape

    def extended(self, x: Vector) -> Vector:
        """A point of the problem as one of this form."""
        x = np.append(x, np.nan_to_num(self.definitions.values(x)))
        return np.clip(x, self.quadratic.lower, self.quadratic.upper)


class _NotShown(Exception):
    """The rules do not show that a function is convex."""


def convex_form(
    problem: FormulaProblem, lower: Vector, upper: Vector, *, declared: bool = False, watch: Watch | None = None
) -> ConvexForm | None:
    """The problem within these bounds, if it is shown in time to be convex there, or if it is `declared` so."""
    try:
        return _Restatement(problem, lower, upper, declared, watch or Watch()).form()
    except (_NotShown, TimeoutError):
        return None


class _Restatement:
    def __init__(self, problem: FormulaProblem, lower: Vector, upper: Vector, declared: bool, watch: Watch) -> None:
        self.problem, self.graph, self.lower, self.upper = problem, problem.graph, lower, upper
        self.declared, self.watch = declared, watch
        self.curvature = Curvature(problem, lower, upper, watch)
        self.term_numbers: dict[int, int] = {}
        self.logarithms: dict[int, Expression] = {}  # By product. Each gets a variable above it.

    def form(self) -> ConvexForm:
        problem, graph, curvature = self.problem, self.graph, self.curvature
        functions, sides = list[tuple[Expression, dict[int, float]]](), []
        for node, is_nonlinear, low, high in zip(
            problem.functions[1:], problem.parts.is_nonlinear[1:], problem.row_lower, problem.row_upper, strict=True
        ):
            if not is_nonlinear:
                functions.append(((1.0, node, 0.0), {}))
                sides.append((low, high))
                continue
            if not self.watch.remaining:
                raise TimeoutError
            binding = [(1.0, high)] if curvature.high[node] > high else []
            binding += [(-1.0, -low)] if curvature.low[node] < low else []
            for sign, side in binding:
                expression, side = self._without_outer_product(*self._without_outer_power((sign, node, 0.0), side))
                functions.append(self._split(expression, may_trust=len(binding) == 1))
                sides.append((-np.inf, side))
        H, c, shift, objective = self._objective()
        functions.insert(0, objective)
        n = problem.n + len(self.logarithms)
        for j, logarithm in enumerate(self.logarithms.values(), start=problem.n):
            functions.append(self._split(graph.difference(logarithm, graph.variable(j)), may_trust=False))
            sides.append((-np.inf, 0.0))
        definitions = Tape(graph, problem.n, [graph.node(each) for each in self.logarithms.values()])
        lower, upper = map(np.append, (self.lower, self.upper), definitions.intervals(self.lower, self.upper))
        if H is not None:
            H.resize((n, n))

        affine = parts_of(graph, n, [graph.node(expression) for expression, _ in functions])
        entries = np.array([(i, k, w) for i, (_, terms) in enumerate(functions) for k, w in terms.items()]).reshape(
            -1, 3
        )
        rows, columns = entries[:, :2].T.astype(np.intc)
        weights = csr_array((entries[:, 2], (rows, columns)), shape=(len(functions), len(self.term_numbers)))
        row_lower, row_upper = np.reshape(sides, (-1, 2)).T - affine.constants[1:]
        c = np.pad(c, (0, n - problem.n)) + affine.linear[[0]].toarray().ravel()
        integrality = np.pad(problem.integer, (0, n - problem.n)).astype(np.int8)
        return ConvexForm(
            QuadraticProblem(H, c, affine.linear[1:], row_lower, row_upper, lower, upper, integrality),
            shift + float(affine.constants[0]),
            weights[[0]].toarray().ravel(),
            weights[1:],
            Tape(graph, n, list(self.term_numbers)),
            definitions,
        )

    def _objective(self) -> tuple[csr_array | None, Vector, float, tuple[Expression, dict[int, float]]]:
        """H, c and the constant of the quadratic terms if they are convex together, and the split of the rest."""
        graph, n, whole = self.graph, self.problem.n, (1.0, self.problem.functions[0], 0.0)
        weights = {term: w for term, w in graph.expand(whole)[0].items() if is_quadratic(graph, term)}
        H, c, shift = split_form(quadratic_form(graph, n, list(weights), np.array(list(weights.values()))))
        is_termwise = all(signed(w, self.curvature.shapes[term]) & CONVEX for term, w in weights.items())
        if not is_termwise and not is_semidefinite(H):
            return None, np.zeros(n), 0.0, self._split(whole, may_trust=True)
        rest = graph.sum([whole, *((-w, term, 0.0) for term, w in weights.items())])
        try:
            return H if H.nnz else None, c, shift, self._split(rest, may_trust=False)
        except _NotShown:
            return None, np.zeros(n), 0.0, self._split(whole, may_trust=True)

    def _without_outer_power(self, expression: Expression, side: float) -> tuple[Expression, float]:
        """Restate gᵖ ≤ b as g ≤ b^(1/p), which lets a sum under the power be split."""
        graph, curvature = self.graph, self.curvature
        weights, shift = graph.expand(expression)
        if len(weights) == 1:
            ((term, weight),) = weights.items()
            if graph.ops[term] == Op.POWER and graph.parameters[term] > 0 and weight > 0 and side > shift:
                (base,) = graph.children[term]
                if curvature.low[base] >= 0 and curvature.shapes[base] == CONVEX:
                    return (1.0, base, 0.0), ((side - shift) / weight) ** (1 / graph.parameters[term])
        return expression, side

    def _without_outer_product(self, expression: Expression, side: float) -> tuple[Expression, float]:
        """Restate p ≥ b, for a long product of positive powers, as log p ≥ log b."""
        weights, shift = self.graph.expand(expression)
        if len(weights) == 1:
            ((term, weight),) = weights.items()
            if weight < 0 and side < shift and (logarithm := self._logarithm(term, 1)) is not None:
                return scaled(-1.0, logarithm), -math.log((side - shift) / weight)
        return expression, side

    def _as_exponential(self, term: int) -> int:
        """A long product of negative powers is eˢ, with a new variable s above its logarithm."""
        if (logarithm := self._logarithm(term, -1)) is None:
            return term
        self.logarithms[term] = logarithm
        column = self.problem.n + list(self.logarithms).index(term)
        return self.graph.node(self.graph.apply(Op.EXP, self.graph.variable(column)))

    def _logarithm(self, term: int, sign: int) -> Expression | None:
        """Of a long product whose bases are concave and positive, and whose exponents all have this sign."""
        graph, curvature = self.graph, self.curvature
        factors = curvature.factors.get(term, {})
        fits = (
            sign * power > 0 and curvature.low[base] > 0 and curvature.shapes[base] & CONCAVE
            for base, power in factors.items()
        )
        if len(factors) < _LONG_PRODUCT or not all(fits):
            return None
        logs = np.log(Tape(graph, self.problem.n, [term, *factors]).values(np.clip(1.0, self.lower, self.upper)))
        if not np.isfinite(coefficient := logs[0] - logs[1:] @ list(factors.values())):
            return None
        parts = {graph.node(graph.apply(Op.LOG, (1.0, base, 0.0))): power for base, power in factors.items()}
        curvature.shapes |= dict.fromkeys(parts, CONCAVE)
        return graph.sum([constant(coefficient), *((power, node, 0.0) for node, power in parts.items())])

    def _split(self, expression: Expression, may_trust: bool) -> tuple[Expression, dict[int, float]]:
        """The affine part of a convex function, and the weight of each of its terms by number."""
        graph, shapes = self.graph, self.curvature.shapes
        weights, shift = graph.expand(expression)
        affine = [constant(shift), *((w, node, 0.0) for node, w in weights.items() if graph.ops[node] == Op.VARIABLE)]
        terms = {node: w for node, w in weights.items() if graph.ops[node] != Op.VARIABLE}
        doubtful = [term for term, w in terms.items() if not signed(w, shapes[term]) & CONVEX]
        if doubtful:
            squares = self._as_squares(terms) if all(is_quadratic(graph, term) for term in doubtful) else None
            if squares is not None:
                affine.append(squares[0])
                terms = {term: w for term, w in terms.items() if not is_quadratic(graph, term)} | squares[1]
            elif self.declared and may_trust:
                terms = {graph.node(graph.sum((w, term, 0.0) for term, w in terms.items())): 1.0}
            else:
                raise _NotShown
        numbers, by_number = self.term_numbers, dict[int, float]()
        for term, weight in terms.items():
            k = numbers.setdefault(
                self._as_exponential(term) if weight > 0 else graph.node((-1.0, term, 0.0)), len(numbers)
            )
            by_number[k] = abs(weight)
        return graph.sum(affine), by_number

    def _as_squares(self, terms: dict[int, float]) -> tuple[Expression, dict[int, float]] | None:
        """The quadratic ones among some terms, as an affine function plus weighted squares."""
        graph = self.graph
        weights = {term: w for term, w in terms.items() if is_quadratic(graph, term)}
        H, c, shift = split_form(quadratic_form(graph, self.problem.n, list(weights), np.array(list(weights.values()))))
        if (vectors := as_squares(H)) is None:
            return None

        def combination(columns: np.ndarray, entries: Vector) -> Expression:
            return graph.sum(
                scaled(w, graph.variable(j)) for j, w in zip(columns.tolist(), entries.tolist(), strict=True)
            )

        squares = {graph.node(graph.power(combination(*vector), constant(2))): 0.5 for vector in vectors}
        return graph.sum([combination(np.flatnonzero(c), c[c != 0]), constant(shift)]), squares
