"""One QP from start to finish."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.qp.solver import QPSolver


class Side(IntEnum):
    """Where a constraint stands in a working set, as in codes.pxd."""

    INACTIVE = 0
    LOWER = 1
    UPPER = 2
    PINNED = 3


@dataclass(slots=True)
class WarmStart:
    working_set: NDArray[np.int8]
    x: Vector | None = None
    multipliers: Vector | None = None


@dataclass(slots=True)
class QPSolution:
    """The solver's claim, not yet checked against the caller's data. Vectors over constraints have bounds first."""

    status: Status
    x: Vector
    objective: float
    multipliers: Vector
    working_set: NDArray[np.int8]
    ray: Vector | None
    iterations: int
    error: float = 0.0  # The minimum may be this much lower. Only a careful solve sets these two.
    concavity: float = 0.0
    interior_iterations: int = 0  # Of the guess. `iterations` are the active-set ones.


def solve(
    problem: QuadraticProblem,
    watch: Watch,
    *,
    factorization: str = "auto",
    tolerance: float = 1e-9,
    iteration_limit: int | None = None,
    x0: Vector | None = None,
    start: WarmStart | None = None,
    convex: bool | None = None,
    careful: bool = False,
) -> QPSolution:
    """Solve the problem with its integrality ignored."""
    solver = QPSolver(problem, watch, factorization, tolerance, 0, convex, careful)
    set_start(solver, x0, start)
    return read_solution(solver, problem, watch, solver.optimise(iteration_limit, start is not None))


def set_start(solver: QPSolver, x0: Vector | None, start: WarmStart | None) -> None:
    if start is not None:
        solver.start_from(start.working_set, x0 if start.x is None else start.x, start.multipliers)
    elif x0 is not None:
        solver.start_from(x=x0)


def read_solution(solver: QPSolver, problem: QuadraticProblem, watch: Watch, status: Status) -> QPSolution:
    x, multipliers, working_set, ray = solver.answer()
    np.minimum(np.maximum(x, problem.lower, out=x), problem.upper, out=x)
    objective = solver.objective if status is Status.OPTIMAL else problem.objective(x)
    if status is Status.OPTIMAL and not solver.convex:
        status = Status.LOCAL
    elif status is Status.TIME_LIMIT and watch.interrupted:
        status = Status.STOPPED
    doubts = solver.error, solver.concavity
    return QPSolution(
        status, x, objective, multipliers, working_set, ray, solver.iterations, *doubts, solver.interior_iterations
    )
