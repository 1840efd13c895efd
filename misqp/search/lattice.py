"""A problem seen as a function of its integers alone, where the continuous variables follow from them."""

from dataclasses import dataclass

import numpy as np

from misqp.core.problem import Vector
from misqp.search.quadratic import Table
from misqp.search.state import State
from misqp.trust.problem import Indices


@dataclass(slots=True)
class Slack:
    """A continuous variable that enters one row only, linearly, and pays `price` for each unit it adds to that row."""

    row: int
    price: float
    least: float
    most: float
    side: float


@dataclass(slots=True)
class Lattice:
    """The points x = origin + basis @ y for whole y between `lower` and `upper`.

    The functions are the objective, the nonlinear rows, and then the linear rows `A @ y + offsets`. Their sides are
    widened by what the slacks can add. The slacks themselves stay at their values in `origin`. Unless it
    `is_exact`, so do other continuous variables, and the objective is only an estimate of what a trial would reach.
    """

    columns: Indices
    origin: Vector
    basis: Table
    lower: Vector
    upper: Vector
    A: Table
    offsets: Vector
    function_lower: Vector
    function_upper: Vector
    slacks: list[Slack]
    is_exact: bool = True

    def points(self, y: Table) -> Table:
        return self.origin + y @ self.basis.T

    def objective(self, activities: Table) -> Vector:
        """The objective at each row of function values, once every slack is at its cheapest."""
        total = activities[:, 0].copy()
        for slack in self.slacks:
            total += slack.price * np.clip(slack.side - activities[:, slack.row], slack.least, slack.most)
        return total


def as_lattice(state: State) -> Lattice | None:
    """Eliminate the continuous variables, if each is a slack or is defined by a linear equation."""
    problem, structure = state.problem, state.derivatives.structure
    free = problem.lower < problem.upper
    columns = np.flatnonzero(free & state.integer)
    if not columns.size:
        return None
    origin, basis = state.best.x.copy(), np.eye(problem.n)[:, columns]
    origin[columns] = 0.0
    defined = _substitute(state, origin, basis)
    rest = np.setdiff1d(np.flatnonzero(free & ~state.integer), defined)

    A = np.vstack([problem.A, np.eye(problem.n)[defined]])
    linear_parts = np.vstack([structure.constant, A])
    if structure.nonlinear[rest].any() or np.any(np.count_nonzero(linear_parts[1:, rest], axis=0) > 1):
        return None
    lower = np.concatenate([state.function_lower, problem.row_lower, problem.lower[defined]])
    upper = np.concatenate([state.function_upper, problem.row_upper, problem.upper[defined]])
    wide_lower, wide_upper, slacks = lower.copy(), upper.copy(), []
    for j in rest:
        for row in 1 + np.flatnonzero(linear_parts[1:, j]):
            weight = linear_parts[row, j]
            least, most = np.sort(weight * (np.array([problem.lower[j], problem.upper[j]]) - origin[j]))
            wide_lower[row] -= most
            wide_upper[row] -= least
            price = linear_parts[0, j] / weight
            side = lower[row] if price > 0 else upper[row]
            if price != 0 and np.isfinite(side):
                slacks.append(Slack(int(row), price, least, most, side))
    box = state.lower[columns], state.upper[columns]
    return Lattice(columns, origin, basis, *box, A @ basis, A @ origin, wide_lower, wide_upper, slacks)


def held_lattice(state: State) -> Lattice | None:
    """Hold the continuous variables instead, if some nonlinear row is in integers alone.

    The rows that a continuous variable could mend are left out, and the nonlinear ones are priced by their multipliers.
    """
    problem, structure = state.problem, state.derivatives.structure
    free = problem.lower < problem.upper
    columns, continuous = np.flatnonzero(free & state.integer), free & ~state.integer
    is_soft = (structure.varying | (structure.constant != 0))[:, continuous].any(axis=1)
    if not columns.size or not (structure.varying.any(axis=1) & ~is_soft)[1:].any():
        return None
    origin, basis = np.where(free & state.integer, 0.0, state.best.x), np.eye(problem.n)[:, columns]
    whole = ~problem.A[:, continuous].any(axis=1)
    lower = np.append(np.where(is_soft, -np.inf, state.function_lower), problem.row_lower[whole])
    upper = np.append(np.where(is_soft, np.inf, state.function_upper), problem.row_upper[whole])
    prices = np.append(0.0, state.incumbent.multipliers[len(problem.A) :]) * is_soft
    slacks = [Slack(int(row), prices[row], -np.inf, np.inf, 0.0) for row in np.flatnonzero(prices)]
    A, box = problem.A[whole], (state.lower[columns], state.upper[columns])
    return Lattice(columns, origin, basis, *box, A @ basis, A @ origin, lower, upper, slacks, is_exact=False)


def _substitute(state: State, origin: Vector, basis: Table) -> Indices:
    """Write into `origin` and `basis` each continuous variable that an equation defines, and list those variables."""
    problem = state.problem
    equal = problem.row_lower == problem.row_upper
    A, sides = problem.A[equal], problem.row_lower[equal]
    unknown = ~state.integer & (problem.lower < problem.upper)
    defined = []
    while (ready := np.flatnonzero(np.count_nonzero(A[:, unknown], axis=1) == 1)).size:
        row, side = A[ready[0]], sides[ready[0]]
        j = np.flatnonzero(unknown & (row != 0))[0]
        origin[j] += (side - row @ origin) / row[j]
        basis[j] = -(row @ basis) / row[j]
        unknown[j] = False
        defined.append(j)
    return np.array(defined, dtype=int)
