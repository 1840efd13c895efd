"""Quadratic constraints and cones at the door: their checks going in, and those of a point or a ray coming out."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Self

import numpy as np
from scipy import sparse

from misqp.api.inputs import as_hessian, as_vector
from misqp.api.quadratic_constraint import QuadraticConstraint
from misqp.api.verdict import Violation
from misqp.convex.conic import ConicRow, ConicRows
from misqp.convex.squares import Indefinite, square_root
from misqp.core.problem import Matrix, Vector

# As for linear rows: the solvers work far finer, so this catches failures only.
_FEASIBLE = 1e-6
# A ray may leave a constraint at this share of the rate of its terms.
_CERTIFIED = 1e-7


class ConicConstraints:
    """`rows` holds those that can bind. `forms` has the caller's own Q for each, where there was one."""

    def __init__(self, rows: Sequence[ConicRow], names: Sequence[str], forms: Sequence[Matrix] = ()) -> None:
        self._given, self._names, self._forms = rows, names, forms
        self._binding = [i for i, row in enumerate(rows) if row.upper < math.inf]
        # A row with no upper side is kept as 0 ≤ 0, so that every constraint has its multiplier.
        self.rows = ConicRows.of([row if row.upper < math.inf else _vacuous(row) for row in rows])

    @classmethod
    def of(cls, given: Mapping[str, QuadraticConstraint], n: int) -> Self:
        """From the caller's constraints, by their places in the call."""
        rows, forms = zip(*(_as_row(place, each, n) for place, each in given.items()), strict=True)
        return cls(rows, [each.name or place for place, each in given.items()], forms)

    def name(self, i: int) -> str:
        return self._names[i]

    def check(self, x: Vector | None, linear: Violation) -> Violation:
        """Add these constraints to how the point stands against the others. It may have more variables at its end."""
        if x is None:
            return linear
        x = x[: self.rows.n]
        excess = self.rows.excess(x)
        for i in self._binding if self._forms else ():
            excess[i] = 0.5 * x @ (self._forms[i] @ x) + (self._given[i].a @ x)[0] - self._given[i].upper
        largest = max(linear.largest, float(excess.max()))
        broken = ~(excess <= _FEASIBLE * (1 + self.rows.size(x)))
        if not broken.any() or (not linear.feasible and linear.largest == largest):
            return Violation(largest, linear.feasible, linear.culprit)
        return Violation(largest, False, self.name(int(np.where(broken, excess, 0.0).argmax())))

    def admit(self, ray: Vector) -> bool:
        return self.rows.recede(ray[: self.rows.n], _CERTIFIED)


def _vacuous(row: ConicRow) -> ConicRow:
    return ConicRow(row.F[:0], row.g[:0], sparse.csr_array(row.a.shape), 0.0)


def _as_row(place: str, given: QuadraticConstraint, n: int) -> tuple[ConicRow, Matrix]:
    Q = as_hessian(f"{place}.Q", given.Q, n)
    a = np.zeros(n) if given.a is None else as_vector(f"{place}.a", given.a, n)
    upper = given.upper.item() if isinstance(given.upper, np.ndarray) and given.upper.size == 1 else given.upper
    if not isinstance(upper, Real):
        raise TypeError(f"{place}.upper must be a number, not {type(upper).__name__}")
    if not float(upper) > -math.inf:
        raise ValueError(f"{place}.upper is {upper}; it must be a finite number or inf")
    try:
        F = square_root(Q)
    except Indefinite as fault:
        subject = f"Q of {given.name}" if given.name else f"{place}.Q"
        raise ValueError(
            f"{subject} must be positive semidefinite, but {fault}. For a constraint that is not convex, use minimize"
        ) from None
    return ConicRow(F, np.zeros(F.shape[0]), sparse.csr_array(a[None]), float(upper)), Q
