"""A stage that lets branch and cut choose integers on a linearisation, as a step of MISQP does on a quadratic model."""

import numpy as np
from scipy import sparse

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.formula.problem import FormulaProblem
from misqp.miqp.settings import Part, Settings
from misqp.miqp.solve import solve as solve_miqp
from misqp.relaxed.neighbourhoods import Neighbourhoods
from misqp.relaxed.problem import Box
from misqp.relaxed.state import State

_SETTINGS = Settings(node_limit=100, cuts=False, structure=False, without=frozenset({Part.NEIGHBOURHOODS}))
# A nonlinear row may be broken, at this many times the largest cost for each unit of its largest entry.
_PENALTY = 100.0
# So many of the best points of a tree get a continuous solve.
_PROPOSALS = 3
_WORK_OF_A_TREE, _WORK_OF_AN_ITERATION = 6e-3, 4e-5


class LinearTrees:
    """The linear rows hold exactly, so it suits models in which they are what makes the integers hard."""

    def __init__(self, state: State, problem: FormulaProblem, neighbourhoods: Neighbourhoods) -> None:
        self.state, self.problem, self.neighbourhoods = state, problem, neighbourhoods
        self._size = max(5.0, 0.3 * state.integers.size)

    def share(self) -> float:
        return 2.0

    def step(self) -> None:
        state = self.state
        box: Box | None = state.box
        around = state.current if state.current.feasible or state.random.random() < 0.5 else state.relaxed
        if around is state.current and around.total_excess < np.inf:
            box = self.neighbourhoods.box_around(self.neighbourhoods.free(round(self._size)), state.cutoff)
        is_small = box is None or self._propose(around.x, box)
        self._size = min(max(self._size * (1.06 if is_small else 0.8), 3.0), state.integers.size)

    def _propose(self, x: Vector, box: Box) -> bool:
        """Whether the tree was finished."""
        state, n = self.state, self.problem.n
        if (model := self._linearised(x, box)) is None:
            return True
        points: list[Vector] = []
        found = solve_miqp(model, state.solver.watch, _SETTINGS, callback=lambda y, *_: points.append(y[:n].copy()))
        state.charge(_WORK_OF_A_TREE + _WORK_OF_AN_ITERATION * found.iterations)
        for point in points[: -_PROPOSALS - 1 : -1]:
            state.complete(point)
        return found.status in (Status.OPTIMAL, Status.INFEASIBLE)

    def _linearised(self, x: Vector, box: Box) -> QuadraticProblem | None:
        problem, state = self.problem, self.state
        jacobian = problem.tape.jacobian(x)
        constants = problem.tape.latest_values() - jacobian @ x
        if not np.isfinite(constants).all() or np.abs(jacobian.data).max(initial=0.0) > 1e12:
            return None
        cost, A, soft = jacobian[[0]].toarray().ravel(), jacobian[1:], np.flatnonzero(problem.parts.is_nonlinear[1:])
        sizes = np.maximum(abs(A[soft]).max(axis=1).toarray().ravel(), 1e-6) if soft.size else np.empty(0)
        slacks = sparse.csr_array((sizes, (soft, np.arange(soft.size))), shape=(problem.m, soft.size))
        reach = 100 * (1 + np.abs(x))
        lower, upper = np.where(box[0] > -np.inf, box[0], x - reach), np.where(box[1] < np.inf, box[1], x + reach)
        rows = sparse.hstack([A, slacks, -slacks], format="csr")
        row_lower, row_upper = problem.row_lower - constants[1:], problem.row_upper - constants[1:]
        if state.current.feasible:  # Some integer at a bound must leave it.
            way = np.where(problem.integer, (x == state.box[0]) * 1.0 - (x == state.box[1]), 0.0)
            rows = sparse.vstack([rows, sparse.csr_array(np.append(way, np.zeros(2 * soft.size))[None])], format="csr")
            row_lower, row_upper = np.append(row_lower, way @ x + way.any()), np.append(row_upper, np.inf)
        return QuadraticProblem(
            None,
            np.append(cost, np.full(2 * soft.size, _PENALTY * (np.abs(cost).max() or 1.0))),
            sparse.csr_array(rows),
            row_lower,
            row_upper,
            np.append(np.minimum(lower, upper), np.zeros(2 * soft.size)),
            np.append(upper, np.full(2 * soft.size, np.inf)),
            np.append(problem.integer, np.zeros(2 * soft.size)).astype(np.int8),
        )
