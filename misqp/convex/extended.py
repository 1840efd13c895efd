"""The extended formulation of conic rows: each entry of Fx + g becomes a variable, with tangents of its own.

A few tangents for each of d squares do the work of exponentially many for their sum (Hijazi, Bonami and Ouorou). A cone
‖z‖ ≤ s is split likewise, as Σ zⱼ²/s ≤ s (Vielma, Dunning, Huchette and Lubin).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from misqp.convex.conic import ConicRows, diagonal
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.miqp.terms import Squares

# A constraint's unit is at least this share of what moving its variables across their ranges would add to it.
LEAST_UNIT = 1e-6


class Extended:
    """The variables are x, the heads s of the cones, the entries z and their heights t, all but x in units near one.

    A sum of squares is expanded about `centre`, so that t ≥ 0 already gives its tangent there, and no large terms
    cancel. The rows are the problem's, then z's definitions, the constraints themselves, and the heads' definitions.
    """

    def __init__(self, problem: QuadraticProblem, rows: ConicRows, centre: Vector) -> None:
        self.n, self.m, self.rows = problem.n, problem.m, rows
        cones, owner = np.flatnonzero(rows.is_norm), rows.owner
        self.base = np.where(rows.is_norm[owner], 0.0, rows.slopes(centre))
        normals, upper = rows.tangents(self.base)
        self.unit = _units(problem, rows, centre)
        self.entry_unit = np.where(rows.is_norm, self.unit, np.sqrt(2 * self.unit))[owner]
        self.F, self.g = (
            diagonal(1 / self.entry_unit) @ sparse.csr_array(rows.F),
            (rows.g - self.base) / self.entry_unit,
        )
        normals, upper = diagonal(1 / self.unit) @ normals, upper / self.unit
        self.heads, self.head_offsets = -normals[cones], upper[cones]

        heads, entries = cones.size, owner.size
        sums = sparse.csr_array((np.ones(entries), (owner, np.arange(entries))), (rows.count, entries))
        under_heads = sparse.csr_array((-np.ones(heads), (cones, np.arange(heads))), (rows.count, heads))
        blocks = [
            [sparse.csr_array(problem.A), None, None, None],
            [self.F, None, diagonal(-np.ones(entries)), None],
            [diagonal(np.where(rows.is_norm, 0.0, 1.0)) @ normals, under_heads, None, sums],
            [-self.heads, diagonal(np.ones(heads)), None, None],
        ]
        A = sparse.csr_array(sparse.bmat(blocks, format="csr"))
        A.eliminate_zeros()
        self.problem = with_columns(
            replace(
                problem,
                A=A,
                row_lower=np.concatenate((problem.row_lower, -self.g, np.full(rows.count, -np.inf), self.head_offsets)),
                row_upper=np.concatenate((problem.row_upper, -self.g, upper * ~rows.is_norm, self.head_offsets)),
            ),
            np.concatenate((np.zeros(heads), np.full(entries, -np.inf), np.zeros(entries))),
            np.zeros(heads + 2 * entries),
        )
        self.terms = self._terms(heads)

    def _terms(self, heads: int) -> Squares:
        owner, entries = self.rows.owner, np.arange(self.rows.owner.size)
        size = np.bincount(owner)[owner] ** -0.5
        in_cone = self.rows.is_norm[owner]
        head = self.n + np.cumsum(self.rows.is_norm)[owner] - 1
        places = np.append(entries, entries[in_cone]), np.append(self.n + heads + entries, head[in_cone])
        typical = sparse.csr_array((np.append(2 * size, -(size[in_cone] ** 2)), places), (entries.size, self.problem.n))
        typical.sort_indices()
        return Squares(typical, self.n + heads + entries.size + entries)

    def extend(self, x: Vector) -> Vector:
        """The heights are left at zero, for the tree to set."""
        return np.concatenate((x, self.heads @ x + self.head_offsets, self.F @ x + self.g, np.zeros(self.g.size)))

    def fold(self, multipliers: Vector) -> tuple[Vector, Vector]:
        """From the multipliers of this problem, those of the original with one tangent a constraint, and their p."""
        rows, first = self.rows, self.problem.n + self.m
        of_entries, of_sums, of_heads = np.split(multipliers[first:], np.cumsum([self.g.size, rows.count]))
        weights = of_sums.copy()
        weights[rows.is_norm] = of_heads[: rows.is_norm.sum()]
        weights = np.minimum(weights / self.unit, 0.0)
        shift = np.divide(
            of_entries / self.entry_unit, weights[rows.owner], where=weights[rows.owner] < 0, out=0 * self.g
        )
        folded = np.concatenate((multipliers[: self.n], multipliers[self.problem.n : first], weights))
        return folded, rows.within_domain(self.base + shift)


def with_columns(problem: QuadraticProblem, lower: Vector, cost: Vector) -> QuadraticProblem:
    """The problem with more continuous variables, which have no upper bound. Its A must have their columns already."""
    H, size = None, problem.n + lower.size
    if problem.H is not None:
        H = sparse.csr_array(problem.H, copy=True)
        H.resize((size, size))
    kinds = np.zeros(size, np.int8)
    kinds[: problem.n] = Kind.CONTINUOUS if problem.integrality is None else problem.integrality
    return replace(
        problem,
        H=H,
        c=np.append(problem.c, cost),
        lower=np.append(problem.lower, lower),
        upper=np.append(problem.upper, np.full(lower.size, np.inf)),
        integrality=kinds,
    )


def _units(problem: QuadraticProblem, rows: ConicRows, centre: Vector) -> Vector:
    """How much each constraint's function varies over its feasible set, roughly."""
    F, z = sparse.csr_array(rows.F), rows.F @ centre + rows.g
    curvature = sparse.csr_array(replace(rows, F=F.power(2)).combine(np.ones(z.size)))
    span = curvature @ np.minimum(problem.upper - problem.lower, 1.0) ** 2
    slack = np.maximum(-rows.excess(centre), 0.0)
    # A sum of squares falls by about this much from the centre, if each variable moves alone.
    gradient = rows.tangents(rows.slopes(centre))[0]
    fall = 0.5 * gradient.power(2).multiply(curvature.power(-1)).max(axis=1).toarray().ravel()
    units = np.where(
        rows.is_norm,
        np.maximum(rows.lengths(z) + slack, np.sqrt(LEAST_UNIT * span)),
        np.maximum(fall + slack, LEAST_UNIT * span),
    )
    return np.where(units > 0, units, 1.0)
