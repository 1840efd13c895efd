"""Terms that a binary switches off, whose tangents can be replaced by perspective cuts (Frangioni and Gentile).

Let s be 0 or 1, and let s = 0 hold a term's variables at r. For a tangent L of the term g, the plane
L(x) + (1 − s)(g(r) − L(r)) is still below g, and these planes describe the convex hull of the two cases.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from misqp.convex.conic import diagonal
from misqp.core.problem import QuadraticProblem, Vector
from misqp.formula.convex_form import ConvexForm
from misqp.miqp.model import MixedProblem
from misqp.miqp.objective.switched import find_switched

# A switch below this is off, and its variables say nothing of where they would be if it were on.
OFF = 1e-6


class Switches:
    """`terms` are the switched ones, and `columns` their binaries."""

    def __init__(self, form: ConvexForm, pattern: sparse.csr_array) -> None:
        problem, self.pattern = form.quadratic, pattern
        found = _probe(form, pattern)
        variables = found[:, 0].astype(np.intp)
        # By variable: its switch or −1, that switch's two values, and the variable's own when off and when on.
        self.switch = np.full(problem.n, -1)
        self.switch[variables] = found[:, 1]
        self.off, self.on, self.rest, self.low, self.high = np.zeros((5, problem.n))
        self.off[variables], self.on[variables], self.rest[variables], self.low[variables], self.high[variables] = (
            found[:, 2:].T
        )

        self.at_rest = form.terms.values(self.rest)
        self.owner = np.repeat(np.arange(form.terms.count), np.diff(pattern.indptr))
        leader = pattern.indices[pattern.indptr[:-1]]
        differs = np.bincount(self.owner, self.switch[pattern.indices] != self.switch[leader][self.owner]) > 0
        self.is_switched = (self.switch[leader] >= 0) & ~differs & np.isfinite(self.at_rest)
        self.terms = np.flatnonzero(self.is_switched)
        self.leader = leader[self.terms]
        self.columns = self.switch[self.leader]
        self.scaled = np.setdiff1d(pattern.indices, pattern.indices[~self.is_switched[self.owner]])

    def when_on(self, x: Vector) -> Vector:
        """The point whose tangents give the deepest cuts at x."""
        j = self.scaled
        share = np.maximum(np.abs(x[self.switch[j]] - self.off[j]), OFF)
        point = x.copy()
        point[j] = np.minimum(np.maximum(self.rest[j] + (x[j] - self.rest[j]) / share, self.low[j]), self.high[j])
        return point

    def lift(self, slopes: Vector, intercepts: Vector) -> Vector:
        """Turn tangents into perspective cuts: raise the intercepts in place, and return the binaries' slopes."""
        below = intercepts + np.bincount(self.owner, slopes * self.rest[self.pattern.indices])
        rise, j = (self.at_rest - below)[self.terms], self.leader
        slope = rise * (self.off[j] - self.on[j])
        intercepts[self.terms] -= slope * self.on[j]
        return slope

    def tighten_rows(self, form: ConvexForm) -> QuadraticProblem:
        """Where a switch holds all else in a row of terms, take up the slack that the row has when it is off."""
        problem, A = form.quadratic, sparse.lil_array(form.quadratic.A)
        upper, switch_of_term = problem.row_upper.copy(), np.full(form.terms.count, -1)
        switch_of_term[self.terms] = self.leader
        for i in np.flatnonzero(np.diff(form.C.indptr)):
            entries = slice(*form.C.indptr[i : i + 2])
            terms, weights = form.C.indices[entries], form.C.data[entries]
            j, columns = switch_of_term[terms[0]], np.array(A.rows[i], np.intp)
            if not self.is_switched[terms].all():
                continue
            binary, held = self.switch[j], np.append(switch_of_term[terms], columns[columns != self.switch[j]])
            if ((self.switch[held] == binary) & (self.off[held] == self.off[j])).all():
                point = np.where(columns == binary, self.off[j], self.rest[columns])
                slack = upper[i] - weights @ self.at_rest[terms] - np.array(A.data[i]) @ point
                slope = max(slack, 0.0) * (self.off[j] - self.on[j])
                A[i, binary] += slope
                upper[i] += slope * self.on[j]
        return replace(problem, A=sparse.csr_array(A), row_upper=upper)


def _probe(form: ConvexForm, pattern: sparse.csr_array) -> Vector:
    """`find_switched` on the linear rows, for the variables of the terms and of their rows."""
    problem, is_curved = form.quadratic, np.diff(form.C.indptr) > 0
    A, wanted = sparse.csr_array(problem.A), np.zeros(problem.n)
    wanted[pattern.indices] = wanted[A[is_curved].indices] = 1.0
    rows = A[~is_curved], problem.row_lower[~is_curved], problem.row_upper[~is_curved]
    linear = QuadraticProblem(diagonal(wanted), problem.c, *rows, problem.lower, problem.upper, problem.integrality)
    return np.array(find_switched(MixedProblem.of(linear), False)).reshape(-1, 7)
