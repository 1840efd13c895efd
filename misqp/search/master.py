"""The mixed-integer problems that propose where to look next."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.miqp.settings import Settings
from misqp.miqp.solve import solve
from misqp.search.quadratic import Table
from misqp.search.settings import MASTERS
from misqp.search.state import State
from misqp.search.tolerances import CANCELLATION, GAIN, LARGEST_VALUE


@dataclass(slots=True)
class Proposals:
    """The points that a master problem found, best first, and whether it looked everywhere."""

    points: list[Vector]
    complete: bool


class Master:
    """Minimise ½xᵀHx + costᵀx over the linear rows and whatever rows are added.

    The columns are the user's variables in the user's units, then `extras` free ones of order 1. The objective should
    be of order 1 too.
    """

    def __init__(self, state: State, extras: int = 0) -> None:
        problem = state.problem
        self.state, self.n = state, problem.n
        self.scale = np.concatenate([state.scale, np.ones(extras)])
        lower, upper = state.wide_box()
        self.lower = np.concatenate([lower, np.full(extras, -np.inf)])
        self.upper = np.concatenate([upper, np.full(extras, np.inf)])
        self.cost = np.zeros(self.scale.size)
        self.constant = 0.0
        self._ignored = 0.0  # The part of the objective that the gap is not measured against.
        self.H: Table | None = None
        self.blocks: list[tuple[Table, Vector, Vector]] = []
        self.add_rows(problem.A, problem.row_lower, problem.row_upper)

    @property
    def hessian(self) -> Table | None:
        """H in the user's units, as a first B for the runs from this master's points."""
        return None if self.H is None else self.H * self.state.sizes[0]

    def add_rows(self, A: Table, lower: Vector | float, upper: Vector | float) -> None:
        """Columns that A lacks count as zero."""
        full = np.zeros((len(A), self.scale.size))
        full[:, : A.shape[1]] = A
        self.blocks.append((full, np.full(len(A), lower), np.full(len(A), upper)))

    def linearise(self, x: Vector, values: Vector, jacobian: Table) -> None:
        """Take the objective and the nonlinear rows from their tangents at x. Extra columns are slacks, one a row."""
        state, n = self.state, self.n
        constants = values - jacobian @ x
        self.cost[:n], self.constant = jacobian[0] / state.sizes[0], constants[0] / state.sizes[0]
        self._ignore_most_of(values[0])
        lower, upper = (state.function_lower - constants)[1:], (state.function_upper - constants)[1:]
        if self.cost.size == n:
            self.add_rows(jacobian[1:], lower, upper)
        else:
            self.cost[n:], self.lower[n:] = MASTERS.slack_price, 0.0
            self.add_rows(np.hstack([jacobian[1:], np.diag(state.sizes[1:])]), lower, np.inf)
            self.add_rows(np.hstack([jacobian[1:], -np.diag(state.sizes[1:])]), -np.inf, upper)

    def minimise_epigraph(self, level: float) -> None:
        """Make the objective `level` plus the first extra column, in its size. The other extra columns are slacks."""
        n = self.n
        self.cost[n], self.cost[n + 1 :], self.lower[n + 1 :] = 1.0, MASTERS.slack_price, 0.0
        self.constant = level / self.state.sizes[0]
        self._ignore_most_of(level)

    def tilted(self, change: Vector) -> "Master":
        """The same rows, with this change to the cost."""
        other = copy(self)
        other.cost = self.cost + change
        return other

    def add_cost(self, gradient: Vector, constant: float = 0.0) -> None:
        self.cost += gradient
        self.constant += constant

    def add_curvature(self, H: Table, x: Vector) -> None:
        """Add ½dᵀHd to the objective, for the step d from x."""
        self.H = H
        self.cost -= H @ x
        self.constant += 0.5 * float(x @ H @ x)

    def confine(self, x: Vector, reach: Vector) -> None:
        """Keep each variable within its reach of x."""
        lower, upper = self.lower[: self.n], self.upper[: self.n]
        x = np.clip(x, lower, upper)
        lower[:], upper[:] = np.clip([x - reach, x + reach], lower, upper)

    def exclude_tried(self) -> None:
        """Cut off the assignments already solved, of those that are corners of the box (Balas and Jeroslow)."""
        state = self.state
        columns = np.flatnonzero(state.integer)
        tried = state.latest_assignments(MASTERS.most_excluded)
        at_lower, at_upper = tried <= state.lower[columns], tried >= state.upper[columns]
        corners = np.all(at_lower | at_upper, axis=1)
        signs = (1.0 * at_lower - at_upper)[corners]
        A = np.zeros((len(signs), self.n))
        A[:, columns] = signs
        self.add_rows(A, 1 + (signs * tried[corners]).sum(axis=1), np.inf)

    def solve(self, nodes: int, cutoff: float = np.inf, gap: float = GAIN) -> Proposals:
        """Look for points whose objective, in the user's units, is below `cutoff`."""
        state, problem, found = self.state, self._scaled(), []
        cutoff = cutoff / state.sizes[0] - self.constant
        settings = Settings(
            node_limit=state.budget.nodes(nodes),
            mip_rel_gap=gap,
            constant=self.constant - self._ignored,
            cuts=False,
            structure=False,
        )
        solution = solve(problem, state.context.watch, settings, cutoff=cutoff, callback=lambda x, *_: found.append(x))
        state.budget.charge_tree(problem, solution)
        state.evaluator.check()
        points = [state.problem.snap((z * self.scale)[: self.n]) for z in reversed(found)]
        is_hemmed_in = any(self._touches_wide_box(x) for x in points[:1])
        return Proposals(points, solution.status in (Status.OPTIMAL, Status.INFEASIBLE) and not is_hemmed_in)

    def project(self) -> Vector | None:
        """A point that is roughly the best, for a master that `nearest` made."""
        return next(iter(self.solve(MASTERS.projection_nodes, gap=MASTERS.projection_gap).points), None)

    def _ignore_most_of(self, objective: float) -> None:
        level = objective / self.state.sizes[0]
        self._ignored = level - min(max(level, -LARGEST_VALUE), LARGEST_VALUE)

    def _touches_wide_box(self, x: Vector) -> bool:
        """Whether x is within a scale of a bound that stands in for a missing one."""
        state, n = self.state, self.n
        below, above = x - self.lower[:n] < state.scale, self.upper[:n] - x < state.scale
        return bool(((below & np.isinf(state.lower)) | (above & np.isinf(state.upper))).any())

    def _scaled(self) -> QuadraticProblem:
        A, row_lower, row_upper = (np.concatenate(part) for part in zip(*self.blocks, strict=True))
        A *= self.scale
        sizes = np.abs(A).max(axis=1, initial=0.0)
        sizes[sizes == 0] = 1.0
        A /= sizes[:, None]
        A[np.abs(A) < CANCELLATION] = 0.0
        integrality = np.zeros(self.scale.size, dtype=np.int8)
        integrality[: self.n] = self.state.integer
        H = None if self.H is None or not self.H.any() else self.H * np.outer(self.scale, self.scale)
        sides, box = (row_lower / sizes, row_upper / sizes), (self.lower / self.scale, self.upper / self.scale)
        return QuadraticProblem(H, self.cost * self.scale, _compressed(A), *sides, *box, integrality)


def _compressed(A: Table) -> csr_array:
    """As `csr_array(A)`, whose detour through coordinates costs more than most of these trees."""
    rows, columns = A.nonzero()
    starts = np.searchsorted(rows, np.arange(len(A) + 1))
    return csr_array((A[rows, columns], columns.astype(np.intc), starts.astype(np.intc)), shape=A.shape)


def nearest(state: State, x: Vector, weights: Vector) -> Master:
    """The master problem of the point nearest to x, by a weighted distance in the variables' own scales."""
    master = Master(state)
    floor = np.where(state.binary, state.lower, 0.0)
    # On a binary the squared distance is linear, which makes most relaxed solutions whole.
    gradient = np.where(state.binary, weights * (2 * (floor - x) + 1), 0.0)
    master.add_cost(gradient, float((weights * (x - floor) ** 2 - gradient * floor)[state.binary].sum()))
    master.add_curvature(np.diag(np.where(state.binary, 0.0, 2 * weights / state.scale**2)), x)
    return master
