"""misqp as a solver for CVXPY: ``problem.solve(solver=misqp.plugins.cvxpy.MISQP())``."""

import sys
import time
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, OptimizeResult

from misqp.api.inputs import as_problem, as_vector
from misqp.api.modelled_qp import has_integers, solve_quadratic
from misqp.core.extras import require
from misqp.core.options import Options
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.plugins.cones import Cone, solve_with_cones

require("cvxpy")

from cvxpy import settings
from cvxpy.constraints import SOC
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

__all__ = ["MISQP", "register"]

STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.LOCAL: settings.OPTIMAL_INACCURATE,  # Only after psd_wrap has passed off an indefinite matrix as convex.
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.WORK_LIMIT: settings.USER_LIMIT,
}
# CVXPY reads this keyword of solve() itself, and hands it on with the solver's options.
CVXPY_OPTION = "use_quad_obj"
# Those of CVXPY's lists that misqp belongs in. No version has them all.
SOLVER_LISTS = (
    "CONIC_SOLVERS",
    "MI_SOLVERS",
    "MI_SOCP_SOLVERS",
    "INSTALLED_SOLVERS",
    "INSTALLED_CONIC_SOLVERS",
    "INSTALLED_MI_SOLVERS",
)
CITATION = "@misc{misqp,\n  title = {misqp: optimisation with integer variables},\n  note = {Python package}\n}"


