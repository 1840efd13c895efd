"""Variables that only carry a part of the objective, as in "minimise t with f(x) ≤ t", and their removal."""

from dataclasses import replace

import numpy as np

from misqp.core.problem import Vector
from misqp.formula.graph import constant, scaled
from misqp.formula.operations import Op
from misqp.formula.problem import FormulaProblem


class WithoutDefinitions:
    """`problem` has each such variable fixed at 0, its formula in the objective, and its bounds on the formula.

    Its objective is also without the `constant`, so that a relative gain is measured on the part that can change.
    """

    def __init__(self, original: FormulaProblem) -> None:
        self.original = self.problem = original
        self.constant = 0.0
        self._definitions: list[tuple[int, int, float, float]] = []  # The column, the row, the entry and the side.
        graph, parts = original.graph, original.parts
        cost, columns = parts.linear[[0]].toarray().ravel(), parts.linear[1:].tocsc()
        fits = (cost != 0) & (np.diff(columns.indptr) == 1) & ~original.integer
        if not fits.any() and not parts.constants[0]:
            return
        fits[[int(graph.parameters[j]) for j in graph.below(parts.terms) if graph.ops[j] == Op.VARIABLE]] = False
        functions, objective = original.functions.copy(), [(1.0, original.functions[0], 0.0)]
        lower, upper = original.lower.copy(), original.upper.copy()
        row_lower, row_upper = original.row_lower.copy(), original.row_upper.copy()
        is_open = parts.is_nonlinear[1:]
        low, high = original.intervals.of_outputs(np.where(fits, 0.0, lower), np.where(fits, 0.0, upper))
        alone = np.bincount(columns.indices[columns.indptr[:-1][fits]], minlength=original.m) == 1
        for j in np.flatnonzero(fits).tolist():
            i, entry = int(columns.indices[columns.indptr[j]]), float(columns.data[columns.indptr[j]])
            pushes_down = cost[j] * entry > 0
            side = float(row_lower[i] if pushes_down else row_upper[i])
            if not (is_open[i] and alone[i] and np.isfinite(side)):
                continue
            least, most = sorted((side - entry * lower[j], side - entry * upper[j]))
            # An inequality need not hold as an equation where the variable rests on its own bound.
            if row_lower[i] < row_upper[i] and (high[i + 1] > most if pushes_down else low[i + 1] < least):
                continue
            rest = graph.difference((1.0, functions[i + 1], 0.0), scaled(entry, graph.variable(j)))
            objective.append(scaled(cost[j] / entry, graph.difference(constant(side), (1.0, functions[i + 1], 0.0))))
            row_lower[i] = least if low[i + 1] < least else -np.inf
            row_upper[i] = most if high[i + 1] > most else np.inf
            functions[i + 1] = graph.node(rest if np.isfinite([row_lower[i], row_upper[i]]).any() else constant(0))
            lower[j] = upper[j] = 0.0
            self._definitions.append((j, i, entry, side))
        self.constant = graph.expand(whole := graph.sum(objective))[1]
        functions[0] = graph.node(graph.difference(whole, constant(self.constant)))
        self.problem = replace(
            original, functions=functions, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper
        )

    def restore(self, x: Vector) -> Vector:
        """The point of the original problem that stands for a point of `problem`."""
        if not self._definitions:
            return x
        x, rows = x.copy(), self.original.tape.values(x)[1:]
        for j, i, entry, side in self._definitions:
            x[j] = np.nan_to_num((side - rows[i]) / entry)
        return np.clip(x, self.original.lower, self.original.upper)
