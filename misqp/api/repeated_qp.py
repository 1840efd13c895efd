"""`QP`: a problem that is solved again and again as its costs and sides change."""

from copy import deepcopy
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.conic import ConicConstraints
from misqp.api.conic_qp import solve_conic_qp
from misqp.api.inputs import as_number, as_problem, as_sides, as_vector
from misqp.api.miqp import solve_checked
from misqp.api.ordered_sets import take_sets
from misqp.api.qp_result import careful_solver, checked_result, deliver, view_of
from misqp.api.quadratic_constraint import take_quadratics
from misqp.core.options import Options, OptionsLike
from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.qp.continuation import Continuation
from misqp.qp.solver import QPSolver

# After any other end, the working set is no start for the next solve.
_SOUND_ENDS = (Status.OPTIMAL, Status.LOCAL, Status.INFEASIBLE, Status.WORK_LIMIT, Status.TIME_LIMIT)


class QP:
    """A QP or MIQP to solve many times, with new costs, bounds or right-hand sides.

    H and the rows are checked, scaled and factored once, and each solve goes on from the last. With integers, the last
    answer is the start solution of a new search. The data are copied, so later changes to your arrays have no effect.

    Parameters
    ----------
    H, c, bounds, constraints, options, constant
        As for `solve_qp`, or with integers `solve_miqp`. Limits apply to each solve.
    integrality : (n,) array_like or int, optional
        As for `solve_miqp`. With None every variable is continuous.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed. The message names it and the index.

    Examples
    --------
    >>> qp = QP([[2, 0], [0, 2]], [-2, -4], bounds=[(0, 5), (0, 5)])
    >>> qp.solve().x.round(6)
    array([1., 2.])
    >>> qp.solve(c=[-6, -4], upper=2.5).x.round(6)
    array([2.5, 2. ])
    """

    def __init__(
        self,
        H: Any,
        c: ArrayLike,
        *,
        bounds: Any = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        options: OptionsLike = None,
        constant: float = 0.0,
    ) -> None:
        self._options = Options(options)
        self._time_limit, self._iteration_limit = self._options["time_limit"], self._options["iteration_limit"]
        self._print_level = self._options["print_level"]
        constraints, self._sets = take_sets(constraints, c)
        constraints, quadratics = take_quadratics(constraints, c)
        self._problem = deepcopy(as_problem(H, c, bounds, constraints, integrality))
        self._conic = ConicConstraints.of(deepcopy(quadratics), self._problem.n) if quadratics else None
        self._constant = as_number("constant", constant)
        self._is_mixed = integrality is not None or bool(self._sets)
        self._last_x: Vector | None = None
        self._prepare()

    def _prepare(self) -> None:
        """The parts that a copy cannot share."""
        self._view = view_of(self._problem, self._constant)
        self._view.expect_reuse()
        self._last: Continuation | None = None
        self._turn = Lock()  # The solver runs without the GIL, and has one working set.

    def solve(
        self,
        c: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
    ) -> OptimizeResult:
        """Change whichever of these are given, and solve. None keeps the last value.

        Parameters
        ----------
        c : (n,) array_like, optional
            The linear term.
        lower, upper : (n,) array_like or float, optional
            The bounds on the variables, with ``inf`` for none.
        row_lower, row_upper : (m,) array_like or float, optional
            The sides of all the linear rows, in the order of ``constraints``.

        Returns
        -------
        OptimizeResult
            That of `solve_qp`, or of `solve_miqp` if there is ``integrality`` or an ordered set. Its counts are of this
            solve alone.

        Raises
        ------
        ValueError, TypeError
            If an argument is malformed. Nothing is then changed.
        Interrupted
            On Ctrl-C.
        """
        with self._turn:
            watch, view, last = Watch(self._time_limit), self._view, self._last
            if not view.overwrite(c, lower, upper, row_lower, row_upper):
                self._convert_and_overwrite(c, lower, upper, row_lower, row_upper)
            if last is not None and last.restate(watch):
                status = last.solver.optimise(self._iteration_limit, True)
                result = view.plain_optimum(last.solver) or self._settle(last.solver, status, watch)
                if self._last is last or result.status in (Status.UNBOUNDED, Status.STOPPED):
                    return deliver(result, self._print_level, watch)
            if self._is_mixed or self._conic is not None:
                return self._solve_from_last_point(watch)
            return deliver(self._solve_afresh(watch), self._print_level, watch)

    def _convert_and_overwrite(self, c: Any, lower: Any, upper: Any, row_lower: Any, row_upper: Any) -> None:
        problem = self._problem
        costs = problem.c if c is None else as_vector("c", c, problem.n)
        bounds = _new_sides(("lower", "upper"), lower, upper, problem.lower, problem.upper)
        rows = _new_sides(("row_lower", "row_upper"), row_lower, row_upper, problem.row_lower, problem.row_upper)
        problem.c[:], (problem.lower[:], problem.upper[:]) = costs, bounds
        problem.row_lower[:], problem.row_upper[:] = rows

    def _solve_afresh(self, watch: Watch) -> OptimizeResult:
        """The first solve, and one after the data have outgrown their scales or going on has failed."""
        solver = careful_solver(self._problem, self._options, watch, slots=1)
        # A test of convexity that the watch cuts short says "indefinite", and must not be kept.
        self._last = None if watch.expired() else Continuation(solver, self._problem)
        status = solver.optimise(self._iteration_limit, False)
        return self._view.plain_optimum(solver) or self._settle(solver, status, watch)

    def _settle(self, solver: QPSolver, status: Status, watch: Watch) -> OptimizeResult:
        result = checked_result(solver, status, self._view, self._options, watch)
        went_in_circles = result.status is Status.WORK_LIMIT and self._iteration_limit is None
        if went_in_circles or result.status not in _SOUND_ENDS:
            self._last = None
        return result

    def _solve_from_last_point(self, watch: Watch) -> OptimizeResult:
        problem, x0, constant = self._problem, self._last_x, self._constant
        if self._is_mixed:
            result = solve_checked(
                problem, self._options, watch=watch, x0=x0, constant=constant, sets=self._sets, conic=self._conic
            )
        else:
            assert self._conic is not None
            result, _ = solve_conic_qp(problem, self._conic, self._options, watch, x0=x0, constant=constant)
        if result.feasible:
            self._last_x = np.array(result.x)
        return result

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the present data, and factors them afresh."""
        with self._turn:
            return {**vars(self), "_problem": deepcopy(self._problem), "_view": None, "_last": None, "_turn": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()


def _new_sides(
    names: tuple[str, str], lower: Any, upper: Any, last_lower: Vector, last_upper: Vector
) -> tuple[Vector, Vector]:
    lower, upper = last_lower if lower is None else lower, last_upper if upper is None else upper
    return as_sides(f"({names[0]}, {names[1]})", lower, upper, last_lower.size, names)