def register() -> None:
    """Add misqp to CVXPY's own solvers, so that ``solver="MISQP"`` works in libraries that take only a name.

    It comes last in CVXPY's order of preference. Calling this again does nothing.

    Examples
    --------
    >>> import cvxpy
    >>> register()
    >>> x = cvxpy.Variable(2, integer=True)
    >>> float(cvxpy.Problem(cvxpy.Maximize(x[0] + x[1]), [cvxpy.norm(x) <= 5]).solve(solver="MISQP"))
    7.0
    """
    solver = MISQP()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    lists = [getattr(defines, title, None) for title in SOLVER_LISTS]
    # skfolio copies the list of installed solvers when it is imported, which is usually before this call.
    lists.append(getattr(sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS", None))
    for names in lists:
        if isinstance(names, list) and solver.name() not in names:
            names.append(solver.name())


class MISQP(ConicSolver):
    """A CVXPY solver for LP, QP and SOCP, with or without integers.

    Further keywords of ``Problem.solve`` are misqp's options. ``problem.solver_stats.extra_stats`` is misqp's own
    result, with the gap and the node count. CVXPY calls the methods; a user does not.

    Examples
    --------
    >>> import cvxpy
    >>> x = cvxpy.Variable(integer=True)
    >>> problem = cvxpy.Problem(cvxpy.Minimize((x - 1.5) ** 2), [x >= 1.2])
    >>> float(problem.solve(solver=MISQP(), time_limit=5))
    0.25
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC)  # type: ignore

    # CVXPY drops its compiled problem and the warm start when the solver differs from that of the last solve.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        """Return the name under which CVXPY reports this solver."""
        return "MISQP"

    def import_solver(self) -> None:
        """Do nothing, as the solver is imported already."""

    def supports_quad_obj(self) -> bool:
        """Ask for a quadratic objective as such, and not as a cone."""
        return True

    def cite(self, data: dict[str, Any]) -> str:
        """Return a BibTeX entry."""
        return CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Add the objective's constant to CVXPY's matrix form, so that the gap is relative to the whole objective."""
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = float(inverse_data[settings.OFFSET])
        data["n_eq"], data["n_ineq"] = data[self.DIMS].zero, data[self.DIMS].nonneg  # As for CVXPY's QP solvers.
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> OptimizeResult:
        """Solve the problem in CVXPY's matrix form."""
        options = Options({name: value for name, value in solver_opts.items() if name != CVXPY_OPTION})
        if verbose:
            options = options.with_defaults(print_level=2)
        cache = {} if solver_cache is None else solver_cache
        began = time.perf_counter()
        problem, cones = _problem(data), _cones(data)
        earlier = cache.get(self.name(), {}) if warm_start else {}
        x0 = _start(data, problem, earlier.get("x")) if warm_start and has_integers(problem) else None
        if cones:
            result = solve_with_cones(problem, cones, data[settings.OFFSET], options, x0)
        else:
            result = solve_quadratic(problem, data[settings.OFFSET], options, x0, earlier.get("working_set"))
        if "multipliers" in result:
            result.multipliers = result.multipliers[: data["n_eq"] + data["n_ineq"]]
        result.solve_time = time.perf_counter() - began
        if result.feasible:
            cache[self.name()] = result
        return result

    def invert(self, solution: OptimizeResult, inverse_data: Any) -> Solution:
        """Turn misqp's result into CVXPY's."""
        status = STATUSES.get(solution.status)
        if status is None or (status == settings.USER_LIMIT and not solution.feasible):
            # CVXPY has no status for a limit without a point, and its own error would drop the cause.
            raise SolverError(f"misqp ended with {solution.status} and no solution. {solution.message}")
        statistics = {
            settings.SOLVE_TIME: solution.solve_time,
            settings.NUM_ITERS: solution.nit,
            settings.EXTRA_STATS: solution,
        }
        has_duals = "multipliers" in solution and status not in (settings.UNBOUNDED, settings.USER_LIMIT)
        duals = _duals(solution, inverse_data) if has_duals else None
        if status in settings.SOLUTION_PRESENT:
            return Solution(status, solution.fun, {inverse_data[self.VAR_ID]: solution.x.copy()}, duals, statistics)
        failure = failure_solution(status, statistics)
        failure.dual_vars = duals or {}
        return failure


def _duals(solution: OptimizeResult, inverse_data: Any) -> dict[Any, Any]:
    """CVXPY's duals are those of f + yᵀ(Ax − b), and misqp's those of f − yᵀ(Ax − b)."""
    duals = np.append(0.0 - solution.multipliers, solution.get("cone_multipliers", ()))
    constraints = inverse_data[ConicSolver.EQ_CONSTR] + inverse_data[ConicSolver.NEQ_CONSTR]
    return utilities.get_dual_values(duals, utilities.extract_dual_value, constraints)


def _problem(data: dict[str, Any]) -> QuadraticProblem:
    """CVXPY's form is ½xᵀPx + cᵀx. Of the entries of b − Ax the first are zero, and the next are not negative."""
    x, dims, A = data[settings.PARAM_PROB].x, data[ConicSolver.DIMS], sparse.csr_array(data[settings.A])
    n, binaries, linear = x.size, [index[0] for index in x.boolean_idx], dims.zero + dims.nonneg
    lower, upper = (
        np.full(n, free) if data[side] is None else np.array(data[side], dtype=float)
        for side, free in ((settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf))
    )
    lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0), np.minimum(upper[binaries], 1)
    integrality = np.zeros(n, dtype=np.int8)
    integrality[[*binaries, *(index[0] for index in x.integer_idx)]] = Kind.INTEGER
    b, g = np.split(data[settings.B][:linear], [dims.zero])
    # CVXPY's data may leave no point, which misqp would take for a slip. Crossed bounds go last among the rows, to be
    # judged by the same tolerance, and a side at the wrong infinity becomes the row 0 ≥ 1.
    impossible = np.isinf(b).any() or -np.inf in g or np.inf in lower or -np.inf in upper
    if impossible:
        b, g = np.where(np.isinf(b), 0.0, b), np.where(g == -np.inf, np.inf, g)
        lower[lower == np.inf], upper[upper == -np.inf] = -np.inf, np.inf
    rows: list[tuple[Any, Any, Any]] = [(A[: dims.zero], b, b), (A[dims.zero : linear], -np.inf, g)]
    if (crossed := np.flatnonzero(lower > upper)).size:
        rows.append((sparse.eye_array(n, format="csr")[crossed], lower[crossed], np.inf))
        lower[crossed] = -np.inf
    if impossible:
        rows.append((sparse.csr_array((1, n)), 1.0, np.inf))
    P = data.get(settings.P)
    H = sparse.csr_array(P + P.T) / 2 if P is not None and P.nnz else None
    return as_problem(H, data[settings.C], Bounds(lower, upper), rows, integrality)


def _cones(data: dict[str, Any]) -> list[Cone]:
    """The rest of b − Ax lies in second-order cones."""
    dims = data[ConicSolver.DIMS]
    if not dims.soc:
        return []
    first = dims.zero + dims.nonneg
    M, v = -sparse.csr_array(data[settings.A])[first:], as_vector("the cones' constants", data[settings.B][first:])
    M.sum_duplicates()
    M.eliminate_zeros()
    return [Cone(M[start:stop], v[start:stop]) for start, stop in pairwise(np.cumsum([0, *dims.soc]))]


def _start(data: dict[str, Any], problem: QuadraticProblem, last: Vector | None) -> Vector | None:
    """The variables' values if every integer has one, or else the last solution."""
    program = data[settings.PARAM_PROB]
    x0 = np.full(problem.n, np.nan)
    for variable in program.variables:
        if variable.value is not None:
            column = program.var_id_to_col[variable.id]
            x0[column : column + variable.size] = np.ravel(variable.value, order="F")
    if np.isfinite(x0[problem.integrality == Kind.INTEGER]).all():
        return np.nan_to_num(x0)
    return last
