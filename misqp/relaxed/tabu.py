"""Compiled tabu search, for a model whose variables are all integers and whose functions are all quadratic."""

import numpy as np

from misqp.formula.problem import FormulaProblem
from misqp.formula.quadratic import quadratic_form
from misqp.relaxed.state import State
from misqp.search.tabu import Tabu

_MOVES_PER_VARIABLE = 20
_WORK_OF_AN_ENTRY, _MOST_WORK = 3e-9, 0.15


class TabuWalks:
    """Each step is one walk, from the current point or a random one. `Tabu` describes the arrays."""

    def __init__(self, state: State, problem: FormulaProblem) -> None:
        self.state, self.problem, n, count = state, problem, problem.n, problem.m + 1
        starts, columns = problem.tape.jacobian_pattern()
        rows = np.repeat(np.arange(count), np.diff(starts))
        self._order = np.lexsort((rows, columns))
        self._rows, keys = rows[self._order].astype(np.intc), (columns.astype(np.int64) * count + rows)[self._order]
        self._starts = np.searchsorted(keys, np.arange(n + 1) * count).astype(np.intc)
        slopes = np.abs([problem.tape.jacobian_entries(self._random_point()) for _ in range(3)])
        totals, nonzeros = (np.bincount(rows, part.sum(axis=0), count) for part in (slopes, slopes > 0))
        self._sizes = np.divide(totals, nonzeros, out=np.ones(count), where=nonzeros > 0)

        parts, seconds = problem.parts, [np.empty((4, 0))]
        for i in np.flatnonzero(parts.is_nonlinear):
            weights = parts.weights[[i]]
            terms = [parts.terms[k] for k in weights.indices]
            Q = quadratic_form(problem.graph, n, terms, weights.data)[:-1, :-1].tocoo()
            seconds.append(np.array([np.full(Q.nnz, i), Q.row, Q.col, 2 * Q.data / self._sizes[i]]))
            state.charge(1e-3)
        table = np.hstack(seconds)
        table = table[:, np.argsort(table[2], kind="stable")]
        (row, left, right), values = table[:3].astype(np.int64), table[3].copy()
        entries = np.searchsorted(keys, left * count + row).astype(np.intc)
        self._curvatures = np.bincount(entries, values * (left == right), keys.size).astype(float)
        self._links = np.searchsorted(right, np.arange(n + 1)).astype(np.intc), entries, values
        self._work_of_a_move = _WORK_OF_AN_ENTRY * (keys.size + count + 4 * n)

    def share(self) -> float:
        return 10.0

    def step(self) -> None:
        state, problem, random = self.state, self.problem, self.state.random
        x = state.current.x.round() if random.random() < 0.5 else self._random_point()
        values, slopes = problem.tape.linearise(x)
        walk = Tabu(
            x,
            state.box,
            values / self._sizes,
            (np.append(-np.inf, problem.row_lower) / self._sizes, np.append(np.inf, problem.row_upper) / self._sizes),
            (self._starts, self._rows, slopes[self._order] / self._sizes[self._rows], self._curvatures),
            self._links,
            tenure=int(random.integers(3, 6 + x.size // 4)),
            seed=int(random.integers(2**63)),
        )
        moves = min(_MOVES_PER_VARIABLE * x.size << int(random.integers(4)), int(_MOST_WORK / self._work_of_a_move)) + 1
        if (found := walk.run(moves, state.solver.watch)) is not None:
            state.complete(found)
        state.charge(moves * self._work_of_a_move)

    def _random_point(self) -> np.ndarray:
        state = self.state
        x = state.solver.jittered(state.best.x, state.box, 3.0)
        return np.where(self.problem.integer, x.round(), x)
