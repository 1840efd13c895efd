"""Values at points where the functions may not be called, from points where they may.

A difference steps off the rows that `keep_feasible` protects, and sets none or two of a category's binaries. Such a
probe is answered by an affine combination of calls. The combination is exact for a linear function and agrees with a
smooth one to first order, so the method needs no other care for either.
"""

from typing import NamedTuple

import numpy as np

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.trust.exchanges import Exchanges, Terms
from misqp.trust.hard_rows import HardRows
from misqp.trust.problem import Mask, NonlinearProblem
from misqp.trust.scales import Scales


class Stencil(NamedTuple):
    """A value is Σ weights[k] × f(points[k]). It lacks the change along `unmeasured`, a step off a hard equation."""

    points: Vector
    weights: Vector
    unmeasured: Vector


class Extension:
    def __init__(self, problem: NonlinearProblem, scales: Scales, watch: Watch) -> None:
        self._problem, self._scales, self._categories = problem, scales, problem.coding.categories
        rows = problem.hard_rows
        self._rows = None if rows is None else HardRows(problem, rows, watch)
        self._exchanges = None if rows is None else Exchanges(problem, rows)
        self._reference: Vector | None = None

    def is_callable(self, X: Vector) -> Mask:
        allowed = np.ones(len(X), dtype=bool) if self._rows is None else self._rows.hold(X)
        for columns in self._categories:
            allowed &= X[:, columns].sum(axis=1) == 1
        return allowed

    def nearest(self, x: Vector) -> Vector | None:
        """A point near x at which the functions may be called, if there is one with its integers."""
        x = self._problem.coding.chosen(x)
        if self._rows is None or self._rows.hold(x[np.newaxis])[0]:
            return x
        return self._rows.nearest(x, self._scales.variables)

    def stencil(self, x: Vector, best: Vector) -> Stencil | None:
        """None if the integers of x break a hard row beyond repair. `best` is a point that has a value."""
        points, weights, unmeasured = [], [], np.zeros(x.size)
        terms = [(x, 1.0)] if self._exchanges is None else self._exchanges.terms(x, best)
        if terms is None:
            return None
        for point, weight in [(y, share * part) for z, share in terms for y, part in self._choices(z, best)]:
            if self._rows is None or self._rows.hold(point[np.newaxis])[0]:
                points.append(point)
                weights.append(weight)
            elif (chord := self._rows.chord(point, self._scales.variables)) is not None:
                points += [chord.edge, chord.inner]
                weights += [weight * (1 + chord.ratio), -weight * chord.ratio]
                unmeasured += weight * (point - chord.beyond)
            else:
                return None
        used = np.flatnonzero(weights)
        return Stencil(np.array(points)[used], np.array(weights)[used], unmeasured)

    def consistent(self, jacobian: Vector) -> Vector:
        """Drop supplied derivatives across a hard equation where others there are missing: differences stay on it."""
        if self._rows is None:
            return jacobian
        columns = self._rows.on_equations
        return np.where(np.isnan(jacobian[:, columns]).any(axis=1, keepdims=True) & columns, np.nan, jacobian)

    def _choices(self, x: Vector, best: Vector) -> Terms:
        """Each binary that is set adds the change from one fixed choice to its own."""
        broken = [columns for columns in self._categories if x[columns].sum() != 1]
        if not broken:
            return [(x, 1.0)]
        if self._reference is None:
            self._reference = self._problem.coding.chosen(best)
        base, changed = x.copy(), []
        for columns in broken:
            base[columns] = self._reference[columns]
        for columns in broken:
            for j in columns[x[columns] > base[columns]]:
                changed.append(base.copy())
                changed[-1][columns] = columns == j
        return [(base, 1.0 - len(changed)), *((point, 1.0) for point in changed)]
