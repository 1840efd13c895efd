"""Solve a modelling language's second-order cones, after undoing what it did to make them cones.

A cone is given as M and v, for Mx + v = (s, z) with ‖z‖ ≤ s.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from misqp.api.conic import ConicConstraints
from misqp.api.conic_qp import solve_conic_qp
from misqp.api.miqp import solve_checked
from misqp.api.modelled_qp import SingletonRows, has_integers, solve_quadratic
from misqp.convex.conic import ConicRow, diagonal
from misqp.convex.extended import with_columns
from misqp.core.options import Options
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.miqp.progress import relative_gap


class Cone:
    """`row` is a sum of squares if s is a constant, or differs from some ±zⱼ by a constant."""

    def __init__(self, M: sparse.csr_array, v: Vector) -> None:
        head, F, g = M[:1], M[1:], v[1:]
        self.row, self._twin = ConicRow(F, g, -head, v[0], is_norm=True), None
        if not head.nnz and v[0] > 0:
            self.row = ConicRow(F, g, head, 0.5 * v[0] ** 2)
        elif head.nnz and (twin := _find_twin(M, v)) is not None:
            # With s − σzⱼ = κ, the cone's s² − zⱼ² is κ(2s − κ).
            self._twin = j, _, gap = twin
            rest = np.delete(np.arange(g.size), j)
            self.row = ConicRow(F[rest], g[rest], -gap * head, gap * (v[0] - 0.5 * gap))

    def dual(self, weight: float, p: Vector) -> Vector:
        """The multiplier of (s, z), from that of the tangent of `row` with the slopes p."""
        if self._twin is None:
            return weight * np.append(1.0 if self.row.is_norm else np.linalg.norm(p), -p)
        j, sign, gap = self._twin
        total = p @ p / gap
        return weight * np.append(0.5 * (total + gap), np.insert(-p, j, 0.5 * sign * (gap - total)))


def _find_twin(M: sparse.csr_array, v: Vector) -> tuple[int, float, float] | None:
    """The j, σ and κ > 0 with s − σzⱼ = κ."""
    lengths = np.diff(M.indptr)
    for i in np.flatnonzero(lengths == lengths[0])[1:]:
        entries, own = slice(*M.indptr[i : i + 2]), slice(lengths[0])
        for sign in (1.0, -1.0) if (M.indices[entries] == M.indices[own]).all() else ():
            if (sign * M.data[entries] == M.data[own]).all() and v[0] > sign * v[i]:
                return i - 1, sign, v[0] - sign * v[i]
    return None


def solve_with_cones(
    problem: QuadraticProblem, cones: Sequence[Cone], constant: float, options: Options, x0: Vector | None
) -> OptimizeResult:
    """As `solve_quadratic`. Without integers the result also has ``cone_multipliers``, all in one vector."""
    singletons, rows = SingletonRows(problem), [cone.row for cone in cones]
    if has_integers(problem):
        return Heads(singletons.problem, rows, constant).solve(options, x0)
    watch = Watch(options["time_limit"])
    result, slopes = solve_conic_qp(singletons.problem, _named(rows), options, watch, x0=x0, constant=constant)
    singletons.restore(result)
    slopes_by_cone = np.split(slopes, np.cumsum([row.g.size for row in rows])[:-1])
    duals = map(Cone.dual, cones, -result.pop("quadratic_multipliers"), slopes_by_cone)
    result.cone_multipliers = np.concatenate(list(duals))
    return result


def _named(rows: Sequence[ConicRow]) -> ConicConstraints:
    return ConicConstraints(rows, [f"cone {i}" for i in range(len(rows))])


@dataclass(frozen=True)
class _Moved:
    """A row whose only linear term is `column`, and whose ½‖z‖² has the `weight` in the objective."""

    row: ConicRow
    column: int
    weight: float


class Heads:
    """Removes the variables that only carry the value of one norm or sum of squares, to a cap or to the objective.

    A tree proves a quadratic objective far sooner than the same function as a constraint.
    """

    def __init__(self, problem: QuadraticProblem, rows: Sequence[ConicRow], constant: float) -> None:
        self.original, self.constant, self.shift = problem, constant, 0.0
        self.problem = replace(problem, c=problem.c.copy(), lower=problem.lower.copy(), upper=problem.upper.copy())
        self.moved: list[_Moved] = []
        self.root_of: float | None = None  # If set, the objective is this times the root of twice what is minimised.
        H = sparse.csr_array((problem.n, problem.n) if problem.H is None else problem.H)
        self.H, self.curvature = H, H.diagonal()
        coupled = np.diff(H.indptr) > (self.curvature != 0)
        self.is_free = (problem.integrality == Kind.CONTINUOUS) & ~coupled
        self.is_free[sparse.csr_array(problem.A).indices] = False
        self.rows = list(rows)
        while True:
            reading = [*self.rows, *(moved.row for moved in self.moved)]
            columns = np.concatenate([part for row in reading for part in (row.a.indices, row.F.indices)])
            self.uses, before = np.bincount(columns, minlength=problem.n), len(self.rows)
            self.rows = [kept for row in self.rows if (kept := self._simplified(row)) is not None]
            if not 0 < len(self.rows) < before:
                break

    def _simplified(self, row: ConicRow) -> ConicRow | None:
        if row.a.nnz == 1 and row.a.data[0] < 0 and self.is_free[j := row.a.indices[0]] and self.uses[j] == 1:
            rate, problem = -row.a.data[0], self.problem
            side = row.upper + rate * problem.upper[j]
            if problem.c[j] == self.curvature[j] == 0 and 0 < side < inf:
                problem.lower[j] = problem.upper[j]
                row = ConicRow(row.F, row.g, sparse.csr_array(row.a.shape), 0.5 * side**2 if row.is_norm else side)
            elif side == inf and row.upper + rate * problem.lower[j] <= 0 and self._move(row, j, rate):
                return None
        return None if self._becomes_bounds(row) else row

    def _move(self, row: ConicRow, j: int, rate: float) -> bool:
        """The variable is (φ(z) − upper) / rate at a minimum."""
        problem, cost, curvature = self.problem, self.problem.c[j], self.curvature[j]
        is_whole_objective = not (self.H.nnz or self.moved) and np.count_nonzero(problem.c) == 1
        if not row.is_norm and cost > 0 == curvature:
            weight = cost / rate
            self.shift -= weight * row.upper
        elif row.is_norm and curvature > 0 == cost == row.upper:
            weight = curvature / rate**2
        elif row.is_norm and cost > 0 == row.upper and is_whole_objective and self.constant >= 0:
            weight, self.root_of = 1.0, cost / rate
        else:
            return False
        problem.c[j] = problem.lower[j] = problem.upper[j] = 0.0
        self.moved.append(_Moved(row, j, weight))
        return True

    def _becomes_bounds(self, row: ConicRow) -> bool:
        if row.is_norm or row.a.nnz or row.F.shape[0] != 1 or row.F.nnz != 1 or row.upper < 0:
            return False
        j, problem = row.F.indices[0], self.problem
        low, high = np.sort((sqrt(2 * row.upper) * np.array([-1, 1]) - row.g[0]) / row.F.data[0])
        if max(low, problem.lower[j]) > min(high, problem.upper[j]):
            return False
        problem.lower[j], problem.upper[j] = max(low, problem.lower[j]), min(high, problem.upper[j])
        return True

    def solve(self, options: Options, x0: Vector | None) -> OptimizeResult:
        n, problem = self.problem.n, self.problem
        constant = 0.0 if self.root_of else self.constant + self.shift
        if self.moved:
            problem, F, g = self._with_residuals()
            x0 = None if x0 is None else np.append(x0, F @ x0 + g)
        if self.rows:
            result = solve_checked(problem, options, x0=x0, constant=constant, conic=_named(self.rows))
        else:
            result = solve_quadratic(problem, constant, options, x0)
        if result.x is not None:
            result.x = x = result.x[:n].copy()
            for moved in self.moved:
                length = float(np.linalg.norm(moved.row.F @ x + moved.row.g))
                value = length if moved.row.is_norm else 0.5 * length**2
                x[moved.column] = (moved.row.upper - value) / moved.row.a.data[0]
            result.fun = self.original.objective(x) + self.constant
        if self.root_of:
            result.mip_dual_bound = self.root_of * sqrt(2 * max(result.mip_dual_bound, 0.0)) + self.constant
            result.mip_gap = relative_gap(inf if result.x is None else result.fun, result.mip_dual_bound)
        if result.ray is not None:
            result.ray = result.ray[:n]
        return result

    def _with_residuals(self) -> tuple[QuadraticProblem, sparse.csr_array, Vector]:
        """The problem with variables r = Fx + g for the moved rows, whose squares are in the objective; and F and g."""
        problem, rows = self.problem, [moved.row for moved in self.moved]
        F, g = sparse.csr_array(sparse.vstack([row.F for row in rows])), np.concatenate([row.g for row in rows])
        weights = np.repeat([moved.weight for moved in self.moved], [row.g.size for row in rows])
        A = sparse.csr_array(sparse.bmat([[sparse.csr_array(problem.A), None], [-F, diagonal(np.ones(g.size))]]))
        sides = {"row_lower": np.append(problem.row_lower, g), "row_upper": np.append(problem.row_upper, g)}
        wider = with_columns(replace(problem, A=A, **sides), np.full(g.size, -inf), np.zeros(g.size))
        kept = np.ones(problem.n)
        kept[[moved.column for moved in self.moved]] = 0.0
        H = sparse.csr_array(sparse.block_diag((diagonal(kept) @ self.H, diagonal(weights)), format="csr"))
        H.eliminate_zeros()
        wider.H = H
        return wider, F, g
