"""h02ce: sparse convex quadratic programming with integers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from misqp.api.inputs import as_vector
from misqp.core.options import Options
from misqp.core.options.nag_qp import SparseOptions
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.nag import constraints, hessian
from misqp.nag.arguments import Comm, Integers, as_callback, as_integer, as_integers, as_reals, as_sides, require_each
from misqp.nag.branching import tree_settings
from misqp.nag.exits import Exit
from misqp.nag.printout import Listing, print_solution
from misqp.nag.quadratic import Answer, Ending, Run
from misqp.nag.quadratic_options import stored_options
from misqp.nag.utils import NagCallbackTerminateWarning, UserCallbackTerminate
from misqp.qp.solve import Side
from misqp.qp.solver import QPSolver

_ROUTINE = "h02ce"
_AT_LOWER, _AT_UPPER, _SUPERBASIC, _BASIC, _LIKELY_LOWER, _LIKELY_UPPER = range(6)  # The codes of istate.
# misqp allocates its own memory, so the least workspace that the document allows is enough.
_LEAST_WORKSPACE = 1

_BAD_INPUT, _BAD_HESSIAN = Exit(1), Exit(9)
_EXITS = {
    Ending.HALTED: Exit(-1, NagCallbackTerminateWarning),
    Ending.NO_INTEGER_POINT: Exit(2),
    Ending.TOO_DEEP: Exit(3),
    Ending.UNBOUNDED: Exit(4),
    Ending.INFEASIBLE: Exit(5),
    Ending.LIMIT: Exit(6),
    Ending.TOO_FREE: Exit(7),
    Ending.INDEFINITE: Exit(8),
    Ending.NUMERICAL: Exit(10),
}


class IqpSparseResult(NamedTuple):
    """What `iqp_sparse` returns."""

    ns: int
    xs: Vector
    istate: Integers
    miniz: int
    minz: int
    obj: float
    clamda: Vector


def iqp_sparse(
    m: int,
    iobj: int,
    ncolh: int,
    a: ArrayLike,
    ha: ArrayLike,
    ka: ArrayLike,
    bl: ArrayLike,
    bu: ArrayLike,
    start: str,
    names: Sequence[str],
    crname: Sequence[str],
    ns: int,
    xs: ArrayLike,
    intvar: ArrayLike,
    istate: ArrayLike,
    strtgy: int,
    leniz: int,
    lenz: int,
    comm: Comm,
    qphx: Callable[..., Any] | None = None,
    mdepth: int | None = None,
    monit: Callable[..., Any] | None = None,
    data: Any = None,
    io_manager: Any = None,
) -> IqpSparseResult:
    """Minimise cᵀx + ½xᵀHx under bl ≤ (x, Ax) ≤ bu, with a sparse A, a convex H and some integers (h02ce).

    Parameters
    ----------
    m : int
        The number of rows of A, with the free row.
    iobj : int
        The free row that holds c, counted from 1; or 0 for none.
    ncolh : int
        The number of leading columns of H that are not zero; 0 for a linear objective.
    a, ha, ka : array_like
        A by columns: the entries, the row of each, and where each column starts, with one more for the end. Rows and
        positions count from 1.
    bl, bu : (n + m,) array_like
        The sides of the variables and then of the rows. ±1e20 is no bound, which the free row must have.
    start : {'C', 'W'}
        Cold, or warm from `istate`.
    names, ns, leniz, lenz
        Have no effect. The lengths must be at least 1.
    crname : sequence of str
        One name, which is ignored, or the names of all variables and then all rows, for the solution table.
    xs : (n + m,) array_like
        The start, of which the first n entries are read.
    intvar, strtgy, mdepth, monit, data, io_manager
        As for `iqp_dense`.
    istate : (n + m,) array_like
        For a warm start, the ``istate`` of an earlier result. For a cold one, zeros will do.
    comm : dict
        The options: empty, or from the option calls.
    qphx : callable, optional
        ``qphx(nstate, x[, data]) -> hx`` multiplies the first `ncolh` variables by H. It is called once for each
        column, and `nstate` is 1 in the first call.

    Returns
    -------
    IqpSparseResult
        The named tuple ``ns, xs, istate, miniz, minz, obj, clamda``. ``xs`` holds x and then Ax. In ``istate``, 0 and
        1 are nonbasic at the lower and the upper side, 2 is superbasic and 3 is basic; ``ns`` counts the superbasics.
        ``clamda`` holds the rates at which ``obj`` changes with the active sides. ``miniz`` and ``minz`` are 1.

    Raises
    ------
    NagValueError
        With ``errno`` 1 (bad input), 2 (no integer solution), 3 (`mdepth` too small), 4 (unbounded), 5 (infeasible),
        6 (a limit), 7 (too many superbasics), 8 (indefinite H) or 9 (bad result of `qphx`).

    Warns
    -----
    NagCallbackTerminateWarning
        With ``errno`` −1 if a callback stopped the search.
    """
    with _BAD_INPUT.on_bad_input(_ROUTINE):
        options = stored_options(SparseOptions, comm)
        sign = -1.0 if options["maximize"] else 1.0
        A = _as_matrix(as_integer("m", m, 1), a, ha, ka)
        m, n = A.shape
        lower, upper = as_sides(bl, bu, n + m, options["infinite_bound_size"])
        c = _linear_term(A, as_integer("iobj", iobj, 0, m), lower, upper)
        ncolh = as_integer("ncolh", ncolh, 0, n)
        multiply = as_callback("qphx", qphx, data) if ncolh else None
        x0 = as_vector("xs", as_reals("xs", xs, (n + m,))[:n])
        working_set = _as_working_set(start, istate, n, lower, upper)
        labels = _as_labels(crname, n, m)
        as_integer("leniz", leniz, _LEAST_WORKSPACE)
        as_integer("lenz", lenz, _LEAST_WORKSPACE)
        settings = tree_settings(n, intvar, strtgy, mdepth, monit, data, sign)

    problem = constraints.make_problem(None, sign * c, A, lower, upper)
    run = Run(_ROUTINE, options)
    try:
        if multiply is not None:
            H = hessian.from_products(_ROUTINE, "qphx", lambda j, x: multiply(int(j == 0), x), ncolh, n, _BAD_HESSIAN)
            problem.H = sign * H
    except UserCallbackTerminate:
        answer = Answer.at_start(Ending.HALTED, problem, x0)
    else:
        answer = run.branch(_relax(run, problem, x0, working_set, options), settings)

    states, values = _states(problem, answer), constraints.activities(problem, answer.x)
    objective = float(c @ answer.x) if answer.ending is Ending.INFEASIBLE else sign * problem.objective(answer.x)
    clamda = sign * answer.multipliers + 0.0
    if options["print_level"]:
        listing = Listing(("Variable", "Constrnt", "Residual"), labels, _state_names(problem, answer, states), clamda)
        print_solution(_ROUTINE, problem, answer, objective, listing, options, io_manager)
    superbasics = int(np.count_nonzero(states == _SUPERBASIC))
    result = IqpSparseResult(superbasics, values, states, _LEAST_WORKSPACE, _LEAST_WORKSPACE, objective, clamda)
    if answer.ending is not Ending.SOLVED:
        _EXITS[answer.ending].take(_ROUTINE, answer.ending.value, result)
    return result


def _as_matrix(m: int, a: Any, ha: Any, ka: Any) -> csr_array:
    entries = as_vector("a", a)
    rows, starts = as_integers("ha", ha, entries.size), as_integers("ka", ka)
    as_integer("the length of a", entries.size, 1)
    as_integer("the length of ka", starts.size, 2)
    as_integer("ka[0]", starts[0], 1, 1)
    as_integer(f"ka[{starts.size - 1}]", starts[-1], entries.size + 1, entries.size + 1)
    require_each("ka", starts, np.diff(starts, prepend=1) >= 0, "at least the entry before it")
    require_each("ha", rows, (rows >= 1) & (rows <= m), f"a row from 1 to {m}")
    columns = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    _, firsts = np.unique(columns * m + rows, return_index=True)
    require_each("ha", rows, np.isin(np.arange(rows.size), firsts), "different from the other rows of its column")
    return csr_array(csc_array((entries, rows - 1, starts - 1), shape=(m, starts.size - 1)))


def _linear_term(A: csr_array, iobj: int, lower: Vector, upper: Vector) -> Vector:
    if not iobj:
        return np.zeros(A.shape[1])
    k = A.shape[1] + iobj - 1
    if np.isfinite(lower[k]) or np.isfinite(upper[k]):
        raise ValueError(f"bl[{k}] and bu[{k}] belong to the free row iobj, so they must be infinite")
    return A[[iobj - 1]].toarray().ravel()


def _as_working_set(start: Any, istate: Any, n: int, lower: Vector, upper: Vector) -> Integers | None:
    letter = start[:1].upper() if isinstance(start, str) else ""
    if letter not in ("C", "W"):
        raise ValueError(f"start must be 'C' or 'W', not {start!r:.60}")
    given = as_reals("istate", istate, lower.shape)
    states = as_integers("istate", given[:n] if letter == "C" else given)
    highest = _LIKELY_UPPER if letter == "C" else _BASIC
    require_each("istate", states, (states >= 0) & (states <= highest), f"from 0 to {highest} when start is {letter!r}")
    if letter == "C":
        return None
    at_lower, at_upper = (states == _AT_LOWER) & np.isfinite(lower), (states == _AT_UPPER) & np.isfinite(upper)
    return np.select([at_lower, at_upper], [Side.LOWER, Side.UPPER], Side.INACTIVE)


def _as_labels(crname: Any, n: int, m: int) -> list[str]:
    if crname is None or isinstance(crname, str) or len(crname) == 1:
        return [f"Column {j + 1}" for j in range(n)] + [f"Row {i + 1}" for i in range(m)]
    if len(crname) != n + m:
        raise ValueError(f"crname has {len(crname)} names, but 1 or {n + m} are needed")
    return [str(name).strip() for name in crname]


def _relax(run: Run, problem: QuadraticProblem, x0: Vector, working_set: Integers | None, options: Options) -> Answer:
    if problem.H is not None and not QPSolver(problem, Watch()).convex:
        return Answer.at_start(Ending.INDEFINITE, problem, x0)
    answer = run.relaxation(problem, x0, working_set)
    limit = options["superbasics_limit"]
    if answer.ending is Ending.SOLVED and limit is not None and answer.freedom > limit:
        return replace(answer, ending=Ending.TOO_FREE)
    return answer


def _states(problem: QuadraticProblem, answer: Answer) -> Integers:
    """Restate a working set as a basis: the slack of each inactive row, and one free variable for each active row."""
    n, inactive = problem.n, answer.working_set == Side.INACTIVE
    states = np.where(answer.working_set == Side.UPPER, _AT_UPPER, _AT_LOWER)
    states[inactive] = _BASIC
    free = np.flatnonzero(inactive[:n])
    block = csr_array(problem.A[np.flatnonzero(~inactive[n:])][:, free])
    block.eliminate_zeros()
    block.indices, block.indptr = block.indices.astype(np.int32), block.indptr.astype(np.int32)  # For SciPy < 1.14.
    states[free[maximum_bipartite_matching(block, perm_type="row") < 0]] = _SUPERBASIC
    return states


def _state_names(problem: QuadraticProblem, answer: Answer, states: Integers) -> list[str]:
    lower, upper = constraints.sides(problem)
    cases = (
        states == _BASIC,
        states == _SUPERBASIC,
        lower == upper,
        answer.working_set == Side.PINNED,
        states == _AT_UPPER,
    )
    return np.select(cases, ["BS", "SBS", "EQ", "FR", "UL"], "LL").tolist()
