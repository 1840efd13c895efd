"""Solve the quadratic problem of a modelling language, with duals for the rows as the user wrote them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse import csr_array

from misqp.api.miqp import solve_checked
from misqp.api.qp import solve_qp
from misqp.api.residuals import substitute_residuals
from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.ordered_sets import OrderedSet


class SingletonRows:
    """A problem with its rows on one variable turned into bounds.

    Models often say ``x >= 0`` with a row. As a bound it takes x out of the factor when active, and lets presolve
    see on/off variables.
    """

    def __init__(self, problem: QuadraticProblem) -> None:
        A = csr_array(problem.A, copy=True)
        A.eliminate_zeros()
        rows = np.flatnonzero(np.diff(A.indptr) == 1)
        columns, entries = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        sides = np.array([problem.row_lower[rows], problem.row_upper[rows]]) / entries
        low, high = np.where(entries > 0, sides, sides[::-1])
        lower, upper = problem.lower.copy(), problem.upper.copy()
        np.maximum.at(lower, columns, low)
        np.minimum.at(upper, columns, high)

        # Rows that contradict each other stay rows, for the solver to judge by its tolerance and to certify.
        crossed = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
        lower[crossed], upper[crossed] = problem.lower[crossed], problem.upper[crossed]
        moved = ~crossed[columns]
        self._rows, self._columns, self._entries = rows[moved], columns[moved], entries[moved]
        self._sets_lower, self._sets_upper = (low == lower[columns])[moved], (high == upper[columns])[moved]
        self._kept = kept = np.ones(problem.m, dtype=bool)
        kept[self._rows] = False
        self.problem = replace(
            problem,
            A=A[np.flatnonzero(kept)],
            row_lower=problem.row_lower[kept],
            row_upper=problem.row_upper[kept],
            lower=lower,
            upper=upper,
        )

    def renumbered(self, message: str) -> str:
        """A message about `problem`, with the rows numbered as they were given."""
        return re.sub(r"(?<=row )\d+", lambda match: str(np.flatnonzero(self._kept)[int(match[0])]), message)

    def restore(self, result: OptimizeResult) -> None:
        """Hand each bound's multiplier to the first row that set that bound."""
        multipliers = np.zeros(self._kept.size)
        multipliers[self._kept] = result.multipliers
        of_bounds = result.bound_multipliers[self._columns]
        binding = np.flatnonzero(np.where(of_bounds > 0, self._sets_lower, self._sets_upper))
        columns, first = np.unique(self._columns[binding], return_index=True)
        owners = binding[first]
        multipliers[self._rows[owners]] = of_bounds[owners] / self._entries[owners]
        result.multipliers = multipliers
        result.bound_multipliers[columns] = 0


def has_integers(problem: QuadraticProblem) -> bool:
    return problem.integrality is not None and bool(problem.integrality.any())


def solve_quadratic(
    problem: QuadraticProblem,
    constant: float,
    options: Options,
    x0: Vector | None = None,
    working_set: np.ndarray | None = None,
    sets: Sequence[OrderedSet] = (),
    workers: int = 1,
) -> OptimizeResult:
    """Solve a checked problem. ``x0`` starts branch and cut, and an earlier ``working_set`` a QP, if it fits.

    ``fun`` and the dual bound include the constant. There are multipliers only without integers and sets.
    """
    singletons = SingletonRows(problem)
    problem = singletons.problem
    if sets:
        return solve_checked(problem, options, x0=x0, constant=constant, sets=sets, workers=workers)
    if has_integers(problem):
        return _solve_mixed(problem, constant, options, x0, workers)
    result = _solve_continuous(problem, constant, options, working_set)
    singletons.restore(result)
    result.message = singletons.renumbered(result.message)
    return result


def _solve_mixed(
    problem: QuadraticProblem, constant: float, options: Options, x0: Vector | None, workers: int
) -> OptimizeResult:
    watch = Watch(options["time_limit"])
    if (short := substitute_residuals(problem)) is not None:
        y0 = None if x0 is None else x0[short.kept]
        result = solve_checked(
            short.problem, options, watch=watch, x0=y0, constant=constant + short.constant, workers=workers
        )
        if (y := result.x) is not None:
            result.x = x0 = short.expand(y)
            result.fun = problem.objective(x0) + constant
        in_doubt = result.status in (Status.UNBOUNDED, Status.NUMERICAL)
        if not in_doubt and not (result.success and short.cancels(y, result.fun - constant)):
            return result
    return solve_checked(problem, options, watch=watch, x0=x0, constant=constant, workers=workers)


def _solve_continuous(
    problem: QuadraticProblem, constant: float, options: Options, working_set: np.ndarray | None
) -> OptimizeResult:
    fits = working_set is not None and working_set.size == problem.n + problem.m
    return solve_qp(
        problem.H,
        problem.c,
        bounds=Bounds(problem.lower, problem.upper),
        constraints=(problem.A, problem.row_lower, problem.row_upper),
        warm_start={"working_set": working_set} if fits else None,
        options=options,
        constant=constant,
    )
