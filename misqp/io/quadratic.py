"""The quadratic terms of the objective, or of one row."""

import math

import numpy as np
from scipy.sparse import csr_array, triu

from misqp.api.quadratic_constraint import QuadraticConstraint
from misqp.convex.squares import Indefinite, square_root
from misqp.core.problem import Vector
from misqp.io.fields import Entries, FormatError, Names

# The two triangles may be rounded apart in the last digits of a twelve-column field.
_SYMMETRY_TOLERANCE = 1e-8
# These sections list both triangles, and the others one. QCMATRIX alone means xᵀQx, without the half.
_SQUARE_FACTORS = {"QMATRIX": 1.0, "QCMATRIX": 2.0}


class QuadraticTerms:
    """The matrix Q of ½xᵀQx."""

    def __init__(self, columns: Names) -> None:
        self._columns, self._entries = columns, Entries()
        self._heading, self._line = "", 0

    def open(self, heading: str, line: int) -> None:
        if self._entries.lines and _SQUARE_FACTORS.get(heading) != _SQUARE_FACTORS.get(self._heading):
            raise FormatError(f"the quadratic terms are given twice, in {self._heading} and in {heading}")
        self._heading, self._line = heading, line

    def add(self, i: int, j: int, value: float, line: int) -> None:
        if self._heading not in _SQUARE_FACTORS:
            i, j = min(i, j), max(i, j)
        self._entries.add(i, j, value, line)

    def matrix(self) -> csr_array:
        # SCIP writes each square of a QCMATRIX as two halves.
        given = self._entries.matrix(self._columns, self._columns, summed=self._heading == "QCMATRIX")
        if self._heading not in _SQUARE_FACTORS:
            return csr_array(given + triu(given, 1).T)
        half = 0.5 * _SQUARE_FACTORS[self._heading] * given
        if not np.isfinite(half.data).all():
            raise FormatError(f"the coefficients of {self._heading} overflow", self._line)
        rows, columns = (abs(half - half.T) > _SYMMETRY_TOLERANCE * abs(half)).nonzero()
        if rows.size:
            names, hint = list(self._columns), "; QUADOBJ is the section for one triangle"
            raise FormatError(
                f"{self._heading} must list both triangles alike, but differs for {names[rows[0]]!r:.80} and "
                f"{names[columns[0]]!r:.80}{hint if self._heading == 'QMATRIX' else ''}",
                self._entries.line_of(rows[0], columns[0]),
            )
        return csr_array(half + half.T)

    def constraint(self, name: str, a: Vector, lower: float, upper: float) -> QuadraticConstraint | None:
        """The row lower ≤ ½xᵀQx + aᵀx ≤ upper, or None if it is no less right without Q."""
        Q, sign = self.matrix(), 1.0 if math.isinf(lower) else -1.0
        if not Q.nnz or (math.isinf(lower) and math.isinf(upper)):
            return None
        subject = f"section {self._heading} makes row {name!r:.80} quadratic and not convex, which misqp cannot solve"
        if math.isfinite(lower) and math.isfinite(upper):
            raise FormatError(f"{subject}: it has two sides", self._line)
        try:
            square_root(sign * Q)
        except Indefinite as fault:
            need = "positive" if sign > 0 else "negative"
            eigenvalue = sign * fault.eigenvalue / _SQUARE_FACTORS.get(self._heading, 1.0)
            cause = f"its matrix has the eigenvalue {eigenvalue:.6g}, and so is not {need} semidefinite"
            raise FormatError(f"{subject}: {cause}", self._line) from None
        return QuadraticConstraint(sign * Q, sign * a + 0.0, upper if sign > 0 else -lower, name=name)
