"""`solve_qp` with quadratic constraints or cones: the call and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.api import verdict
from misqp.api.conic import ConicConstraints
from misqp.api.inputs import as_vector
from misqp.api.qp_result import deliver
from misqp.api.quadratic_constraint import QuadraticConstraint
from misqp.convex import continuous
from misqp.convex.certificate import sharpened
from misqp.convex.conic import with_rows
from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings


def solve_with_quadratics(
    problem: QuadraticProblem,
    quadratics: Mapping[str, QuadraticConstraint],
    options: Options,
    watch: Watch,
    x0: Any,
    warm_start: Any,
    constant: float,
) -> OptimizeResult:
    """The rest of `solve_qp`. Of an earlier result, only the point is of use here."""
    if warm_start is not None and not isinstance(warm_start, Mapping):
        raise TypeError("warm_start must be a result of solve_qp")
    start = None if x0 is None else as_vector("x0", x0, problem.n)
    if warm_start is not None and warm_start.get("success"):
        start = as_vector("warm_start.x", warm_start["x"], problem.n)
    conic = ConicConstraints.of(quadratics, problem.n)
    return solve_conic_qp(problem, conic, options, watch, x0=start, constant=constant)[0]


def solve_conic_qp(
    problem: QuadraticProblem,
    conic: ConicConstraints,
    options: Options,
    watch: Watch,
    *,
    x0: Vector | None = None,
    constant: float = 0.0,
) -> tuple[OptimizeResult, Vector]:
    """The result, and the p of the tangents that its ``quadratic_multipliers`` belong to."""
    found = continuous.solve(problem, conic.rows, watch, Settings.of(options), x0, options["iteration_limit"])
    solution, linear = found.qp, problem.n + problem.m
    claim, x, ray, detail = solution.status, solution.x, solution.ray, ""
    violation = conic.check(x, verdict.check_point(problem, x))
    if claim is Status.INFEASIBLE:
        solution.multipliers, found.slopes = sharpened(problem, conic.rows, solution.multipliers, found.slopes)
        if not verdict.proves_infeasible(with_rows(problem, *conic.rows.tangents(found.slopes)), solution.multipliers):
            claim = Status.NUMERICAL
        elif (involved := np.flatnonzero(solution.multipliers[linear:])).size:
            detail = f"The conflict involves {conic.name(involved[0])}."
    elif ray is not None and not (
        violation.feasible and conic.admit(ray) and verdict.proves_unbounded(problem, x, ray)
    ):
        claim = Status.NUMERICAL
    result = verdict.report(
        claim,
        x,
        solution.objective + constant,
        violation,
        detail,
        nit=solution.iterations,
        nit_interior=solution.interior_iterations,
        multipliers=solution.multipliers[problem.n : linear],
        bound_multipliers=solution.multipliers[: problem.n],
        quadratic_multipliers=solution.multipliers[linear:],
        working_set=solution.working_set[:linear],
        ray=ray if claim is Status.UNBOUNDED else None,
    )
    return deliver(result, options["print_level"], watch), found.slopes
