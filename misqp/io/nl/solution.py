"""The .sol file, by which a solver answers AMPL, JuMP or Pyomo."""

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.core.status import Status
from misqp.io.nl.header import Header

# The hundreds are what callers act on: solved, infeasible, unbounded, a limit, a failure.
_CODES = {
    Status.OPTIMAL: 0,
    Status.LOCAL: 1,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.TIME_LIMIT: 400,
    Status.WORK_LIMIT: 401,
    Status.STOPPED: 402,
    Status.NUMERICAL: 500,
}
# A search that finds no point has shown no infeasibility, so it counts as having met a limit.
_NO_POINT = 470
_USUAL_OPTIONS = [1, 1, 0]


def solution_text(header: Header, result: OptimizeResult, message: str) -> str:
    """The result must be in the file's sense. A point that is not feasible is not handed on."""
    x = result.x if result.feasible and result.status is not Status.UNBOUNDED else np.empty(0)
    duals = result.get("multipliers") if result.success else None
    if duals is None or not np.isfinite(duals).all():
        duals = np.empty(0)
    code = _CODES.get(result.status, _NO_POINT)
    if code // 100 == _NO_POINT // 100 and not result.feasible:
        code = _NO_POINT
    options, tolerance = header.options or _USUAL_OPTIONS, [] if header.tolerance is None else [header.tolerance]
    # A count of options that is two too large announces the tolerance.
    counts = [len(options) + 2 * len(tolerance), *options, header.m, duals.size, header.n, x.size]
    numbers = map(repr, [*counts, *tolerance, *duals.tolist(), *(x + 0.0).tolist()])
    return "\n".join([message, "", "Options", *numbers, f"objno 0 {code}", ""])
